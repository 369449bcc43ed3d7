//! Tasks that belong to no request. They hold no connection, and do not keep a worker from exiting.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use super::{Context, Task};
use crate::error::Result;
use crate::module::nginx::{Alarm, OwnedPool};

/// The task is dropped before the pool that it uses.
struct Detached {
    task: Task<()>,
    _pool: OwnedPool,
}

thread_local! {
    static TASKS: RefCell<HashMap<u64, Detached>> = RefCell::default();
    static LAST_ID: Cell<u64> = const { Cell::new(0) };
}

/// The task starts once the current event has been handled.
pub fn spawn<F: Future<Output = ()> + 'static>(from: &Context, work: impl FnOnce(Context) -> F) -> Result<()> {
    let id = LAST_ID.get() + 1;
    LAST_ID.set(id);

    let pool = OwnedPool::new()?;
    let alarm = Alarm::calling(pool.get(), resume, id)?;
    alarm.ring();

    let context = from.detached(pool.get(), alarm);
    let detached = Detached { task: Task::new(work(context)), _pool: pool };
    TASKS.with_borrow_mut(|tasks| tasks.insert(id, detached));
    Ok(())
}

fn resume(id: u64) {
    let Some(detached) = TASKS.with_borrow_mut(|tasks| tasks.remove(&id)) else { return };

    if detached.task.poll().is_none() {
        TASKS.with_borrow_mut(|tasks| tasks.insert(id, detached));
    }
}

/// For a worker that is exiting, so that it leaves no lock behind in the cache.
pub fn drop_detached() {
    drop(TASKS.take());
}
