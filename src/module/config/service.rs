//! What a location with `sx_image` ends up with, once defaults are filled in.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use xxhash_rust::xxh3::xxh3_128;

use super::{Handler, Level};
use crate::dialect::{Dialect, Key, NEXT_WIDTHS, Origin, Policy, Rules, SourceUri};
use crate::engine::Settings;
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::module::body::Storage;
use crate::module::load::{Budget, JobQueue};
use crate::module::nginx::{CacheZone, Conf, Request, Template, ThreadPool, VariableIndex};
use crate::module::optimize;
use crate::recipe::Effort;

/// Next.js's `minimumCacheTTL`.
const NEXT_LEAST_MAX_AGE: i64 = 4 * 60 * 60;

/// All that a request to an `sx_image` location depends on.
pub struct Service {
    pub dialect: Dialect,
    pub prefix: Vec<u8>,
    /// A named location, which takes its prefix from the location that sent the request.
    pub infers_prefix: bool,
    pub rules: Rules,
    pub policy: Policy,
    pub source: Option<Template>,
    pub origins: Vec<Origin>,
    pub redirects: u32,
    pub pass_headers: Vec<String>,
    pub fetch_timeout: Option<Duration>,
    pub watermark: Option<SourceUri>,
    pub fallback: Option<Fallback>,
    pub auto_formats: Vec<Format>,
    pub settings: Arc<Settings>,
    /// Of the module's version and all the configuration that can change a result.
    pub settings_digest: u128,
    pub privacy: Privacy,
    pub cache: Option<CacheSettings>,
    pub max_source_size: u64,
    pub timeout: Duration,
    pub thread_pool: ThreadPool,
    pub queue: Rc<JobQueue>,
    pub budget: Arc<Budget>,
    pub request_method: VariableIndex,
    /// With its URI, they say which site's source a subrequest is for.
    pub identifying_variables: [VariableIndex; 4],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Privacy {
    Auto,
    On,
    Off,
}

#[derive(Clone)]
pub struct Fallback {
    pub uri: SourceUri,
    /// `None` keeps the status of the failure.
    pub status: Option<u16>,
    pub covers_any_error: bool,
}

pub struct CacheSettings {
    pub zone: CacheZone,
    pub valid: Duration,
    bypass: Vec<Template>,
}

impl Service {
    pub(super) fn new(level: &Level, Handler { dialect, prefix }: Handler, conf: Conf) -> Result<Self> {
        let optimizes = dialect == Dialect::Optimize;
        let (rules, origins) = (rules(level, dialect)?, level.origins.clone().unwrap_or_default());
        if !optimizes && origins.iter().any(Origin::is_any) && (rules.keys.is_empty() || !dialect.has_signatures()) {
            return Err(Error::bad_request(
                "sx_image_origin: * needs signed URLs; write sx_image_key, or list the hosts",
            ));
        }
        let cache = cache(level)?;
        let settings = settings(level, dialect, cache.is_some());
        let max_source_size = level.max_source_size.unwrap_or(64 << 20);
        let mut pass_headers = level.pass_headers.clone().unwrap_or_default();
        if optimizes {
            // The location's origin would have got these.
            pass_headers.extend(["Authorization", "Cookie", "Origin"].map(String::from));
        }
        let variable = |name| conf.variable_index(name);
        Ok(Self {
            dialect,
            infers_prefix: prefix.is_none() && !optimizes,
            prefix: prefix.filter(|_| !optimizes).unwrap_or(b"/".into()),
            rules,
            policy: Policy {
                widths: level.widths.clone().unwrap_or_else(|| (dialect == Dialect::Next).then(|| NEXT_WIDTHS.into())),
                presets_only: level.presets_only.unwrap_or(false),
                ignore_orientation: level.auto_rotate == Some(false),
            },
            source: level.source,
            origins,
            redirects: level.redirects.unwrap_or(0),
            pass_headers,
            fetch_timeout: level.fetch_timeout.flatten(),
            watermark: level.watermark.clone().flatten(),
            fallback: level.fallback.clone().flatten().filter(|_| !optimizes),
            auto_formats: level.auto_formats.clone().unwrap_or_else(|| negotiated_by_default(dialect)),
            settings_digest: xxh3_128(
                format!("{:?}", (env!("CARGO_PKG_VERSION"), &settings, max_source_size, optimizes)).as_bytes(),
            ),
            settings: Arc::new(settings),
            privacy: level.privacy.unwrap_or(Privacy::Auto),
            cache,
            max_source_size,
            timeout: level.timeout.unwrap_or(Duration::from_secs(30)),
            thread_pool: level.thread_pool.map_or_else(|| conf.thread_pool("default"), Ok)?,
            queue: level.queue.clone().unwrap_or_default(),
            budget: level.budget.clone().unwrap_or_default(),
            request_method: variable("request_method")?,
            identifying_variables: [
                variable("host")?,
                variable("server_name")?,
                variable("server_port")?,
                variable("document_root")?,
            ],
        })
    }

    pub fn optimizes(&self) -> bool {
        self.dialect == Dialect::Optimize
    }

    /// `optimize` leaves other methods and error pages to the location.
    pub fn takes(&self, request: Request) -> bool {
        !self.optimizes() || (request.is_get_or_head() && !request.is_error_page())
    }

    /// In seconds, whatever the source says.
    pub fn least_max_age(&self) -> Option<i64> {
        (self.dialect == Dialect::Next).then_some(NEXT_LEAST_MAX_AGE)
    }

    pub fn storage(&self, request: Request) -> Storage {
        Storage { budget: self.budget.clone(), temp_folder: request.location().temp_folder() }
    }
}

fn rules(level: &Level, dialect: Dialect) -> Result<Rules> {
    let size = level.signature_size.filter(|_| dialect == Dialect::Smoxy);
    let key = |(secret, salt): &(String, Option<String>)| {
        Key::new(dialect, secret, salt.as_deref()).map(|key| size.into_iter().fold(key, Key::truncated))
    };
    // `optimize` takes no options, so there is nothing for an inherited key to protect.
    let keys = level.keys.iter().flatten().filter(|_| dialect != Dialect::Optimize).map(key).collect::<Result<_>>();
    Ok(Rules { keys: keys.map_err(|error| error.within("sx_image_key"))?, presets: level.presets.clone() })
}

fn cache(level: &Level) -> Result<Option<CacheSettings>> {
    let Some(zone) = level.cache.flatten() else { return Ok(None) };
    if !zone.is_declared() {
        return Err(Error::bad_request(
            "sx_image_cache: the zone is unknown; write \"sx_image_cache_path PATH keys_zone=NAME:SIZE;\" in the http block",
        ));
    }
    let valid = level.cache_valid.unwrap_or(Duration::from_secs(60));
    Ok(Some(CacheSettings { zone, valid, bypass: level.cache_bypass.clone().unwrap_or_default() }))
}

fn settings(level: &Level, dialect: Dialect, is_cached: bool) -> Settings {
    let (built_in, listed) = (Settings::default(), level.source_formats.clone().flatten());
    let among = |formats: &[Format]| {
        Some(
            formats
                .iter()
                .copied()
                .filter(|format| listed.as_ref().is_none_or(|listed| listed.contains(format)))
                .collect(),
        )
    };
    Settings {
        qualities: level.qualities.clone(),
        max_source_pixels: level.max_source_pixels.unwrap_or(built_in.max_source_pixels),
        max_result_pixels: level.max_result_pixels.unwrap_or(built_in.max_result_pixels),
        faces: level.faces.unwrap_or(built_in.faces),
        source_formats: match dialect {
            Dialect::Optimize => among(&optimize::FORMATS),
            // Next.js refuses SVG unless it is told otherwise.
            Dialect::Next if listed.is_none() => {
                Some(Format::ALL.into_iter().filter(|format| *format != Format::Svg).collect())
            }
            _ => listed.clone(),
        },
        effort: level.effort.unwrap_or(if is_cached { Effort::High } else { Effort::Low }),
        progressive: level.progressive,
        auto_quality: level.auto_quality.flatten(),
    }
}

fn negotiated_by_default(dialect: Dialect) -> Vec<Format> {
    match dialect {
        Dialect::Smoxy | Dialect::Thumbor => Vec::new(),
        Dialect::TwicPics | Dialect::Next => vec![Format::Webp],
        Dialect::Ipx | Dialect::Optimize => vec![Format::Avif, Format::Webp],
    }
}

impl Fallback {
    /// A demand for credentials, a full queue and a mistake in the configuration are no errors of the fetch.
    pub fn covers(&self, kind: Kind) -> bool {
        kind == Kind::NotFound
            || (self.covers_any_error && !matches!(kind, Kind::Unauthorized | Kind::Busy | Kind::Internal))
    }
}

impl CacheSettings {
    /// As with `proxy_cache_bypass`: if any value is neither empty nor 0.
    pub fn is_bypassed(&self, request: Request) -> Result<bool> {
        let values = self.bypass.iter().map(|condition| condition.expand(request)).collect::<Result<Vec<_>>>()?;
        Ok(values.iter().any(|value| !matches!(&value[..], b"" | b"0")))
    }
}
