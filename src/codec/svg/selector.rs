//! Matching selectors. The library matches each compound; its own way through a long chain takes exponential time.

use resvg::usvg::roxmltree::Node;
use simplecss::{AttributeOperator, PseudoClass};

use super::css;

/// The library lacks `:root`, so the root is given this attribute instead.
pub const ROOT_MARK: &str = "sx-root";
/// Matching recurses once for each.
const MOST_COMPOUNDS: usize = 64;

/// How a compound's element stands to that of the compound before it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Combinator {
    Descendant,
    Child,
    NextSibling,
    LaterSibling,
}

/// A failure says how much else is bound to fail too, as in browsers' engines.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Matches,
    FailsHere,
    FailsForSiblings,
    FailsForAncestors,
}

pub struct Selector<'a>(Vec<(Combinator, simplecss::Selector<'a>)>);

impl<'a> Selector<'a> {
    pub fn parse(mut text: &'a str) -> Option<Self> {
        let mut compounds = Vec::new();

        while !text.is_empty() && compounds.len() < MOST_COMPOUNDS {
            let (combinator, rest) = match text.split_at_checked(1) {
                Some((">", rest)) => (Combinator::Child, rest.trim_start()),
                Some(("+", rest)) => (Combinator::NextSibling, rest.trim_start()),
                Some(("~", rest)) => (Combinator::LaterSibling, rest.trim_start()),
                _ => (Combinator::Descendant, text),
            };
            let end = css::find(rest, &[' ', '\t', '\r', '\n', '\x0c', '>', '+', '~']).unwrap_or(rest.len());

            compounds.push((combinator, simplecss::Selector::parse(&rest[..end])?));
            text = rest[end..].trim_start();
        }

        let is_whole = text.is_empty() && compounds.first()?.0 == Combinator::Descendant;
        is_whole.then_some(Self(compounds))
    }

    pub fn specificity(&self) -> [u32; 3] {
        [0, 1, 2].map(|rank| self.0.iter().map(|(_, compound)| u32::from(compound.specificity()[rank])).sum())
    }

    pub fn matches(&self, element: Node) -> bool {
        outcome(&self.0, element) == Outcome::Matches
    }
}

fn outcome(compounds: &[(Combinator, simplecss::Selector)], element: Node) -> Outcome {
    let Some(((combinator, last), earlier)) = compounds.split_last() else { return Outcome::Matches };
    if !last.matches(&Matchable(element)) {
        return Outcome::FailsHere;
    }
    if earlier.is_empty() {
        return Outcome::Matches;
    }

    let mut ancestors = std::iter::successors(element.parent_element(), Node::parent_element);
    let mut siblings = std::iter::successors(element.prev_sibling_element(), Node::prev_sibling_element);

    match combinator {
        Combinator::Child => match ancestors.next().map(|parent| outcome(earlier, parent)) {
            Some(Outcome::FailsHere) => Outcome::FailsForSiblings,
            other => other.unwrap_or(Outcome::FailsForAncestors),
        },
        Combinator::Descendant => ancestors
            .map(|ancestor| outcome(earlier, ancestor))
            .find(|outcome| matches!(outcome, Outcome::Matches | Outcome::FailsForAncestors))
            .unwrap_or(Outcome::FailsForAncestors),
        Combinator::NextSibling => siblings.next().map_or(Outcome::FailsForSiblings, |before| outcome(earlier, before)),
        Combinator::LaterSibling => siblings
            .map(|before| outcome(earlier, before))
            .find(|outcome| *outcome != Outcome::FailsHere)
            .unwrap_or(Outcome::FailsForSiblings),
    }
}

struct Matchable<'a, 'text>(Node<'a, 'text>);

impl simplecss::Element for Matchable<'_, '_> {
    fn parent_element(&self) -> Option<Self> {
        self.0.parent_element().map(Self)
    }

    fn prev_sibling_element(&self) -> Option<Self> {
        self.0.prev_sibling_element().map(Self)
    }

    fn has_local_name(&self, name: &str) -> bool {
        self.0.tag_name().name() == name
    }

    fn attribute_matches(&self, name: &str, operator: AttributeOperator) -> bool {
        if name == ROOT_MARK {
            self.0.parent_element().is_none()
        } else {
            self.0.attribute(name).is_some_and(|value| operator.matches(value))
        }
    }

    fn pseudo_class_matches(&self, class: PseudoClass) -> bool {
        class == PseudoClass::FirstChild && self.0.prev_sibling_element().is_none()
    }
}
