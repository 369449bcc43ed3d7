//! Which formats a client takes.

use crate::format::Format;
use crate::module::nginx::HttpRequest;

/// Those of `offered` that `Accept` names. A wildcard does not count: browsers send one whatever they can show.
pub fn accepted(request: HttpRequest, offered: &[Format]) -> Vec<Format> {
    let items =
        || request.lines_in("Accept").filter_map(|line| str::from_utf8(line).ok()).flat_map(|line| line.split(','));
    offered.iter().copied().filter(|format| items().any(|item| takes(item, *format))).collect()
}

fn takes(item: &str, format: Format) -> bool {
    let mut parts = item.split(';').map(str::trim);
    if !parts.next().is_some_and(|name| name.eq_ignore_ascii_case(format.media_type())) {
        return false;
    }

    let weight = parts.filter_map(|part| part.split_once('=')).find(|(name, _)| name.trim().eq_ignore_ascii_case("q"));
    weight.is_none_or(|(_, weight)| weight.trim().parse().is_ok_and(|weight: f32| weight > 0.0))
}
