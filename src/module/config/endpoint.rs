//! A location that is for the operator.

use super::{Level, prefix_of};
use crate::error::{Error, Result};
use crate::module::nginx::{CacheZone, Conf, ThreadPool};

/// `sx_image_metrics` or `sx_image_purge`.
#[derive(Clone, Copy)]
pub(super) enum EndpointKind {
    Metrics,
    Purge,
}

#[derive(Clone)]
pub enum Endpoint {
    Metrics,
    Purge(Purging),
}

#[derive(Clone)]
pub struct Purging {
    /// The source's path follows it.
    pub prefix: Vec<u8>,
    pub zone: CacheZone,
    pub thread_pool: ThreadPool,
}

impl Endpoint {
    pub(super) fn new(kind: EndpointKind, level: &Level, conf: Conf) -> Result<Self> {
        if level.handler.is_some() {
            return Err(Error::bad_request(
                "give sx_image_metrics and sx_image_purge each a location without sx_image",
            ));
        }

        match kind {
            EndpointKind::Metrics => Ok(Self::Metrics),
            EndpointKind::Purge => Purging::new(level, conf).map(Self::Purge),
        }
    }
}

impl Purging {
    fn new(level: &Level, conf: Conf) -> Result<Self> {
        let zone = level.cache.flatten().filter(|zone| zone.is_declared());

        Ok(Self {
            prefix: prefix_of(conf.location()),
            zone: zone.ok_or_else(|| Error::bad_request("sx_image_purge: name the cache with sx_image_cache"))?,
            thread_pool: level.thread_pool.map_or_else(|| conf.thread_pool("default"), Ok)?,
        })
    }
}
