//! Caching headers that must hold even against the `expires` directive, and so are set after it.

use crate::error::Result;
use crate::module::fetch::has_directive;
use crate::module::nginx::{self, Request};

#[derive(Clone)]
pub enum FinalCaching {
    /// Just these lines of `Cache-Control` and `Expires`.
    Exactly(Vec<String>, Vec<String>),
    /// Whatever the location says, but for no more seconds than this.
    AtMost(i64),
}

impl FinalCaching {
    pub fn attach(self, request: Request) -> Result<()> {
        request.pool().keep((request, self)).map(drop)
    }

    pub fn apply(request: Request) -> Result<()> {
        let (cache_control, expires) = match request.pool().find(|(owner, _): &(Request, Self)| *owner == request) {
            None => return Ok(()),
            Some((_, Self::Exactly(cache_control, expires))) => (cache_control, expires),
            Some((_, Self::AtMost(seconds))) => {
                let mut directives = request.list_out("Cache-Control");
                let ages =
                    directives.iter().filter_map(|directive| directive.strip_prefix("max-age=")?.parse::<i64>().ok());
                let seconds = ages.fold(seconds, i64::min);
                replace_max_age(&mut directives, seconds);
                (vec![directives.join(", ")], vec![nginx::http_time(nginx::unix_time() + seconds)])
            }
        };
        for (name, lines) in [("Cache-Control", cache_control), ("Expires", expires)] {
            request.remove_header(name);
            lines.iter().try_for_each(|line| request.add_header(name, line))?;
        }
        Ok(())
    }
}

/// Leaves no directive of `Cache-Control` that would let a copy last longer.
pub fn replace_max_age(directives: &mut Vec<String>, seconds: i64) {
    directives.retain(|directive| !has_directive(&[directive], &["max-age", "s-maxage", "immutable"]));
    directives.push(format!("max-age={seconds}"));
}
