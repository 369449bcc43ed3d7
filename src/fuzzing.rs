//! What the fuzz targets need of the crate's private parts. It exists only under `cargo fuzz` and `cargo test`.

use crate::dialect::{Grammar, Hints, MoreRules, Policy, Reading, Rules, Syntax, Url};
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
        Ok(Reading::Image(request)) => request,
        Ok(Reading::LabelledBox(wanted)) => {
            engine::labelled_box(wanted.size, wanted.colours, &wanted.recipe, MAX_PIXELS).ok();
            return None;
        }
        Ok(Reading::Script) => return None,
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
