//! CSS as far as a browser's error recovery goes: a sheet is cut into rules and declarations, and each is read alone.

/// The parsers of values recurse.
const MOST_BRACKETS: usize = 32;

#[derive(Clone)]
pub struct Declaration {
    pub name: String,
    pub value: String,
    pub is_important: bool,
}

pub struct Rule {
    pub selectors: Vec<String>,
    pub declarations: Vec<Declaration>,
}

/// The characters outside strings and escapes, each with its offset and how many brackets are open around it.
fn structure(text: &str) -> impl Iterator<Item = (usize, char, usize)> {
    let mut depth = 0usize;
    let mut quote = None;
    let mut is_escaped = false;
    text.char_indices().filter_map(move |(at, c)| {
        match (c, quote) {
            _ if is_escaped => is_escaped = false,
            ('\\', _) => is_escaped = true,
            (_, Some(open)) => quote = (c != open && c != '\n').then_some(open),
            ('"' | '\'', None) => quote = Some(c),
            ('(' | '[' | '{', None) => {
                depth += 1;
                return Some((at, c, depth - 1));
            }
            (')' | ']' | '}', None) => {
                depth = depth.saturating_sub(1);
                return Some((at, c, depth));
            }
            _ => return Some((at, c, depth)),
        }
        None
    })
}

/// The offset of the first of `wanted` that lies in no string and no brackets.
pub fn find(text: &str, wanted: &[char]) -> Option<usize> {
    structure(text).find(|(_, c, depth)| *depth == 0 && wanted.contains(c)).map(|(at, ..)| at)
}

pub fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let end = find(text, &[separator]);
        rest = end.map(|end| &text[end + 1..]);
        Some(text[..end.unwrap_or(text.len())].trim())
    })
}

fn without_comments(text: &str) -> String {
    let mut parts = text.split("/*");
    parts.next().into_iter().chain(parts.filter_map(|part| Some(part.split_once("*/")?.1))).collect()
}

/// One that cannot be read is dropped.
pub fn declarations(block: &str) -> Vec<Declaration> {
    split(&without_comments(block), ';').filter(|text| text.len() <= 1 << 16).filter_map(declaration).collect()
}

fn declaration(text: &str) -> Option<Declaration> {
    let (name, value) = text.split_once(':')?;
    let name = name.trim();
    let is_custom = name.starts_with("--");

    let (value, flag) = find(value, &['!']).map_or((value, None), |at| (&value[..at], Some(value[at + 1..].trim())));
    let value = value.trim();

    let is_name = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
    let is_value = (is_custom || !value.is_empty()) && structure(value).all(|(_, _, depth)| depth <= MOST_BRACKETS);
    if !is_name || !is_value || flag.is_some_and(|flag| !flag.eq_ignore_ascii_case("important")) {
        return None;
    }

    let name = if is_custom { name.into() } else { name.to_ascii_lowercase() };
    Some(Declaration { name, value: value.into(), is_important: flag.is_some() })
}

/// The rules that hold on a screen in the light colour scheme.
pub fn rules(sheet: &str) -> Vec<Rule> {
    let mut rules = Vec::new();
    add_rules(&without_comments(sheet), 0, &mut rules);
    rules
}

fn add_rules(mut sheet: &str, depth: usize, rules: &mut Vec<Rule>) {
    while let Some(start) = find(sheet, &['{', ';']) {
        let prelude = sheet[..start].trim();
        let rest = &sheet[start..];
        let end = if rest.starts_with(';') { 0 } else { find(rest, &['}']).unwrap_or(rest.len()) };
        let block = rest.get(1..end).unwrap_or_default();

        match prelude.strip_prefix('@') {
            Some(condition) if depth < 8 && holds(&condition.to_ascii_lowercase()) => {
                add_rules(block, depth + 1, rules)
            }
            Some(_) => {}
            None => rules.push(Rule {
                selectors: split(prelude, ',').map(String::from).collect(),
                declarations: declarations(block),
            }),
        }
        sheet = rest.get(end + 1..).unwrap_or_default();
    }
}

fn holds(at_rule: &str) -> bool {
    let is_true = |term: &str| {
        let term: String = term.chars().filter(|c| !c.is_whitespace()).collect();
        matches!(term.as_str(), "all" | "screen" | "onlyscreen" | "(prefers-color-scheme:light)")
    };
    match at_rule.strip_prefix("media") {
        Some(queries) => split(queries, ',').any(|query| query.split(" and ").all(is_true)),
        None => at_rule.starts_with("layer") || (at_rule.starts_with("supports") && !at_rule.contains("not ")),
    }
}
