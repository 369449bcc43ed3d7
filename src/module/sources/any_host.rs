//! `sx_image_origin *`: checking a host's addresses, and having nginx connect to the one that was checked.

use std::net::SocketAddr;
use std::time::Instant;

use crate::dialect::{AddressPolicy, Remote};
use crate::error::{Error, Kind, Result, quoted};
use crate::module::nginx::{HttpRequest, Lookup};
use crate::module::task::{Context, Wake};

/// `subrequest` has a proxy that is held back. `None` if the deadline came first.
pub async fn pin(
    context: &Context,
    subrequest: HttpRequest,
    remote: &Remote,
    policy: &AddressPolicy,
    deadline: Option<Instant>,
) -> Result<Option<()>> {
    let mistake =
        |what: &str| Error::internal(format_args!("sx_image_origin *: write \"{what}\" in the source's location"));
    let host = subrequest.proxy_named_host().ok_or_else(|| mistake("proxy_pass $sx_image_origin_url;"))?;
    if subrequest.proxy_skips_tls_verification() {
        return Err(mistake("proxy_ssl_verify on;"));
    }

    let addresses = match host.address {
        Some(address) => vec![address],
        None => {
            let lookup = Lookup::start(subrequest, &host.name, context.alarm.clone())?;
            let Some(answer) = context.wait(deadline, Wake::OnAlarm, || lookup.answer()).await else { return Ok(None) };
            answer?
        }
    };

    // More machines reach IPv4 than IPv6.
    match addresses.iter().min_by_key(|address| address.is_ipv6()) {
        Some(address) if addresses.iter().all(|address| policy.allows(*address)) => {
            subrequest.pin_proxy(SocketAddr::new(*address, host.port)).map(Some)
        }
        _ => Err(Kind::Forbidden
            .because(format_args!("source: {} has an address that is not public", quoted(remote.host())))),
    }
}
