//! Which absolute sources are allowed, and where on this server each source is fetched.

use super::source::{folder, split_scheme, split_site};
use super::{AddressPolicy, Source, SourceUri, url};
use crate::error::{Cause, Error, Kind, Result, quoted};

/// Maps absolute sources under a URL to a local prefix.
#[derive(Clone, Debug)]
pub struct Origin {
    sites: Sites,
    folder: Vec<u8>,
    prefix: Vec<u8>,
}

#[derive(Clone, Debug)]
enum Sites {
    One(String),
    /// `scheme://*.domain`, as what stands before and after the star.
    Subdomains(String, String),
    Any(AddressPolicy),
}

/// Where a source is fetched.
#[derive(Clone, Debug)]
pub struct Target {
    pub uri: SourceUri,
    /// Only an absolute source has one.
    pub remote: Option<Remote>,
}

#[derive(Clone, Debug)]
pub struct Remote {
    site: String,
    /// Encoded.
    path: String,
    query: String,
    /// The client chose the host, within a wildcard.
    pub is_wildcard: bool,
    /// The addresses that the host may have, if it could be any host.
    pub policy: Option<AddressPolicy>,
}

impl Origin {
    pub fn new(address: &str, prefix: &str) -> Result<Self> {
        let not_a_url = || {
            let got = quoted(address);
            Error::bad_request(format_args!("write a URL such as https://example.com/, not {got}"))
        };

        let (scheme, rest) =
            split_scheme(address.as_bytes()).filter(|(_, rest)| !rest.is_empty()).ok_or_else(not_a_url)?;
        let (site, path) = split_site(&scheme, rest);

        let sites = match site.split_once('*') {
            None => Sites::One(site),
            Some((start, end)) if start.ends_with("://") && end.starts_with('.') && is_host(&end[1..]) => {
                Sites::Subdomains(start.into(), end.into())
            }
            Some(_) => return Err(Error::bad_request("write a wildcard as https://*.example.com/, or as * alone")),
        };
        Ok(Self { sites, folder: folder(&url::decode(path))?, prefix: local_prefix(prefix)? })
    }

    /// Every web site whose address the policy allows.
    pub fn any(policy: AddressPolicy, prefix: &str) -> Result<Self> {
        Ok(Self { sites: Sites::Any(policy), folder: Vec::new(), prefix: local_prefix(prefix)? })
    }

    pub fn is_any(&self) -> bool {
        matches!(self.sites, Sites::Any(_))
    }

    fn covers(&self, site: &str, path: &[u8]) -> bool {
        let is_site = match &self.sites {
            Sites::One(own) => own == site,
            Sites::Subdomains(start, end) => {
                let labels = site.strip_prefix(start).and_then(|host| host.strip_suffix(end));
                labels.is_some_and(is_domain)
            }
            Sites::Any(_) => url::is_web_address(site) && is_host(host_of(site)),
        };
        is_site && path.starts_with(&self.folder)
    }

    /// A host that is named beats a wildcard, a longer wildcard a shorter one, and then the longer folder wins.
    fn precedence(&self) -> (usize, usize) {
        let sites = match &self.sites {
            Sites::One(_) => usize::MAX,
            Sites::Subdomains(_, end) => end.len(),
            Sites::Any(_) => 0,
        };
        (sites, self.folder.len())
    }

    fn target(&self, site: &str, source: &Source) -> Result<Target> {
        let is_wildcard = !matches!(self.sites, Sites::One(_));
        // With the host in `$uri`, a cache that is keyed on it cannot mix two hosts up.
        let host = if is_wildcard { format!("{}/", host_of(site)) } else { String::new() };
        let path = [host.as_bytes(), &source.path[self.folder.len()..]].concat();

        let remote = Remote {
            site: site.into(),
            path: source.written_path.clone().unwrap_or_else(|| format!("/{}", url::encode_path(&source.path))),
            query: source.query.clone(),
            is_wildcard,
            policy: if let Sites::Any(policy) = &self.sites { Some(policy.clone()) } else { None },
        };
        Ok(Target { uri: SourceUri::under(&self.prefix, &path, &source.query)?, remote: Some(remote) })
    }
}

impl Source {
    pub fn resolve(&self, prefix: &[u8], origins: &[Origin]) -> Result<SourceUri> {
        self.target(prefix, origins).map(|target| target.uri)
    }

    /// Every place that the source may be at, in the order in which to try them. There is at least one.
    pub fn locate(&self, prefix: &[u8], origins: &[Origin]) -> Result<Vec<Target>> {
        let mut targets = vec![self.target(prefix, origins)?];
        targets.extend(self.otherwise.iter().filter_map(|other| other.target(prefix, origins).ok()));

        if let Some(target) = self.at_bare_host(origins) {
            // Every folder with a dot in its name could be a host, so local files come before unlisted hosts.
            let is_listed = target.remote.as_ref().is_some_and(|remote| remote.policy.is_none());
            targets.insert(if is_listed { 0 } else { targets.len() }, target);
        }
        Ok(targets)
    }

    fn target(&self, prefix: &[u8], origins: &[Origin]) -> Result<Target> {
        let Some(site) = &self.site else { return SourceUri::under(prefix, &self.path, &self.query).map(Target::from) };
        let origin = origins
            .iter()
            .rev()
            .filter(|origin| origin.covers(site, &self.path))
            .max_by_key(|origin| origin.precedence());

        let unlisted = || {
            let url = quoted(&format!("{site}/{}", String::from_utf8_lossy(&self.path)));
            Kind::Forbidden
                .because(format_args!("source: {url} is under no sx_image_origin"))
                .caused_by(Cause::UnlistedSource)
        };
        origin.ok_or_else(unlisted)?.target(site, self)
    }

    fn at_bare_host(&self, origins: &[Origin]) -> Option<Target> {
        let name = str::from_utf8(&self.path).ok()?;
        let (host, _) = name.split_once('/')?;
        if !self.may_start_with_host || !host.contains(['.', ':']) {
            return None;
        }

        let with_scheme =
            |scheme| Source::from_reference(format!("{scheme}://{name}").as_bytes())?.target(b"", origins);
        let targets = ["http", "https"].into_iter().filter_map(|scheme| with_scheme(scheme).ok());
        targets.min_by_key(|target| target.remote.as_ref().is_some_and(|remote| remote.policy.is_some()))
    }
}

impl From<SourceUri> for Target {
    fn from(uri: SourceUri) -> Self {
        Self { uri, remote: None }
    }
}

impl Target {
    /// Where a `Location` header leads, under the same rules as a first request.
    pub fn redirected(&self, location: &str, origins: &[Origin]) -> Result<Self> {
        let location = url::without_fragment(location);
        let absolute = |address: &str| Source::from_reference(address.as_bytes())?.target(b"", origins);
        if url::is_web_address(location) {
            return absolute(location);
        }
        if location.starts_with("//") {
            let scheme = self.remote.as_ref().and_then(|remote| remote.site.split_once("://"));
            let scheme = scheme.map(|(scheme, _)| scheme).filter(|scheme| *scheme == "http").unwrap_or("https");
            return absolute(&format!("{scheme}:{location}"));
        }

        let outside = || {
            Kind::Forbidden
                .because(format_args!("source: the redirect to {} leads outside the sources", quoted(location)))
        };

        let (path, query) = location.split_once('?').unwrap_or((location, ""));
        if url::first_segment(path).0.contains(':') {
            return Err(outside());
        }

        let merged = |base: &str| if path.is_empty() { base.into() } else { url::merge_paths(base, path) };
        // `proxy_redirect` turns an origin's own URLs into URIs on this server.
        let local = url::decode(merged(&url::encode_path(&self.uri.path)));
        let prefix = &self.uri.path[..self.uri.configured];
        let under_prefix = local.strip_prefix(prefix);

        match (&self.remote, under_prefix) {
            (Some(remote), _) if remote.is_wildcard || under_prefix.is_none() || !path.starts_with('/') => {
                absolute(&format!("{}{}?{query}", remote.site, merged(&remote.path)))
            }
            (remote, Some(rest)) => {
                let source = Source::local(rest, &url::to_ascii(query.as_bytes()))?;
                match (remote, origins.iter().find(|origin| prefix[1..] == origin.prefix && self.is_under(origin))) {
                    (Some(remote), Some(origin)) => {
                        let path = [&origin.folder[..], &source.path].concat();
                        origin.target(&remote.site, &Source { path, ..source })
                    }
                    _ => source.target(prefix, origins),
                }
            }
            (_, None) => Err(outside()),
        }
    }

    fn is_under(&self, origin: &Origin) -> bool {
        self.remote.as_ref().is_some_and(|remote| origin.covers(&remote.site, &url::decode(&remote.path[1..])))
    }

    /// Whether this is an `s3://` key.
    pub fn is_object(&self) -> bool {
        self.remote.as_ref().is_some_and(|remote| remote.site.starts_with("s3://"))
    }

    /// Whether credentials that were meant for `other` may go here.
    pub fn is_on_the_site_of(&self, other: &Self) -> bool {
        self.remote.as_ref().map(|remote| &remote.site) == other.remote.as_ref().map(|remote| &remote.site)
    }
}

impl Remote {
    /// With its port, unless that is the scheme's own.
    pub fn host(&self) -> &str {
        host_of(&self.site)
    }

    /// The end of its path that `merged` stands for, with the doubled slashes that were merged. In a key they count.
    pub(crate) fn unmerged(&self, merged: &[u8]) -> Option<Vec<u8>> {
        let path = url::decode(&self.path);
        let is_same = |key: &&[u8]| {
            let names = key.split(|byte| *byte == b'/').filter(|name| !name.is_empty());
            names.eq(merged.split(|byte| *byte == b'/'))
        };
        memchr::memchr_iter(b'/', &path).map(|slash| &path[slash + 1..]).find(is_same).map(Vec::from)
    }

    pub fn url(&self) -> String {
        let separator = if self.query.is_empty() { "" } else { "?" };
        format!("{}{}{separator}{}", self.site, self.path, self.query)
    }
}

fn local_prefix(prefix: &str) -> Result<Vec<u8>> {
    if !prefix.starts_with('/') || prefix.contains('$') {
        let got = quoted(prefix);
        return Err(Error::bad_request(format_args!("write a local prefix such as /remote/, not {got}")));
    }
    folder(prefix.as_bytes())
}

fn host_of(site: &str) -> &str {
    site.split_once("://").map_or(site, |(_, host)| host)
}

fn is_domain(name: &str) -> bool {
    let is_label =
        |label: &str| !label.is_empty() && label.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b));
    name.len() <= 253 && name.split('.').all(is_label)
}

/// A name or an address, perhaps with a port. Nothing else can hide in it, such as a user or nginx's `unix:`.
fn is_host(host: &str) -> bool {
    let (name, port) = match host.rsplit_once(':') {
        Some(parts) if !host.ends_with(']') => parts,
        _ => (host, "80"),
    };

    let literal = name.strip_prefix('[').and_then(|name| name.strip_suffix(']'));
    let is_name = literal
        .map_or_else(|| is_domain(name) && name != "unix", |literal| literal.parse::<std::net::Ipv6Addr>().is_ok());
    is_name && port.bytes().all(|byte| byte.is_ascii_digit()) && port.parse::<std::num::NonZero<u16>>().is_ok()
}
