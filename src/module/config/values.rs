//! The values that directives take. A function that gives `None` was not given its directive's form.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::Path;
use std::rc::Rc;
use std::str::FromStr;
use std::time::Duration;

use super::service::Fallback;
use super::shared::Shared;
use super::{Handler, JobLimits, is_about_the_transfer};
use crate::dialect::{AddressPolicy, LocalPattern, Origin, SourceUri, Syntax};
use crate::error::{Error, Result, must_be, quoted};
use crate::format::Format;
use crate::module::nginx::{Conf, Location, Template};

pub fn each<T>(texts: &[&str], read: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
    texts.iter().map(|text| read(text)).collect()
}

pub fn unless_off<T>(text: &str, read: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
    (text != "off").then(|| read(text)).transpose()
}

pub fn flag(text: &str) -> Option<bool> {
    matches!(text, "on" | "off").then_some(text == "on")
}

pub fn number<T: FromStr + PartialOrd + Display>(what: &str, text: &str, range: RangeInclusive<T>) -> Result<T> {
    let number = text.parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| must_be(what, format_args!("from {} to {}", range.start(), range.end()), text))
}

pub(super) fn handler(arguments: &[&str], location: Location) -> Option<Result<Handler>> {
    let given = arguments.last().and_then(|last| last.strip_prefix("prefix="));
    let dialect = match arguments[..arguments.len() - given.iter().len()] {
        [] => Syntax::Smoxy,
        [name] => Syntax::from_name(name)?,
        _ => return None,
    };

    Some(match given {
        Some(_) if matches!(dialect, Syntax::Next | Syntax::Optimize) => Err(Error::bad_request(format_args!(
            "{} URLs have no options in their path; leave prefix= out",
            dialect.title()
        ))),
        Some(prefix) if !prefix.starts_with('/') => Err(must_be("the prefix", "local, such as /_sx/img/", prefix)),
        Some(prefix) => Ok(Handler { dialect, prefix: Some(prefix.into()) }),
        None => Ok(Handler { dialect, prefix: (!location.is_named()).then(|| prefix_of(location)) }),
    })
}

pub fn source_prefix(prefix: &str, conf: Conf) -> Result<Template> {
    match prefix {
        _ if prefix.starts_with(['/', '$']) => conf.template(prefix),
        _ if prefix.contains("://") => Err(Error::bad_request(format_args!(
            "the prefix must be local, such as /media/; for a remote origin, write \"sx_image_source /remote/;\" \
             and \"location ^~ /remote/ {{ internal; proxy_pass {prefix}; }}\""
        ))),
        _ => Err(must_be("the prefix", "local, such as /media/", prefix)),
    }
}

pub fn origin(url: &str, prefix: &str, options: &[&str]) -> Option<Result<Origin>> {
    let allowed = options.iter().map(|option| option.strip_prefix("allow=")).collect::<Option<Vec<_>>>()?;
    Some(match url {
        "*" => AddressPolicy::new(allowed).and_then(|policy| Origin::any(policy, prefix)),
        _ if allowed.is_empty() => Origin::new(url, prefix),
        _ => Err(Error::bad_request("write allow= only after *; a host that is listed may have any address")),
    })
}

pub fn local_pattern(path: &str, options: &[&str]) -> Option<Result<LocalPattern>> {
    match options {
        [] => Some(LocalPattern::new(path, None)),
        [option] => Some(LocalPattern::new(path, Some(option.strip_prefix("search=")?))),
        _ => None,
    }
}

pub fn passed_header(name: &str) -> Result<String> {
    if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
        return Err(must_be("each name", "a header's, such as Cookie", name));
    }
    if is_about_the_transfer(name.as_bytes()) {
        return Err(Error::bad_request(format_args!(
            "{name} cannot be passed, since a source is always fetched whole; leave it out"
        )));
    }
    Ok(name.into())
}

/// imgproxy takes a file's path where we take a URI, so a file that exists at such a path is probably that mistake.
pub fn local_uri(uri: &str, conf: Conf) -> Result<SourceUri> {
    if Path::new(uri).is_file() && uri.matches('/').count() > 1 {
        conf.warn(format_args!(
            "sx_image: {} is taken as a URI that this server answers, not as the file of that name; \
             for the file, write /_logo.png and \"location = /_logo.png {{ internal; alias FILE; }}\"",
            quoted(uri)
        ));
    }
    SourceUri::configured(uri)
}

pub fn fallback(uri: &str, options: &[&str], conf: Conf) -> Option<Result<Fallback>> {
    let mut status = None;
    let mut covers_any_error = false;

    for option in options {
        match option.split_once('=')? {
            ("status", code) => {
                status = Some(code.parse().ok().filter(|code| *code == 200 || (400..600).contains(code))?)
            }
            ("on", errors @ ("not_found" | "any")) => covers_any_error = errors == "any",
            _ => return None,
        }
    }
    Some(local_uri(uri, conf).map(|uri| Fallback { uri, status, covers_any_error }))
}

pub fn format(name: &str) -> Result<Format> {
    Format::from_name(name).ok_or_else(|| must_be("each format", "an image format such as jpeg or png", name))
}

pub fn seconds(text: &str, conf: Conf) -> Result<Duration> {
    let milliseconds = conf.milliseconds(text).filter(|time| time % 1000 == 0);
    milliseconds
        .map(Duration::from_millis)
        .ok_or_else(|| must_be("the time", "whole seconds or more, such as 10m", text))
}

/// For a regular expression, the folders that it spells out after its `^`.
pub fn prefix_of(location: Location) -> Vec<u8> {
    if location.is_prefix() {
        return location.name().into();
    }
    let (true, Some(anchored)) = (location.is_regex(), location.name().strip_prefix(b"^")) else { return b"/".into() };
    let literal = anchored.iter().take_while(|byte| !br"\.+*?()[]{}|$".contains(byte)).count();

    // A quantifier may leave out what stands before it.
    let is_last_optional = matches!(anchored.get(literal), Some(b'?' | b'*' | b'{'));
    let literal = literal.saturating_sub(is_last_optional.into());
    anchored[..literal].iter().rposition(|byte| *byte == b'/').map_or(b"/".into(), |slash| anchored[..=slash].into())
}

pub fn negotiable(name: &str) -> Result<Format> {
    let format = Format::from_name(name).filter(|format| format.is_writable() && format.is_shown_by_browsers());
    format.ok_or_else(|| must_be("each format", "one that browsers show, such as avif or webp", name))
}

pub fn quality(format: &str, number: &str) -> Result<(Format, u8)> {
    let known = Format::from_name(format).filter(|format| format.has_quality());
    let quality = number.parse().ok().filter(|quality| (1..=100).contains(quality));
    Ok((
        known.ok_or_else(|| must_be("the format", "jpeg, webp, avif or heic", format))?,
        quality.ok_or_else(|| must_be("the quality", "a whole number from 1 to 100", number))?,
    ))
}

pub fn size(text: &str, conf: Conf) -> Result<u64> {
    conf.size(text).filter(|size| *size > 0).ok_or_else(|| must_be("the size", "above 0, such as 64m or 1g", text))
}

pub fn pixels(text: &str) -> Result<u64> {
    text.parse()
        .ok()
        .filter(|pixels| *pixels > 0)
        .ok_or_else(|| must_be("the limit", "a whole number such as 50000000", text))
}

pub fn time(text: &str, conf: Conf) -> Result<Duration> {
    let milliseconds = conf.milliseconds(text).filter(|time| (1..=i32::MAX as u64).contains(time));
    milliseconds.map(Duration::from_millis).ok_or_else(|| must_be("the time", "above 0, such as 30s or 500ms", text))
}

pub fn time_or_zero(text: &str, conf: Conf) -> Result<Duration> {
    let milliseconds = conf.milliseconds(text).filter(|time| *time <= i32::MAX as u64);
    milliseconds.map(Duration::from_millis).ok_or_else(|| must_be("the time", "such as 0, 200ms or 2s", text))
}

pub fn job_limits(jobs: &str, queue: Option<&str>) -> Result<Rc<Shared<JobLimits>>> {
    let jobs = jobs.parse().map_err(|_| must_be("the number of jobs", "1 or more", jobs))?;
    let queue = queue.map(|text| text.parse().map_err(|_| must_be("the queue", "a whole number", text))).transpose()?;
    Ok(Rc::new(Shared::new(JobLimits { jobs: Some(jobs), queue })))
}
