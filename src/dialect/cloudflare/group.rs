//! A list of `name=value`. A value may be such a list itself, in parentheses.

use crate::dialect::url;
use crate::error::{Error, Result, must_be, quoted};

/// Each option is taken out as it is read, so that what is left at the end is unknown.
#[derive(Default)]
pub struct Group(Vec<(String, String)>);

impl Group {
    /// `text` is decoded.
    pub fn new(text: &str) -> Result<Self> {
        let pair = |option: &str| match option.split_once('=') {
            Some((name, value)) => Ok((name.trim().to_owned(), value.trim().to_owned())),
            None => Err(must_be("an option", "name=value", option)),
        };

        let options = url::parts_outside_parentheses(text, b',').filter(|option| !option.is_empty());
        options.map(pair).collect::<Result<_>>().map(Self)
    }

    /// A plain value is short for a group of one, under this name.
    pub fn of_value(value: &str, name: &str) -> Result<Self> {
        match inside_parentheses(value) {
            Some(inner) => Self::new(inner),
            None => Ok(Self(vec![(name.into(), value.into())])),
        }
    }

    /// Parses the last option that has one of these names.
    pub fn take<T>(&mut self, names: &[&str], parse: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
        let last = self.0.extract_if(.., |(name, _)| names.contains(&name.as_str())).last();
        last.map(|(name, value)| parse(&value).map_err(|error| error.within(name))).transpose()
    }

    /// Takes the options whose names begin with `prefix`, which is the older way to write a group.
    pub fn take_dotted(&mut self, prefix: &str) -> Self {
        let taken = self.0.extract_if(.., |(name, _)| name.starts_with(prefix));
        Self(taken.map(|(name, value)| (name[prefix.len()..].to_owned(), value)).collect())
    }

    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn finish(self) -> Result<()> {
        match self.0.first() {
            Some((name, _)) => Err(Error::bad_request(format_args!("unknown option {}", quoted(name)))),
            None => Ok(()),
        }
    }
}

pub fn inside_parentheses(value: &str) -> Option<&str> {
    value.strip_prefix('(')?.strip_suffix(')')
}
