//! Making a result on the thread pool: now for a client, or later in the background.

mod attempt;
mod background;
mod expiry;
mod low_priority;
mod order;
mod reading;
mod supervision;
mod work;

pub use background::make_later;
pub use low_priority::leave_running_threads;
pub use order::{Input, Order};

use std::time::Instant;

use crate::error::Result;
use crate::module::cache::{KeptSource, Product, ResultSlot};
use crate::module::load::{Class, Demand, Payload};
use crate::module::task::Context;
use attempt::Attempted;
use work::{Purpose, Work};

/// `inputs` are the source and then each watermark. With a `slot`, the result is also stored.
pub async fn make(context: &Context, order: &Order, inputs: &[Input], slot: Option<ResultSlot>) -> Result<Product> {
    let purpose = Purpose::first(context, inputs, slot.is_some());
    let kept: Vec<_> = inputs.iter().map(|input| kept_source(context, input, &purpose)).collect();
    let mut demand = Demand { class: Class::Small, memory: 0, since: Instant::now() };

    let output = loop {
        let grant = attempt::wait_for_turn(context, demand).await?;

        let mut work = Work::new(context, order, inputs, purpose.clone(), slot.as_ref())?;
        work.source_stagings = kept.iter().map(|kept| kept.as_ref()?.staging()).collect();

        match attempt::run(context, work, grant, demand).await? {
            Attempted::Done(output) => break output,
            Attempted::Again(greater) => demand = greater,
        }
    };

    for (kept, staged) in kept.into_iter().zip(output.staged_sources) {
        if let Some((kept, staged)) = kept.zip(staged) {
            kept.commit(context, staged);
        }
    }
    match (slot, output.staged) {
        (Some(slot), Some(Ok(staged))) => _ = slot.commit(context, staged),
        (_, Some(Err(reason))) => context.note_not_stored(reason),
        _ => {}
    }

    if let Some(error) = output.error {
        context.report.borrow_mut().error = Some(error.to_string());
    }
    Ok(Product { verdict: output.verdict, body: Payload::Owned(output.body) })
}

fn kept_source(context: &Context, input: &Input, purpose: &Purpose) -> Option<KeptSource> {
    match (purpose, &input.body) {
        (Purpose::Draft { is_stored: true }, Some(Payload::Owned(_))) => KeptSource::new(context, input.digest?),
        _ => None,
    }
}
