//! What to tell a person about an uncaught exception.
//!
//! A guest can raise anything, so each message checks the shape of its exception and shows only a
//! bounded part of it. An exception that has no message of its own is printed as a value.

mod kernel;
mod library;

use super::{Allowance, Limits, flatten, show_plain};
use crate::portable::MAX_ARITY;
use crate::prices;
use ozk_store::{Kind, Record, Value};
use std::cell::Cell;

/// The limits for a value within a sentence.
const BRIEF: Limits = Limits { depth: 4, width: 8, bytes: 160 };
/// The limits for an exception that is shown as it is.
const WHOLE: Limits = Limits { depth: 8, width: 20, bytes: 1000 };
const LONGEST_TEXT: usize = 1000;
/// A program's own message may hold a whole traceback.
const LONGEST_MESSAGE: usize = 8000;

/// A message of a line or a few, of bounded size, without a final newline.
/// Also returns the fuel that it took, which is bounded whatever the size of the exception.
pub fn explain(exception: Value) -> (String, u64) {
    let (exception, explainer) = (exception.resolve(), Explainer::default());
    let message = explainer.message_for(exception).unwrap_or_else(|| {
        format!("uncaught exception: {}", explainer.show(without_debug(exception), WHOLE))
    });
    let fuel = explainer.fuel.get() + message.len() as u64;
    (message, fuel)
}

/// The message and the value of `language(message:Text value:X)`, which is how an error of a
/// language with values of its own leaves that language. A run-time error has `error(...)` around it.
pub fn language_error(exception: Value) -> Option<[Value; 2]> {
    let record = without_debug(exception.resolve()).resolve().as_record()?;
    let fields = [record.get_named("message")?, record.get_named("value")?].map(Value::resolve);
    let fits = record.label().is_atom_named("language") && fields[0].is(Kind::Text);
    (fits && record.width() == 2).then_some(fields)
}

#[derive(Default)]
struct Explainer {
    /// The fuel that the message has taken so far.
    fuel: Cell<u64>,
}

impl Explainer {
    /// The message that was written for this kind of exception, if there is one.
    fn message_for(&self, exception: Value) -> Option<String> {
        if let Some([message, _]) = language_error(exception) {
            let text = message.as_text()?;
            let shown = &text[..text.floor_char_boundary(LONGEST_MESSAGE)];
            return Some(format!("{shown}{}", if shown.len() < text.len() { "..." } else { "" }));
        }
        let record = exception.as_record()?;
        let class = record.label().as_atom()?;
        if &*class == "failure" {
            return Some(self.failure(record));
        }
        if !matches!(&*class, "error" | "system") {
            return None;
        }
        let dispatch = record.get(Value::small(1))?.resolve().as_record()?;
        if dispatch.width() > 8 {
            return None;
        }
        let fields: Vec<Value> = dispatch.fields().map(Value::resolve).collect();
        let kind = fields.first().and_then(|kind| kind.as_atom());
        let (kind, rest) = (kind.as_deref().unwrap_or(""), fields.get(1..).unwrap_or(&[]));
        match (&*dispatch.label().as_atom()?, &fields[..]) {
            ("kernel", _) => self.kernel(kind, rest, record),
            ("object", _) => self.object(kind, rest),
            ("module", &[_, _, place]) if kind == "notFound" => {
                Some(format!("there is no module {}", self.words(place)))
            }
            ("for", &[_]) if kind == "noDefaultValue" => {
                Some("the loop has no value, and no `default`".into())
            }
            // The run-time support of a language other than Oz has put it in that language's terms.
            ("language" | "wrongArgument", &[message]) => Some(self.words(message)),
            ("permission", &[what]) => Some(match debug(record, "subject") {
                Some(subject) => format!(
                    "permission denied: {}\nThe sandbox's grants do not cover {}.",
                    self.words(what),
                    self.words(subject)
                ),
                None => format!(
                    "permission denied: {}\nThe host has not granted it, or a kell on the way has not opened its gate.",
                    self.words(what)
                ),
            }),
            ("os", &[_, call, _, reason]) => {
                let subject =
                    debug(record, "subject").map(|subject| format!(" {}", self.words(subject)));
                Some(format!(
                    "{}{} failed: {}",
                    self.words(call),
                    subject.unwrap_or_default(),
                    self.words(reason)
                ))
            }
            (module, _) => self.system_module(module, kind, rest),
        }
    }

    /// The first elements of what may be a cyclic list.
    fn elements(&self, list: Value) -> impl Iterator<Item = Value> {
        let cells = std::iter::successors(list.as_cons(), |(_, tail)| tail.resolve().as_cons());
        cells
            .map(|(head, _)| head)
            .take(MAX_ARITY as usize)
            .inspect(|_| self.spend(prices::LINK_FOLLOWED))
    }

    fn brief(&self, value: Value) -> String {
        self.show(value, BRIEF)
    }

    fn show(&self, value: Value, limits: Limits) -> String {
        let (text, fuel) = show_plain(value, limits, u64::MAX);
        self.spend(fuel);
        text
    }

    fn spend(&self, fuel: u64) {
        self.fuel.update(|spent| spent + fuel);
    }

    /// A string as it was written, and any other value as it prints.
    fn words_in_quotes(&self, value: Value) -> String {
        if value.is_cons() { format!("\"{}\"", self.words(value)) } else { self.brief(value) }
    }

    /// The text of a short virtual string, or else the value as it prints.
    fn words(&self, value: Value) -> String {
        const FUEL: u64 = 4 * LONGEST_TEXT as u64;
        let (mut text, mut allowance) = (String::new(), Allowance(FUEL));
        let flattened = flatten(value, &mut allowance, &mut text);
        self.spend(FUEL - allowance.0);
        match flattened {
            Ok(_) if text.len() <= LONGEST_TEXT => text,
            _ => self.brief(value),
        }
    }
}

/// `error(E debug:...)` adds nothing to `E` but noise, unless it has other fields.
fn without_debug(exception: Value) -> Value {
    exception
        .as_record()
        .filter(|record| record.label().is_atom_named("error") && record.width() == 2)
        .filter(|record| record.get_named("debug").is_some())
        .and_then(|record| record.get(Value::small(1)))
        .unwrap_or(exception)
}

/// A detail that an exception carries in its field `debug`.
fn debug(exception: Record, feature: &str) -> Option<Value> {
    let debug = exception.get_named("debug")?.resolve().as_record()?;
    debug.get_named(feature).map(Value::resolve)
}
