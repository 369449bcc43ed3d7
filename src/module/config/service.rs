//! What a location with `sx_image` ends up with, once defaults are filled in.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::optimizing::{self, Optimizing, Scope};
use super::shared::Shared;
use super::{Handler, JobLimits, Level, faces};
use crate::caching;
use crate::dialect::{Grammar, Key, MoreRules, NEXT_WIDTHS, Origin, Policy, Rules, SourceUri, Syntax};
use crate::engine::{Extras, Settings, Widest};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::module::digest::Digest;
use crate::module::nginx::{CacheZone, Conf, Template, ThreadPool, VariableIndex};
use crate::recipe::Effort;

/// Next.js's `minimumCacheTTL`.
const NEXT_LEAST_MAX_AGE: i64 = 4 * 60 * 60;
const DEFAULT_VALID: Duration = Duration::from_secs(60);
const DEFAULT_STALE: Duration = Duration::from_secs(24 * 60 * 60);

pub(super) enum Role {
    Urls(Handler),
    Optimizer(Scope),
}

/// All that a request for an image depends on.
pub struct Service {
    pub dialect: Syntax,
    /// Only with [`Syntax::Optimize`].
    pub optimizing: Option<Optimizing>,
    pub prefix: Vec<u8>,
    /// A named location, which takes its prefix from the location that sent the request.
    pub infers_prefix: bool,
    rules: Rules,
    policy: Policy,
    more_rules: MoreRules,

    pub source: Option<Template>,
    pub origins: Vec<Origin>,
    pub redirects: u32,
    pub pass_headers: Vec<String>,
    pub fetch_timeout: Option<Duration>,
    pub watermark: Option<SourceUri>,
    pub fallback: Option<Fallback>,

    pub auto_formats: Vec<Format>,
    /// The same, for a URL that asks for the best format.
    pub best_formats: Vec<Format>,
    pub settings: Arc<Settings>,
    /// Under `sx_image_effort auto`, those with which a result is made again.
    pub thorough_settings: Option<Arc<Settings>>,
    pub extras: Extras,
    /// Of the module's version and all the configuration that can change a result.
    pub settings_digest: Digest,
    pub privacy: Privacy,
    pub cache: Option<CacheSettings>,

    pub max_source_size: u64,
    pub timeout: Duration,
    pub thread_pool: ThreadPool,
    pub queue: Rc<Shared<JobLimits>>,
    pub budget: Rc<Shared<u64>>,

    pub request_method: VariableIndex,
    /// With its URI, they say which site's source a request is for.
    pub identifying_variables: [VariableIndex; 3],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Privacy {
    Auto,
    On,
    Off,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EffortSetting {
    Auto,
    Low,
    High,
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
    pub policy: caching::Policy,
    pub bypass: Vec<Template>,
}

impl Service {
    pub(super) fn new(level: &Level, role: Role, conf: Conf) -> Result<Self> {
        let (dialect, prefix, scope) = match role {
            Role::Urls(Handler { dialect, prefix }) => (dialect, prefix, None),
            Role::Optimizer(scope) => (Syntax::Optimize, Some(b"/".into()), Some(scope)),
        };

        let optimizes = scope.is_some();

        let rules = rules(level, dialect)?;
        let origins = level.origins.clone().unwrap_or_default();
        if !optimizes && origins.iter().any(Origin::is_any) && (rules.keys.is_empty() || !dialect.has_signatures()) {
            return Err(Error::bad_request(
                "sx_image_origin: * needs signed URLs; write sx_image_key, or list the hosts",
            ));
        }

        let cache = cache(level, dialect)?;
        let (effort, later_effort) = efforts(level, optimizes, cache.is_some());
        let settings = settings(level, dialect, effort);
        let widest = level.widths.iter().flatten().flatten().max().copied().map(Widest);

        let optimizing = scope.map(|scope| Optimizing::new(level, scope, &rules, cache.is_some())).transpose()?;
        let may_crop = optimizing.as_ref().is_none_or(|optimizing| optimizing.has_preset);
        let face_model = if may_crop { faces::model_for(level, conf)? } else { None };
        let extras = Extras { widest, face_model, ..Extras::default() };

        let max_source_size = level.max_source_size.unwrap_or(64 << 20);

        let no_default = || Error::internal("a level has no defaults");
        let queue = level.queue.clone().ok_or_else(no_default)?;
        let budget = level.budget.clone().ok_or_else(no_default)?;

        // An optimizer remembers that a file was too large for it.
        let deciding_memory = optimizes.then(|| budget.setting());
        let deciding = (env!("CARGO_PKG_VERSION"), &settings, later_effort, &extras, max_source_size, deciding_memory);

        let variable = |name| conf.variable_index(name);
        Ok(Self {
            dialect,
            optimizing,
            infers_prefix: prefix.is_none(),
            prefix: prefix.unwrap_or(b"/".into()),
            more_rules: more_rules(level, dialect, &rules)?,
            rules,
            policy: Policy {
                widths: level.widths.clone().unwrap_or_else(|| (dialect == Syntax::Next).then(|| NEXT_WIDTHS.into())),
                presets_only: level.presets_only.unwrap_or(false),
                ignore_orientation: level.auto_rotate == Some(false),
            },

            source: level.source,
            origins,
            redirects: level.redirects.unwrap_or(0),
            pass_headers: level.pass_headers.clone().unwrap_or_default(),
            fetch_timeout: level.fetch_timeout.flatten(),
            watermark: level.watermark.clone().flatten(),
            fallback: if optimizes { None } else { level.fallback.clone().flatten() },

            best_formats: level.auto_formats.clone().unwrap_or_else(modern_formats),
            auto_formats: level.auto_formats.clone().unwrap_or_else(|| negotiated_by_default(dialect)),
            settings_digest: Digest::of(format!("{deciding:?}")),
            thorough_settings: later_effort.map(|effort| Arc::new(Settings { effort, ..settings.clone() })),
            settings: Arc::new(settings),
            extras,
            privacy: level.privacy.unwrap_or(Privacy::Auto),
            cache,

            max_source_size,
            timeout: level.timeout.unwrap_or(Duration::from_secs(30)),
            thread_pool: level.thread_pool.map_or_else(|| conf.thread_pool("default"), Ok)?,
            queue,
            budget,

            request_method: variable("request_method")?,
            identifying_variables: [variable("host")?, variable("server_name")?, variable("server_port")?],
        })
    }

    pub fn grammar(&self) -> Grammar<'_> {
        Grammar { syntax: self.dialect, rules: &self.rules, policy: &self.policy, more: &self.more_rules }
    }

    /// In seconds, whatever the source says.
    pub fn least_max_age(&self) -> Option<i64> {
        least_max_age(self.dialect)
    }
}

fn least_max_age(dialect: Syntax) -> Option<i64> {
    (dialect == Syntax::Next).then_some(NEXT_LEAST_MAX_AGE)
}

/// The effort of a first result, and that with which it is made again.
fn efforts(level: &Level, optimizes: bool, is_cached: bool) -> (Effort, Option<Effort>) {
    match level.effort.unwrap_or(EffortSetting::Auto) {
        EffortSetting::High => (Effort::High, None),
        EffortSetting::Low => (Effort::Low, None),
        EffortSetting::Auto if !is_cached => (Effort::Low, None),
        // The original is what stands in until then.
        EffortSetting::Auto if optimizes => (Effort::High, None),
        EffortSetting::Auto => (Effort::Low, Some(Effort::High)),
    }
}

fn rules(level: &Level, dialect: Syntax) -> Result<Rules> {
    let mut rules = Rules { keys: Vec::new(), presets: level.presets.clone() };

    // `optimize` takes no options, so there is nothing for an inherited key to protect.
    if dialect == Syntax::Optimize {
        return Ok(rules);
    }

    for (secret, salt) in level.keys.iter().flatten() {
        let key = Key::of_syntax(dialect, secret, salt.as_deref()).map_err(|error| error.within("sx_image_key"))?;
        rules.keys.push(match level.signature_size {
            Some(size) if dialect == Syntax::Smoxy => key.truncated(size),
            _ => key,
        });
    }
    Ok(rules)
}

fn more_rules(level: &Level, dialect: Syntax, rules: &Rules) -> Result<MoreRules> {
    let encryption_key = level.encryption_key.clone().flatten();

    // Whoever could try out altered URLs could learn from the errors what one holds.
    if dialect == Syntax::Smoxy && encryption_key.is_some() && rules.keys.is_empty() {
        return Err(Error::bad_request(
            "sx_image_encryption_key: encrypted sources need signed URLs; write sx_image_key",
        ));
    }

    Ok(MoreRules {
        default_chain: level.default_chain.clone().flatten(),
        encryption_key,
        never_enlarges: level.enlarge == Some(false),
        qualities: level.allowed_qualities.clone().flatten(),
        local_patterns: level.local_patterns.clone(),
    })
}

fn cache(level: &Level, dialect: Syntax) -> Result<Option<CacheSettings>> {
    let Some(zone) = level.cache.flatten() else { return Ok(None) };
    if !zone.is_declared() {
        return Err(Error::bad_request(
            "sx_image_cache: the zone is unknown; write \"sx_image_cache_path PATH keys_zone=NAME:SIZE;\" in the http block",
        ));
    }

    let policy = caching::Policy {
        valid: level.cache_valid.unwrap_or(DEFAULT_VALID).as_secs() as i64,
        least: least_max_age(dialect).unwrap_or(0),
        stale: level.cache_stale.unwrap_or(DEFAULT_STALE).as_secs() as i64,
    };
    Ok(Some(CacheSettings { zone, policy, bypass: level.cache_bypass.clone().unwrap_or_default() }))
}

fn settings(level: &Level, dialect: Syntax, effort: Effort) -> Settings {
    let built_in = Settings::default();
    let listed = level.source_formats.clone().flatten();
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
            Syntax::Optimize => among(&optimizing::FORMATS),
            // Next.js refuses SVG unless it is told otherwise.
            Syntax::Next if listed.is_none() => {
                Some(Format::ALL.into_iter().filter(|format| *format != Format::Svg).collect())
            }
            _ => listed.clone(),
        },
        effort,
        progressive: level.progressive,
        auto_quality: level.auto_quality.flatten(),
    }
}

fn negotiated_by_default(dialect: Syntax) -> Vec<Format> {
    match dialect {
        Syntax::Smoxy | Syntax::Thumbor => Vec::new(),
        Syntax::TwicPics | Syntax::Next => vec![Format::Webp],
        Syntax::Ipx | Syntax::Cloudflare | Syntax::Imgix | Syntax::Optimize => modern_formats(),
    }
}

fn modern_formats() -> Vec<Format> {
    [Format::Avif, Format::Webp].into_iter().filter(|format| format.is_writable()).collect()
}

impl Fallback {
    /// A demand for credentials, a full queue and a mistake in the configuration are no errors of the fetch.
    pub fn covers(&self, kind: Kind) -> bool {
        kind == Kind::NotFound
            || (self.covers_any_error && !matches!(kind, Kind::Unauthorized | Kind::Busy | Kind::Internal))
    }
}
