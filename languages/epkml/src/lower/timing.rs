//! `wait`, time-lines, slices and `par`. `runtime/timing.oz` says what a bound is.

use ozk_kernel::syntax::{Constant, Term};
use ozk_source::emit::{Emit, UNIT, atom, boolean, text};
use ozk_source::{Diagnostic, Span, deeper};

use super::names::key;
use super::{Lowering, Surroundings};
use crate::markup::{Attribute, Element, Node};
use crate::phrase;
use crate::tags::Kind;

/// A time has at most this many digits, which is some 30,000 years of milliseconds.
const LONGEST_TIME: usize = 15;

/// These values of `periodical` turn it off.
const NEGATIVES: [&str; 3] = ["false", "no", "0"];

impl<'a> Lowering<'a> {
    /// A time, or if it `takes_names`, the name of what must end.
    fn bound(&mut self, attribute: &Attribute, takes_names: bool) -> Term {
        let span = attribute.span;
        let Some(written) = phrase::constant(&attribute.value) else {
            let value = self.text_of(attribute);
            return self.runtime_result("toBound", vec![value], span);
        };
        let (written, ending) = (written.trim(), &self.survey.ending);
        let is_time = written.len() <= LONGEST_TIME && written.bytes().all(|c| c.is_ascii_digit());
        match written.parse::<u64>() {
            Ok(time) if is_time => return Constant::Int(time.into()).into(),
            _ if takes_names && ending.contains(&key(written)) => return text(&key(written)),
            _ if takes_names && written.starts_with(char::is_alphabetic) => self.refuse(|this| {
                let message = format!("nothing that can end has the name `{written:.60}`");
                let error = Diagnostic::error(message).label(span, "");
                match this.scope_of(written) {
                    Some(_) => error.help(format!("`${written:.60}$` gives a variable's value")),
                    None => error.suggest(written, ending.iter().map(String::as_str)),
                }
            }),
            _ => self.refuse_at(
                span,
                format!(
                    "a time is a whole number of milliseconds, of {LONGEST_TIME} digits at most"
                ),
            ),
        }
        UNIT
    }

    fn end_of(&mut self, element: &Element) -> Option<Term> {
        element.attribute("end-of").map(|attribute| self.bound(attribute, true))
    }

    pub(super) fn duration(&mut self, medium: &Element) -> Term {
        let given = ["duration", "length", "end-of"].iter().find_map(|name| medium.attribute(name));
        given.map_or(atom("never"), |attribute| self.bound(attribute, false))
    }

    pub(super) fn wait(&mut self, element: &Element) {
        let bound = self.end_of(element).unwrap_or(atom("never"));
        self.runtime("wait", vec![self.run.into(), bound], element.span);
    }

    /// Makes a procedure that runs the element's content for a container, in the scope around it.
    /// The procedure ends by signalling the `end` of `ending_name`.
    fn timed_body(
        &mut self,
        element: &'a Element,
        slice_bound: Option<Term>,
        ending_name: Option<Term>,
    ) -> Term {
        let here = self.fresh();
        let inner = Surroundings {
            here: here.into(),
            is_uncertain: true,
            slice_bound,
            ..self.surroundings.clone()
        };
        self.procedure(vec![here], element.span, |this| {
            this.with_surroundings(inner, |this| this.statements(&element.children));
            this.signal_end(ending_name, element.span);
        })
    }

    /// Notes that the element starts, and returns its name if it has one. A computed name is
    /// computed only here, so that the element ends under the name that it started with.
    fn mark_start(&mut self, element: &Element) -> Option<Term> {
        let name = self.name(element.attribute("name")?);
        let name_key = match &name.written {
            Some(written) => text(&key(written)),
            None => self.compute("Text.toLower", vec![name.term.clone()], name.span),
        };
        self.runtime("markStart", vec![self.run.into(), name_key], element.span);
        Some(name.term)
    }

    fn signal_end(&mut self, name: Option<Term>, span: Span) {
        if let Some(name) = name {
            self.runtime("signalEnd", vec![self.run.into(), name], span);
        }
    }

    /// Returns a boolean that says whether a time-line or a slice is periodical.
    fn repeats(&mut self, element: &Element) -> Term {
        let Some(attribute) = element.attribute("periodical") else { return boolean(false) };
        if let Some(written) = phrase::constant(&attribute.value) {
            return boolean(!NEGATIVES.contains(&&*key(written.trim())));
        }
        let span = attribute.span;
        let value = self.text_of(attribute);
        let value = self.compute("Text.trim", vec![value], span);
        let value = self.compute("Text.toLower", vec![value], span);
        let mut repeats = boolean(true);
        for negative in NEGATIVES {
            let differs = self.compute("Value.\\=", vec![value.clone(), text(negative)], span);
            repeats = self.compute("Bool.and", vec![repeats, differs], span);
        }
        repeats
    }

    /// Lowers a time-line or a slice.
    pub(super) fn period(&mut self, element: &'a Element) {
        let span = element.span;
        let inherited =
            self.surroundings.slice_bound.clone().filter(|_| element.kind() == Kind::Slice);
        let bound = self.end_of(element).or(inherited).unwrap_or(atom("never"));
        let for_slices = element.attribute("slice").filter(|_| element.kind() == Kind::TimeLine);
        let for_slices = for_slices.map(|attribute| self.bound(attribute, true));
        let body = self.timed_body(element, for_slices, None);
        let repeats = self.repeats(element);
        let name = self.mark_start(element);
        let arguments = self.run_and_here([bound, body]);
        if repeats == boolean(true) {
            self.runtime("periodically", arguments, span);
        } else if repeats == boolean(false) {
            self.runtime("once", arguments, span);
        } else {
            let then = self.block(|this| this.runtime("periodically", arguments.clone(), span));
            let otherwise = self.block(|this| this.runtime("once", arguments, span));
            self.branch(repeats, then, otherwise, span);
        }
        self.signal_end(name, span);
    }

    /// Lowers a run of `<par>` tags that have nothing else between them.
    pub(super) fn parallel(&mut self, nodes: &'a [Node], span: Span) {
        let pars: Vec<_> = self.tree.elements_of(nodes).collect();
        let bodies = self.list_in_runs(&pars, span, |this, run| {
            let mut bodies = Vec::new();
            for &par in run {
                this.check_attributes(par);
                let name = this.mark_start(par);
                bodies.push(deeper(|| {
                    this.timed_body(par, this.surroundings.slice_bound.clone(), name)
                }));
            }
            this.list(bodies, span)
        });
        self.runtime("inParallel", self.run_and_here([bodies]), span);
    }
}
