//! A subrequest's proxy: holding it back before it connects, seeing where it will go, and stopping it.

use std::cell::Cell;
use std::net::{IpAddr, SocketAddr};

use super::ffi::*;
use socket2::SockAddr;

use super::headers::values;
use super::resolver::ip_address;
use super::{Chain, Code, Contents, Handler, HttpRequest, OK, elements};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub struct Peer(*const ngx_event_t);

impl Peer {
    /// Meaningful until nginx reuses the connection, which is after the subrequest's first finalisation.
    pub fn has_timed_out(self) -> bool {
        // SAFETY: a worker's events are allocated once, and outlast their connections.
        unsafe { (*self.0).timedout() != 0 }
    }
}

/// The host that a `proxy_pass` with variables has named.
pub struct NamedHost {
    pub name: String,
    /// Only if the name is itself an address.
    pub address: Option<IpAddr>,
    pub port: u16,
}

thread_local! {
    /// The request that is marked as busy with a file, though it is not.
    static MARKED: Cell<Option<HttpRequest>> = const { Cell::new(None) };
}

/// For the header filter, since a handler may turn out to answer by itself.
pub fn unmark_held() {
    if let Some(request) = MARKED.take() {
        request.update(|r| r.set_aio(0));
    }
}

unsafe extern "C" fn connect(r: *mut ngx_http_request_t) {
    // SAFETY: nginx passes a live request, whose proxy was held back.
    unsafe {
        (*r).write_event_handler = Some(ngx_http_request_empty_handler);
        ngx_http_upstream_init(r);
    }
}

unsafe extern "C" fn give_up(r: *mut ngx_http_request_t) {
    // SAFETY: nginx passes a live request, whose proxy was held back and so holds nothing.
    unsafe {
        (*r).write_event_handler = Some(ngx_http_request_empty_handler);
        ngx_http_finalize_request(r, OK);
    }
}

impl HttpRequest {
    fn upstream(&self) -> Option<&ngx_http_upstream_t> {
        // SAFETY: the upstream is null or lives in the pool.
        unsafe { self.raw().upstream.as_ref() }
    }

    pub fn is_proxied(self) -> bool {
        self.upstream().is_some()
    }

    /// Runs a content handler. If that is a proxy, it is prepared but does not start, and this gives `true`.
    /// nginx starts no proxy for a request that is marked as busy with a file.
    pub fn run_holding_proxy(self, handler: Handler) -> (Code, bool) {
        let earlier = self.raw().upstream;
        self.update(|r| r.set_aio(1));
        MARKED.set(Some(self));

        // SAFETY: the request is live and at its content phase, which holds a reference until the handler has returned.
        let code = unsafe { handler(self.0) };
        let is_held = code == super::DONE && self.raw().upstream != earlier && MARKED.get() == Some(self);
        unmark_held();

        if is_held {
            self.update(|r| r.read_event_handler = Some(ngx_http_test_reading));
        }
        (code, is_held)
    }

    pub fn start_held_proxy(self) {
        self.update(|r| r.write_event_handler = Some(connect));
        self.wake();
    }

    /// Ends the subrequest with no answer.
    pub fn cancel_held_proxy(self) {
        self.update(|r| r.write_event_handler = Some(give_up));
        self.wake();
    }

    /// The scheme, host and port that a held proxy would go to.
    pub fn proxy_destination(self) -> Vec<u8> {
        let Some(upstream) = self.upstream() else { return Vec::new() };
        // SAFETY: a prepared proxy has its settings, and these pointers are null or live as long as the request.
        let (resolved, block) = unsafe { (upstream.resolved.as_ref(), (*upstream.conf).upstream.as_ref()) };

        let peer = resolved.map(|named| (named.host, named.port)).or(block.map(|block| (block.host, block.port)));
        let (host, port) = peer.unwrap_or((ngx_str_t::empty(), 0));
        [upstream.schema.as_bytes(), host.as_bytes(), &port.to_be_bytes()].concat()
    }

    /// What a held proxy would send if the client had no header to pass on, in whichever protocol it speaks.
    /// It writes its request again when it starts.
    pub fn proxy_request(self) -> Option<Vec<u8>> {
        let upstream = self.raw().upstream;
        let create = self.upstream()?.create_request?;

        // SAFETY: the proxy is prepared, and the chain lives in the pool.
        let (code, chain) = self.without_listed_headers(|| unsafe {
            (create(self.0), Chain::new(std::mem::take(&mut (*upstream).request_bufs)))
        });

        let mut request = Vec::new();
        for buffer in chain.buffers() {
            let Contents::Memory(bytes) = buffer.contents() else { return None };
            request.extend_from_slice(bytes);
        }
        (code == OK).then_some(request)
    }

    /// Has a held proxy work out the variables that its request is made of, while all the client's headers are there.
    pub fn evaluate_proxy_request(self) {
        let upstream = self.raw().upstream;
        if let Some(create) = self.upstream().and_then(|upstream| upstream.create_request) {
            // SAFETY: the proxy is prepared.
            unsafe {
                create(self.0);
                (*upstream).request_bufs = std::ptr::null_mut();
            }
        }
    }

    /// The value of `proxy_ssl_certificate`, which tells the origin who is asking.
    #[cfg(nginx_ssl)]
    pub fn proxy_certificate(self) -> Option<Vec<u8>> {
        // SAFETY: a prepared proxy has its settings.
        let name = unsafe { (*self.upstream().filter(|upstream| upstream.ssl() != 0)?.conf).ssl_certificate };
        if name.is_null() || name.addr() == usize::MAX { None } else { super::Template(name).expand(self).ok() }
    }

    #[cfg(not(nginx_ssl))]
    pub fn proxy_certificate(self) -> Option<Vec<u8>> {
        None
    }

    pub fn proxy_passes_headers(self) -> bool {
        // SAFETY: a prepared proxy has its settings.
        self.upstream().is_some_and(|upstream| unsafe { (*upstream.conf).pass_request_headers } != 0)
    }

    /// Has a held `proxy_pass` ask for the body too, as `proxy_cache` does for a HEAD.
    pub fn make_proxy_get(self) {
        // SAFETY: the upstream is null or lives in the pool.
        if let Some(upstream) = unsafe { self.raw().upstream.as_mut() }
            && upstream.schema.as_bytes().starts_with(b"http")
        {
            upstream.method = ngx_str_t::constant("GET");
        }
    }

    /// Whether the response that is beginning comes straight from an origin, or from `proxy_cache`.
    pub fn is_answered_by_proxy(self) -> bool {
        self.upstream().is_some_and(|upstream| {
            upstream.headers_in.status_n != 0
                && upstream.headers_in.x_accel_redirect.is_null()
                && self.content_handler().is_some()
        })
    }

    /// Whether a proxy has been asked for the headers alone.
    pub fn proxy_gets_no_body(self) -> bool {
        self.is_head()
            && self.is_answered_by_proxy()
            && self.upstream().is_some_and(|upstream| upstream.method.len == 0)
    }

    /// Whether a proxy has finished, well or badly.
    pub fn proxy_has_ended(self) -> bool {
        self.upstream().is_some_and(|upstream| upstream.cleanup.is_null())
    }

    /// Whether the protocol said where the body ends, as opposed to the connection just closing.
    pub fn proxy_saw_the_end(self) -> bool {
        self.upstream().is_some_and(|upstream| {
            // SAFETY: the pipe is null or lives in the pool.
            let is_piped_to_the_end = unsafe { upstream.pipe.as_ref() }.is_some_and(|pipe| pipe.upstream_done() != 0);
            upstream.headers_in.chunked() != 0 || upstream.length == 0 || is_piped_to_the_end
        })
    }

    /// The status that the request's first proxy ended on, after all its tries. Error pages do not change it.
    pub fn first_proxy_status(self) -> Option<u16> {
        // SAFETY: these are the request's states. One with no peer stands between two proxies.
        let states = unsafe { elements::<ngx_http_upstream_state_t>(self.raw().upstream_states) };
        let tries = states.iter().enumerate().take_while(|(index, state)| *index == 0 || !state.peer.is_null());
        tries.last().map(|(_, state)| state.status as u16)
    }

    /// The origin's `X-Accel-Expires`, unless `proxy_ignore_headers` lists it.
    pub fn accel_expires(self) -> Option<String> {
        let upstream = self.upstream()?;
        // SAFETY: a proxy has its settings.
        let ignored = unsafe { (*upstream.conf).ignore_headers };
        if ignored & NGX_HTTP_UPSTREAM_IGN_XA_EXPIRES as ngx_uint_t != 0 {
            return None;
        }
        values(&upstream.headers_in.headers, "X-Accel-Expires").pop()
    }

    pub fn proxy_named_host(self) -> Option<NamedHost> {
        // SAFETY: these are null or live in the pool.
        let (named, address) = unsafe {
            let named = self.upstream()?.resolved.as_ref()?;
            (named, ip_address(named.sockaddr))
        };
        Some(NamedHost { name: String::from_utf8_lossy(named.host.as_bytes()).into(), address, port: named.port })
    }

    #[cfg(nginx_ssl)]
    pub fn proxy_skips_tls_verification(self) -> bool {
        // SAFETY: a prepared proxy has its settings.
        self.upstream().is_some_and(|upstream| upstream.ssl() != 0 && unsafe { (*upstream.conf).ssl_verify } == 0)
    }

    #[cfg(not(nginx_ssl))]
    pub fn proxy_skips_tls_verification(self) -> bool {
        false
    }

    /// Makes a held proxy connect to this address and no other, and take no orders from the stranger there.
    pub fn pin_proxy(self, address: SocketAddr) -> Result<()> {
        let pool = self.pool();
        let socket_address = SockAddr::from(address);
        let name = pool.string(address.to_string())?;
        let settings = pool.zeroed::<ngx_http_upstream_conf_t>(1)?;

        let socket_address = pool.keep(socket_address)?;
        // SAFETY: the proxy is prepared, and all that it is given lives in the pool.
        unsafe {
            let upstream = self.raw().upstream.as_mut().ok_or_else(|| Error::internal("no proxy"))?;
            let named = upstream.resolved.as_mut().ok_or_else(|| Error::internal("no host"))?;
            named.sockaddr = (*socket_address).as_ptr().cast_mut().cast();
            named.socklen = (*socket_address).len();

            named.name = name;
            named.naddrs = 1;

            // nginx prefers an `upstream` block of the same name and port to any address. The real port is in ours.
            named.port = 1;
            named.no_port = 0;
            settings.copy_from_nonoverlapping(upstream.conf, 1);
            (*settings).ignore_headers |= (NGX_HTTP_UPSTREAM_IGN_XA_REDIRECT
                | NGX_HTTP_UPSTREAM_IGN_XA_LIMIT_RATE
                | NGX_HTTP_UPSTREAM_IGN_XA_BUFFERING) as ngx_uint_t;

            #[cfg(nginx_ssl)]
            ((*settings).ssl_server_name = 1);
            upstream.conf = settings;
        }
        Ok(())
    }

    /// The connection on which a proxy is reading the answer, if there is one.
    pub fn peer(self) -> Option<Peer> {
        // SAFETY: the connection is null or open.
        unsafe { Some(Peer(self.upstream()?.peer.connection.as_ref()?.read)) }
    }

    /// Makes a proxy that is waiting for its origin end as it does when its own time is up, with no further try.
    pub fn time_out_proxy(self) {
        // SAFETY: the upstream is null or lives in the pool, and its connection is null or open.
        unsafe {
            let Some(upstream) = self.raw().upstream.as_mut() else { return };
            let Some(connection) = upstream.peer.connection.as_ref() else { return };
            upstream.peer.tries = upstream.peer.tries.min(1);
            (*connection.read).set_delayed(0);
            (*connection.read).set_timedout(1);
            sx_ngx_post_event(connection.read);
        }
    }

    /// Makes a proxy stop reading and keep nothing. A filter's error would end the client's connection too.
    pub fn stop_upstream(self) {
        // SAFETY: the upstream and its pipe are null or live in the pool.
        let Some(upstream) = (unsafe { self.raw().upstream.as_mut() }) else { return };
        if upstream.header_sent() == 0 {
            upstream.set_cacheable(0);
            upstream.set_store(0);
        } else if upstream.buffering() == 0 {
            upstream.length = 0;
        // SAFETY: as above.
        } else if let Some(pipe) = unsafe { upstream.pipe.as_mut() } {
            pipe.set_upstream_error(1);
            pipe.set_downstream_error(1);
        }
    }
}
