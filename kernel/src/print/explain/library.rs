//! The messages for the errors of objects and of the system modules.

use super::{BRIEF, Explainer, LONGEST_TEXT};
use ozk_store::{Record, Value};

impl Explainer {
    pub(super) fn system_module(
        &self,
        module: &str,
        kind: &str,
        fields: &[Value],
    ) -> Option<String> {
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

    pub(super) fn object(&self, kind: &str, fields: &[Value]) -> Option<String> {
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
}
