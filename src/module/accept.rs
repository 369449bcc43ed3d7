//! Which formats a client takes.

use super::nginx::Request;
use crate::format::Format;

/// Those of `offered` that `Accept` names. A wildcard does not count: browsers send one whatever they can show.
pub fn accepted(request: Request, offered: &[Format]) -> Vec<Format> {
    let items = request.list_in("Accept");
    let takes = |item: &String, format: Format| {
        let mut parts = item.split(';').map(str::trim);
        let is_named = parts.next().is_some_and(|name| name.eq_ignore_ascii_case(format.media_type()));
        let weight =
            parts.filter_map(|part| part.split_once('=')).find(|(name, _)| name.trim().eq_ignore_ascii_case("q"));
        is_named && weight.is_none_or(|(_, weight)| weight.trim().parse().is_ok_and(|weight: f32| weight > 0.0))
    };
    offered.iter().copied().filter(|format| items.iter().any(|item| takes(item, *format))).collect()
}
