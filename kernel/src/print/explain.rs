//! What to tell a person about an uncaught exception.

use super::{Allowance, Limits, flatten, show_plain};
use crate::Library;
use crate::portable::MAX_ARITY;
use crate::prices;
use ozk_store::{Kind, Record, Value};
use std::cell::Cell;

/// For a value within a sentence.
const BRIEF: Limits = Limits { depth: 4, width: 8, bytes: 160 };
/// For an exception that is shown as it is.
const WHOLE: Limits = Limits { depth: 8, width: 20, bytes: 1000 };
const LONGEST_TEXT: usize = 1000;
/// A program's own message may hold a whole traceback.
const LONGEST_MESSAGE: usize = 8000;
const COMPACT_STRING: &str = "\nIt is a compact string: Text.toString gives its characters, and Text.toAtom and Text.toInt what it spells.";

/// A message of a line or a few, of bounded size, without a final newline.
/// Also returns the fuel that it took, which is bounded whatever the size of the exception.
pub fn explain(exception: Value) -> (String, u64) {
    let (exception, explainer) = (exception.resolve(), Explainer::default());
    let message = explainer.designed(exception).unwrap_or_else(|| {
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
    fuel: Cell<u64>,
}

impl Explainer {
    fn designed(&self, exception: Value) -> Option<String> {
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

    fn system_module(&self, module: &str, kind: &str, fields: &[Value]) -> Option<String> {
        Some(match (module, kind, fields) {
            ("host", "failed", &[name, reason]) => {
                format!("the host function {} failed: {}", self.words(name), self.words(reason))
            }
            ("host", "interrupted", []) => {
                "a call of the host was under way when the program was saved".into()
            }
            ("http", _, &[message]) => format!("an HTTP request failed: {}", self.words(message)),
            ("ap", "usage", &[reason]) => format!("bad arguments: {}", self.words(reason)),
            ("system", "getProperty", &[key]) => {
                format!("there is no property {}", self.brief(key))
            }
            ("system", "putProperty", &[key]) => {
                format!("the property {} is read-only", self.brief(key))
            }
            ("json", "encode", &[reason, part]) => {
                format!("{} has no form in JSON: {}", self.brief(part), self.words(reason))
            }
            ("json", "decode", &[reason, line, column]) => {
                format!(
                    "bad JSON at line {}, column {}: {}",
                    self.brief(line),
                    self.brief(column),
                    self.words(reason)
                )
            }
            ("malformed", operation, &[reason, input]) => format!(
                "{} cannot take {}: {}",
                &operation[..operation.floor_char_boundary(BRIEF.bytes)],
                self.words_in_quotes(input),
                self.words(reason)
            ),
            ("module", "notFunctor", &[place]) => format!("{} is not a functor", self.words(place)),
            ("module", "alreadyInstalled", &[place]) => {
                format!("the manager already has a module {}", self.words(place))
            }
            ("module", "compile", &[place, report]) => {
                let report = report.as_text()?;
                let report = &report[..report.floor_char_boundary(2 * LONGEST_TEXT)];
                format!("{} does not compile\n{report}", self.words(place))
            }
            ("open", _, &[object, message]) => {
                let reason = match kind {
                    "alreadyClosed" => "it is closed",
                    "alreadyInitialized" => "it is already open",
                    "notInitialized" => "it has not been opened",
                    "illegalFlags" => {
                        "the flags may be read, write, append, create, truncate, exclude, text and binary"
                    }
                    "illegalModes" => {
                        "a mode gives owner, group, others or all a list of read, write and execute"
                    }
                    "illegalEncoding" => {
                        "a binary file has no encoding, and stdout and stderr are in UTF-8"
                    }
                    "nameOrUrl" => "it takes either a name or a url",
                    "urlIsReadOnly" => "a url can only be read",
                    _ => return None,
                };
                format!("{} cannot take {}: {reason}", self.brief(object), self.brief(message))
            }
            _ => return None,
        })
    }

    fn failure(&self, exception: Record) -> String {
        let info =
            debug(exception, "info").and_then(Value::as_cons).map(|(info, _)| info.resolve());
        match info.and_then(|info| info.as_tuple("eq")) {
            Some([a, b]) => {
                format!("failure: cannot unify {} with {}", self.brief(a), self.brief(b))
            }
            None => "failure".into(),
        }
    }

    fn kernel(&self, kind: &str, fields: &[Value], exception: Record) -> Option<String> {
        Some(match (kind, fields) {
            ("type", &[operation, arguments, expected, position, comment]) => {
                self.type_error(operation, arguments, expected, position, comment)
            }
            ("div0", &[n]) => format!("division by zero: {} div 0", self.brief(n)),
            ("mod0", &[n]) => format!("division by zero: {} mod 0", self.brief(n)),
            // A copy of an exception has lost its state.
            ("dict", &[Value::UNIT, key]) => {
                format!("the dictionary has no key {}", self.brief(key))
            }
            ("." | "array" | "dict", &[subject, feature]) => self.missing(subject, feature),
            // The `case` is not one that the user wrote.
            ("noElse", &[file, _, subject])
                if file.as_atom().is_some_and(|file| file.starts_with(Library::FILE_PREFIX)) =>
            {
                let hint = if subject.is(Kind::Text) {
                    COMPACT_STRING
                } else {
                    "\nIs a list too short, or is it no list?"
                };
                format!("the library did not expect {}{hint}", self.brief(subject))
            }
            ("noElse", &[.., subject]) if fields.len() != 2 => {
                format!("no pattern matches {}, and the case has no else", self.brief(subject))
            }
            ("noElse", _) => "no branch applies, and there is no else".into(),
            ("boolCaseType", &[.., subject]) if fields.len() != 2 => {
                format!("a condition must be true or false, but is {}", self.brief(subject))
            }
            ("boolCaseType", _) => "a condition is neither true nor false".into(),
            ("arity", &[procedure, arguments]) => self.wrong_arity(procedure, arguments),
            ("apply", &[callee, arguments]) => format!(
                "{} is called, but is neither a procedure nor an object\nThe arguments are {}.",
                self.brief(callee),
                self.brief(arguments)
            ),
            ("access", &[operation, target]) => format!(
                "{} may not be applied to {} here\n{}",
                self.words(operation),
                self.brief(target),
                match debug(exception, "reason") {
                    Some(reason) => self.words(reason),
                    None => "A kell may act only on its own threads and its own children.".into(),
                }
            ),
            ("notStrict", &[operation, value]) => {
                let path = debug(exception, "path")
                    .map(|path| format!("\nThe state is at {}", self.words(path)));
                format!(
                    "{}: {} holds state, which cannot cross a kell's boundary{}",
                    self.words(operation),
                    self.brief(value),
                    path.unwrap_or_default()
                )
            }
            ("image", &[reason]) => format!("the image cannot be read: {}", self.words(reason)),
            ("stringNoInt", &[text]) => format!("\"{}\" is not an integer", self.words(text)),
            ("stringNoFloat", &[text]) => format!("\"{}\" is not a float", self.words(text)),
            ("recordConstruction", &[label, pairs]) => {
                format!(
                    "the record {} has a feature twice, in {}",
                    self.brief(label),
                    self.brief(pairs)
                )
            }
            ("tooLarge", &[what]) => format!("the {} would be too large", self.words(what)),
            (operation, &[reason, _, ref indices @ ..])
                if reason.is_atom_named("indexOutOfBound") =>
            {
                let indices: Vec<String> =
                    indices.iter().copied().map(|index| self.brief(index)).collect();
                format!(
                    "{}: out of bounds: {}",
                    &operation[..operation.floor_char_boundary(BRIEF.bytes)],
                    indices.join("..")
                )
            }
            ("BitArray.index", &[_, index]) => {
                format!("the index {} is outside the bit array", self.brief(index))
            }
            ("terminate", _) => "the thread was terminated".into(),
            _ => return None,
        })
    }

    fn object(&self, kind: &str, fields: &[Value]) -> Option<String> {
        Some(match (kind, fields) {
            ("lookup", &[class, message]) => {
                let label = message.as_record().map_or(message, Record::label);
                format!(
                    "{} has no method {}\nThe message is {}.",
                    self.brief(class),
                    self.brief(label),
                    self.brief(message)
                )
            }
            ("arityMismatch", &[.., message, object]) => format!(
                "the message {} does not fit the head of that method of {}",
                self.brief(message),
                self.brief(object)
            ),
            ("@" | "<-" | "ooExch", &[object, attribute, ..]) => {
                format!("{} has no attribute {}", self.brief(object), self.brief(attribute))
            }
            ("locking", &[object]) => {
                format!("{} has no lock: its class lacks `prop locking`", self.brief(object))
            }
            ("getAttr", &[class, attribute]) => {
                format!(
                    "{} gives the attribute {} no initial value",
                    self.brief(class),
                    self.brief(attribute)
                )
            }
            ("inheritanceFromNonClass", &[parent, _]) => {
                format!("a class inherits from {}, which is not a class", self.brief(parent))
            }
            ("final", &[parent, _]) => {
                format!("a class inherits from {}, which is final", self.brief(parent))
            }
            ("illegalProp", &[properties]) => {
                format!(
                    "a class's properties may be final, locking and sited, but not {}",
                    self.brief(properties)
                )
            }
            ("nonLiteralMethod", &[label]) => {
                format!("a method's label must be a literal, but is {}", self.brief(label))
            }
            ("conflicts", &[class, attributes, features, methods]) => {
                let conflicts = [methods, attributes, features]
                    .into_iter()
                    .flat_map(|list| self.elements(list));
                let names = conflicts.filter_map(|conflict| conflict.resolve().as_tuple("#"));
                let names: Vec<String> = names.take(8).map(|[name, _]| self.brief(name)).collect();
                format!(
                    "the class {} inherits different definitions of {}\nDefine each in the class itself.",
                    self.brief(class),
                    names.join(", ")
                )
            }
            _ => return None,
        })
    }

    fn type_error(
        &self,
        operation: Value,
        arguments: Value,
        expected: Value,
        position: Value,
        comment: Value,
    ) -> String {
        let mut message = String::from("type error");
        if operation != Value::UNIT {
            message += &format!(" in {}", self.words(operation));
        }
        message += &format!(": expected {}", self.words(expected));
        let position = position.as_small_int().and_then(|position| usize::try_from(position).ok());
        let culprit =
            position.and_then(|position| self.elements(arguments).nth(position.checked_sub(1)?));
        if let (Some(position), Some(culprit)) = (position, culprit) {
            message += &format!(" as argument {position}, but found {}", self.brief(culprit));
        }
        if self.elements(arguments).count() > usize::from(culprit.is_some()) {
            message += &format!("\nThe arguments are {}.", self.brief(arguments));
        }
        if !comment.is_nil() && comment != Value::UNIT && comment != Value::atom("") {
            message += &format!("\n{}", self.words(comment));
        }
        message + self.remedy(operation, arguments, culprit)
    }

    /// For the type errors that values from outside lead to.
    fn remedy(&self, operation: Value, arguments: Value, culprit: Option<Value>) -> &'static str {
        let operands: Vec<Value> = self.elements(arguments).take(2).map(Value::resolve).collect();
        let has = |test: fn(Value) -> bool| operands.iter().any(|&operand| test(operand));
        let mixes_numbers = has(Value::is_int) && has(|operand| operand.is(Kind::Float));
        let name = operation.as_atom();
        match name.as_deref().and_then(|name| name.split_once('.')) {
            Some(("Value", "<" | "=<" | ">" | ">=" | "max" | "min")) if mixes_numbers => {
                "\n{Number.compare X Y} orders an integer and a float, and {Number.toFloat X} makes a float of either."
            }
            Some(("Number" | "Float", _)) if mixes_numbers => {
                "\n{Number.toFloat X} makes a float of an integer or a float."
            }
            Some(("Value", "<" | "=<" | ">" | ">=")) if has(|operand| operand.is(Kind::Text)) => {
                "\n{Text.compare X Y} orders any two virtual strings."
            }
            _ if culprit.is_some_and(|culprit| culprit.resolve().is(Kind::Text)) => COMPACT_STRING,
            _ => "",
        }
    }

    /// A feature that differs only in its capitals, as `foldL` does from `foldl`.
    fn near_miss(&self, subject: Value, wanted: Value) -> Option<String> {
        const WIDEST: usize = 128;
        let wanted = wanted.spelling().filter(|wanted| wanted.len() <= BRIEF.bytes)?;
        let record = subject.as_record().filter(|record| record.width() <= WIDEST)?;
        self.spend(prices::FEATURES_TRIED.of(record.width()));
        let is_near =
            |atom: &Value| atom.as_atom().is_some_and(|a| a.eq_ignore_ascii_case(&wanted));
        let found = record.entries().map(|(feature, _)| feature).find(is_near)?;
        Some(format!("\nIt has {}.", self.brief(found)))
    }

    fn missing(&self, subject: Value, feature: Value) -> String {
        let (hint, feature) = (self.near_miss(subject, feature), self.brief(feature));
        match subject.kind() {
            Kind::Dictionary => format!("the dictionary has no key {feature}"),
            Kind::Array => {
                let low = subject.try_slot(0).and_then(Value::as_small_int).unwrap_or(0);
                let high = low + subject.slot_count() as i64 - 2;
                format!("the index {feature} is outside the array's bounds, {low}..{high}")
            }
            _ => format!(
                "{} has no feature {feature}{}",
                self.brief(subject),
                hint.unwrap_or_default()
            ),
        }
    }

    fn wrong_arity(&self, procedure: Value, arguments: Value) -> String {
        let given = self.elements(arguments).count();
        let wanted = crate::code::arity_of(procedure).unwrap_or(1);
        let plural = if wanted == 1 { "" } else { "s" };
        let hint = match () {
            () if wanted == given + 1 => {
                "\nA function's result counts as its last argument: is it unused here?"
            }
            () if wanted + 1 == given => {
                "\nA call in an expression passes the result as one more argument."
            }
            () => "",
        };
        format!(
            "{} takes {wanted} argument{plural}, but is given {given}{hint}",
            self.brief(procedure)
        )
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

fn debug(exception: Record, feature: &str) -> Option<Value> {
    let debug = exception.get_named("debug")?.resolve().as_record()?;
    debug.get_named(feature).map(Value::resolve)
}
