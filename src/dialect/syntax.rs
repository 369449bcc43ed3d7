//! Every dialect, and the way from a URL to what it asks for.

use super::thumbor::FilterPlaces;
use super::{
    DefaultChain, Dialect, EncryptionKey, FullRequest, Hints, LocalPattern, Policy, Reading, Rules, Source, Url,
    WatermarkSource, allowed, cloudflare, imgix, ipx, next, pattern, signature, smoxy, thumbor, twicpics, url,
};
use crate::error::{Cause, Error, Kind, Result};

/// [`Dialect`], and those that have come since it was released.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Syntax {
    Smoxy,
    Thumbor,
    TwicPics,
    Next,
    Ipx,
    Optimize,
    Cloudflare,
    Imgix,
}

/// The configuration that [`Rules`] and [`Policy`] cannot hold.
#[derive(Clone, Default)]
pub(crate) struct MoreRules {
    pub default_chain: Option<DefaultChain>,
    pub encryption_key: Option<EncryptionKey>,
    pub never_enlarges: bool,
    /// The only qualities that may be asked for. `None` allows any.
    pub qualities: Option<Vec<u8>>,
    /// The only local sources that may be asked for. `None` allows any.
    pub local_patterns: Option<Vec<LocalPattern>>,
}

/// A dialect as one location has configured it.
#[derive(Clone, Copy)]
pub(crate) struct Grammar<'a> {
    pub syntax: Syntax,
    pub rules: &'a Rules,
    pub policy: &'a Policy,
    pub more: &'a MoreRules,
}

impl From<Dialect> for Syntax {
    fn from(dialect: Dialect) -> Self {
        match dialect {
            Dialect::Smoxy => Self::Smoxy,
            Dialect::Thumbor => Self::Thumbor,
            Dialect::TwicPics => Self::TwicPics,
            Dialect::Next => Self::Next,
            Dialect::Ipx => Self::Ipx,
            Dialect::Optimize => Self::Optimize,
        }
    }
}

impl Syntax {
    /// In the order of their declaration.
    pub const ALL: [Self; 8] = [
        Self::Smoxy,
        Self::Thumbor,
        Self::TwicPics,
        Self::Next,
        Self::Ipx,
        Self::Optimize,
        Self::Cloudflare,
        Self::Imgix,
    ];

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|syntax| syntax.name() == name)
    }

    /// As `sx_image` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Smoxy => "smoxy",
            Self::Thumbor => "thumbor",
            Self::TwicPics => "twicpics",
            Self::Next => "next",
            Self::Ipx => "ipx",
            Self::Optimize => "optimize",
            Self::Cloudflare => "cloudflare",
            Self::Imgix => "imgix",
        }
    }

    /// What a message calls it.
    pub fn title(self) -> &'static str {
        match self {
            Self::TwicPics => "TwicPics",
            Self::Next => "Next.js",
            Self::Ipx => "IPX",
            Self::Cloudflare => "Cloudflare",
            _ => self.name(),
        }
    }

    pub fn has_signatures(self) -> bool {
        matches!(self, Self::Smoxy | Self::Thumbor | Self::Imgix)
    }

    /// Next.js has 400 for a source that is not listed, and for what is no image.
    pub fn status_for(self, error: &Error) -> u16 {
        let is_bad_request = error.kind == Kind::Unsupported || error.cause() == Cause::UnlistedSource;
        if self == Self::Next && is_bad_request { 400 } else { error.kind.status() }
    }
}

impl Grammar<'_> {
    pub fn parse(self, url: Url, hints: &Hints) -> Result<Reading> {
        let mut reading = self.read(url, hints)?;

        if let Reading::Image(request) = &mut reading {
            request.recipe.additions.never_enlarges = self.more.never_enlarges;
            if self.syntax != Syntax::Optimize {
                self.apply_policy(request)?;
            }
        }
        Ok(reading)
    }

    fn read(self, url: Url, hints: &Hints) -> Result<Reading> {
        let unsigned = signature::verify(self.syntax, url, &self.rules.keys)?;
        let path = url::to_ascii(unsigned);
        let query = url::to_ascii(url.query);

        Ok(match self.syntax {
            Syntax::Smoxy => smoxy::parse(&path, self)?.into(),
            Syntax::Thumbor => {
                let places = match (self.rules.keys.is_empty(), unsigned == url.path) {
                    (false, _) => FilterPlaces::One,
                    (true, false) => FilterPlaces::Repeated,
                    (true, true) => FilterPlaces::AlsoFirst,
                };
                thumbor::parse(&path, places)?.into()
            }
            Syntax::TwicPics => twicpics::parse(&path, &query, self.more.default_chain.as_ref())?,
            Syntax::Next => next::parse(&query)?.into(),
            Syntax::Ipx => ipx::parse(&path)?.into(),
            Syntax::Cloudflare => cloudflare::parse(&path, &query, hints)?.into(),
            Syntax::Imgix => imgix::parse(&path, &query, hints)?.into(),
            Syntax::Optimize => {
                let source = Source::local(&url::decode(path), &query)?;
                smoxy::default_request(source, &self.rules.presets)?.into()
            }
        })
    }

    fn apply_policy(self, request: &mut FullRequest) -> Result<()> {
        // Only smoxy's URLs can say otherwise, and its parser has seen to that.
        if self.policy.ignore_orientation && self.syntax != Syntax::Smoxy {
            request.recipe.base.ignore_orientation = true;
        }

        if let Some(widths) = &self.policy.widths {
            allowed::check_widths(&request.recipe, widths)?;
        }
        if let Some(qualities) = &self.more.qualities {
            let derives_avif = matches!(self.syntax, Syntax::Next | Syntax::Cloudflare | Syntax::Imgix);
            allowed::check_qualities(&request.recipe.base.output.quality, qualities, derives_avif)?;
        }

        if let Some(patterns) = &self.more.local_patterns {
            pattern::check(&request.source, patterns)?;

            for watermark in &request.watermarks {
                if let WatermarkSource::Named(source) = watermark {
                    pattern::check(source, patterns).map_err(|error| error.within("watermark"))?;
                }
            }
        }
        Ok(())
    }
}
