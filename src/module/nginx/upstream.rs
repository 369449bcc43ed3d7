//! A subrequest's proxy: holding it back before it connects, seeing where it will go, and stopping it.

use std::net::{IpAddr, SocketAddr};

use super::ffi::*;
use socket2::SockAddr;

use super::resolver::ip_address;
use super::{Code, Handler, OK, Request};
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

unsafe extern "C" fn connect(r: *mut ngx_http_request_t) {
    // SAFETY: nginx passes a live request, whose proxy was held back.
    unsafe {
        (*r).write_event_handler = Some(ngx_http_request_empty_handler);
        (*r).set_aio(0);
        ngx_http_upstream_init(r);
    }
}

unsafe extern "C" fn give_up(r: *mut ngx_http_request_t) {
    // SAFETY: nginx passes a live request, whose proxy was held back and so holds nothing.
    unsafe {
        (*r).write_event_handler = Some(ngx_http_request_empty_handler);
        (*r).set_aio(0);
        ngx_http_finalize_request(r, OK);
    }
}

impl Request {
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
        // SAFETY: the request is live and at its content phase. A subrequest outlives its handler.
        let code = unsafe { handler(self.0) };
        let is_held = code == super::DONE && self.raw().upstream != earlier && self.has_file_operation();
        if is_held {
            self.update(|r| r.read_event_handler = Some(ngx_http_test_reading));
        } else {
            self.unmark_held();
        }
        (code, is_held)
    }

    /// For a handler that turns out to answer by itself.
    pub fn unmark_held(self) {
        if Self(self.raw().main).raw().blocked() == 0 {
            self.update(|r| r.set_aio(0));
        }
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

    /// All that says where a held proxy would go and what it would ask for, as nginx has worked it out.
    pub fn proxy_destination(self) -> Vec<Vec<u8>> {
        let Some(upstream) = self.upstream() else { return Vec::new() };
        // SAFETY: a prepared proxy has its settings, and these pointers are null or live as long as the request.
        let (resolved, block) = unsafe { (upstream.resolved.as_ref(), (*upstream.conf).upstream.as_ref()) };
        let peer = resolved.map(|named| (named.host, named.port)).or(block.map(|block| (block.host, block.port)));
        let mut parts = vec![upstream.schema.as_bytes().to_vec()];
        parts.extend(peer.into_iter().flat_map(|(host, port)| [host.as_bytes().to_vec(), port.to_string().into()]));
        if upstream.schema.as_bytes().starts_with(b"http") {
            let request = self.proxy_request();
            let mut lines = request.split(|byte| *byte == b'\n');
            let is_host = |line: &&[u8]| line.get(..5).is_some_and(|name| name.eq_ignore_ascii_case(b"host:"));
            parts.extend([lines.next(), lines.find(is_host)].into_iter().flatten().map(Vec::from));
        }
        parts
    }

    /// Has the proxy write its request, as it will again when it starts.
    fn proxy_request(self) -> Vec<u8> {
        let upstream = self.raw().upstream;
        // SAFETY: the proxy is prepared. Its request begins with a buffer in memory, and is forgotten again here.
        unsafe {
            let is_written = (*upstream).create_request.is_some_and(|create| create(self.0) == OK);
            let first =
                std::mem::take(&mut (*upstream).request_bufs).as_ref().filter(|_| is_written).map(|link| &*link.buf);
            let bytes = |buffer: &ngx_buf_t| {
                std::slice::from_raw_parts(buffer.pos, buffer.last.offset_from_unsigned(buffer.pos))
            };
            first.map(bytes).unwrap_or_default().into()
        }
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
        let (pool, socket_address) = (self.pool(), SockAddr::from(address));
        let (name, settings) = (pool.string(address.to_string())?, pool.zeroed::<ngx_http_upstream_conf_t>(1)?);
        let socket_address = pool.keep(socket_address)?;
        // SAFETY: the proxy is prepared, and all that it is given lives in the pool.
        unsafe {
            let upstream = self.raw().upstream.as_mut().ok_or_else(|| Error::internal("no proxy"))?;
            let named = upstream.resolved.as_mut().ok_or_else(|| Error::internal("no host"))?;
            (named.sockaddr, named.socklen) = ((*socket_address).as_ptr().cast_mut().cast(), (*socket_address).len());
            (named.name, named.naddrs) = (name, 1);
            // nginx prefers an `upstream` block of the same name and port to any address. The real port is in ours.
            (named.port, named.no_port) = (1, 0);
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
