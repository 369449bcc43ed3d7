//! Response headers, and the lists that hold all headers. Their structures changed in nginx 1.23.

use std::ptr::null_mut;

use super::ffi::*;

use super::HttpRequest;
use super::pool::allocated;
use crate::error::Result;

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Validators {
    pub etag: Option<String>,
    /// Unix time.
    pub modified: Option<i64>,
}

pub(super) fn entry_pointers(list: &ngx_list_t) -> impl Iterator<Item = *mut ngx_table_elt_t> {
    // SAFETY: the parts of a list are linked.
    let parts = std::iter::successors(Some(&list.part), |part| unsafe { part.next.as_ref() });
    parts.flat_map(|part| (0..part.nelts).map(|n| part.elts.cast::<ngx_table_elt_t>().wrapping_add(n)))
}

pub(super) fn entries(list: &ngx_list_t) -> impl Iterator<Item = &ngx_table_elt_t> {
    // SAFETY: each part of a list of headers holds `nelts` entries.
    entry_pointers(list).map(|entry| unsafe { &*entry }).filter(|entry| entry.hash != 0)
}

pub(super) fn is_named(entry: &ngx_table_elt_t, name: &str) -> bool {
    entry.key.as_bytes().eq_ignore_ascii_case(name.as_bytes())
}

pub(super) fn values(list: &ngx_list_t, name: &str) -> Vec<String> {
    let named = entries(list).filter(|entry| is_named(entry, name));
    named.map(|entry| String::from_utf8_lossy(entry.value.as_bytes()).into_owned()).collect()
}

/// The items of a header that is a comma-separated list, however many lines it takes.
pub(super) fn items(list: &ngx_list_t, name: &str) -> Vec<String> {
    values(list, name).join(",").split(',').map(str::trim).filter(|item| !item.is_empty()).map(String::from).collect()
}

pub fn parse_http_time(text: &str) -> Option<i64> {
    // SAFETY: the text is only read.
    Some(unsafe { ngx_parse_http_time(text.as_ptr().cast_mut(), text.len()) }).filter(|time| *time >= 0)
}

pub fn http_time(time: i64) -> String {
    let mut text = [0u8; 32];
    // SAFETY: nginx writes 29 bytes, and returns their end.
    let length = unsafe { ngx_http_time(text.as_mut_ptr(), time).offset_from_unsigned(text.as_ptr()) };
    String::from_utf8_lossy(&text[..length]).into()
}

/// As `20130524T000000Z`.
pub fn compact_time(time: i64) -> String {
    // SAFETY: all zeros are a valid `tm`, which nginx fills in. Its year and month count from the calendar's start.
    let t = unsafe {
        let mut parts: ngx_tm_t = std::mem::zeroed();
        ngx_gmtime(time, &mut parts);
        parts
    };
    format!("{:04}{:02}{:02}T{:02}{:02}{:02}Z", t.tm_year, t.tm_mon, t.tm_mday, t.tm_hour, t.tm_min, t.tm_sec)
}

impl HttpRequest {
    pub fn list_out(self, name: &str) -> Vec<String> {
        items(&self.raw().headers_out.headers, name)
    }

    pub fn has_header_out(self, name: &str) -> bool {
        entries(&self.raw().headers_out.headers).any(|entry| is_named(entry, name))
    }

    pub fn headers_out(self, name: &str) -> Vec<String> {
        values(&self.raw().headers_out.headers, name)
    }

    /// Every response header's name and value.
    pub fn all_headers_out(self) -> Vec<(String, String)> {
        let text = |text: &ngx_str_t| String::from_utf8_lossy(text.as_bytes()).into_owned();
        entries(&self.raw().headers_out.headers).map(|entry| (text(&entry.key), text(&entry.value))).collect()
    }

    pub fn validators(self) -> Validators {
        let known = Some(self.raw().headers_out.last_modified_time).filter(|time| *time >= 0);
        let modified = known.or_else(|| parse_http_time(&self.headers_out("Last-Modified").pop()?));
        Validators { etag: self.headers_out("ETag").pop(), modified }
    }

    /// nginx skips a header whose hash is 0.
    pub fn remove_header(self, name: &str) {
        self.remove_headers(|own| own.eq_ignore_ascii_case(name.as_bytes()));
    }

    pub fn remove_headers(self, is_unwanted: impl Fn(&[u8]) -> bool) {
        for entry in entry_pointers(&self.raw().headers_out.headers) {
            // SAFETY: the entries live in the request's pool, and nothing else refers to them now.
            unsafe {
                if is_unwanted((*entry).key.as_bytes()) {
                    (*entry).hash = 0;
                }
            }
        }
    }

    fn push_header(self, name: &str, value: &[u8]) -> Result<*mut ngx_table_elt_t> {
        let key = self.pool().string(name)?;
        let value = self.pool().string(value)?;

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
        self.update(|r| r.headers_out.last_modified_time = validators.modified.unwrap_or(-1));
        self.set_etag(validators.etag.as_deref())
    }

    pub fn set_etag(self, etag: Option<&str>) -> Result<()> {
        self.remove_header("ETag");

        let entry = etag.map(|etag| self.push_header("ETag", etag.as_bytes())).transpose()?;
        self.update(|r| r.headers_out.etag = entry.unwrap_or(null_mut()));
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
            let pool = self.pool();
            let slot = self.pool().zeroed::<*mut ngx_table_elt_t>(1)?;
            // SAFETY: the slot was just allocated.
            unsafe { slot.write(entry) };
            let array = ngx_array_t { elts: slot.cast(), nelts: 1, nalloc: 1, size: size_of_val(&entry), pool: pool.0 };
            self.update(|r| r.headers_out.cache_control = array);
        }
        Ok(())
    }
}
