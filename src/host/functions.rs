//! The embedder's functions, as gates.

use super::call::Call;
use super::lane::{Job, Place};
use super::room::Share;
use super::spawn;
use crate::convert::{from_oz_within, to_oz};
use crate::{HostError, Options};
use futures_timer::Delay;
use ozk_store::{Message, Store, Value};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

/// How many calls of one function by one program run at once.
const MOST_BLOCKING: usize = 64;
const MOST_ASYNC: usize = 1024;
/// How often a future that is pending is checked for a caller.
const GLANCE: Duration = Duration::from_secs(1);
const LONGEST_REASON: usize = 4096;

pub type Task = Pin<Box<dyn Future<Output = ()> + Send>>;

#[derive(Clone)]
pub enum Function {
    Blocking(Arc<dyn Fn(Request) + Send + Sync>),
    Async(Arc<dyn Fn(Request) -> Task + Send + Sync>),
}

pub struct Request {
    call: Call,
    name: String,
    /// The program's limit on memory.
    room: usize,
    /// What its argument takes as a Rust value.
    share: Share,
    _place: Place,
}

type Answer = Result<Message, HostError>;

impl Request {
    fn argument<A: DeserializeOwned>(&mut self) -> Result<A, HostError> {
        let (argument, fuel) = from_oz_within(self.call.request(), &|bytes| self.share.grow(bytes));
        self.call.charge(fuel);
        argument.map_err(|mismatch| format!("bad request: {mismatch}").into())
    }

    /// A failure is `system(host(failed Name Message) debug:unit)`.
    fn answer(self, answer: Result<Answer, Box<dyn Any + Send>>) {
        let Request { call, name, room, share, _place } = self;
        drop((share, _place));
        let answer = answer.unwrap_or_else(|_| Err("it panicked".into()));
        let too_large = |result: &Message| result.bytes() / 2 > room;
        let answer = answer.and_then(|result| {
            if too_large(&result) {
                Err("its result is larger than the program's memory limit".into())
            } else {
                Ok(result)
            }
        });
        call.respond(answer.map_err(|error| {
            let (mut store, reason) = (Store::default(), error.to_string());
            let reason = store.text(&reason[..reason.floor_char_boundary(LONGEST_REASON)]);
            let fields = [Value::atom("failed"), store.atom(&name), reason];
            let cause = store.named_record("host", &fields, &[]);
            let exception = store.named_record("system", &[cause], &[("debug", Value::UNIT)]);
            store.into_message(exception)
        }));
    }
}

impl Function {
    pub fn blocking<A: DeserializeOwned, R: Serialize>(
        function: impl Fn(A) -> Result<R, HostError> + Send + Sync + 'static,
    ) -> Function {
        Function::Blocking(Arc::new(move |mut request| {
            let answer =
                catch_unwind(AssertUnwindSafe(|| Ok(to_oz(&function(request.argument()?)?)?)));
            request.answer(answer);
        }))
    }

    pub fn asynchronous<A, R, F>(function: impl Fn(A) -> F + Send + Sync + 'static) -> Function
    where
        A: DeserializeOwned,
        R: Serialize,
        F: Future<Output = Result<R, HostError>> + Send + 'static,
    {
        let function = Arc::new(function);
        Function::Async(Arc::new(move |mut request| {
            let function = Arc::clone(&function);
            // The function itself is called in the task, where the embedder's runtime is at hand.
            Box::pin(async move {
                let begun = catch_unwind(AssertUnwindSafe(|| request.argument().map(&*function)));
                let future = match begun {
                    Ok(Ok(future)) => future,
                    Ok(Err(error)) => return request.answer(Ok(Err(error))),
                    Err(panic) => return request.answer(Err(panic)),
                };
                let work = async { Ok(to_oz(&future.await?)?) };
                if let Some(answer) = while_awaited(&request.call, work).await {
                    request.answer(answer);
                }
            })
        }))
    }

    pub fn width(&self) -> usize {
        if let Function::Blocking(_) = self { MOST_BLOCKING } else { MOST_ASYNC }
    }

    pub fn job(&self, name: &str, options: &Options, share: Share) -> Job {
        let (function, name, settings) = (self.clone(), name.to_owned(), Arc::clone(&options.0));
        Box::new(move |call, place| {
            let request = Request { call, name, room: settings.memory(), share, _place: place };
            match (function, &settings.spawner) {
                (Function::Blocking(function), _) => function(request),
                (Function::Async(function), Some(spawner)) => spawner(function(request)),
                (Function::Async(function), None) => {
                    let schedule = |runnable: async_task::Runnable| spawn(|| _ = runnable.run());
                    let (runnable, task) = async_task::spawn(function(request), schedule);
                    task.detach();
                    runnable.run();
                }
            }
        })
    }
}

/// Catches a panic, and gives nothing if the caller goes first.
async fn while_awaited(
    call: &Call,
    work: impl Future<Output = Answer>,
) -> Option<Result<Answer, Box<dyn Any + Send>>> {
    let (mut work, mut glance) = (pin!(work), None);
    std::future::poll_fn(|context| {
        match catch_unwind(AssertUnwindSafe(|| work.as_mut().poll(context))) {
            Ok(Poll::Pending) => {}
            Ok(Poll::Ready(answer)) => return Poll::Ready(Some(Ok(answer))),
            Err(panic) => return Poll::Ready(Some(Err(panic))),
        }
        while Pin::new(glance.get_or_insert_with(|| Delay::new(GLANCE))).poll(context).is_ready() {
            glance = None;
            if !call.is_awaited() {
                return Poll::Ready(None);
            }
        }
        Poll::Pending
    })
    .await
}
