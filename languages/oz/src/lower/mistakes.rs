//! Code that compiles, and is sure or very likely to go wrong when it runs.

use std::collections::HashSet;

use ozk_kernel::syntax::{Constant, Literal, Var};
use ozk_source::uses::{CallSite, LibraryUse, Signature};
use ozk_source::{Diagnostic, Span};

use super::Lowering;
use super::scope::{Binding, shortened};
use crate::ast::{Body, DOT, Kind, Link, Name, Phrase};
use crate::library::OPEN_MODULE;

/// The library has no longer path.
const LONGEST_PATH: usize = 4;

/// What the text shows of a variable's value.
#[derive(Default)]
pub struct Known {
    /// It is declared, and so is no parameter and no part of a pattern.
    pub is_local: bool,
    /// Its declaration defines it as this procedure.
    pub signature: Option<Signature>,
    /// It is imported from this path of the library.
    pub library_path: Vec<String>,
    /// Where it is called without arguments, as the first of a thread's statements.
    called_first_in_thread: Option<Span>,
    /// It is given to a procedure that takes a thread.
    is_taken_for_thread: bool,
}

pub fn as_atom(phrase: &Phrase) -> Option<&str> {
    match &phrase.kind {
        Kind::Constant(Constant::Literal(Literal::Atom(text))) => Some(shortened(text)),
        _ => None,
    }
}

/// The features that a chain starts by selecting, with their places.
fn selections(links: &[Link]) -> impl Iterator<Item = (&str, Span)> {
    let dots = links.iter().take(LONGEST_PATH).take_while(|link| link.builtin == DOT);
    dots.map_while(|link| Some((as_atom(&link.operand)?, link.operand.span)))
}

fn takes_thread(path: &[String]) -> bool {
    match path {
        [global] => global == "Status",
        [module, name] if module == "Thread" => !matches!(&**name, "this" | "is"),
        [module, name] => module == "Kell" && name == "status",
        _ => false,
    }
}

impl Lowering<'_> {
    fn variable_of(&self, phrase: &Phrase) -> Option<Var> {
        let Kind::Variable(name) = &phrase.kind else { return None };
        match *self.scope.get(name)? {
            Binding::Variable(variable) => Some(variable),
            _ => None,
        }
    }

    /// Notes the procedures that a body is sure to bind its own variables to.
    pub(super) fn note_procedures(&mut self, body: &Body, declared: &[&Name]) {
        let declared: HashSet<&Name> = declared.iter().copied().collect();
        for phrase in body.declarations.iter().chain(&body.phrases) {
            let (name, definition) = match &phrase.kind {
                Kind::Procedure(procedure) => (&procedure.name, procedure),
                Kind::Equation(sides)
                    if let [name, Phrase { kind: Kind::Procedure(procedure), .. }] = &sides[..] =>
                {
                    (name, procedure)
                }
                _ => continue,
            };
            if matches!(&name.kind, Kind::Variable(name) if declared.contains(name))
                && let Some(variable) = self.variable_of(name)
            {
                let is_function = definition.is_function;
                let arity = definition.parameters.len() + usize::from(is_function);
                self.facts(variable).known.signature = Some(Signature { arity, is_function });
            }
        }
    }

    /// The path in the library that a variable stands for. `Open` is a module only before a dot.
    fn library_root(&mut self, phrase: &Phrase, is_selected_from: bool) -> Option<Vec<String>> {
        let Kind::Variable(name) = &phrase.kind else { return None };
        let path = match self.scope.get(name).copied() {
            _ if self.is_library() => return None,
            Some(Binding::Variable(variable)) => self.facts(variable).known.library_path.clone(),
            Some(Binding::Unsupported(_)) => return None,
            None if !self.globals.contains(&**name) => return None,
            _ if is_selected_from && &**name == "Open" => vec![OPEN_MODULE.to_owned()],
            _ => vec![name.to_string()],
        };
        (!path.is_empty()).then_some(path)
    }

    /// Notes `Module.feature`.
    pub(super) fn note_selection(&mut self, first: &Phrase, links: &[Link]) {
        let Some((_, last)) = selections(links).last() else { return };
        let Some(mut path) = self.library_root(first, true) else { return };
        path.extend(selections(links).map(|(feature, _)| feature.to_owned()));
        self.library_uses.push(LibraryUse { path, span: first.span.to(last), call: None });
    }

    pub(super) fn note_call(
        &mut self,
        callee: &Phrase,
        arguments: &[Phrase],
        is_expression: bool,
        span: Span,
    ) {
        let is_ampersands = |Phrase { span, .. }: &Phrase| {
            self.sources.text(span.file).get(span.range()) == Some("&&")
        };
        let call = CallSite {
            arguments: arguments.len(),
            takes_result: is_expression && arguments.iter().all(|argument| argument.markers == 0),
            has_ampersands: arguments.iter().any(is_ampersands),
        };
        if let Some(variable) = self.variable_of(callee)
            && let Some(signature) = self.facts(variable).known.signature
            && let Some(mistake) = call.mistake(&self.name_of(variable), signature, span)
        {
            return self.report(mistake);
        }
        let path = match &callee.kind {
            Kind::Chain { first, links } if selections(links).count() == links.len() => {
                let features = selections(links).map(|(feature, _)| feature.to_owned());
                self.library_root(first, true)
                    .map(|root| root.into_iter().chain(features).collect())
            }
            _ => self.library_root(callee, false),
        };
        let Some(path) = path else { return };
        if takes_thread(&path)
            && let Some(variable) = arguments.first().and_then(|first| self.variable_of(first))
        {
            self.facts(variable).known.is_taken_for_thread = true;
        }
        self.library_uses.push(LibraryUse { path, span, call: Some(call) });
    }

    /// Notes a thread that reads as `thread{T} S end` but for a space.
    pub(super) fn note_unnamed_thread(&mut self, body: &Body) {
        let mut phrases = body.declarations.iter().chain(&body.phrases);
        if let (Some(first), Some(_)) = (phrases.next(), phrases.next())
            && let Kind::Call { callee, arguments } = &first.kind
            && let Some(variable) = self.variable_of(callee).filter(|_| arguments.is_empty())
        {
            self.facts(variable).known.called_first_in_thread = Some(first.span);
        }
    }

    /// The variable is no procedure if it is taken for a thread, or if nothing else mentions it.
    pub(super) fn warn_of_spaced_thread_names(&mut self) {
        let mut warnings = Vec::new();
        for variable in &self.variables {
            let known = &variable.known;
            if let (Some(span), Some(name)) = (known.called_first_in_thread, &variable.name)
                && (known.is_taken_for_thread || (known.is_local && variable.mentions == 1))
            {
                warnings.push(
                    Diagnostic::warning(format!(
                        "this calls `{name}`, and does not name the thread"
                    ))
                    .label(span, "a space separates this from `thread`")
                    .help(format!("to name the thread, write `thread{{{name}}} ... end`")),
                );
            }
        }
        for warning in warnings {
            self.report(warning);
        }
    }
}
