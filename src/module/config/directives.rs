//! The directives. A mistake in one is answered with what to write.

use std::ffi::{CStr, c_char, c_void};
use std::rc::Rc;
use std::time::Duration;

use ngx::ffi::*;

use super::{Level, reported};
use crate::dialect::{Dialect, Origin, SourceUri};
use crate::error::{Error, Result, must_be};
use crate::format::Format;
use crate::module::load::{Budget, Gate};
use crate::module::nginx::{Conf, Location};

/// Each directive's name and what follows it.
const SYNTAX: [(&CStr, &str); 17] = [
    (c"sx_image", "[smoxy|thumbor|twicpics]"),
    (c"sx_image_source", "PREFIX"),
    (c"sx_image_origin", "URL PREFIX"),
    (c"sx_image_key", "KEY [SALT]"),
    (c"sx_image_preset", "NAME OPTIONS"),
    (c"sx_image_watermark", "URI"),
    (c"sx_image_fallback", "URI"),
    (c"sx_image_auto_format", "FORMAT..."),
    (c"sx_image_quality", "FORMAT N"),
    (c"sx_image_faces", "on|off"),
    (c"sx_image_max_source_size", "SIZE"),
    (c"sx_image_max_source_pixels", "N"),
    (c"sx_image_max_result_pixels", "N"),
    (c"sx_image_max_memory", "SIZE"),
    (c"sx_image_jobs", "N [queue=N]"),
    (c"sx_image_timeout", "TIME"),
    (c"sx_image_thread_pool", "NAME"),
];

pub static mut COMMANDS: [ngx_command_t; SYNTAX.len() + 1] = {
    let (mut commands, mut n) = ([ngx_command_t::empty(); SYNTAX.len() + 1], 0);
    while n < SYNTAX.len() {
        let outer_levels = if n == 0 { 0 } else { NGX_HTTP_MAIN_CONF | NGX_HTTP_SRV_CONF };
        commands[n] = ngx_command_t {
            name: ngx_str_t { len: SYNTAX[n].0.count_bytes(), data: SYNTAX[n].0.as_ptr().cast_mut().cast() },
            type_: (outer_levels | NGX_HTTP_LOC_CONF | NGX_CONF_ANY) as ngx_uint_t,
            set: Some(set),
            conf: NGX_HTTP_LOC_CONF_OFFSET,
            offset: n,
            post: std::ptr::null_mut(),
        };
        n += 1;
    }
    commands
};

unsafe extern "C" fn set(cf: *mut ngx_conf_t, command: *mut ngx_command_t, level: *mut c_void) -> *mut c_char {
    // SAFETY: nginx passes one of our commands, and the level that `create` made for this block.
    let (conf, index, level) = unsafe { (Conf::new(cf), (*command).offset, &mut *level.cast::<Level>()) };
    reported(conf, || {
        let (name, syntax, words) = (SYNTAX[index].0.to_string_lossy(), SYNTAX[index].1, conf.words());
        let arguments: Vec<&str> = words.iter().skip(1).map(String::as_str).collect();
        let read = level.read(&name, &arguments, conf);
        read.unwrap_or_else(|| Err(Error::bad_request(format_args!("write \"{name} {syntax};\""))))
            .map_err(|error| error.within(name))
    })
}

impl Level {
    /// `None` if the arguments do not have the directive's form.
    fn read(&mut self, name: &str, arguments: &[&str], conf: Conf) -> Option<Result<()>> {
        Some(match (name, arguments) {
            ("sx_image", []) => once(&mut self.handler, Ok((Dialect::Smoxy, prefix(conf.location())))),
            ("sx_image", [dialect]) => {
                once(&mut self.handler, Ok((Dialect::from_name(dialect)?, prefix(conf.location()))))
            }
            ("sx_image_source", [prefix]) if prefix.starts_with(['/', '$']) => {
                once(&mut self.source, conf.template(prefix))
            }
            ("sx_image_source", [prefix]) => Err(must_be("the prefix", "local, such as /media/", prefix)),
            ("sx_image_origin", [url, prefix]) => {
                Origin::new(url, prefix).map(|origin| self.origins.get_or_insert_default().push(origin))
            }
            ("sx_image_key", ["off"]) => once(&mut self.keys, Ok(Vec::new())),
            ("sx_image_key", [secret, salt @ ..]) if salt.len() <= 1 => {
                self.keys.get_or_insert_default().push((secret.to_string(), salt.first().map(ToString::to_string)));
                Ok(())
            }
            ("sx_image_preset", [name, options]) => self.presets.define(name, options),
            ("sx_image_watermark", [uri]) => once(&mut self.watermark, uri_or_off(uri)),
            ("sx_image_fallback", [uri]) => once(&mut self.fallback, uri_or_off(uri)),
            ("sx_image_auto_format", ["off"]) => once(&mut self.auto_formats, Ok(Vec::new())),
            ("sx_image_auto_format", [_, ..]) => {
                once(&mut self.auto_formats, arguments.iter().map(|name| negotiable(name)).collect())
            }
            ("sx_image_quality", [format, number]) => {
                quality(format, number).map(|quality| self.qualities.push(quality))
            }
            ("sx_image_faces", [flag @ ("on" | "off")]) => once(&mut self.faces, Ok(*flag == "on")),
            ("sx_image_max_source_size", [text]) => once(&mut self.max_source_size, size(text, conf)),
            ("sx_image_max_source_pixels", [text]) => once(&mut self.max_source_pixels, pixels(text)),
            ("sx_image_max_result_pixels", [text]) => once(&mut self.max_result_pixels, pixels(text)),
            ("sx_image_max_memory", [text]) => once(&mut self.budget, size(text, conf).map(Budget::new).map(Rc::new)),
            ("sx_image_jobs", [jobs]) => once(&mut self.gate, gate(jobs, None)),
            ("sx_image_jobs", [jobs, queue]) => once(&mut self.gate, gate(jobs, Some(queue.strip_prefix("queue=")?))),
            ("sx_image_timeout", [text]) => once(&mut self.timeout, time(text, conf)),
            ("sx_image_thread_pool", [name]) => once(&mut self.thread_pool, conf.thread_pool(name)),
            _ => return None,
        })
    }
}

fn once<T>(setting: &mut Option<T>, value: Result<T>) -> Result<()> {
    match setting.replace(value?) {
        Some(_) => Err(Error::bad_request("this directive is duplicate; write it once in a block")),
        None => Ok(()),
    }
}

/// For a regular expression, the folders that it spells out after its `^`.
fn prefix(location: Location) -> Vec<u8> {
    if location.is_prefix() {
        return location.name().into();
    }
    let anchored = location.name().strip_prefix(b"^").filter(|_| location.is_regex()).unwrap_or_default();
    let literal = anchored.iter().take_while(|byte| !br"\.+*?()[]{}|$".contains(byte)).count();
    anchored[..literal].iter().rposition(|byte| *byte == b'/').map_or(b"/".into(), |slash| anchored[..=slash].into())
}

fn uri_or_off(uri: &str) -> Result<Option<SourceUri>> {
    (uri != "off").then(|| SourceUri::configured(uri)).transpose()
}

fn negotiable(name: &str) -> Result<Format> {
    let format = Format::from_name(name).filter(|format| format.is_writable() && format.is_shown_by_browsers());
    format.ok_or_else(|| must_be("each format", "one that browsers show, such as avif or webp", name))
}

fn quality(format: &str, number: &str) -> Result<(Format, u8)> {
    let known = Format::from_name(format).filter(|format| format.has_quality());
    let quality = number.parse().ok().filter(|quality| (1..=100).contains(quality));
    Ok((
        known.ok_or_else(|| must_be("the format", "jpeg, webp, avif or heic", format))?,
        quality.ok_or_else(|| must_be("the quality", "a whole number from 1 to 100", number))?,
    ))
}

fn size(text: &str, conf: Conf) -> Result<u64> {
    conf.size(text).filter(|size| *size > 0).ok_or_else(|| must_be("the size", "above 0, such as 64m or 1g", text))
}

fn pixels(text: &str) -> Result<u64> {
    text.parse()
        .ok()
        .filter(|pixels| *pixels > 0)
        .ok_or_else(|| must_be("the limit", "a whole number such as 50000000", text))
}

fn time(text: &str, conf: Conf) -> Result<Duration> {
    let milliseconds = conf.milliseconds(text).filter(|time| (1..=i32::MAX as u64).contains(time));
    milliseconds.map(Duration::from_millis).ok_or_else(|| must_be("the time", "above 0, such as 30s or 500ms", text))
}

fn gate(jobs: &str, queue: Option<&str>) -> Result<Rc<Gate>> {
    let jobs = jobs.parse().map_err(|_| must_be("the number of jobs", "1 or more", jobs))?;
    let queue = queue.map(|text| text.parse().map_err(|_| must_be("the queue", "a whole number", text))).transpose()?;
    Ok(Rc::new(Gate::new(Some(jobs), queue)))
}
