//! The reply to a call that has ended, or is late.

use super::Actor;
use super::calls::{EarlyTimeout, Flight, no_such_procedure};
use crate::json::Printed;
use crate::reply::{Code, Reply};
use ozk::{Error, Exception, Failure, Frame, Limit};
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

const UNDONE: &str = "It has been undone, and has changed nothing";
const PARTLY_UNDONE: &str = "Its last turn has been undone, but what it did before that stays";
const GOES_ON: &str = "It may have changed something, so it goes on: \
                       to get its result, send it again with the same Idempotency-Key";

impl Actor {
    /// Gives nothing if it is the component that has ended, and not the call.
    pub(super) fn reply_to(
        &mut self,
        flight: &mut Flight,
        result: Result<Printed, Error>,
    ) -> Option<Reply> {
        let procedure = &flight.job.procedure;
        Some(match result {
            Ok(Printed(text)) => Reply::new(200, text),
            Err(Error::NoSuchExport(_)) => no_such_procedure(procedure),
            Err(error @ Error::WrongArity { .. }) => Code::WrongArity.says(error),
            Err(Error::WrongArgument(reason)) => Code::BadRequest.says(reason),
            Err(Error::Conversion(reason)) => Code::BadResult
                .says(format!("the call has ended, but its result cannot be sent: {reason}")),
            Err(Error::Exception(raised)) => {
                self.note(&format!("`{procedure}` raised an exception\n{raised}"));
                exception(&raised)
            }
            Err(_) if flight.call.goes_on() => return None,
            Err(error) => {
                let has_changed = flight.call.failure()?.has_changed_anything();
                let (reply, report) = self.failure_of(flight, &error);
                self.note(&format!("`{procedure}`: {report}"));
                // An exit is the program's own answer, as an exception is.
                flight.job.frees_key = !has_changed && !matches!(error, Error::Exited(_));
                reply
            }
        })
    }

    /// For a call that has crossed a limit, exited or been late. Gives its report too.
    pub(super) fn failure_of(&self, flight: &Flight, error: &Error) -> (Reply, String) {
        let settings =
            self.live.as_ref().map_or(&self.saved.summary.settings, |live| &live.settings);
        let crossed = |limit| format!("the call crossed its {}", settings.describe(limit));
        let (code, limit, cause) = match (error, flight.early_timeout) {
            (Error::TimedOut, Some(EarlyTimeout::Circle)) => {
                (Code::Deadlock, None, self.circle_message())
            }
            (Error::TimedOut, Some(EarlyTimeout::Crowding)) => {
                let cause =
                    "the component has too many calls that wait, and this one was the oldest";
                (Code::TimedOut, None, cause.into())
            }
            (Error::TimedOut, None) => (Code::TimedOut, Some(Limit::Time), crossed(Limit::Time)),
            (&Error::Exceeded(limit), _) => (Code::LimitCrossed, Some(limit), crossed(limit)),
            (Error::Exited(status), _) => {
                (Code::ComponentFailed, None, format!("the call exited with status {status}"))
            }
            (error, _) => (Code::ComponentFailed, None, error.to_string()),
        };
        let failure = flight.call.failure();
        let goes_on = flight.call.goes_on();
        let fate = match failure {
            _ if goes_on => GOES_ON,
            Some(failure) if failure.has_changed_anything() => PARTLY_UNDONE,
            _ => UNDONE,
        };
        let message = format!("{cause}. {fate}");
        let report = match failure {
            Some(failure) => failure.to_string().replacen(failure.message(), &message, 1),
            None => message.clone(),
        };
        let dead_threads = failure.into_iter().flat_map(Failure::dead_threads);
        let mut details = json!({
            "goes_on": goes_on,
            "report": report,
            "stack": failure.map(Failure::stack).unwrap_or_default(),
            "dead_threads": dead_threads.map(thread_failure).collect::<Vec<_>>(),
        });
        if let Some(limit) = limit {
            details["limit"] = limit.to_string().into();
        }
        (code.says_with(message, details), report)
    }

    fn circle_message(&self) -> String {
        format!(
            "`{}` is itself waiting for the component that calls it, so this call could never have \
             its turn; the setting `overlap` lets calls in during such a wait",
            self.name
        )
    }
}

/// A thread that has died, or is held.
pub fn thread_failure(failure: &Failure) -> Value {
    json!({ "error": failure.message(), "report": failure.to_string(), "stack": failure.stack() })
}

fn exception(raised: &Exception) -> Reply {
    #[derive(Serialize)]
    struct Details<'a> {
        exception: Option<&'a RawValue>,
        is_own: bool,
        report: String,
        stack: &'a [Frame],
    }
    let value = raised.value::<Printed>().ok();
    let exception = value.as_ref().and_then(|Printed(text)| serde_json::from_slice(text).ok());
    let details = Details {
        exception,
        is_own: raised.is_own(),
        report: raised.to_string(),
        stack: raised.stack(),
    };
    Code::Exception.says_with(raised.message(), details)
}
