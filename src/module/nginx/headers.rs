//! Request and response headers. Their structures changed in nginx 1.23.

use std::ptr::null_mut;

use ngx::ffi::*;

use super::Request;
use super::pool::allocated;
use crate::error::Result;

#[derive(Clone, Debug, Default)]
pub struct Validators {
    pub etag: Option<Vec<u8>>,
    /// Unix time.
    pub modified: Option<i64>,
}

fn entries(list: &ngx_list_t) -> impl Iterator<Item = &ngx_table_elt_t> {
    // SAFETY: the parts of a list of headers are linked, and each holds `nelts` entries.
    let parts = std::iter::successors(Some(&list.part), |part| unsafe { part.next.as_ref() });
    // SAFETY: as above.
    let entries =
        parts.flat_map(|part| (0..part.nelts).map(|n| unsafe { &*part.elts.cast::<ngx_table_elt_t>().add(n) }));
    entries.filter(|entry| entry.hash != 0)
}

fn is_named(entry: &ngx_table_elt_t, name: &str) -> bool {
    entry.key.as_bytes().eq_ignore_ascii_case(name.as_bytes())
}

fn values(list: &ngx_list_t, name: &str) -> Vec<String> {
    let named = entries(list).filter(|entry| is_named(entry, name));
    named.map(|entry| String::from_utf8_lossy(entry.value.as_bytes()).into_owned()).collect()
}

/// The items of a header that is a comma-separated list, however many lines it takes.
fn items(list: &ngx_list_t, name: &str) -> Vec<String> {
    values(list, name).join(",").split(',').map(str::trim).filter(|item| !item.is_empty()).map(String::from).collect()
}

impl Request {
    pub fn list_in(self, name: &str) -> Vec<String> {
        items(&self.raw().headers_in.headers, name)
    }

    pub fn list_out(self, name: &str) -> Vec<String> {
        items(&self.raw().headers_out.headers, name)
    }

    pub fn if_modified_since(self) -> Option<i64> {
        // SAFETY: the shortcut is null or points to a header, whose value is only read.
        let since = unsafe {
            self.raw()
                .headers_in
                .if_modified_since
                .as_ref()
                .map(|header| ngx_parse_http_time(header.value.data, header.value.len))
        };
        since.filter(|time| *time >= 0)
    }

    pub fn headers_out(self, name: &str) -> Vec<String> {
        values(&self.raw().headers_out.headers, name)
    }

    pub fn validators(self) -> Validators {
        let modified = Some(self.raw().headers_out.last_modified_time).filter(|time| *time >= 0);
        Validators { etag: self.headers_out("ETag").pop().map(String::into_bytes), modified }
    }

    fn push_header(self, name: &str, value: &[u8]) -> Result<*mut ngx_table_elt_t> {
        let (key, value) = (self.pool().string(name)?, self.pool().string(value)?);
        // SAFETY: the request is live, and all zeros are an entry with no links.
        unsafe {
            let entry = allocated::<ngx_table_elt_t>(ngx_list_push(&raw mut (*self.0).headers_out.headers))?;
            entry.write(ngx_table_elt_t { hash: 1, key, value, ..std::mem::zeroed() });
            Ok(entry)
        }
    }

    /// Other modules do not know of a header added this way, so they leave it as it is.
    pub fn add_header(self, name: &str, value: &str) -> Result<()> {
        self.push_header(name, value.as_bytes()).map(drop)
    }

    pub fn set_validators(self, validators: &Validators) -> Result<()> {
        let etag = validators.etag.as_ref().map(|etag| self.push_header("ETag", etag)).transpose()?;
        self.update(|r| {
            r.headers_out.etag = etag.unwrap_or(null_mut());
            r.headers_out.last_modified_time = validators.modified.unwrap_or(-1);
        });
        Ok(())
    }

    /// The `expires` directive replaces this.
    pub fn set_expires(self, value: &str) -> Result<()> {
        self.push_header("Expires", value.as_bytes()).map(|entry| self.update(|r| r.headers_out.expires = entry))
    }

    /// The `expires` directive replaces this.
    pub fn set_cache_control(self, value: &str) -> Result<()> {
        let entry = self.push_header("Cache-Control", value.as_bytes())?;
        #[cfg(nginx_1_23)]
        self.update(|r| r.headers_out.cache_control = entry);
        #[cfg(not(nginx_1_23))]
        {
            let (pool, slot) = (self.pool(), self.pool().zeroed::<*mut ngx_table_elt_t>(1)?);
            // SAFETY: the slot was just allocated.
            unsafe { slot.write(entry) };
            let array = ngx_array_t { elts: slot.cast(), nelts: 1, nalloc: 1, size: size_of_val(&entry), pool: pool.0 };
            self.update(|r| r.headers_out.cache_control = array);
        }
        Ok(())
    }

    /// Gives a subrequest its parent's headers again, but not its body.
    pub fn restore_client_headers(self) {
        let Some(parent) = self.parent() else { return };
        let headers = parent.raw().headers_in;
        self.update(|r| {
            r.headers_in = ngx_http_headers_in_t { content_length_n: -1, ..headers };
            r.headers_in.set_chunked(0);
        });
    }

    /// Leaves a subrequest a plain GET, with nothing that would identify the client or change the answer.
    pub fn hide_client_headers(self) -> Result<()> {
        const HIDDEN: [&str; 17] = [
            "Accept",
            "Accept-Encoding",
            "Authorization",
            "Content-Length",
            "Content-Type",
            "Cookie",
            "Expect",
            "If-Match",
            "If-Modified-Since",
            "If-None-Match",
            "If-Range",
            "If-Unmodified-Since",
            "Proxy-Authorization",
            "Range",
            "TE",
            "Transfer-Encoding",
            "Upgrade",
        ];
        let shown =
            entries(&self.raw().headers_in.headers).filter(|entry| !HIDDEN.iter().any(|name| is_named(entry, name)));
        let shown: Vec<ngx_table_elt_t> = shown.copied().collect();
        // The list is the parent's too, so the subrequest gets a new one.
        let copies = self.pool().zeroed::<ngx_table_elt_t>(shown.len() + 1)?;
        // SAFETY: there is room for them all.
        unsafe { copies.copy_from_nonoverlapping(shown.as_ptr(), shown.len()) };
        self.update(|r| {
            let h = &mut r.headers_in;
            h.headers.part = ngx_list_part_t { elts: copies.cast(), nelts: shown.len(), next: null_mut() };
            (h.headers.last, h.headers.nalloc) = (&raw mut h.headers.part, shown.len() + 1);
            [
                h.authorization,
                h.content_length,
                h.content_type,
                h.expect,
                h.range,
                h.te,
                h.transfer_encoding,
                h.upgrade,
            ] = [null_mut(); 8];
            [h.if_match, h.if_modified_since, h.if_none_match, h.if_range, h.if_unmodified_since] = [null_mut(); 5];
            #[cfg(nginx_1_23)]
            (h.cookie = null_mut());
            #[cfg(not(nginx_1_23))]
            (h.cookies.nelts = 0);
        });
        Ok(())
    }
}
