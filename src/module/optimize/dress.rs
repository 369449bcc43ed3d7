//! Giving a response the headers that go with a decision. Only those that describe the body change.

use super::decide::Decision;
use super::{candidate, etag};
use crate::error::Result;
use crate::module::config::{Privacy, Scope, Service};
use crate::module::load::Payload;
use crate::module::nginx::HttpRequest;
use crate::module::response::{FinalCaching, names_of};
use crate::module::task::{Context, Status};

/// An original may stand in for this long, when a result may be there soon.
const STAND_IN_SECONDS: i64 = 10;

/// Checksums of the original's bytes, by the start of their names.
const CHECKSUMS: [&str; 6] =
    ["content-md5", "digest", "content-digest", "repr-digest", "x-goog-hash", "x-amz-checksum-"];

fn is_checksum(name: &[u8]) -> bool {
    CHECKSUMS.iter().any(|start| name.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start.as_bytes())))
}

/// Says which request headers have chosen between the original and a result.
pub fn vary(response: HttpRequest, service: &Service) -> Result<()> {
    let own: &[&str] = match candidate::optimizing(service)?.scope {
        Scope::Site => &["Accept", "Sec-Fetch-Dest"],
        Scope::Location if service.auto_formats.is_empty() => return Ok(()),
        Scope::Location => &["Accept"],
    };

    let mut names = response.list_out("Vary");
    if names.iter().any(|name| name == "*") {
        return Ok(());
    }
    for name in own {
        if !names.iter().any(|listed| listed.eq_ignore_ascii_case(name)) {
            names.push((*name).into());
        }
    }

    // Some caches read only one line of it.
    response.remove_header("Vary");
    response.add_header("Vary", &names.join(", "))
}

/// Gives the body that is to take the original's place, if one is.
pub fn apply(
    response: HttpRequest,
    context: &Context,
    decision: Decision,
    mut last: FinalCaching,
) -> Result<Option<Payload>> {
    let service = &context.service;
    vary(response, service)?;
    response.distrust_range_by_date();
    last.is_private = service.privacy == Privacy::On;

    let body = match decision {
        Decision::Converted { content, quality, body, etag } => {
            context.note_status(Status::Converted);
            context.note_result(content, quality, body.length());

            response.remove_headers(is_checksum);
            response.set_content_type(names_of(content).0)?;
            response.set_content_length(body.length());
            set_own_etag(response, etag.as_deref())?;

            if candidate::optimizing(service)?.scope == Scope::Location
                && !response.has_header_out("X-Content-Type-Options")
            {
                response.add_header("X-Content-Type-Options", "nosniff")?;
            }
            Some(body)
        }
        Decision::NotModified(etag) => {
            context.note_status(Status::NotModified);
            response.remove_headers(is_checksum);
            response.set_etag(Some(&etag))?;
            response.set_not_modified();
            None
        }
        Decision::Original(status) => {
            context.note_status(status);
            if matches!(status, Status::Pending | Status::Busy | Status::Error) {
                last.most_seconds = Some(STAND_IN_SECONDS);
                set_own_etag(response, response.validators().etag.map(|own| etag::of_stand_in(&own)).as_deref())?;
            }
            None
        }
    };

    last.attach(response)?;
    Ok(body)
}

fn set_own_etag(response: HttpRequest, etag: Option<&str>) -> Result<()> {
    // The origin could not have judged a tag of ours.
    if response.header_in("If-None-Match").is_some() {
        response.evaluate_conditions();
    }
    response.set_etag(etag)
}
