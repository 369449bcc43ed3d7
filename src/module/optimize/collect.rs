//! Gathering a response's body as it comes through the filter.

use crate::error::{Error, Result};
use crate::module::fetch::{Incoming, SNIFFED_BYTES};
use crate::module::job::Input;
use crate::module::load::Payload;
use crate::module::nginx::{Buffer, Chain, Contents, FileRange, HttpRequest};
use crate::module::task::{Context, Status};

const PIECE: u64 = 64 << 10;
/// Every format that an optimizer takes shows itself within these.
const TELLING_BYTES: usize = 64;

pub struct Collector {
    incoming: Incoming,
    is_declared_image: bool,
}

pub enum Collected {
    More(Box<Collector>),
    Whole(Input),
    /// It is not to be converted after all. This is what has been taken, and what of the chain has not.
    Refused {
        status: Option<Status>,
        taken: Option<Payload>,
        rest: Chain,
    },
}

fn unreadable(cause: std::io::Error) -> Error {
    Error::internal(format_args!("source: it could not be read: {cause}"))
}

impl Collector {
    pub fn new(context: &Context, request: HttpRequest, is_declared_image: bool) -> Box<Self> {
        let max_size = context.service.max_source_size;
        let incoming = Incoming::new(context.storage(), request.content_length(), max_size, true);
        Box::new(Self { incoming, is_declared_image })
    }

    /// `request` is the client's own, though under `slice` the chain may be a subrequest's.
    pub fn take(mut self: Box<Self>, context: &Context, request: HttpRequest, chain: Chain) -> Collected {
        if let Some((buffer, part)) = chain.sole_file()
            && buffer.ends_response()
            && self.incoming.length() == 0
        {
            return self.take_file(context, request, chain, buffer, part);
        }

        let mut rest = chain;
        while let Some((buffer, after)) = rest.split_first() {
            if let Err(error) = self.append(buffer) {
                context.report.borrow_mut().error = Some(error.to_string());
                return self.refuse(Some(Status::of(&error)), rest);
            }

            // A proxy that breaks off asks for what there is to be sent, and ends with no last buffer.
            if buffer.asks_for_flush()
                && buffer.length() == 0
                && request.proxy_has_ended()
                && request.is_answered_by_proxy()
            {
                return self.refuse(Some(Status::OriginError), rest);
            }
            if buffer.ends_response() {
                return self.finish(context, request, rest);
            }
            rest = after;
        }

        if self.has_shown_itself() && context.service.settings.recognise(self.incoming.start()).is_err() {
            return self.refuse(Some(Status::Unsupported), Chain::EMPTY);
        }
        Collected::More(self)
    }

    /// What may be a stream of text is not held until there is more of it.
    fn has_shown_itself(&self) -> bool {
        self.incoming.start().len() >= if self.is_declared_image { TELLING_BYTES } else { 1 }
    }

    /// A static file or a file of `proxy_cache`, which need not be read if it is known.
    fn take_file(
        self,
        context: &Context,
        request: HttpRequest,
        chain: Chain,
        buffer: Buffer,
        part: FileRange,
    ) -> Collected {
        if part.length() > context.service.max_source_size {
            return self.refuse(Some(Status::TooLarge), chain);
        }

        if !self.is_declared_image {
            let mut start = vec![0; part.length().min(SNIFFED_BYTES as u64) as usize];
            let is_read = part.file.read_exact_at(&mut start, part.range.start).is_ok();
            if !is_read || context.service.settings.recognise(&start).is_err() {
                return self.refuse(None, chain);
            }
        }

        buffer.consume();
        let is_known_whole = request.content_length().is_some();
        Collected::Whole(Input { body: Some(Payload::Opened(part)), digest: None, is_known_whole })
    }

    /// What has been appended is consumed, so after a failure the buffer holds just the rest.
    fn append(&mut self, buffer: Buffer) -> Result<()> {
        let part = match buffer.contents() {
            Contents::Memory(bytes) => {
                self.incoming.append(bytes)?;
                buffer.consume();
                return Ok(());
            }
            Contents::File(part) => part,
        };

        let mut piece = vec![0; PIECE.min(part.length()) as usize];
        for start in part.range.clone().step_by(PIECE as usize) {
            let piece = &mut piece[..PIECE.min(part.range.end - start) as usize];
            part.file.read_exact_at(piece, start).map_err(unreadable)?;
            self.incoming.append(piece)?;
            buffer.consume_file_to(start + piece.len() as u64);
        }
        Ok(())
    }

    /// `last` is the chain from the last buffer on, which has no bytes left.
    fn finish(self, context: &Context, request: HttpRequest, last: Chain) -> Collected {
        let expected = request.content_length();
        if expected.is_some_and(|length| length != self.incoming.length()) {
            return self.refuse(Some(Status::OriginError), last);
        }
        if context.service.settings.recognise(self.incoming.start()).is_err() {
            return self.refuse(Some(Status::Unsupported), last);
        }

        let (bytes, digest) = self.incoming.finish();
        let is_known_whole = expected.is_some() || !request.is_answered_by_proxy() || request.proxy_saw_the_end();
        Collected::Whole(Input { body: Some(Payload::Owned(bytes)), digest, is_known_whole })
    }

    fn refuse(self, status: Option<Status>, rest: Chain) -> Collected {
        let status = if self.is_declared_image { status } else { None };
        let taken = (self.incoming.length() > 0).then(|| Payload::Owned(self.incoming.finish().0));
        Collected::Refused { status, taken, rest }
    }
}
