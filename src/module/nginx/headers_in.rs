//! Request headers, and giving a subrequest a list of its own.

use std::ptr::null_mut;

use super::ffi::*;

use super::HttpRequest;
use super::headers::{entries, is_named, items, parse_http_time};
use crate::error::Result;

/// A request header. Its text lives as long as the request's pool.
#[derive(Clone, Copy)]
pub struct HeaderIn(ngx_table_elt_t);

impl HeaderIn {
    pub fn name(&self) -> &[u8] {
        self.0.key.as_bytes()
    }

    pub fn value(&self) -> &[u8] {
        self.0.value.as_bytes()
    }

    pub fn is_named(&self, name: &str) -> bool {
        is_named(&self.0, name)
    }

    /// Whether this is a copy of that very header, and not one that was set to the same text.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        self.0.value.data == other.0.value.data && self.name().eq_ignore_ascii_case(other.name())
    }
}

impl HttpRequest {
    pub fn list_in(self, name: &str) -> Vec<String> {
        items(&self.raw().headers_in.headers, name)
    }

    /// The first line of a request header.
    pub fn header_in(&self, name: &str) -> Option<&[u8]> {
        entries(&self.raw().headers_in.headers).find(|entry| is_named(entry, name)).map(|entry| entry.value.as_bytes())
    }

    /// Every line of a request header.
    pub fn lines_in(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        let named = entries(&self.raw().headers_in.headers).filter(move |entry| is_named(entry, name));
        named.map(|entry| entry.value.as_bytes())
    }

    pub fn has_range_by_date(self) -> bool {
        self.header_in("If-Range").is_some_and(|validator| !validator.ends_with(b"\""))
    }

    pub fn if_modified_since(self) -> Option<i64> {
        parse_http_time(str::from_utf8(self.header_in("If-Modified-Since")?).ok()?)
    }

    pub fn headers_in(self) -> Vec<HeaderIn> {
        entries(&self.raw().headers_in.headers).copied().map(HeaderIn).collect()
    }

    pub fn new_header_in(self, name: &str, value: &str) -> Result<HeaderIn> {
        let pool = self.pool();
        let key = pool.string(name)?;
        let value = pool.string(value)?;
        let lower = pool.string(name.to_ascii_lowercase())?;

        // SAFETY: the name is only read, and all zeros are an entry with no links.
        let (hash, mut entry) = unsafe { (ngx_hash_key(lower.data, lower.len), std::mem::zeroed::<ngx_table_elt_t>()) };
        entry.hash = hash;
        entry.key = key;
        entry.value = value;
        entry.lowcase_key = lower.data;
        Ok(HeaderIn(entry))
    }

    /// Replaces the list, which is what a proxy passes on, and leaves the fields that nginx keeps for known headers.
    /// So `$cookie_name` and `$remote_user` still have their values.
    pub fn set_listed_headers(self, headers: &[HeaderIn]) -> Result<*mut ngx_table_elt_t> {
        let copies = self.pool().zeroed::<ngx_table_elt_t>(headers.len() + 1)?;

        // SAFETY: there is room for them all, and the request is live.
        unsafe {
            for (index, header) in headers.iter().enumerate() {
                copies.add(index).write(header.0);
            }

            let list = &raw mut (*self.0).headers_in.headers;
            (*list).part = ngx_list_part_t { elts: copies.cast(), nelts: headers.len(), next: null_mut() };
            (*list).last = &raw mut (*list).part;
            (*list).nalloc = headers.len() + 1;
        }
        Ok(copies)
    }

    /// Runs `work` while the list is empty.
    pub(super) fn without_listed_headers<T>(self, work: impl FnOnce() -> T) -> T {
        let first = self.raw().headers_in.headers.part;

        self.update(|r| r.headers_in.headers.part = ngx_list_part_t { nelts: 0, next: null_mut(), ..first });
        let result = work();
        self.update(|r| r.headers_in.headers.part = first);
        result
    }

    /// Makes it as if the client had sent just these.
    pub fn set_headers_in(self, headers: &[HeaderIn]) -> Result<()> {
        let copies = self.set_listed_headers(headers)?;

        // SAFETY: nginx's table of known headers ends with an empty name.
        let known = (0..).map(|n| unsafe { &*(&raw const ngx_http_headers_in).cast::<ngx_http_header_t>().add(n) });
        for known in known.take_while(|known| known.name.len > 0).filter(|known| known.offset > 0) {
            let is_it = |n: &usize| headers[*n].name().eq_ignore_ascii_case(known.name.as_bytes());
            let named: Vec<_> = (0..headers.len()).filter(is_it).map(|n| copies.wrapping_add(n)).collect();
            self.set_shortcut(known, &named)?;
        }
        Ok(())
    }

    /// Points the field that nginx keeps for a known header at its entries.
    fn set_shortcut(self, known: &ngx_http_header_t, named: &[*mut ngx_table_elt_t]) -> Result<()> {
        // SAFETY: the offset is that of a field of `headers_in`, and the entries are in the request's new list.
        unsafe {
            let field = (&raw mut (*self.0).headers_in).byte_add(known.offset);
            #[cfg(not(nginx_1_23))]
            if [&b"Cookie"[..], b"X-Forwarded-For"].contains(&known.name.as_bytes()) {
                let pool = self.pool();
                let nelts = named.len();
                let slots = pool.zeroed::<*mut ngx_table_elt_t>(nelts + 1)?;
                slots.copy_from_nonoverlapping(named.as_ptr(), nelts);

                let size = size_of::<*mut ngx_table_elt_t>();
                field.cast::<ngx_array_t>().write(ngx_array_t {
                    elts: slots.cast(),
                    nelts,
                    nalloc: nelts + 1,
                    size,
                    pool: pool.0,
                });
                return Ok(());
            }

            #[cfg(nginx_1_23)]
            for (n, entry) in named.iter().enumerate() {
                (**entry).next = named.get(n + 1).copied().unwrap_or(null_mut());
            }
            field.cast::<*mut ngx_table_elt_t>().write(named.first().copied().unwrap_or(null_mut()));
        }
        Ok(())
    }
}
