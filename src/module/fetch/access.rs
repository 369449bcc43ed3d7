//! The source's access rules. nginx skips them for a subrequest, so they are run here for ours.
//!
//! Each function is a phase of any request, and declines one that is not our subrequest.

use super::FetchState;
use crate::module::config::Level;
use crate::module::nginx::{AGAIN, Code, DECLINED, DONE, ERROR, HttpRequest, OK};

/// How far the handlers of the current location have got.
#[derive(Clone, Copy, Default)]
pub struct Check {
    next_handler: usize,
    /// What to answer if no later handler says yes, under `satisfy any`.
    refusal: Option<Code>,
    pub is_protected: bool,
}

/// Rules see the client's own headers, at the start and again after an internal redirect.
pub fn begin(request: HttpRequest) -> Code {
    let Some(state) = FetchState::of(request) else { return DECLINED };
    state.check.update(|check| Check { is_protected: check.is_protected, ..Check::default() });
    state.headers.borrow_mut().restore(request).map_or(ERROR, |()| DECLINED)
}

/// An `internal` location is open only to what the configuration sent there.
pub fn enter_location(request: HttpRequest) -> Code {
    let Some(state) = FetchState::of(request) else { return DECLINED };
    if begin(request) == ERROR {
        return ERROR;
    }

    let uri = &state.target.uri;
    let configured = &uri.path[..uri.configured];
    match Level::of(&request).internal_root {
        Some(root) if !request.was_redirected_from(&uri.path) && !request.would_match(root, configured) => 404,
        _ => DECLINED,
    }
}

/// Runs the access handlers, and then makes the subrequest a plain GET.
pub fn authorise(request: HttpRequest) -> Code {
    let Some(state) = FetchState::of(request) else { return DECLINED };
    // A handler may finalise the subrequest, so the state is not borrowed while it runs.
    let mut check = state.check.get();
    let verdict = check.run(request);

    state.check.set(check);
    request.release_finished_children();
    match verdict {
        OK => state.prepare_content(request).map_or(ERROR, |()| DECLINED),
        waiting_or_refusal => waiting_or_refusal,
    }
}

impl Check {
    /// As nginx's own access phase does. A handler that must wait is run again when the subrequest resumes.
    fn run(&mut self, request: HttpRequest) -> Code {
        let any_will_do = request.location().is_satisfied_by_any();
        while let Some(code) = request.run_access_handler(self.next_handler) {
            self.is_protected |= !matches!(code, DECLINED | AGAIN | DONE);
            match code {
                OK if any_will_do => return OK,
                OK | DECLINED => {}
                401 | 403 if any_will_do => {
                    self.refusal = self.refusal.filter(|earlier| *earlier == 401).or(Some(code))
                }
                _ => return code,
            }
            self.next_handler += 1;
        }
        self.refusal.unwrap_or(OK)
    }
}
