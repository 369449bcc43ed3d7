//! Letting go of decoded images once no job has come for them.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Instant;

use crate::module::load::{Budget, DECODED_LIFETIME};
use crate::module::task::{self, Context, Wake};

thread_local! {
    /// The budgets that have a task for it.
    static WATCHED: RefCell<Vec<Arc<Budget>>> = RefCell::default();
}

pub fn watch_decoded_images(context: &Context) {
    let budget = &context.resources.budget;
    let is_watched = WATCHED.with_borrow(|watched| watched.iter().any(|other| Arc::ptr_eq(other, budget)));
    if is_watched || budget.decoded.is_empty() {
        return;
    }

    match task::spawn(context, watch) {
        Ok(()) => WATCHED.with_borrow_mut(|watched| watched.push(budget.clone())),
        Err(_) => budget.decoded.clear(),
    }
}

async fn watch(context: Context) {
    let budget = &context.resources.budget;

    while !budget.decoded.is_empty() {
        context.wait(Some(Instant::now() + DECODED_LIFETIME / 3), Wake::OnAlarm, || None::<()>).await;
        budget.decoded.drop_expired();
    }
    WATCHED.with_borrow_mut(|watched| watched.retain(|other| !Arc::ptr_eq(other, budget)));
}
