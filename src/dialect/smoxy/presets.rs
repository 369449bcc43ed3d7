//! Named sets of options, for `pr:NAME`.

use std::collections::BTreeMap;

use super::options::Options;
use crate::dialect::{FullRequest, Source};
use crate::error::{Error, Result, must_be, quoted};

#[derive(Clone, Debug, Default)]
pub struct Presets(BTreeMap<String, Vec<String>>);

impl Presets {
    /// Checks all but the presets that this one uses, which may be defined later.
    pub fn define(&mut self, name: &str, options: &str) -> Result<()> {
        if name.is_empty() || name.contains([':', '/']) {
            return Err(must_be("the name", "a word without \":\" or \"/\"", name));
        }

        let options: Vec<String> = options.split('/').filter(|option| !option.is_empty()).map(String::from).collect();
        if options.is_empty() {
            return Err(Error::bad_request("write its options, such as rs:fill:100:100/q:80"));
        }

        options.iter().filter(|option| used(option).is_none()).try_for_each(|option| Options::default().set(option))?;
        match self.0.insert(name.into(), options) {
            Some(_) => Err(Error::bad_request(format_args!("{} is defined twice; write one of them", quoted(name)))),
            None => Ok(()),
        }
    }

    /// Adds the presets of an enclosing level, and checks that every one can be applied.
    pub fn inherit(&mut self, outer: &Self) -> Result<()> {
        for (name, options) in &outer.0 {
            self.0.entry(name.clone()).or_insert_with(|| options.clone());
        }
        self.0.keys().try_for_each(|name| self.expand(name, &mut Options::default(), &mut Vec::new()))
    }

    /// What the `default` preset alone makes of any source.
    pub(crate) fn default_request(&self) -> Result<FullRequest> {
        super::default_request(Source::local(b"any", "")?, self)
    }

    /// As in imgproxy, a preset called `default` starts every request.
    pub(super) fn apply_default(&self, options: &mut Options) -> Result<()> {
        if self.0.contains_key("default") { self.apply("pr:default", options) } else { Ok(()) }
    }

    pub(super) fn apply(&self, option: &str, options: &mut Options) -> Result<()> {
        self.apply_within(option, options, &mut Vec::new())
    }

    fn apply_within<'a>(&'a self, option: &'a str, options: &mut Options, open: &mut Vec<&'a str>) -> Result<()> {
        match used(option) {
            Some(names) => names.split(':').try_for_each(|name| self.expand(name, options, open)),
            None => options.set(option),
        }
    }

    fn expand<'a>(&'a self, name: &'a str, options: &mut Options, open: &mut Vec<&'a str>) -> Result<()> {
        let fail = |why: &str| Error::bad_request(format_args!("pr: the preset {} {why}", quoted(name)));
        let preset = self.0.get(name).ok_or_else(|| fail("is not defined by sx_image_preset"))?;
        if open.contains(&name) {
            return Err(fail("uses itself"));
        }

        open.push(name);
        preset.iter().try_for_each(|option| self.apply_within(option, options, open))?;
        open.pop();
        Ok(())
    }
}

fn used(option: &str) -> Option<&str> {
    option.strip_prefix("pr:").or_else(|| option.strip_prefix("preset:"))
}
