//! The messages for a failed unification, and for `error(kernel(...) ...)`.

use super::{BRIEF, Explainer, debug};
use crate::Library;
use crate::prices;
use ozk_store::{Kind, Record, Value};

const COMPACT_STRING: &str = "\nIt is a compact string: Text.toString gives its characters, and Text.toAtom and Text.toInt what it spells.";

impl Explainer {
    pub(super) fn failure(&self, exception: Record) -> String {
        let info =
            debug(exception, "info").and_then(Value::as_cons).map(|(info, _)| info.resolve());
        match info.and_then(|info| info.as_tuple("eq")) {
            Some([a, b]) => {
                format!("failure: cannot unify {} with {}", self.brief(a), self.brief(b))
            }
            None => "failure".into(),
        }
    }

    pub(super) fn kernel(&self, kind: &str, fields: &[Value], exception: Record) -> Option<String> {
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
        let hint = if wanted == given + 1 {
            "\nA function's result counts as its last argument: is it unused here?"
        } else if wanted + 1 == given {
            "\nA call in an expression passes the result as one more argument."
        } else {
            ""
        };
        format!(
            "{} takes {wanted} argument{plural}, but is given {given}{hint}",
            self.brief(procedure)
        )
    }
}
