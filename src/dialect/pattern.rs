//! Holding local sources to a list of patterns, which have the form of Next.js's `localPatterns`.

use super::Source;
use crate::error::{Cause, Kind, Result, must_be, quoted};

#[derive(Clone, Debug)]
pub(crate) struct LocalPattern {
    segments: Vec<String>,
    /// The one query that is allowed, without its `?`. `None` allows any.
    query: Option<String>,
}

impl LocalPattern {
    pub fn new(path: &str, query: Option<&str>) -> Result<Self> {
        if !path.starts_with('/') {
            return Err(must_be("the pattern", "a local path such as /assets/**", path));
        }

        Ok(Self {
            segments: path.split('/').filter(|segment| !segment.is_empty()).map(String::from).collect(),
            query: query.map(|query| query.trim_start_matches('?').into()),
        })
    }

    fn matches(&self, source: &Source) -> bool {
        let names: Vec<&[u8]> = source.path.split(|byte| *byte == b'/').collect();
        let is_name = |segment: &String, name: &&[u8]| glob(segment.as_bytes(), name, |byte| *byte == b'*', u8::eq);

        self.query.as_ref().is_none_or(|query| *query == source.query)
            && glob(&self.segments, &names, |segment| segment == "**", is_name)
    }
}

pub fn check(source: &Source, patterns: &[LocalPattern]) -> Result<()> {
    if source.site.is_none() && !patterns.iter().any(|pattern| pattern.matches(source)) {
        let name = quoted(&String::from_utf8_lossy(&source.path));
        let error = Kind::Forbidden.because(format_args!("source: {name} matches no sx_image_local_pattern"));
        return Err(error.caused_by(Cause::UnlistedSource));
    }
    source.otherwise.as_ref().map_or(Ok(()), |other| check(other, patterns))
}

/// A star stands for any number of items. Only the last star is ever tried again, which bounds the time.
fn glob<P, T>(pattern: &[P], items: &[T], is_star: impl Fn(&P) -> bool, is_same: impl Fn(&P, &T) -> bool) -> bool {
    let mut in_pattern = 0;
    let mut in_items = 0;
    let mut retry = None;

    while in_items < items.len() {
        match (pattern.get(in_pattern), retry) {
            (Some(part), _) if is_star(part) => {
                in_pattern += 1;
                retry = Some((in_pattern, in_items));
            }
            (Some(part), _) if is_same(part, &items[in_items]) => {
                in_pattern += 1;
                in_items += 1;
            }
            (_, Some((after_star, taken))) => {
                in_pattern = after_star;
                in_items = taken + 1;
                retry = Some((in_pattern, in_items));
            }
            (_, None) => return false,
        }
    }
    pattern[in_pattern..].iter().all(is_star)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(pattern: &str, query: Option<&str>, reference: &str) -> bool {
        let source = Source::from_reference(reference.as_bytes()).unwrap();
        check(&source, &[LocalPattern::new(pattern, query).unwrap()]).is_ok()
    }

    #[test]
    fn one_star_stays_in_its_segment_and_two_do_not() {
        assert!(allows("/a/*.jpg", None, "/a/b.c.jpg"));
        assert!(!allows("/a/*.jpg", None, "/a/b/c.jpg"));
        assert!(allows("/a/**", None, "/a/b/c.jpg"));
        assert!(allows("/**/x/*", None, "/x/x/y/x/c.jpg"));
        assert!(!allows("/a/**", None, "/ab/c.jpg"));
    }

    #[test]
    fn a_query_must_be_the_very_one() {
        assert!(allows("/**", None, "/a.jpg?v=1"));
        assert!(allows("/**", Some("?v=1"), "/a.jpg?v=1"));
        assert!(!allows("/**", Some(""), "/a.jpg?v=1"));
    }

    #[test]
    fn remote_sources_are_left_to_the_origins() {
        assert!(allows("/a/**", None, "https://example.com/b.jpg"));
    }
}
