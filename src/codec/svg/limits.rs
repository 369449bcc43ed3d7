//! What parsing an SVG will cost, worked out before each stage. A few bytes of SVG can ask for gigabytes.

use std::collections::HashMap;

use resvg::usvg::roxmltree::{Document, Node as Element, NodeId};

use crate::error::{Error, Kind, Result};

/// The parser and the renderer recurse.
const DEEPEST: usize = 200;
const BYTES_PER_ELEMENT: u64 = 1024;

fn too_deep() -> Error {
    Kind::Unprocessable.because(format_args!("source: the svg is nested more than {DEEPEST} deep"))
}

/// The bytes that the XML tree takes, with its entities expanded.
pub fn parsing_cost(text: &str) -> Result<u64> {
    let mut depth = 0usize;
    let mut elements = 0;
    let mut rest = text;
    let references = text.matches('&').count() as u64;

    while let Some((_, tag)) = rest.split_once('<') {
        rest = match tag.as_bytes() {
            [b'!', b'-', b'-', ..] => after(tag, "-->"),
            [b'!', b'[', ..] => after(tag, "]]>"),
            [b'?', ..] => after(tag, "?>"),
            [b'!', ..] if tag.starts_with("!ENTITY") => {
                let (declaration, rest) = split_tag(tag);
                if declaration.contains('<') || declaration.replace("&#", "").contains('&') {
                    return Err(
                        Kind::Unprocessable.because("source: an entity of the svg holds markup or other entities")
                    );
                }

                elements += declaration.len() as u64 * references / 256;
                rest
            }
            [b'!', ..] => tag,
            [b'/', ..] => {
                depth = depth.saturating_sub(1);
                tag
            }
            _ => {
                let (tag, rest) = split_tag(tag);
                depth += usize::from(!tag.ends_with('/'));
                elements += 1 + tag.matches('=').count() as u64;
                rest
            }
        };
        if depth > DEEPEST {
            return Err(too_deep());
        }
    }
    Ok(elements.saturating_mul(256))
}

fn after<'a>(text: &'a str, end: &str) -> &'a str {
    text.split_once(end).map_or("", |(_, rest)| rest)
}

/// Splits at the `>` that ends a tag, which is not one in quotes.
fn split_tag(tag: &str) -> (&str, &str) {
    let mut quote = None;
    let is_end = |c: char| {
        quote = match (quote, c) {
            (None, '"' | '\'') => Some(c),
            (Some(open), _) if open == c => None,
            _ => quote,
        };
        quote.is_none() && c == '>'
    };
    tag.split_once(is_end).unwrap_or((tag, ""))
}

/// The bytes that the drawing takes once every `use` and marker is a copy.
pub fn expansion_cost(document: &Document) -> Result<u64> {
    let by_id = document.descendants().filter_map(|element| Some((element.attribute("id")?, element))).collect();
    let mut copies = Copies { by_id, weights: HashMap::new() };
    let total = copies.weight(document.root_element(), 0)?;

    // A style sheet can put a marker on any vertex, so the heaviest is counted on all of them.
    let paths = document.descendants().filter_map(|element| element.attribute("d").or(element.attribute("points")));
    let vertices = paths.map(|data| data.len() as u64 / 8).sum::<u64>();
    let mut heaviest = 0;

    for marker in document.descendants().filter(|element| element.has_tag_name("marker")) {
        if marker
            .descendants()
            .flat_map(|e| e.attributes())
            .any(|a| a.name().starts_with("marker-") && a.value().contains("url"))
        {
            return Err(Kind::Unprocessable.because("source: a marker of the svg has markers"));
        }
        heaviest = heaviest.max(copies.weight(marker, 0)?);
    }
    Ok(total.saturating_add(vertices.saturating_mul(heaviest / 4)))
}

struct Copies<'a, 'text> {
    by_id: HashMap<&'a str, Element<'a, 'text>>,
    weights: HashMap<NodeId, u64>,
}

impl Copies<'_, '_> {
    fn weight(&mut self, element: Element, depth: usize) -> Result<u64> {
        if depth > DEEPEST {
            return Err(too_deep());
        }
        if let Some(known) = self.weights.get(&element.id()) {
            return Ok(*known);
        }

        // An element that uses itself is dropped, so meeting it again adds nothing.
        self.weights.insert(element.id(), 0);
        let letters =
            element.children().filter(Element::is_text).filter_map(|text| text.text()).map(|text| text.trim().len());
        let glyph_bytes = if matches!(element.tag_name().name(), "text" | "tspan" | "textPath") { 1024 } else { 4 };

        let attributes = element.attributes().map(|attribute| 4 * attribute.value().len());
        let mut total = BYTES_PER_ELEMENT + (glyph_bytes * letters.sum::<usize>() + attributes.sum::<usize>()) as u64;
        for child in element.children().filter(Element::is_element) {
            total = total.saturating_add(self.weight(child, depth + 1)?);
        }

        let href = element.attributes().find(|attribute| attribute.name() == "href");
        if let Some(target) = href.and_then(|href| self.by_id.get(href.value().strip_prefix('#')?).copied()) {
            total = total.saturating_add(self.weight(target, depth + 1)?);
        }

        self.weights.insert(element.id(), total);
        Ok(total)
    }
}
