//! The way from a URL to what it asks for, under one location's configuration.

use super::thumbor::FilterPlaces;
use super::{
    DefaultChain, EncryptionKey, FullRequest, Hints, LocalPattern, ParsedUrl, Policy, Rules, Source, Syntax, Url,
    WatermarkSource, allowed, cloudflare, imgix, ipx, next, pattern, signature, smoxy, thumbor, twicpics, url,
};
use crate::error::Result;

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

impl Grammar<'_> {
    pub fn parse(self, url: Url, hints: &Hints) -> Result<ParsedUrl> {
        let mut parsed = self.read(url, hints)?;

        if let ParsedUrl::Image(request) = &mut parsed {
            request.recipe.additions.never_enlarges = self.more.never_enlarges;
            if self.syntax != Syntax::Optimize {
                self.apply_policy(request)?;
            }
        }
        Ok(parsed)
    }

    fn read(self, url: Url, hints: &Hints) -> Result<ParsedUrl> {
        let unsigned = signature::verify(self.syntax, url, &self.rules.keys)?;
        let path = url::to_ascii(unsigned);
        let query = url::to_ascii(url.query);

        Ok(match self.syntax {
            Syntax::Smoxy => smoxy::parse(&path, self.rules, self.policy, self.more.encryption_key.as_ref())?.into(),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::Format;
    use crate::recipe::Answer;

    fn parse(syntax: Syntax, url: &str) -> Result<ParsedUrl> {
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        let grammar =
            Grammar { syntax, rules: &Rules::default(), policy: &Policy::default(), more: &MoreRules::default() };
        grammar.parse(Url::new(path.as_bytes(), query.as_bytes()), &Hints::none())
    }

    #[test]
    fn every_dialect_finds_the_source_and_the_format() {
        for (syntax, url) in [
            (Syntax::Smoxy, "_/w:300/plain/media/a%20b.jpg@webp"),
            (Syntax::Thumbor, "unsafe/300x0/filters:format(webp)/media/a%20b.jpg"),
            (Syntax::TwicPics, "media/a%20b.jpg?twic=v1/resize=300/output=webp"),
            (Syntax::Ipx, "w_300&f_webp/media/a%20b.jpg"),
            (Syntax::Cloudflare, "width=300,format=webp/media/a%20b.jpg"),
            (Syntax::Imgix, "media/a%20b.jpg?w=300&fm=webp"),
        ] {
            let Ok(ParsedUrl::Image(request)) = parse(syntax, url) else { panic!("{url} is refused") };
            assert_eq!(request.source.path, b"media/a b.jpg", "{url}");
            assert_eq!(request.recipe.base.output.answer, Answer::PictureAs(Format::Webp), "{url}");
        }
    }

    #[test]
    fn an_error_names_its_cause() {
        for (syntax, url, cause) in [
            (Syntax::Smoxy, "_/w:wide/plain/a.jpg", "wide"),
            (Syntax::Smoxy, "_/nonsense:1/plain/a.jpg", "nonsense"),
            (Syntax::Smoxy, "w:300/plain/a.jpg", "signature"),
            (Syntax::TwicPics, "a.jpg?twic=v1/nonsense=1", "nonsense"),
            (Syntax::Next, "?url=/a.jpg&w=640", "\"q\" parameter is required"),
            (Syntax::Next, "?url=/_next/image&w=640&q=75", "optimiser itself"),
        ] {
            let Err(error) = parse(syntax, url) else { panic!("{url} is accepted") };
            assert!(error.to_string().contains(cause), "{url}: {error}");
        }
    }
}
