//! Writes an SVG out again as resvg can read it: with the cascade applied, and its images taken out.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use resvg::usvg::roxmltree::{Document, Node};

use super::css::{self, Declaration};
use super::geometry::{self, Geometry, KnownBounds};
use super::images::Images;
use super::selector::{ROOT_MARK, Selector};
use super::values::{self, COLOUR_PROPERTIES, Resolver};
use crate::codec::Reading;
use crate::error::Result;
use crate::recipe::Colour;

const SVG: &str = "http://www.w3.org/2000/svg";
const XLINK: &str = "http://www.w3.org/1999/xlink";
const XML: &str = "http://www.w3.org/XML/1998/namespace";
const RIGHT_TO_LEFT_EMBEDDING: char = '\u{202b}';

pub struct Flattened {
    pub text: String,
    pub images: Images,
    /// The root's CSS background.
    pub background: Colour,
    /// The ids of the elements whose CSS depends on their bounding boxes.
    pub wanted_bounds: HashSet<String>,
}

/// What an element hands down to its children, as far as resvg does not see to it.
#[derive(Clone, Copy)]
struct Inherited<'a> {
    variables: &'a HashMap<String, String>,
    parent: Option<&'a Inherited<'a>>,
    is_right_to_left: bool,
    anchor: &'a str,
}

impl<'a> Inherited<'a> {
    fn variable(&'a self, name: &str) -> Option<&'a str> {
        std::iter::successors(Some(self), |scope| scope.parent)
            .find_map(|scope| scope.variables.get(name))
            .map(String::as_str)
    }
}

struct Flattener<'a> {
    /// From the weakest to the strongest.
    rules: Vec<(Selector<'a>, &'a [Declaration])>,
    geometry: Geometry<'a>,
    reading: Reading<'a>,
    reserved: usize,
    out: Flattened,
}

/// The document's depth must have been checked, since this recurses.
pub fn flatten(document: &Document, bounds: &KnownBounds, reading: Reading) -> Result<Flattened> {
    let sheets = document
        .descendants()
        .filter(|node| node.has_tag_name("style") && node.attribute("type").is_none_or(|kind| kind == "text/css"));
    let sheet: String =
        sheets.flat_map(|style| style.children().filter(Node::is_text)).filter_map(|text| text.text()).collect();

    reading.supervisor.reserve(64 * sheet.len().min(sheet.matches([';', ',', '{']).count() * 8) as u64)?;
    let parsed = css::rules(&sheet.replace(":root", &format!("[{ROOT_MARK}]")));
    let each_selector = parsed.iter().flat_map(|rule| rule.selectors.iter().map(|text| (text, &rule.declarations[..])));
    let mut rules: Vec<_> = each_selector.filter_map(|(text, all)| Some((Selector::parse(text)?, all))).collect();
    rules.sort_by_key(|(selector, _)| selector.specificity());

    let out = Flattened {
        text: String::new(),
        images: Images::default(),
        background: Colour::CLEAR,
        wanted_bounds: HashSet::new(),
    };

    let mut flattener = Flattener { rules, geometry: Geometry::new(bounds), reading, reserved: 0, out };
    let nothing = Inherited { variables: &HashMap::new(), parent: None, is_right_to_left: false, anchor: "start" };
    flattener.element(document.root_element(), &nothing)?;
    Ok(Flattened { wanted_bounds: flattener.geometry.wanted, ..flattener.out })
}

impl Flattener<'_> {
    fn cascade(&self, element: Node) -> Vec<Declaration> {
        let matching = self.rules.iter().filter(|(selector, _)| selector.matches(element));
        let inline = element.attribute("style").map(css::declarations).unwrap_or_default();
        let mut all: Vec<_> =
            matching.flat_map(|(_, declarations)| declarations.iter().cloned()).chain(inline).collect();
        all.sort_by_key(|declaration| declaration.is_important);
        all
    }

    fn element(&mut self, element: Node, outer: &Inherited) -> Result<()> {
        let name = element.tag_name().name();
        if name == "style" || element.tag_name().namespace().is_some_and(|space| space != SVG) {
            return Ok(());
        }

        self.reading.supervisor.proceed()?;
        let (custom, declared): (Vec<_>, Vec<_>) =
            self.cascade(element).into_iter().partition(|one| one.name.starts_with("--"));
        let variables = custom.into_iter().map(|one| (one.name, one.value)).collect();
        let scope = Inherited { variables: &variables, parent: Some(outer), ..*outer };

        let resolve = |name: &str, value: &str| {
            let resolved = Resolver::resolve(value, &|name| scope.variable(name));
            let valid = resolved.filter(|value| !COLOUR_PROPERTIES.contains(&name) || values::is_paint(value.trim()));
            // A variable that fails is found out too late for the declaration before it to count.
            valid.or_else(|| value.contains("var(").then(|| "inherit".into())).map(|value| (name.to_owned(), value))
        };

        let own = element.attributes().filter(|one| {
            one.name() != "style" && one.namespace().is_none_or(|space| [SVG, XLINK, XML].contains(&space))
        });

        let mut attributes: Vec<(String, String)> = own
            .filter_map(|one| match (one.name(), one.value()) {
                (name, value) if COLOUR_PROPERTIES.contains(&name) || (name != "href" && value.contains("var(")) => {
                    resolve(name, value)
                }
                (name, value) if one.namespace() == Some(XML) => Some((format!("xml:{name}"), value.into())),
                ("href", _)
                    if one.namespace().is_some()
                        && element.attributes().any(|other| other.name() == "href" && other.namespace().is_none()) =>
                {
                    None
                }
                (name, value) => Some((name.into(), value.into())),
            })
            .collect();

        let mut styles: Vec<_> = declared.iter().filter_map(|one| resolve(&one.name, &one.value)).collect();

        let specified = |name| geometry::value_of(name, &attributes, &styles).map(String::from);
        let direction = specified("direction");
        let anchor = specified("text-anchor");
        let is_right_to_left = direction.map_or(outer.is_right_to_left, |direction| direction == "rtl");
        let scope = Inherited { is_right_to_left, anchor: anchor.as_deref().unwrap_or(outer.anchor), ..scope };

        let is_root = element.parent_element().is_none();
        if is_root {
            self.root(&mut attributes, &styles);
            self.geometry.read_root(&attributes, &styles);
        }

        self.geometry.rewrite(element, &mut attributes, &mut styles);

        if is_right_to_left && matches!(name, "text" | "tspan") {
            let mirrored = [("start", "end"), ("end", "start")].into_iter().find(|(from, _)| *from == scope.anchor);
            styles.extend(mirrored.map(|(_, to)| ("text-anchor".into(), to.into())));
        }
        if matches!(name, "image" | "feImage") {
            self.out.images.take(&mut attributes, name == "image", self.reading)?;
        }

        self.start_tag(name, &attributes, &styles)?;
        self.children(element, &scope)?;
        if is_root {
            self.out.text += &self.geometry.definitions;
        }

        write!(self.out.text, "</{name}>").ok();
        Ok(())
    }

    fn root(&mut self, attributes: &mut Vec<(String, String)>, styles: &[(String, String)]) {
        let backgrounds = styles.iter().filter(|(name, _)| name == "background" || name == "background-color");
        let mut colours =
            backgrounds.map(|(_, value)| css::split(value, ' ').find_map(values::colour).map_or(Colour::CLEAR, Colour));
        self.out.background = colours.next_back().unwrap_or(Colour::CLEAR);

        // A side that is a percentage, or missing, follows from the other and the ratio of the view box.
        let value =
            |name: &str| attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.trim().to_owned());
        let view = geometry::view_box(attributes).map(|view| view.sides);

        let fixed = |name| {
            let text = value(name)?;
            let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
            Some((number.parse::<f64>().ok()?, text[number.len()..].to_owned()))
        };

        let derived = match (fixed("width"), fixed("height"), view) {
            (Some((side, unit)), None, Some([width, height])) => {
                Some(("height", format!("{}{unit}", side * height / width)))
            }
            (None, Some((side, unit)), Some([width, height])) => {
                Some(("width", format!("{}{unit}", side * width / height)))
            }
            _ => None,
        };

        if let Some((name, side)) = derived {
            attributes.retain(|(own, _)| own != name);
            attributes.push((name.into(), side));
        }
        attributes.push(("xmlns".into(), SVG.into()));
    }

    fn start_tag(&mut self, name: &str, attributes: &[(String, String)], styles: &[(String, String)]) -> Result<()> {
        let style: String = styles.iter().map(|(name, value)| format!("{name}:{value};")).collect();
        let style = (!style.is_empty()).then(|| ("style".to_owned(), style));
        write!(self.out.text, "<{name}").ok();

        for (name, value) in attributes.iter().chain(&style) {
            write!(self.out.text, " {name}=\"").ok();
            self.push_escaped(value)?;
            self.out.text.push('"');
        }

        self.out.text.push('>');
        Ok(())
    }

    fn children(&mut self, element: Node, scope: &Inherited) -> Result<()> {
        // One more character would take the place of the first in a list of positions.
        let places_letters = ["x", "dx", "y", "dy", "rotate"]
            .iter()
            .any(|name| element.attribute(*name).is_some_and(|list| list.trim().contains([' ', ','])));
        let embeds = scope.is_right_to_left && matches!(element.tag_name().name(), "text" | "tspan") && !places_letters;

        for child in element.children() {
            let text = if child.is_text() { child.text() } else { None };
            match text {
                Some(text) if embeds && !text.trim().is_empty() => {
                    let (space, letters) = text.split_at(text.len() - text.trim_start().len());
                    self.push_escaped(&format!("{space}{RIGHT_TO_LEFT_EMBEDDING}{letters}"))?;
                }
                Some(text) => self.push_escaped(text)?,
                None if child.is_element() => self.element(child, scope)?,
                None => {}
            }
        }
        Ok(())
    }

    /// A rule is copied onto every element that it matches, so the text can grow far past the file.
    fn push_escaped(&mut self, text: &str) -> Result<()> {
        let length = self.out.text.len() + self.geometry.definitions.len() + text.len();
        if length > self.reserved {
            self.reading.supervisor.reserve(2 * (2 * length - self.reserved) as u64)?;
            self.reserved = 2 * length;
        }

        for part in text.split_inclusive(['&', '<', '>', '"']) {
            match part.strip_suffix(['&', '<', '>', '"']) {
                Some(before) => {
                    write!(self.out.text, "{before}&#{};", part.as_bytes()[before.len()]).unwrap_or_default()
                }
                None => self.out.text.push_str(part),
            }
        }
        Ok(())
    }
}
