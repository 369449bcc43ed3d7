//! What the fuzz targets need of the crate's private parts. It exists only under `cargo fuzz` and `cargo test`.

use crate::caching::{self, Asking, CacheControl, Reuse, Terms};
use crate::dialect::{Grammar, Hints, MoreRules, ParsedUrl, Policy, Rules, Syntax, Url};
use crate::engine::{self, Extras, Job, Outcome};
use crate::error::Result;
use crate::geometry::{Orientation, Rect, Size};
use crate::plan::{self, Input};
use crate::recipe::FullRecipe;

const MAX_PIXELS: u64 = 64_000_000;

/// Any URL is either refused in one line, or stays under its prefix and can be planned. If so, it is run as `job` is.
pub fn check_url(dialect: &str, url: &[u8], job: &Job) -> Option<Result<Outcome>> {
    let syntax = Syntax::from_name(dialect).expect("a dialect's name");
    let more = MoreRules { never_enlarges: url.len().is_multiple_of(5), ..MoreRules::default() };
    let grammar = Grammar { syntax, rules: &Rules::default(), policy: &Policy::default(), more: &more };

    let mut parts = url.splitn(2, |byte| *byte == b'?');
    let url = Url::new(parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let request = match grammar.parse(url, &Hints::none()) {
        Ok(ParsedUrl::Image(request)) => request,
        Ok(ParsedUrl::LabelledBox(wanted)) => {
            engine::labelled_box(wanted.size, wanted.colours, &wanted.recipe, MAX_PIXELS).ok();
            return None;
        }
        Ok(ParsedUrl::Script) => return None,
        Err(error) => {
            assert!(!error.to_string().contains(char::is_control));
            return None;
        }
    };

    if let Ok(uri) = request.source.resolve(b"/media/", &[]) {
        assert!(uri.path.starts_with(b"/media/"));
        assert!(uri.path[1..].split(|byte| *byte == b'/').all(|name| !matches!(name, b"" | b"." | b"..")));
        assert!(uri.encoded().bytes().all(|byte| byte.is_ascii_graphic()));
    }
    check_plans(&request.recipe);

    let FullRecipe { base, additions } = request.recipe;
    Some(engine::run_with(&Job { recipe: &base, ..*job }, &Extras { additions, ..Extras::default() }))
}

fn check_plans(recipe: &FullRecipe) {
    for (size, tag) in [(Size::new(1, 1), 1), (Size::new(4001, 3), 6), (Size::new(800, 600), 7)] {
        let watermarks = &[Size::new(30, 20); 8];
        let input = Input { orientation: Orientation::from_exif(tag), watermarks, ..Input::new(size, MAX_PIXELS) };
        let Ok(plan) = plan::plan_with(&recipe.base, &recipe.additions, &input) else { continue };

        let window = plan.resample.window;
        let bounds = Rect::from(size).grown([1e-6; 2]);
        assert!(window.area() > 0.0 && (1..=MAX_PIXELS).contains(&plan.size.pixels()));
        assert!(bounds.contains(window.origin) && bounds.contains(window.end()));
    }
}

/// `text` is a stored record's terms or a `Cache-Control`, then `|`, then a request header or another `Cache-Control`.
pub fn check_caching(text: &str) {
    let (first, second) = text.split_once('|').unwrap_or((text, ""));
    let of_header = || Terms { cache_control: CacheControl::parse(first), received: 990, ..Terms::default() };
    let terms: Terms = serde_json::from_str(first).unwrap_or_else(|_| of_header());

    let (name, value) = second.split_once(':').unwrap_or((second, ""));
    let asking = Asking::new([(name.as_bytes(), value.as_bytes())].into_iter());
    let policy = caching::Policy { valid: 60, least: 10, stale: 100 };

    if let Some(selector) = terms.selector(&asking) {
        assert!(!terms.cache_control.is_private());

        // What a user was told must not be kept for a stranger, unless it is meant for all.
        let for_stranger = terms.reuse(selector, &Asking::default(), policy, 1000);
        let is_for_all = terms.cache_control.has_any(&["public", "s-maxage"]);
        assert!(for_stranger == Reuse::Never || !asking.has_credentials() || is_for_all);
    }

    let mut control = CacheControl::parse(first);
    control.restrict_by(&CacheControl::parse(second));
    control.limit_to(30);
    assert!(control.seconds("max-age").is_none_or(|seconds| seconds <= 30));

    terms.as_cache_control().make_private();
    control.make_private();
    assert!(control.is_private());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Settings;
    use crate::error::Kind;
    use crate::recipe::Recipe;
    use crate::supervisor::Unsupervised;

    const RED_DOT: &[u8] = b"GIF89a\x01\0\x01\0\x80\0\0\xff\0\0\0\0\0,\0\0\0\0\x01\0\x01\0\0\x02\x02D\x01\0;";

    fn seeds(name: &str) -> String {
        std::fs::read_to_string(format!("{}/fuzz/seeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    }

    #[test]
    fn the_seeds_pass_their_checks() {
        let job = Job {
            source: RED_DOT,
            watermarks: &[RED_DOT; 8],
            recipe: &Recipe::default(),
            settings: &Settings::default(),
            accepted: &[],
            supervisor: &Unsupervised,
        };

        for dialect in Syntax::ALL.map(Syntax::name) {
            for url in seeds(dialect).lines() {
                let error = check_url(dialect, url.as_bytes(), &job).and_then(Result::err);
                assert_ne!(error.map(|error| error.kind), Some(Kind::Internal), "{url}");
            }
        }
        seeds("caching").lines().for_each(check_caching);
    }
}
