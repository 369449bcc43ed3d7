//! thumbor: optional parts in a fixed order, then the source.

mod filters;
mod signatures;
mod tables;

use super::{Request, Source, url, value};
use crate::error::Result;
use crate::geometry::{Orientation, Rect};
use crate::recipe::{Answer, Focus, Length, Recipe, Step, Thumbnail, ThumbnailMode, Tolerance, Trim, TrimBackground};
use filters::Filters;

/// Where a URL may have `filters:`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FilterPlaces {
    /// As in thumbor.
    One,
    Repeated,
    /// Also before the size, as AWS's image handler takes them.
    AlsoFirst,
}

pub fn parse(path: &str, places: FilterPlaces) -> Result<Request> {
    let mut parts = Parts(path);
    let mut lists = if places == FilterPlaces::AlsoFirst { parts.filter_lists(usize::MAX) } else { Vec::new() };

    if parts.word("debug") {
        return Err(value::not_supported("debug"));
    }

    let meta = parts.word("meta");
    let trim = parts.take(trim);
    let region = parts.take(rectangle);
    let fit = parts.take(fit);

    let (sides, flip) = parts.take(size).transpose()?.unwrap_or(([None; 2], Orientation::UPRIGHT));
    let horizontal = parts.take(|text| alignment(text, ["left", "center", "right"]));
    let vertical = parts.take(|text| alignment(text, ["top", "middle", "bottom"]));
    let smart = parts.word("smart");

    lists.extend(parts.filter_lists(if places == FilterPlaces::One { 1 } else { usize::MAX }));

    let mut filters = Filters::parse(&lists.join(":"))?;
    let name = url::decode(parts.0);
    let original = filters.extracts_focal.then(|| cropped_original(str::from_utf8(&name).ok()?)).flatten();
    filters.focal_areas.extend(original.map(|(area, _)| area));

    let source = Source::from_thumbor_name(original.map_or(parts.0, |(_, name)| name).as_bytes())?;

    let unfitted = if filters.stretch { ThumbnailMode::Stretch } else { ThumbnailMode::Crop };
    let aligned = Focus::Point([horizontal, vertical].map(|share| Length::Share(share.unwrap_or(0.5))));
    let geometry = [
        trim.map(Step::Trim),
        region.map(Step::Region),
        Some(Step::Focus(if smart { Focus::Subject } else { aligned })),
        Some(Step::Focus(Focus::Areas(filters.focal_areas))),
        Some(Step::Thumbnail(Thumbnail { sides, mode: fit.unwrap_or(unfitted), within_source: filters.no_upscale })),
        Some(Step::Orient(flip)),
    ];

    if meta {
        filters.output.answer = Answer::Operations { source: String::from_utf8_lossy(&name).into_owned() };
    }

    let steps = geometry.into_iter().flatten().chain(filters.steps).collect();
    let recipe = Recipe { ignore_orientation: false, steps, output: filters.output };
    Ok(Request { source, watermarks: filters.watermarks, recipe, delivery: filters.delivery })
}

/// For a source that is itself a thumbor URL with a manual crop, perhaps at some remove: that crop, and its source.
fn cropped_original(mut address: &str) -> Option<(Rect, &str)> {
    const MOST_LEVELS: usize = 10;

    for _ in 0..MOST_LEVELS {
        let host_and_path = address.split_once(":/").filter(|(scheme, _)| matches!(*scheme, "http" | "https"));
        let mut parts =
            Parts(host_and_path.map_or(address, |(_, rest)| rest.trim_start_matches('/')).split_once('/')?.1);
        parts.take(|slot| (slot == "unsafe" || slot.len() == 28).then_some(()))?;

        parts.word("meta");
        parts.take(trim);

        let region = parts.take(rectangle);
        parts.take(fit);
        parts.take(size);
        while ["left", "center", "right", "top", "middle", "bottom", "smart"].iter().any(|word| parts.word(word)) {}

        parts.filter_lists(1);
        if let Some(region) = region {
            return Some((region, parts.0));
        }
        address = parts.0;
    }
    None
}

/// What is left of the path.
struct Parts<'a>(&'a str);

impl<'a> Parts<'a> {
    /// Consumes the next segment if `read` knows it. The last segment is always the source's.
    fn take<T>(&mut self, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let (segment, rest) = self.0.split_once('/')?;
        let value = read(&url::decode_text(segment))?;
        self.0 = rest;
        Some(value)
    }

    fn word(&mut self, word: &str) -> bool {
        self.take(|text| (text == word).then_some(())).is_some()
    }

    /// Consumes up to `most` segments of filters, and gives what follows each `filters:`.
    fn filter_lists(&mut self, most: usize) -> Vec<&'a str> {
        let mut lists = Vec::new();

        while lists.len() < most {
            // A watermark's source has slashes of its own.
            let (segment, rest) = url::split_outside_parentheses(self.0, b'/');
            let ("filters", Some(list)) = url::split_outside_parentheses(segment, b':') else { break };

            lists.push(list);
            self.0 = rest.unwrap_or_default();
        }
        lists
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn count(text: &str) -> Option<f64> {
    if !is_digits(text) {
        return None;
    }
    text.parse::<f64>().ok().map(|count| count.min(1e9))
}

fn trim(text: &str) -> Option<Trim> {
    let mut parts = text.split(':').peekable();
    parts.next_if_eq(&"trim")?;

    let background = match parts.next_if(|part| matches!(*part, "top-left" | "bottom-right")) {
        Some("bottom-right") => TrimBackground::BottomRight,
        _ => TrimBackground::TopLeft,
    };

    let tolerance = Tolerance::Distance(parts.next().map_or(Some(0.0), count)?);
    parts.next().is_none().then_some(Trim { background, tolerance, equal: [false; 2] })
}

/// `LxT:RxB`
fn rectangle(text: &str) -> Option<Rect> {
    let point = |text: &str| text.split_once('x').and_then(|(x, y)| Some([count(x)?, count(y)?]));
    let (start, end) = text.split_once(':')?;
    Some(Rect::between(point(start)?, point(end)?))
}

fn fit(text: &str) -> Option<ThumbnailMode> {
    let (adaptive, cover) = match text.strip_suffix("fit-in")? {
        "" => (false, false),
        "adaptive-" => (true, false),
        "full-" => (false, true),
        "adaptive-full-" => (true, true),
        _ => return None,
    };
    Some(ThumbnailMode::Fit { cover, adaptive })
}

fn size(text: &str) -> Option<Result<([Option<Length>; 2], Orientation)>> {
    let (width, height) = text.split_once('x')?;
    let flip = Orientation::flipped(width.starts_with('-'), height.starts_with('-'));
    let side = |what, text: &str| match text.strip_prefix('-').unwrap_or(text) {
        "" => Some(Ok(None)),
        "orig" => Some(Ok(Some(Length::Share(1.0)))),
        digits => is_digits(digits)
            .then(|| value::whole::<u32>(what, digits).map(|side| (side > 0).then(|| Length::Pixels(side.into())))),
    };

    let width = side("width", width)?;
    let height = side("height", height)?;
    Some(width.and_then(|width| Ok(([width, height?], flip))))
}

fn alignment(text: &str, names: [&str; 3]) -> Option<f64> {
    names.iter().position(|name| *name == text).map(|index| index as f64 / 2.0)
}
