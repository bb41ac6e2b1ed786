//! `wait`, time-lines, slices and `par`. `runtime/timing.oz` says what a bound is.

use ozk_kernel::syntax::{Constant, Term};
use ozk_source::emit::{Emit, UNIT, atom, text};
use ozk_source::{Diagnostic, Span, deeper};

use super::names::{key, written_name};
use super::{Lowering, Surroundings};
use crate::markup::{Attribute, Element, Node};
use crate::phrase;
use crate::tags::Kind;

/// In digits. It is some 30,000 years.
const LONGEST_TIME: usize = 15;

impl<'a> Lowering<'a> {
    /// A time, or if it `takes_names`, the name of what must end.
    fn bound(&mut self, attribute: &Attribute, takes_names: bool) -> Term {
        let span = attribute.span;
        let Some(written) = phrase::constant(&attribute.value) else {
            let value = self.text_of(attribute);
            return self.ask("toBound", vec![value], span);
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

    /// A procedure that runs the element's content for a container, in the scope around it.
    fn timed_body(&mut self, element: &'a Element, slice_bound: Option<Term>) -> Term {
        let here = self.fresh();
        let place = Surroundings {
            here: here.into(),
            is_uncertain: true,
            slice_bound,
            ..self.place.clone()
        };
        self.procedure(vec![here], element.span, |this| {
            this.amid(place, |this| this.statements(&element.children));
            if element.kind() == Kind::Par {
                this.signal_end(element);
            }
        })
    }

    fn mark_start(&mut self, element: &Element) {
        if let Some(name) = written_name(element, "name") {
            self.runtime("markStart", vec![self.run.into(), text(&key(&name))], element.span);
        }
    }

    fn signal_end(&mut self, element: &Element) {
        if let Some(name) = element.attribute("name").map(|name| self.name(name)) {
            self.runtime("signalEnd", vec![self.run.into(), name.term], element.span);
        }
    }

    /// A time-line or a slice.
    pub(super) fn period(&mut self, element: &'a Element) {
        let inherited = self.place.slice_bound.clone().filter(|_| element.kind() == Kind::Slice);
        let bound = self.end_of(element).or(inherited).unwrap_or(atom("never"));
        let for_slices = element.attribute("slice").filter(|_| element.kind() == Kind::TimeLine);
        let for_slices = for_slices.map(|attribute| self.bound(attribute, true));
        let body = self.timed_body(element, for_slices);
        let is_off = |value: String| ["false", "no", "0"].contains(&&*key(&value));
        let repeats = element.attribute("periodical").is_some()
            && !written_name(element, "periodical").is_some_and(is_off);
        let procedure = if repeats { "periodically" } else { "once" };
        self.mark_start(element);
        self.runtime(procedure, self.run_here([bound, body]), element.span);
        self.signal_end(element);
    }

    /// A run of `<par>` tags, with nothing else between them.
    pub(super) fn parallel(&mut self, nodes: &'a [Node], span: Span) {
        let pars: Vec<_> = self.tree.elements_of(nodes).collect();
        let bodies = self.list_in_runs(&pars, span, |this, run| {
            let bodies = run.iter().map(|&par| {
                this.check_attributes(par);
                this.mark_start(par);
                deeper(|| this.timed_body(par, this.place.slice_bound.clone()))
            });
            let bodies = bodies.collect();
            this.list(bodies, span)
        });
        self.runtime("inParallel", self.run_here([bodies]), span);
    }
}
