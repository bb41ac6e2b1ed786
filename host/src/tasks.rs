//! Futures that serve a call.

use crate::call::Call;
use crate::caller::on_behalf_of;
use crate::provisions::Spawner;
use crate::{Alarm, Task, spawn};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::Duration;

/// How many calls of one kind by one program are under way at once, unless the embedder says.
pub const MOST_ASYNC: usize = 1024;
/// How often a future that is pending is checked for a caller.
const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// Without a spawner, the host's threads poll it, and this is one of those.
pub fn run(task: Task, spawner: Option<&Spawner>) {
    if let Some(spawner) = spawner {
        return spawner(task);
    }
    let schedule = |runnable: async_task::Runnable| spawn(|| _ = runnable.run());
    let (runnable, task) = async_task::spawn(task, schedule);
    task.detach();
    runnable.run();
}

/// Catches a panic, and gives nothing if the caller goes first.
pub async fn while_awaited<T>(
    call: &Call,
    work: impl Future<Output = T>,
) -> Option<std::thread::Result<T>> {
    let (mut work, mut next_check) = (pin!(work), None);
    std::future::poll_fn(|context| {
        // Work that has waited for its place must not begin for a caller that has gone meanwhile.
        if !call.is_awaited() {
            return Poll::Ready(None);
        }
        let poll = || on_behalf_of(call.origin(), || work.as_mut().poll(context));
        match catch_unwind(AssertUnwindSafe(poll)) {
            Ok(Poll::Pending) => {}
            Ok(Poll::Ready(answer)) => return Poll::Ready(Some(Ok(answer))),
            Err(panic) => return Poll::Ready(Some(Err(panic))),
        }
        while Pin::new(next_check.get_or_insert_with(|| Alarm::after(POLL_INTERVAL)))
            .poll(context)
            .is_ready()
        {
            next_check = None;
            if !call.is_awaited() {
                return Poll::Ready(None);
            }
        }
        Poll::Pending
    })
    .await
}
