//! Caching headers that must hold even against `expires` and `add_header`, and so are set after those.

use crate::caching::CacheControl;
use crate::error::Result;
use crate::module::fetch::{cache_control_of, terms_of};
use crate::module::nginx::{self, HttpRequest};

/// Each outranks `Cache-Control` for some cache in front, and has its syntax.
const FOR_CDNS: [&str; 5] = [
    "CDN-Cache-Control",
    "Cloudflare-CDN-Cache-Control",
    "Surrogate-Control",
    "Akamai-Cache-Control",
    "Vercel-CDN-Cache-Control",
];
const FOR_NGINX: &str = "X-Accel-Expires";

#[derive(Clone, Default)]
pub struct FinalCaching {
    /// Just these lines of `Cache-Control` and `Expires`, whatever the location adds.
    pub exactly: Option<(Vec<String>, Vec<String>)>,
    pub most_seconds: Option<i64>,
    pub is_private: bool,
    /// `Age`, with the `max-age` that it counts against. The location may replace that, and so start afresh.
    pub age: Option<(i64, Option<i64>)>,
}

impl FinalCaching {
    pub fn attach(self, request: HttpRequest) -> Result<()> {
        if self.exactly.is_some() || self.most_seconds.is_some() || self.is_private || self.age.is_some() {
            request.pool().keep((request, self))?;
        }
        Ok(())
    }

    pub fn apply(request: HttpRequest) -> Result<()> {
        let Some((_, caching)) = request.pool().find(|(owner, _): &(HttpRequest, Self)| *owner == request) else {
            return Ok(());
        };

        if let Some((cache_control, expires)) = &caching.exactly {
            replace(request, "Cache-Control", cache_control)?;
            replace(request, "Expires", expires)?;
        }

        if let Some((age, max_age)) = caching.age
            && cache_control_of(request).seconds("max-age") == max_age
        {
            replace(request, "Age", &[age.to_string()])?;
        }
        if let Some(seconds) = caching.most_seconds {
            limit(request, seconds)?;
        }
        if caching.is_private {
            make_private(request)?;
        }
        Ok(())
    }
}

fn replace(request: HttpRequest, name: &str, lines: &[String]) -> Result<()> {
    request.remove_header(name);
    lines.iter().try_for_each(|line| request.add_header(name, line))
}

fn limit(request: HttpRequest, seconds: i64) -> Result<()> {
    let mut control = terms_of(request).as_cache_control();
    control.limit_to(seconds);
    replace(request, "Cache-Control", &[control.to_string()])?;

    if request.has_header_out("Expires") {
        let until = nginx::unix_time() + control.seconds("max-age").unwrap_or(0);
        replace(request, "Expires", &[nginx::http_time(until)])?;
    }

    for name in FOR_CDNS.into_iter().filter(|name| request.has_header_out(name)) {
        let mut control = CacheControl::parse(&request.headers_out(name).join(","));
        control.limit_to(seconds);
        replace(request, name, &[control.to_string()])?;
    }

    let is_short = |text: &String| text.parse::<i64>().is_ok_and(|own| own <= seconds);
    if !request.headers_out(FOR_NGINX).iter().all(is_short) {
        request.remove_header(FOR_NGINX);
    }
    Ok(())
}

fn make_private(request: HttpRequest) -> Result<()> {
    for name in FOR_CDNS.into_iter().chain([FOR_NGINX]) {
        request.remove_header(name);
    }

    let mut control = cache_control_of(request);
    control.make_private();
    replace(request, "Cache-Control", &[control.to_string()])
}
