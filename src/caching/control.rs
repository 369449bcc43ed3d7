//! The `Cache-Control` header.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Each of these forbids something, so it holds if any response on the way to an image says it.
const PROHIBITIONS: [&str; 6] =
    ["private", "no-store", "no-cache", "must-revalidate", "proxy-revalidate", "no-transform"];

/// Its directives, as they were written.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CacheControl(Vec<String>);

fn is_named(directive: &str, name: &str) -> bool {
    directive.split('=').next().is_some_and(|own| own.trim().eq_ignore_ascii_case(name))
}

impl CacheControl {
    pub fn parse(text: &str) -> Self {
        Self(text.split(',').map(str::trim).filter(|directive| !directive.is_empty()).map(String::from).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|directive| is_named(directive, name))
    }

    pub fn has_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.has(name))
    }

    /// Whether a shared cache is forbidden to store the response.
    pub fn is_private(&self) -> bool {
        self.has_any(&["private", "no-store"])
    }

    /// The least, if the directive is repeated. A value that is no number counts as 0.
    pub fn seconds(&self, name: &str) -> Option<i64> {
        let value = |directive: &String| {
            let digits = directive.split_once('=').map_or("", |(_, value)| value.trim().trim_matches('"'));
            let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
            if is_number { digits.parse().unwrap_or(i64::MAX) } else { 0 }
        };
        self.0.iter().filter(|directive| is_named(directive, name)).map(value).min()
    }

    fn remove(&mut self, names: &[&str]) {
        self.0.retain(|directive| !names.iter().any(|name| is_named(directive, name)));
    }

    /// Leaves no directive that would let a copy last longer.
    pub fn set_max_age(&mut self, seconds: i64) {
        self.remove(&["max-age", "s-maxage", "immutable"]);
        self.0.push(format!("max-age={seconds}"));
    }

    /// No copy may be used after so many seconds, fresh or stale.
    pub fn limit_to(&mut self, seconds: i64) {
        let least = [self.seconds("max-age"), self.seconds("s-maxage")].into_iter().flatten().fold(seconds, i64::min);
        self.remove(&["stale-while-revalidate", "stale-if-error"]);
        self.set_max_age(least);
    }

    pub fn make_private(&mut self) {
        self.remove(&["public", "private", "s-maxage"]);
        self.0.insert(0, "private".into());
    }

    /// Makes this as strict as `other`, in every way that it is not yet.
    pub fn restrict_by(&mut self, other: &Self) {
        for name in PROHIBITIONS {
            if other.has(name) && !self.has(name) {
                self.0.push(name.into());
            }
        }

        let shortest = [other.seconds("max-age"), other.seconds("s-maxage")].into_iter().flatten().min();
        if let Some(seconds) = shortest {
            self.limit_to(seconds);
        }
    }
}

impl fmt::Display for CacheControl {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::CacheControl;

    #[test]
    fn reads_seconds_as_origins_write_them() {
        for (text, seconds) in [
            ("Max-Age=60", Some(60)),
            ("public,max-age=\"60\"", Some(60)),
            ("max-age=600, max-age=5", Some(5)),
            ("max-age=-1", Some(0)),
            ("max-age=soon", Some(0)),
            ("max-age=99999999999999999999", Some(i64::MAX)),
            ("s-maxage=60", None),
        ] {
            assert_eq!(CacheControl::parse(text).seconds("max-age"), seconds, "{text}");
        }
    }

    #[test]
    fn the_strictest_on_the_way_wins() {
        for (last, earlier, both) in [
            ("public, max-age=600", "", "public, max-age=600"),
            ("public, max-age=600", "private", "public, max-age=600, private"),
            ("max-age=600, s-maxage=900, immutable", "max-age=5", "max-age=5"),
            ("max-age=5", "public, max-age=600", "max-age=5"),
            ("max-age=600", "no-cache, must-revalidate", "max-age=600, no-cache, must-revalidate"),
        ] {
            let mut control = CacheControl::parse(last);
            control.restrict_by(&CacheControl::parse(earlier));
            assert_eq!(control.to_string(), both);
        }
    }

    #[test]
    fn a_limit_leaves_no_way_to_last_longer() {
        let mut control =
            CacheControl::parse("public, max-age=600, s-maxage=900, stale-while-revalidate=99, immutable");
        control.limit_to(10);
        assert_eq!(control.to_string(), "public, max-age=10");
    }
}
