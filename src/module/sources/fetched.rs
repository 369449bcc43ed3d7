//! A source or a watermark that has been found.

use crate::caching::CacheControl;
use crate::dialect::Target;
use crate::error::Result;
use crate::module::cache;
use crate::module::fetch::{Dependence, Failure, Head, Received};
use crate::module::job::Input;
use crate::module::load::Payload;
use crate::module::task::Context;

pub struct Fetched {
    pub target: Target,
    pub head: Head,
    /// `None` if a record has answered for it.
    pub body: Option<Payload>,
    pub dependence: Dependence,
    /// What the redirects and locations on the way to it have said about caching.
    pub restriction: CacheControl,
    is_known_whole: bool,
    /// For a stale record: what the fetch itself came to.
    pub(super) instead: Option<Box<std::result::Result<Fetched, Failure>>>,
}

impl Fetched {
    pub(super) fn recorded(target: &Target, head: Head, restriction: CacheControl) -> Self {
        Self {
            target: target.clone(),
            head,
            body: None,
            dependence: Dependence::default(),
            restriction,
            is_known_whole: true,
            instead: None,
        }
    }

    pub(super) fn received(target: &Target, received: Received) -> Self {
        let Received { head, body, is_known_whole, restriction, .. } = received;
        Self { body: Some(body), is_known_whole, ..Self::recorded(target, head, restriction) }
    }

    pub(super) fn reached_by(&mut self, dependence: &Dependence, restriction: &CacheControl) {
        self.dependence = dependence.clone();
        self.restriction.restrict_by(restriction);

        if let Some(Ok(instead)) = self.instead.as_deref_mut() {
            instead.reached_by(dependence, restriction);
        }
    }

    /// Whether nothing that is made of it may be stored.
    pub fn is_private(&self) -> bool {
        self.head.terms.cache_control.is_private() || self.restriction.is_private()
    }

    /// Gives a local file its digest. Any other has had one since it came.
    pub async fn identify(&mut self, context: &Context) -> Result<()> {
        if let (None, Some(Payload::Opened(part))) = (self.head.digest, &self.body) {
            self.head.digest = Some(cache::digest_of_file(context, part, !self.is_private()).await?);
        }
        Ok(())
    }

    pub fn input(&self) -> Input {
        Input { body: self.body.clone(), digest: self.head.digest, is_known_whole: self.is_known_whole }
    }
}
