//! Looking a name up with a location's `resolver`.

use std::cell::{Cell, RefCell};
use std::ffi::CStr;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::rc::Rc;

use super::ffi::*;

use super::{Alarm, HttpRequest, OK, guarded};
use crate::error::{Error, Kind, Result};

/// Dropping it cancels the lookup. It must be dropped no later than its request's pool.
pub struct Lookup(Box<State>);

struct State {
    /// Null once nginx has answered.
    pending: Cell<*mut ngx_resolver_ctx_t>,
    answer: RefCell<Option<Result<Vec<IpAddr>>>>,
    alarm: Rc<Alarm>,
}

/// # Safety
/// `address` must be null or point to a socket address.
pub(super) unsafe fn ip_address(address: *const sockaddr) -> Option<IpAddr> {
    // SAFETY: the caller's promise; the family says which structure it is.
    unsafe {
        match i32::from(address.as_ref()?.sa_family) {
            libc::AF_INET => Some(
                Ipv4Addr::from(u32::from_be(address.cast::<libc::sockaddr_in>().read_unaligned().sin_addr.s_addr))
                    .into(),
            ),
            libc::AF_INET6 => {
                Some(Ipv6Addr::from(address.cast::<libc::sockaddr_in6>().read_unaligned().sin6_addr.s6_addr).into())
            }
            _ => None,
        }
    }
}

unsafe extern "C" fn answered(context: *mut ngx_resolver_ctx_t) {
    // SAFETY: nginx passes the context that `start` filled in. Its state is live, or it would have been cancelled.
    guarded(|| unsafe {
        let state = &*(*context).data.cast::<State>();
        let answer = match (*context).state {
            OK => Ok((0..(*context).naddrs).filter_map(|n| ip_address((*(*context).addrs.add(n)).sockaddr)).collect()),
            failure => {
                let kind =
                    if failure == NGX_RESOLVE_TIMEDOUT as ngx_int_t { Kind::GatewayTimeout } else { Kind::BadGateway };
                let why = CStr::from_ptr(ngx_resolver_strerror(failure)).to_string_lossy();
                Err(kind.because(format_args!("source: its host could not be resolved ({why})")))
            }
        };

        state.answer.replace(Some(answer));
        ngx_resolve_name_done(state.pending.replace(std::ptr::null_mut()));
        state.alarm.ring();
    });
}

impl Lookup {
    pub fn start(request: HttpRequest, name: &str, alarm: Rc<Alarm>) -> Result<Self> {
        let location = request.location();
        let name = request.pool().string(name)?;
        let state =
            Box::new(State { pending: std::ptr::null_mut::<ngx_resolver_ctx_t>().into(), answer: None.into(), alarm });

        // SAFETY: the name lives in the pool, and the state until the lookup is answered or cancelled.
        unsafe {
            let context = ngx_resolve_start(location.raw().resolver, std::ptr::null_mut());
            if context.is_null() || context.addr() == usize::MAX {
                return Err(Error::internal(
                    "sx_image_origin *: write a \"resolver\" directive for the source's location",
                ));
            }

            (*context).name = name;
            (*context).timeout = location.raw().resolver_timeout;
            (*context).handler = Some(answered);
            (*context).data = (&raw const *state).cast_mut().cast();

            state.pending.set(context);
            if ngx_resolve_name(context) != OK {
                return Err(Kind::BadGateway.because("source: its host could not be resolved"));
            }
        }
        Ok(Self(state))
    }

    pub fn answer(&self) -> Option<Result<Vec<IpAddr>>> {
        self.0.answer.take()
    }
}

impl Drop for Lookup {
    fn drop(&mut self) {
        if !self.0.pending.get().is_null() {
            // SAFETY: nginx has not answered, so the context is still ours to end.
            unsafe { ngx_resolve_name_done(self.0.pending.get()) }
        }
    }
}
