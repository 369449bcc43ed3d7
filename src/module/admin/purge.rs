//! `sx_image_purge`: what a `PURGE` or `BAN` request names.

use crate::dialect::url;
use crate::error::{Error, Kind, Result};
use crate::module::cache::{self, Extent};
use crate::module::config::Purging;
use crate::module::nginx::HttpRequest;

pub fn answer(request: HttpRequest, purging: &Purging) -> Result<String> {
    if !matches!(request.method(), b"PURGE" | b"BAN") {
        return Err(Kind::Method.because("only PURGE and BAN are allowed"));
    }

    let named = named_path(request, &purging.prefix)?;
    let (path, extent) = match named.strip_suffix(b"*") {
        Some(prefix) => (prefix, Extent::Prefix),
        None => (&named[..], Extent::Source),
    };
    if path.contains(&b'*') && extent == Extent::Prefix {
        return Err(Error::bad_request("purge: write * only once, at the end of a prefix"));
    }
    if extent == Extent::Source && path.last().is_none_or(|last| *last == b'/') {
        return Err(Error::bad_request("purge: name a source, or end a prefix with *"));
    }

    let journal = cache::purge(purging.zone, path, extent)?;
    // It holds from now on whatever becomes of this, which is only against a power cut.
    purging.thread_pool.post(move || journal.sync_data(), drop).ok();

    let path = url::encode_path(path.strip_prefix(b"/").unwrap_or(path));
    Ok(format!("purged /{path}{}\n", if extent == Extent::Prefix { "*" } else { "" }))
}

/// Decoded. smoxy's clients name it in a header.
fn named_path(request: HttpRequest, prefix: &[u8]) -> Result<Vec<u8>> {
    if let Some(name) = ["tags", "cache-file"].into_iter().find(|name| request.header_in(name).is_some()) {
        return Err(Error::bad_request(format_args!("purge: the {name} header is not supported; name a source")));
    }

    match (request.list_in("type").as_slice(), request.header_in("url")) {
        ([kind], None) if kind == "all" || kind == "flushall" => Ok(b"*".into()),
        ([_, ..], _) => Err(Error::bad_request("purge: write the type header as \"all\", and with no url header")),
        ([], Some(address)) => path_of(address),
        ([], None) => Ok(request.path().strip_prefix(prefix).unwrap_or(request.path()).into()),
    }
}

fn path_of(address: &[u8]) -> Result<Vec<u8>> {
    let address = String::from_utf8_lossy(address);
    let address = address.split(['?', '#']).next().unwrap_or_default();

    let path = match address.split_once("://") {
        Some((_, rest)) if url::is_web_address(address) => rest.split_once('/').map_or("", |(_, path)| path),
        _ => address.strip_prefix('/').ok_or_else(|| Error::bad_request("purge: write the url header as /PATH"))?,
    };
    Ok(url::decode(path))
}
