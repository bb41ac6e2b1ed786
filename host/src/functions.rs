//! The embedder's functions, as gates.

use super::call::{Call, system_exception};
use super::caller::{as_a_quick_function, on_behalf_of};
use super::lane::{Lane, LaneSlot, LaneTask};
use super::room::Share;
use super::tasks::{self, MOST_ASYNC, while_awaited};
use crate::provisions::Spawner;
use ozk_kernel::prices;
use ozk_scheduler::{QuickFunction, Responder};
use ozk_store::{Message, Store, Value};
use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;

/// How many calls of one blocking function by one program run at once.
const MOST_BLOCKING: usize = 64;
const LONGEST_REASON: usize = 4096;

pub type Task = Pin<Box<dyn Future<Output = ()> + Send>>;

pub type FunctionError = Box<dyn std::error::Error + Send + Sync>;

/// How a request becomes a function's argument `A`, and its result `R` an answer.
pub trait Conversion<A, R> {
    /// `has_room` is asked for the bytes that the argument takes. Also gives the fuel for the work.
    fn argument(
        request: &Message,
        has_room: &dyn Fn(usize) -> bool,
    ) -> (Result<A, FunctionError>, u64);

    fn result(result: &R) -> Result<Message, FunctionError>;
}

#[derive(Clone)]
pub struct Function(Body);

#[derive(Clone)]
enum Body {
    Quick(Arc<QuickBody>),
    Blocking(Arc<dyn Fn(Request) + Send + Sync>),
    /// The blocking function serves in its place when no thread waits for the guest's call.
    Inline(Arc<Inline>, Box<Function>),
    Async(Arc<dyn Fn(Request) -> Task + Send + Sync>),
}

/// A function for the thread that waits for its caller.
pub struct Inline {
    name: String,
    body: Box<QuickBody>,
}

/// This takes the request and the bytes that its argument may have. It gives the answer, and the
/// fuel that the conversion has cost.
type QuickBody = dyn Fn(&Message, usize) -> (Caught, u64) + Send + Sync;

struct Request {
    call: Call,
    name: String,
    /// The program's limit on memory.
    room: usize,
    /// What its argument takes as a Rust value.
    share: Share,
    _slot: LaneSlot,
}

type Answer = Result<Message, FunctionError>;
/// An answer, or a panic.
type Caught = Result<Answer, Box<dyn Any + Send>>;

fn bad_request(mismatch: FunctionError) -> FunctionError {
    format!("bad request: {mismatch}").into()
}

/// A failure is `system(host(failed Name Message) debug:unit)`. `room` is the program's limit on
/// memory.
fn outcome(answer: Caught, name: &str, room: usize) -> Result<Message, Message> {
    let reason = match answer {
        Ok(Ok(result)) if result.bytes() / 2 <= room => return Ok(result),
        Ok(Ok(_)) => "its result is larger than the program's memory limit".into(),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "it panicked".into(),
    };
    let mut store = Store::default();
    let reason = store.text(&reason[..reason.floor_char_boundary(LONGEST_REASON)]);
    let fields = [Value::atom("failed"), store.atom(name), reason];
    let cause = store.named_record("host", &fields, &[]);
    let exception = system_exception(cause, None, &mut store);
    Err(store.into_message(exception))
}

impl Request {
    fn argument<A, R, C: Conversion<A, R>>(&mut self) -> Result<A, FunctionError> {
        let (argument, fuel) = C::argument(self.call.request(), &|bytes| self.share.grow(bytes));
        self.call.charge(fuel);
        argument.map_err(bad_request)
    }

    fn answer(self, answer: Caught) {
        let Request { call, name, room, share, _slot } = self;
        drop((share, _slot));
        call.respond(outcome(answer, &name, room));
    }
}

/// Converts the request, calls the function, and converts its result. Gives fuel too.
#[inline]
fn call_here<A, R, C: Conversion<A, R>>(
    function: impl Fn(A) -> Result<R, FunctionError>,
    request: &Message,
    room: usize,
) -> (Caught, u64) {
    let (room, mut fuel) = (Cell::new(room), 0);
    let take_room = |bytes| room.get().checked_sub(bytes).map(|left| room.set(left));
    let answer = catch_unwind(AssertUnwindSafe(|| {
        let argument;
        (argument, fuel) = C::argument(request, &|bytes| take_room(bytes).is_some());
        C::result(&function(argument.map_err(bad_request)?)?)
    }));
    (answer, fuel)
}

impl Inline {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Gives what to respond with. The caller pays as it would on any other thread.
    pub fn serve(
        &self,
        request: &Message,
        responder: &mut Responder,
        room: usize,
    ) -> Result<Message, Message> {
        let (answer, fuel) = on_behalf_of(responder.origin(), || (self.body)(request, room));
        let outcome = outcome(answer, &self.name, room);
        let (Ok(answer) | Err(answer)) = &outcome;
        responder.charge(prices::HOST_CALL + fuel + prices::ANSWER_BYTES.of(answer.bytes()));
        outcome
    }
}

impl Function {
    pub fn quick<A, R, C: Conversion<A, R>>(
        function: impl Fn(A) -> Result<R, FunctionError> + Send + Sync + 'static,
    ) -> Function {
        Function(Body::Quick(Arc::new(move |request, room| {
            as_a_quick_function(|| call_here::<A, R, C>(&function, request, room))
        })))
    }

    pub fn inline<A, R, C: Conversion<A, R>>(
        name: String,
        function: impl Fn(A) -> Result<R, FunctionError> + Send + Sync + 'static,
    ) -> Function {
        let function = Arc::new(function);
        let shared = Arc::clone(&function);
        let elsewhere = Function::blocking::<A, R, C>(move |argument| shared(argument));
        let body = move |request: &Message, room| call_here::<A, R, C>(&*function, request, room);
        Function(Body::Inline(Arc::new(Inline { name, body: Box::new(body) }), Box::new(elsewhere)))
    }

    pub fn as_inline(&self) -> Option<&Arc<Inline>> {
        if let Body::Inline(inline, _) = &self.0 { Some(inline) } else { None }
    }

    pub fn blocking<A, R, C: Conversion<A, R>>(
        function: impl Fn(A) -> Result<R, FunctionError> + Send + Sync + 'static,
    ) -> Function {
        Function(Body::Blocking(Arc::new(move |mut request| {
            let answer = catch_unwind(AssertUnwindSafe(|| {
                let argument = request.argument::<A, R, C>()?;
                C::result(&on_behalf_of(request.call.origin(), || function(argument))?)
            }));
            request.answer(answer);
        })))
    }

    pub fn asynchronous<A, R, C, F>(function: impl Fn(A) -> F + Send + Sync + 'static) -> Function
    where
        C: Conversion<A, R>,
        F: Future<Output = Result<R, FunctionError>> + Send + 'static,
    {
        let function = Arc::new(function);
        Function(Body::Async(Arc::new(move |mut request| {
            let function = Arc::clone(&function);
            // The function itself is called in the task, where the embedder's runtime is at hand.
            Box::pin(async move {
                let begun = catch_unwind(AssertUnwindSafe(|| {
                    let argument = request.argument::<A, R, C>()?;
                    Ok(on_behalf_of(request.call.origin(), || function(argument)))
                }));
                let future = match begun {
                    Ok(Ok(future)) => future,
                    Ok(Err(error)) => return request.answer(Ok(Err(error))),
                    Err(panic) => return request.answer(Err(panic)),
                };
                let work = async { C::result(&future.await?) };
                if let Some(answer) = while_awaited(&request.call, work).await {
                    request.answer(answer);
                }
            })
        })))
    }

    /// Gives nothing unless it is a quick one.
    pub(crate) fn at_once(&self, name: &str, room: usize) -> Option<QuickFunction> {
        let Body::Quick(function) = &self.0 else { return None };
        let (function, name) = (Arc::clone(function), name.to_owned());
        Some(Arc::new(move |request| {
            let (answer, fuel) = function(request, room);
            (outcome(answer, &name, room), fuel)
        }))
    }

    pub(crate) fn lane(&self, most_async: Option<usize>) -> Arc<Lane> {
        match self.0 {
            Body::Async(_) => Lane::new(most_async.unwrap_or(MOST_ASYNC)),
            Body::Quick(_) | Body::Blocking(_) | Body::Inline(..) => Lane::blocking(MOST_BLOCKING),
        }
    }

    pub(crate) fn job(
        &self,
        name: &str,
        spawner: Option<Spawner>,
        room: usize,
        share: Share,
    ) -> LaneTask {
        if let Body::Inline(_, elsewhere) = &self.0 {
            return elsewhere.job(name, spawner, room, share);
        }
        let (function, name) = (self.0.clone(), name.to_owned());
        Box::new(move |call, slot| {
            let request = Request { call, name, room, share, _slot: slot };
            match function {
                Body::Quick(_) | Body::Inline(..) => unreachable!("it has no job of its own"),
                Body::Blocking(function) => function(request),
                Body::Async(function) => tasks::run(function(request), spawner.as_ref()),
            }
        })
    }
}
