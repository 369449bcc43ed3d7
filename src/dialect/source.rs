//! The source that a URL names, and the URI on this server that it is fetched from.

use super::url;
use crate::error::{Error, Kind, Result, quoted};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    /// `scheme://host` in lower case, for an absolute source.
    pub(super) site: Option<String>,
    /// Decoded, with no dot segments, control bytes, or leading or doubled slashes.
    pub(super) path: Vec<u8>,
    /// Encoded, as it goes to the origin.
    pub(super) query: String,
    /// An absolute source's path as it was written, since some origins sign that spelling.
    pub(super) written_path: Option<String>,
    /// The first segment may be a host whose scheme was left out.
    pub(super) may_start_with_host: bool,
    /// Another reading of the same text, for when this one finds nothing.
    pub(super) otherwise: Option<Box<Source>>,
}

/// A URI to fetch by subrequest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceUri {
    /// Decoded and normalised, as nginx matches it against locations.
    pub path: Vec<u8>,
    pub query: String,
    /// How much of `path` the configuration chose, as opposed to the client.
    pub configured: usize,
}

impl Source {
    /// A decoded name: a path taken literally, or a whole URL.
    pub fn from_name(name: &[u8]) -> Result<Self> {
        match split_scheme(name) {
            Some((scheme, rest)) if scheme == "local" => Self::local(rest, ""),
            Some(_) => Self::from_reference(name),
            None => Self::local(name, ""),
        }
    }

    /// A URL or a relative reference, with escapes and perhaps a query of its own.
    pub fn from_reference(reference: &[u8]) -> Result<Self> {
        let mut parts = reference.splitn(2, |byte| *byte == b'?');
        let address = parts.next().unwrap_or_default();
        let query = url::to_ascii(parts.next().unwrap_or_default());

        match split_scheme(address) {
            Some((scheme, rest)) if scheme == "local" => Self::local(&url::decode(rest), &query),
            Some((scheme, rest)) => {
                let (site, path) = split_site(&scheme, rest);
                let at_site = |path: &[u8]| Ok(Self { site: Some(site.clone()), ..Self::local(path, &query)? });
                let decoded = Self { written_path: Some(url::to_ascii(path)), ..at_site(&url::decode(path))? };

                // imgproxy takes the key of an object literally, but people also write it with escapes.
                if scheme == "s3" && path.contains(&b'%') {
                    let literal = Self { written_path: Some(url::encode_path(path)), ..at_site(path)? };
                    return Ok(literal.or(decoded));
                }
                Ok(decoded)
            }
            None => Self::local(&url::decode(address), &query),
        }
    }

    pub fn local(path: &[u8], query: &str) -> Result<Self> {
        let path = normalised(path)?;
        if path.is_empty() {
            return Err(Error::bad_request("source: the URL names none"));
        }

        Ok(Self {
            site: None,
            path,
            query: query.into(),
            written_path: None,
            may_start_with_host: false,
            otherwise: None,
        })
    }

    /// As thumbor reads a name: it may start with a bare host, and its escapes may be part of a file's name.
    pub(super) fn from_thumbor_name(encoded: &[u8]) -> Result<Self> {
        let decoded = Self::from_name(&url::decode(encoded))?;
        if decoded.site.is_some() {
            return Ok(decoded);
        }

        let has_scheme = split_scheme(&url::decode(encoded)).is_some();
        let literal = Self::local(encoded, "").ok().filter(|literal| !has_scheme && literal.path != decoded.path);
        Ok(Self { may_start_with_host: true, otherwise: literal.map(Box::new), ..decoded })
    }

    pub(super) fn or(self, otherwise: Self) -> Self {
        Self { otherwise: Some(otherwise.into()), ..self }
    }

    pub fn with_query(self, query: &str) -> Self {
        if query.is_empty() { self } else { Self { query: query.into(), ..self } }
    }

    /// Where a client could ask for a local source itself.
    pub(crate) fn local_reference(&self) -> Option<String> {
        let uri = SourceUri::under(b"", &self.path, &self.query).ok()?;
        self.site.is_none().then(|| uri.encoded())
    }

    /// The file's name without its extension.
    pub fn stem(&self) -> String {
        let name = String::from_utf8_lossy(self.path.rsplit(|byte| *byte == b'/').next().unwrap_or_default());
        name.rsplit_once('.').map_or(&*name, |(stem, _)| stem).into()
    }
}

impl SourceUri {
    pub(super) fn under(prefix: &[u8], path: &[u8], query: &str) -> Result<Self> {
        // The prefix may come from variables, so it is checked like the client's part.
        let prefix = [b"/", &folder(prefix)?[..]].concat();
        Ok(Self { path: [&prefix[..], path].concat(), query: query.into(), configured: prefix.len() })
    }

    /// A URI that the configuration names in full.
    pub fn configured(uri: &str) -> Result<Self> {
        let (path, query) = uri.split_once('?').unwrap_or((uri, ""));
        if !path.starts_with('/') || path.ends_with('/') || uri.contains('$') {
            let got = quoted(uri);
            return Err(Error::bad_request(format_args!("write a local URI such as /logo.png, not {got}")));
        }

        let path = [b"/", &normalised(path.as_bytes())?[..]].concat();
        Ok(Self { configured: path.len(), path, query: url::to_ascii(query.as_bytes()) })
    }

    /// What a message may call it: the client's own part, or else the file's name.
    pub fn name(&self) -> &[u8] {
        let last_folder = self.path.iter().rposition(|byte| *byte == b'/').map_or(0, |slash| slash + 1);
        &self.path[self.configured.min(last_folder)..]
    }

    /// An error that says `what` of this source.
    pub fn error(&self, kind: Kind, what: impl std::fmt::Display) -> Error {
        kind.because(format_args!("source: {} {what}", quoted(&String::from_utf8_lossy(self.name()))))
    }

    /// As it would stand in a request line.
    pub fn encoded(&self) -> String {
        let separator = if self.query.is_empty() { "" } else { "?" };
        format!("{}{separator}{}", url::encode_path(&self.path), self.query)
    }
}

/// Splits `scheme://rest`. One slash is enough, since nginx and CDNs merge the two.
pub(super) fn split_scheme(text: &[u8]) -> Option<(String, &[u8])> {
    let colon = text.iter().position(|byte| !byte.is_ascii_alphanumeric())?;
    if colon < 2 {
        return None;
    }

    let rest = text[colon..].strip_prefix(b":/")?;
    Some((String::from_utf8_lossy(&text[..colon]).to_lowercase(), rest.strip_prefix(b"/").unwrap_or(rest)))
}

pub(super) fn split_site<'a>(scheme: &str, rest: &'a [u8]) -> (String, &'a [u8]) {
    let (host, path) = rest.split_at(rest.iter().position(|byte| *byte == b'/').unwrap_or(rest.len()));
    let host = String::from_utf8_lossy(host).to_lowercase();
    let default_port = if scheme == "https" { ":443" } else { ":80" };
    (format!("{scheme}://{}", host.strip_suffix(default_port).unwrap_or(&host)), path)
}

/// nginx takes a subrequest's URI as given, so what it does to a client's is done here.
fn normalised(path: &[u8]) -> Result<Vec<u8>> {
    if path.iter().any(u8::is_ascii_control) {
        return Err(Error::bad_request("source: the path holds a control character"));
    }

    // Some origins take a backslash for a slash, or drop a segment's `;parameters`.
    let mut names = path.split(|byte| b"/\\".contains(byte)).filter_map(|part| part.split(|b| *b == b';').next());
    if names.any(|name| name == b"." || name == b"..") {
        return Err(Error::bad_request("source: the path holds a dot segment"));
    }

    let segments: Vec<&[u8]> = path.split(|byte| *byte == b'/').filter(|segment| !segment.is_empty()).collect();
    Ok(segments.join(&b'/'))
}

/// Normalised, and ending in a slash unless it is empty.
pub(super) fn folder(path: &[u8]) -> Result<Vec<u8>> {
    let mut folder = normalised(path)?;
    if !folder.is_empty() {
        folder.push(b'/');
    }
    Ok(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_path_leaves_its_folder() {
        for path in ["../a", "a/./b", "a/%2e%2e/b", "a\\..\\b", "a/..;x/b", "a%00b", "a%0Ab", ""] {
            assert_eq!(Source::from_reference(path.as_bytes()).unwrap_err().kind, Kind::BadRequest, "{path:?}");
        }
    }

    #[test]
    fn a_site_has_one_spelling() {
        for reference in
            ["https://example.com/a//b.jpg", "HTTPS://Example.com:443/a/b.jpg", "https:/example.com/a/b.jpg"]
        {
            let source = Source::from_reference(reference.as_bytes()).unwrap();
            assert_eq!(source.site.as_deref(), Some("https://example.com"));
            assert_eq!(source.path, b"a/b.jpg");
        }
    }

    #[test]
    fn a_message_does_not_show_the_configured_prefix() {
        let uri = SourceUri::under(b"/private/", b"x/a b.jpg", "v=1").unwrap();
        assert_eq!(uri.encoded(), "/private/x/a%20b.jpg?v=1");
        assert_eq!(uri.name(), b"x/a b.jpg");
    }
}
