//! What the optimizer has done to a request, which it remembers for the response.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::etag;
use crate::error::Result;
use crate::module::config::Service;
use crate::module::job::Order;
use crate::module::nginx::{Handler, HeaderIn, HttpRequest};
use crate::module::task::Context;

/// The pool keeps it, so it outlasts internal redirects.
#[derive(Default)]
pub struct Exchange {
    /// The service of the `sx_image optimize` location that the request has been through.
    claimant: RefCell<Option<Rc<Service>>>,
    pub context: RefCell<Option<Rc<Context>>>,
    /// The client's own headers, while the origin is shown others.
    client_headers: Cell<Option<Vec<HeaderIn>>>,
    /// Each original's tag that the origin is asked about, with the client's tag of its result.
    translated_tags: RefCell<Vec<(String, String)>>,
    /// The location's content handler, while ours stands in for it.
    pub handler: Cell<Option<Handler>>,
    /// The response on its way is one from the cache.
    is_answered: Cell<bool>,
}

impl Exchange {
    pub fn of(request: HttpRequest) -> Option<Rc<Self>> {
        request.pool().find(|_: &Rc<Self>| true)
    }

    pub fn of_or_new(request: HttpRequest) -> Result<Rc<Self>> {
        if let Some(exchange) = Self::of(request) {
            return Ok(exchange);
        }

        let exchange = Rc::new(Self::default());
        request.pool().keep(exchange.clone())?;
        Ok(exchange)
    }

    pub fn claim_for(&self, service: Rc<Service>) {
        self.claimant.replace(Some(service));
    }

    pub fn claimant(&self) -> Option<Rc<Service>> {
        self.claimant.borrow().clone()
    }

    pub fn context_for(&self, service: &Rc<Service>) -> Option<Rc<Context>> {
        self.context.borrow().clone().filter(|context| Rc::ptr_eq(&context.service, service))
    }

    /// Takes some headers out of the request and puts others in, until [`Exchange::restore_request`].
    pub fn show_origin(&self, request: HttpRequest, without: &[&str], with: &[(&str, String)]) -> Result<()> {
        let mut headers = request.headers_in();
        self.client_headers.set(self.client_headers.take().or_else(|| Some(headers.clone())));

        headers.retain(|header| !without.iter().any(|name| header.is_named(name)));
        for (name, value) in with {
            headers.push(request.new_header_in(name, value)?);
        }
        replace_headers(request, &headers)
    }

    pub fn restore_request(&self, request: HttpRequest) -> Result<()> {
        let Some(headers) = self.client_headers.take() else { return Ok(()) };

        // An origin that was not shown the range has not answered it.
        let was_range_hidden =
            request.header_in("Range").is_none() && headers.iter().any(|header| header.is_named("Range"));
        if was_range_hidden && request.status() == 200 {
            request.allow_one_range();
        }
        replace_headers(request, &headers)
    }

    pub fn translate_tags(&self, request: HttpRequest, order: &Order) -> Result<()> {
        let mut tags = request.list_in("If-None-Match");
        let mut translated = Vec::new();

        for tag in &mut tags {
            if let Some(original) = etag::of_original(tag, order) {
                translated.push((original.clone(), std::mem::replace(tag, original)));
            }
        }
        if translated.is_empty() {
            return Ok(());
        }

        self.translated_tags.replace(translated);
        self.show_origin(request, &["If-None-Match"], &[("If-None-Match", tags.join(", "))])
    }

    /// For a 304: the client's tag of a result, if the origin has confirmed its original.
    pub fn confirmed_tag(&self, response: HttpRequest) -> Option<String> {
        let confirmed = response.validators().etag;
        let tags = self.translated_tags.borrow();

        let is_confirmed =
            |original: &str| confirmed.as_deref().is_none_or(|confirmed| etag::are_alike(confirmed, original));
        tags.iter().find(|(original, _)| is_confirmed(original)).map(|(_, result)| result.clone())
    }

    pub fn mark_answered(&self) {
        self.is_answered.set(true);
    }

    pub fn is_answered(&self) -> bool {
        self.is_answered.get()
    }
}

fn replace_headers(request: HttpRequest, headers: &[HeaderIn]) -> Result<()> {
    request.forget_variables(|name| name.starts_with(b"http_if_") || name == b"http_range");
    request.set_headers_in(headers)
}
