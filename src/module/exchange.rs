//! One request's way through the module: admission, room, sources, a turn on a thread, the answer.
//!
//! nginx may resume a request at any time and for any reason, so each stage looks for itself whether
//! it can go on. All that a request holds is given back by dropping it, however the request ends.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Instant;

use super::config::Service;
use super::fetch::{Fetch, Fetched};
use super::load::{self, Lease, Place, Purpose, Ticket};
use super::nginx::{Alarm, Code, Request};
use super::order::Order;
use super::response::{self, Caching};
use super::variables::Report;
use super::work::{Leash, Product, Work};
use crate::error::{Error, Kind, Result};

/// It lives as long as its request's pool.
pub struct Exchange {
    request: Request,
    pub report: RefCell<Report>,
    service: Rc<Service>,
    /// `None` before the first step, while a step runs, and after the answer.
    progress: Cell<Option<(Journey, Stage)>>,
    has_begun: Cell<bool>,
}

/// What a request has from its admission on.
struct Journey {
    order: Order,
    ticket: Ticket,
    alarm: Rc<Alarm>,
    /// The origin has time limits of its own, so this moves back by the time that fetching takes.
    deadline: Instant,
    stage_began: Instant,
}

enum Stage {
    WaitingForRoom {
        place: Place,
        bytes: u64,
        purpose: Purpose,
    },
    Fetching {
        fetch: Fetch,
        fetched: Vec<Fetched>,
        lease: Rc<Lease>,
    },
    WaitingForTurn {
        place: Place,
        files: Vec<Vec<u8>>,
        caching: Caching,
        lease: Rc<Lease>,
    },
    Working {
        result: Rc<Cell<Option<Result<Product>>>>,
        caching: Caching,
        lease: Rc<Lease>,
        _leash: Leash,
    },
    /// `auth_delay`, which slows down the guessing of passwords.
    Refusing {
        error: Error,
        until: Instant,
    },
}

enum Step {
    Wait(Stage),
    Next(Stage),
    Answered(Code),
}

impl Exchange {
    pub fn begin(request: Request, service: Rc<Service>) -> Result<Rc<Self>> {
        let exchange = Rc::new(Self {
            request,
            report: RefCell::default(),
            service,
            progress: None.into(),
            has_begun: false.into(),
        });
        request.pool().keep(exchange.clone()).map(|_| exchange)
    }

    /// Subrequests share their parent's pool, so it may hold the exchanges of other requests.
    pub fn of(request: Request) -> Option<Rc<Self>> {
        request.pool().find(|exchange: &Rc<Self>| exchange.request == request)
    }

    /// Goes as far as it can. Once the request is answered, it gives the code to finalise it with.
    pub fn advance(&self) -> Option<Code> {
        self.try_advance().unwrap_or_else(|error| {
            self.report.borrow_mut().error = Some(error.to_string());
            Some(response::refuse(self.request, &error))
        })
    }

    fn try_advance(&self) -> Result<Option<Code>> {
        let progress = if self.has_begun.replace(true) { self.progress.take() } else { Some(self.admit()?) };
        let Some((mut journey, mut stage)) = progress else { return Ok(None) };
        loop {
            self.count_time(&mut journey, &stage)?;
            stage = match self.step(&mut journey, stage)? {
                Step::Next(next) => next,
                Step::Answered(code) => return Ok(Some(code)),
                Step::Wait(stage) => {
                    self.wait(&journey, &stage);
                    self.progress.set(Some((journey, stage)));
                    return Ok(None);
                }
            };
        }
    }

    fn admit(&self) -> Result<(Journey, Stage)> {
        let (order, now) = (Order::read(self.request, &self.service)?, Instant::now());
        let (ticket, alarm) = (self.service.gate.admit()?, Alarm::new(self.request)?.into());
        let journey = Journey { order, ticket, alarm, deadline: now + self.service.timeout, stage_began: now };
        let stage = self.line_up_for_room(&journey, 0, Purpose::Source);
        Ok((journey, stage))
    }

    fn count_time(&self, journey: &mut Journey, stage: &Stage) -> Result<()> {
        let (now, mut report) = (Instant::now(), self.report.borrow_mut());
        let spent = now - std::mem::replace(&mut journey.stage_began, now);
        match stage {
            Stage::Fetching { .. } | Stage::Refusing { .. } => journey.deadline += spent,
            Stage::WaitingForRoom { .. } | Stage::WaitingForTurn { .. } => {
                *report.queue_time.get_or_insert_default() += spent
            }
            Stage::Working { .. } => *report.time.get_or_insert_default() += spent,
        }
        if now > journey.deadline {
            Err(Kind::Busy.because("busy: the time of sx_image_timeout is up"))
        } else {
            Ok(())
        }
    }

    fn wait(&self, journey: &Journey, stage: &Stage) {
        let until = match stage {
            Stage::Fetching { .. } => return journey.alarm.stop_timer(),
            Stage::Refusing { until, .. } => *until,
            _ => journey.deadline,
        };
        journey.alarm.ring_after(until.saturating_duration_since(Instant::now()));
        self.request.watch_client();
    }

    fn step(&self, journey: &mut Journey, stage: Stage) -> Result<Step> {
        match stage {
            Stage::WaitingForRoom { ref place, bytes, purpose } => {
                match place.is_first().then(|| self.service.budget.lease(bytes, purpose)).flatten() {
                    Some(lease) => self.fetch_next(journey, Vec::new(), lease.into()),
                    None => Ok(Step::Wait(stage)),
                }
            }
            Stage::Fetching { fetch, mut fetched, lease } => match fetch.outcome() {
                None => Ok(Step::Wait(Stage::Fetching { fetch, fetched, lease })),
                Some(Err(error)) => self.fetch_failed(journey, &fetch, error, fetched.len(), lease),
                Some(Ok(file)) => {
                    fetched.push(file);
                    self.fetch_next(journey, fetched, lease)
                }
            },
            Stage::WaitingForTurn { place, files, caching, lease } => {
                match place.is_first().then(|| self.service.gate.free_slot()).flatten() {
                    Some(slot) => self.start_work(journey, files, caching, lease, slot),
                    None => Ok(Step::Wait(Stage::WaitingForTurn { place, files, caching, lease })),
                }
            }
            Stage::Working { ref result, ref caching, ref lease, .. } => match result.take() {
                None => Ok(Step::Wait(stage)),
                Some(Err(Error { kind: Kind::NeedsRoom(bytes), .. })) => {
                    Ok(Step::Next(self.line_up_for_room(journey, bytes, Purpose::Job)))
                }
                Some(result) => {
                    let product = result?;
                    self.report.borrow_mut().content = Some(product.content);
                    response::deliver(self.request, &journey.order, caching, product, lease.clone()).map(Step::Answered)
                }
            },
            Stage::Refusing { until, .. } if Instant::now() < until => Ok(Step::Wait(stage)),
            Stage::Refusing { error, .. } => Err(error),
        }
    }

    fn line_up_for_room(&self, journey: &Journey, bytes: u64, purpose: Purpose) -> Stage {
        Stage::WaitingForRoom {
            place: self.service.budget.wait_for_room(&journey.ticket, &journey.alarm),
            bytes,
            purpose,
        }
    }

    fn fetch_next(&self, journey: &Journey, fetched: Vec<Fetched>, lease: Rc<Lease>) -> Result<Step> {
        if let Some(uri) = journey.order.uris.get(fetched.len()) {
            let fetch = Fetch::start(self.request, uri, self.service.max_source_size, lease.share.clone())?;
            return Ok(Step::Wait(Stage::Fetching { fetch, fetched, lease }));
        }
        self.report.borrow_mut().source_bytes = fetched.first().map(|source| source.body.len());
        let caching = Caching::new(&journey.order, &self.service.settings, &fetched);
        if caching.client_has_it(self.request) {
            return response::not_modified(self.request, &journey.order, &caching).map(Step::Answered);
        }
        let files = fetched.into_iter().map(|file| file.body).collect();
        Ok(Step::Next(Stage::WaitingForTurn {
            place: journey.ticket.wait_for_slot(&journey.alarm),
            files,
            caching,
            lease,
        }))
    }

    fn fetch_failed(
        &self,
        journey: &mut Journey,
        fetch: &Fetch,
        error: Error,
        index: usize,
        lease: Rc<Lease>,
    ) -> Result<Step> {
        let error = if index > 0 { error.within("watermark") } else { error };
        match (error.kind, &self.service.fallback) {
            (Kind::NeedsRoom(bytes), _) => {
                // Without a length, there is no telling how much more is to come.
                let bytes = if fetch.subrequest().content_length().is_some() { bytes } else { 4 * bytes };
                Ok(Step::Next(self.line_up_for_room(journey, bytes, Purpose::Source)))
            }
            (Kind::NotFound, Some(fallback)) if index == 0 && !journey.order.is_fallback => {
                self.report.borrow_mut().error = Some(error.to_string());
                (journey.order.uris[0], journey.order.is_fallback) = (fallback.clone(), true);
                self.fetch_next(journey, Vec::new(), lease)
            }
            (Kind::Unauthorized, _) => {
                for challenge in fetch.subrequest().headers_out("WWW-Authenticate") {
                    self.request.add_header("WWW-Authenticate", &challenge)?;
                }
                let delay = fetch.subrequest().location().auth_delay();
                Ok(Step::Next(Stage::Refusing { error, until: Instant::now() + delay }))
            }
            _ => Err(error),
        }
    }

    fn start_work(
        &self,
        journey: &Journey,
        files: Vec<Vec<u8>>,
        caching: Caching,
        lease: Rc<Lease>,
        slot: load::Slot,
    ) -> Result<Step> {
        load::tune_allocator();
        let (leash, result) = (Leash::default(), Rc::new(Cell::new(None)));
        let work = Work {
            files,
            recipe: journey.order.recipe.clone(),
            settings: self.service.settings.clone(),
            accepted: journey.order.accepted.clone().unwrap_or_default(),
            max_source_size: self.service.max_source_size,
            share: lease.share.clone(),
            stop: leash.0.clone(),
        };
        // The slot and the memory stay taken until the thread is done, even if the request has gone.
        let (held, mailbox, alarm) = ((slot, lease.clone()), result.clone(), Rc::downgrade(&journey.alarm));
        let done = move |product: Option<Result<Product>>| {
            drop(held);
            let panicked = || Err(Kind::Unprocessable.because("source: it could not be processed"));
            mailbox.set(Some(product.unwrap_or_else(panicked)));
            alarm.upgrade().inspect(|alarm| alarm.ring());
        };
        self.service.thread_pool.post(move || work.run(), done)?;
        Ok(Step::Wait(Stage::Working { result, caching, lease, _leash: leash }))
    }
}
