//! The directives. A mistake in one is answered with what to write.

use std::ffi::{CStr, c_char, c_void};
use std::rc::Rc;
use std::time::Duration;

use crate::module::nginx::ffi::{
    NGX_CONF_ANY, NGX_HTTP_LIF_CONF, NGX_HTTP_LOC_CONF, NGX_HTTP_LOC_CONF_OFFSET, NGX_HTTP_MAIN_CONF, NGX_HTTP_SRV_CONF,
};
use crate::module::nginx::ffi::{ngx_command_t, ngx_conf_t, ngx_str_t, ngx_uint_t};

use super::endpoint::EndpointKind;
use super::service::EffortSetting;
use super::shared::Shared;
use super::values::*;
use super::{Bucket, Level, Privacy, reported};
use crate::dialect::{DefaultChain, EncryptionKey};
use crate::engine::FaceModel;
use crate::error::{Error, Result};
use crate::module::MODULE;
use crate::module::nginx::Conf;

const HTTP: u32 = NGX_HTTP_MAIN_CONF;
const LOCATION: u32 = NGX_HTTP_LOC_CONF;
const ANYWHERE: u32 = HTTP | NGX_HTTP_SRV_CONF | LOCATION;

/// Each directive's name, what follows it, and where it may stand.
const SYNTAX: [(&CStr, &str, u32); 46] = [
    (c"sx_image", "[smoxy|thumbor|twicpics|next|ipx|cloudflare|imgix|optimize] [prefix=PREFIX]", LOCATION),
    (c"sx_image_optimize", "on|off", ANYWHERE | NGX_HTTP_LIF_CONF),
    (c"sx_image_optimize_bypass", "STRING...", ANYWHERE),
    (c"sx_image_wait", "TIME", ANYWHERE),
    (c"sx_image_source", "PREFIX", ANYWHERE),
    (c"sx_image_source_formats", "FORMAT...", ANYWHERE),
    (c"sx_image_origin", "URL PREFIX", ANYWHERE),
    (c"sx_image_redirects", "N", ANYWHERE),
    (c"sx_image_pass_headers", "NAME...", ANYWHERE),
    (c"sx_image_fetch_timeout", "TIME|off", ANYWHERE),
    (c"sx_image_s3", "URL region=REGION key=KEY secret=SECRET", ANYWHERE),
    (c"sx_image_key", "KEY [SALT]", ANYWHERE),
    (c"sx_image_signature_size", "BYTES", ANYWHERE),
    (c"sx_image_encryption_key", "KEY|off", ANYWHERE),
    (c"sx_image_default_chain", "CHAIN|off", ANYWHERE),
    (c"sx_image_preset", "NAME OPTIONS", ANYWHERE),
    (c"sx_image_presets_only", "on|off", ANYWHERE),
    (c"sx_image_widths", "N...|any", ANYWHERE),
    (c"sx_image_qualities", "N...|any", ANYWHERE),
    (c"sx_image_local_pattern", "PATTERN [search=QUERY]", ANYWHERE),
    (c"sx_image_enlarge", "on|off", ANYWHERE),
    (c"sx_image_auto_rotate", "on|off", ANYWHERE),
    (c"sx_image_watermark", "URI", ANYWHERE),
    (c"sx_image_fallback", "URI [status=CODE] [on=not_found|any]", ANYWHERE),
    (c"sx_image_auto_format", "FORMAT...", ANYWHERE),
    (c"sx_image_quality", "FORMAT N", ANYWHERE),
    (c"sx_image_auto_quality", "SCORE|off", ANYWHERE),
    (c"sx_image_effort", "auto|low|high", ANYWHERE),
    (c"sx_image_progressive", "on|off", ANYWHERE),
    (c"sx_image_faces", "on|off", ANYWHERE),
    (c"sx_image_face_model", "PATH", ANYWHERE),
    (c"sx_image_private", "auto|on|off", ANYWHERE),
    (c"sx_image_cache_path", "PATH keys_zone=NAME:SIZE", HTTP),
    (c"sx_image_cache", "ZONE|off", ANYWHERE),
    (c"sx_image_cache_valid", "TIME", ANYWHERE),
    (c"sx_image_cache_stale", "TIME|off", ANYWHERE),
    (c"sx_image_cache_bypass", "STRING...", ANYWHERE),
    (c"sx_image_max_source_size", "SIZE", ANYWHERE),
    (c"sx_image_max_source_pixels", "N", ANYWHERE),
    (c"sx_image_max_result_pixels", "N", ANYWHERE),
    (c"sx_image_max_memory", "SIZE", ANYWHERE),
    (c"sx_image_jobs", "N [queue=N]", ANYWHERE),
    (c"sx_image_timeout", "TIME", ANYWHERE),
    (c"sx_image_thread_pool", "NAME", ANYWHERE),
    (c"sx_image_metrics", "", LOCATION),
    (c"sx_image_purge", "", LOCATION),
];

pub static mut COMMANDS: [ngx_command_t; SYNTAX.len() + 1] = {
    let mut commands = [ngx_command_t::empty(); SYNTAX.len() + 1];
    let mut n = 0;

    while n < SYNTAX.len() {
        commands[n] = ngx_command_t {
            name: ngx_str_t { len: SYNTAX[n].0.count_bytes(), data: SYNTAX[n].0.as_ptr().cast_mut().cast() },
            type_: (SYNTAX[n].2 | NGX_CONF_ANY) as ngx_uint_t,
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
        let name = SYNTAX[index].0.to_string_lossy();
        let syntax = SYNTAX[index].1;
        let words = conf.words();
        let arguments: Vec<&str> = words.iter().skip(1).map(String::as_str).collect();
        let read = level.read(&name, &arguments, conf);

        let form = format!("{name} {syntax}");
        read.unwrap_or_else(|| Err(Error::bad_request(format_args!("write \"{};\"", form.trim_end()))))
            .map_err(|error| error.within(name))
    })
}

impl Level {
    /// `None` if the arguments do not have the directive's form.
    fn read(&mut self, name: &str, arguments: &[&str], conf: Conf) -> Option<Result<()>> {
        let module = &raw mut MODULE;
        Some(match (name, arguments) {
            ("sx_image", _) => once(&mut self.handler, handler(arguments, conf.location())?),
            ("sx_image_optimize", [text]) => once(&mut self.optimize, Ok(flag(text)?)),
            ("sx_image_optimize_bypass", [_, ..]) => each(arguments, |text| conf.template(text))
                .map(|all| self.optimize_bypass.get_or_insert_default().extend(all)),
            ("sx_image_wait", [text]) => once(&mut self.wait, time_or_zero(text, conf)),
            ("sx_image_source", [prefix]) => once(&mut self.source, source_prefix(prefix, conf)),
            ("sx_image_source_formats", ["all"]) => once(&mut self.source_formats, Ok(None)),
            ("sx_image_source_formats", [_, ..]) => once(&mut self.source_formats, each(arguments, format).map(Some)),
            ("sx_image_origin", [url, prefix, options @ ..]) => {
                origin(url, prefix, options)?.map(|origin| self.origins.get_or_insert_default().push(origin))
            }
            ("sx_image_redirects", [text]) => once(&mut self.redirects, number("the number", text, 0..=20)),
            ("sx_image_pass_headers", ["off"]) => once(&mut self.pass_headers, Ok(Vec::new())),
            ("sx_image_pass_headers", [_, ..]) => {
                each(arguments, passed_header).map(|names| self.pass_headers.get_or_insert_default().extend(names))
            }
            ("sx_image_fetch_timeout", [text]) => {
                once(&mut self.fetch_timeout, unless_off(text, |text| time(text, conf)))
            }
            ("sx_image_s3", [url, parameters @ ..]) => {
                once(&mut self.bucket, Bucket::new(url, parameters, |name| conf.read_file(name)).map(Rc::new))
            }
            ("sx_image_key", ["off"]) => once(&mut self.keys, Ok(Vec::new())),
            ("sx_image_key", [secret, salt @ ..]) if salt.len() <= 1 => {
                self.keys.get_or_insert_default().push((secret.to_string(), salt.first().map(ToString::to_string)));
                Ok(())
            }
            ("sx_image_signature_size", [text]) => once(&mut self.signature_size, number("the size", text, 1..=32)),
            ("sx_image_encryption_key", [text]) => once(&mut self.encryption_key, unless_off(text, EncryptionKey::new)),
            ("sx_image_default_chain", [text]) => once(&mut self.default_chain, unless_off(text, DefaultChain::new)),
            ("sx_image_preset", [name, options]) => self.presets.define(name, options),
            ("sx_image_presets_only", [text]) => once(&mut self.presets_only, Ok(flag(text)?)),
            ("sx_image_widths", ["any"]) => once(&mut self.widths, Ok(None)),
            ("sx_image_widths", [_, ..]) => {
                once(&mut self.widths, each(arguments, |text| number("each width", text, 1..=65_535)).map(Some))
            }
            ("sx_image_qualities", ["any"]) => once(&mut self.allowed_qualities, Ok(None)),
            ("sx_image_qualities", [_, ..]) => once(
                &mut self.allowed_qualities,
                each(arguments, |text| number("each quality", text, 1..=100)).map(Some),
            ),
            ("sx_image_local_pattern", [path, options @ ..]) => {
                local_pattern(path, options)?.map(|pattern| self.local_patterns.get_or_insert_default().push(pattern))
            }
            ("sx_image_enlarge", [text]) => once(&mut self.enlarge, Ok(flag(text)?)),
            ("sx_image_auto_rotate", [text]) => once(&mut self.auto_rotate, Ok(flag(text)?)),
            ("sx_image_watermark", [uri]) => once(&mut self.watermark, unless_off(uri, |uri| local_uri(uri, conf))),
            ("sx_image_fallback", ["off"]) => once(&mut self.fallback, Ok(None)),
            ("sx_image_fallback", [uri, options @ ..]) => {
                once(&mut self.fallback, fallback(uri, options, conf)?.map(Some))
            }
            ("sx_image_auto_format", ["off"]) => once(&mut self.auto_formats, Ok(Vec::new())),
            ("sx_image_auto_format", [_, ..]) => once(&mut self.auto_formats, each(arguments, negotiable)),
            ("sx_image_quality", [number]) if number.starts_with(|c: char| c.is_ascii_digit()) => {
                each(&["jpeg", "webp", "avif", "heic"], |format| quality(format, number))
                    .map(|all| self.qualities.extend(all))
            }
            ("sx_image_quality", [format, number]) => {
                quality(format, number).map(|quality| self.qualities.push(quality))
            }
            ("sx_image_auto_quality", [text]) => {
                once(&mut self.auto_quality, unless_off(text, |text| number("the score", text, 1.0..=99.0)))
            }
            ("sx_image_effort", ["low"]) => once(&mut self.effort, Ok(EffortSetting::Low)),
            ("sx_image_effort", ["auto"]) => once(&mut self.effort, Ok(EffortSetting::Auto)),
            ("sx_image_effort", ["high"]) => once(&mut self.effort, Ok(EffortSetting::High)),
            ("sx_image_progressive", [text]) => once(&mut self.progressive, Ok(flag(text)?)),
            ("sx_image_faces", [text]) => once(&mut self.faces, Ok(flag(text)?)),
            ("sx_image_face_model", [path]) => once(&mut self.face_model, FaceModel::open(&conf.path_of(path))),
            ("sx_image_private", ["auto"]) => once(&mut self.privacy, Ok(Privacy::Auto)),
            ("sx_image_private", [text]) => {
                once(&mut self.privacy, Ok(if flag(text)? { Privacy::On } else { Privacy::Off }))
            }
            ("sx_image_cache_path", [_, parameters @ ..]) if parameters.contains(&"use_temp_path=on") => {
                Err(Error::bad_request(
                    "use_temp_path=on is not supported: entries are written inside the cache's own folder",
                ))
            }
            ("sx_image_cache_path", [_, _, ..]) => conf.declare_cache(module),
            ("sx_image_cache", [name]) => once(&mut self.cache, unless_off(name, |name| conf.cache_zone(name, module))),
            ("sx_image_cache_valid", [text]) => once(&mut self.cache_valid, seconds(text, conf)),
            ("sx_image_cache_stale", ["off"]) => once(&mut self.cache_stale, Ok(Duration::ZERO)),
            ("sx_image_cache_stale", [text]) => once(&mut self.cache_stale, seconds(text, conf)),
            ("sx_image_cache_bypass", [_, ..]) => each(arguments, |text| conf.template(text))
                .map(|all| self.cache_bypass.get_or_insert_default().extend(all)),
            ("sx_image_max_source_size", [text]) => once(&mut self.max_source_size, size(text, conf)),
            ("sx_image_max_source_pixels", [text]) => once(&mut self.max_source_pixels, pixels(text)),
            ("sx_image_max_result_pixels", [text]) => once(&mut self.max_result_pixels, pixels(text)),
            ("sx_image_max_memory", [text]) => once(&mut self.budget, size(text, conf).map(Shared::new).map(Rc::new)),
            ("sx_image_jobs", [jobs]) => once(&mut self.queue, job_limits(jobs, None)),
            ("sx_image_jobs", [jobs, queue]) => {
                once(&mut self.queue, job_limits(jobs, Some(queue.strip_prefix("queue=")?)))
            }
            ("sx_image_timeout", [text]) => once(&mut self.timeout, time(text, conf)),
            ("sx_image_thread_pool", [name]) => once(&mut self.thread_pool, conf.thread_pool(name)),
            ("sx_image_metrics", []) => once(&mut self.endpoint_kind, Ok(EndpointKind::Metrics)),
            ("sx_image_purge", []) => once(&mut self.endpoint_kind, Ok(EndpointKind::Purge)),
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
