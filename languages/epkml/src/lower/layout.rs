//! Layout elements and media: declaring, opening and closing them.

use std::collections::BTreeSet;

use ozk_kernel::syntax::Term;
use ozk_source::Diagnostic;
use ozk_source::emit::{Emit, UNIT, atom, integer, text};

use super::names::{Name, key, written_name};
use super::{Lowering, Surroundings};
use crate::markup::{Attribute, Element};
use crate::tags::Kind;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Status {
    Opened,
    Closed,
    Suspended,
}

/// These attributes are for the compiler, so they are no values of the element.
const STATIC_ATTRIBUTES: [&str; 4] = ["name", "status", "attribs", "elems"];

/// The attributes that list an element's parameters.
const PARAMETER_LISTS: [&str; 2] = ["attribs", "elems"];

/// Returns the keys of the parameters that the element lists.
fn listed_parameters(element: &Element) -> BTreeSet<String> {
    let lists = PARAMETER_LISTS.into_iter().filter_map(|list| written_name(element, list));
    let lists = lists.collect::<Vec<_>>().join(" ");
    let names = lists.split(|c: char| c == ',' || c.is_whitespace());
    names.filter(|name| !name.is_empty()).map(key).collect()
}

impl<'a> Lowering<'a> {
    pub(super) fn status(&mut self, element: &Element) -> Option<Status> {
        let span = element.attribute("status")?.span;
        match written_name(element, "status").map(|status| key(&status)).as_deref() {
            Some("open" | "opened") => Some(Status::Opened),
            Some("closed") => Some(Status::Closed),
            Some("suspended") => Some(Status::Suspended),
            _ => {
                self.refuse_at(span, "a status is `opened`, `closed` or `suspended`");
                None
            }
        }
    }

    fn attributes(&mut self, element: &Element) -> Term {
        let is_value = |attribute: &&Attribute| !STATIC_ATTRIBUTES.contains(&&*attribute.name);
        let pairs = element.attributes.iter().filter(is_value).map(|attribute| {
            let value = self.text_of(attribute);
            self.tuple("#", vec![atom(&attribute.name), value], attribute.span)
        });
        let pairs = pairs.collect();
        self.list(pairs, element.span)
    }

    pub(super) fn format(&mut self, element: &'a Element) {
        let attributes = self.attributes(element);
        let arguments = self.run_and_here([atom(element.tag.name), attributes]);
        let here = self.runtime_result("addMarkup", arguments, element.span);
        let inner = Surroundings { here, ..self.surroundings.clone() };
        self.with_surroundings(inner, |this| this.sequence(&element.children, true));
    }

    /// A parameter that one opening does not pass means what it does around the element, if anything.
    pub(super) fn bind_parameters(&mut self, element: &Element, holder: Term) {
        self.check_parameter_lists(element);
        let survey = self.survey;
        let name = written_name(element, "name").map(|name| key(&name));
        let passed = name.and_then(|name| survey.parameters.get(&name));
        // Only an element with a name can be opened again.
        let maybe_passed = element.attribute("name").map(|_| &survey.passed_to_any);
        let count = passed.map_or(0, BTreeSet::len) + maybe_passed.map_or(0, BTreeSet::len);
        if count > 0 && self.effort.spend(10 * count).is_err() {
            return self.refuse_at(element.span, "too many elements have too many parameters");
        }
        let mut parameters = listed_parameters(element);
        parameters.extend(passed.into_iter().flatten().cloned());
        for parameter in parameters {
            if !self.is_bound(&parameter) {
                let arguments =
                    vec![holder.clone(), self.surroundings.scope.into(), text(&parameter)];
                self.runtime("defaultParameter", arguments, element.span);
            }
            self.bind(parameter);
        }
        // These get no default. They only make the search for a known name start in this scope.
        for parameter in maybe_passed.into_iter().flatten() {
            if self.scope_of(parameter).is_some() {
                self.bind(parameter.clone());
            }
        }
    }

    fn check_parameter_lists(&mut self, element: &Element) {
        for list in PARAMETER_LISTS {
            if let Some(attribute) = element.attribute(list)
                && written_name(element, list).is_none()
            {
                let warning = Diagnostic::warning(format!("`{list}` cannot be computed"));
                self.warn(warning.label(attribute.span, "it is ignored"));
            }
        }
    }

    fn layout_body(&mut self, element: &'a Element) -> Term {
        let (itself, given, span) = (self.fresh(), self.fresh(), element.span);
        self.procedure(vec![itself, given], span, |this| {
            let given = Some((Kind::Layout, given.into()));
            this.in_scope(itself.into(), &element.children, given, span, |this| {
                this.bind_parameters(element, itself.into());
                this.action(element);
                this.sequence(&element.children, element.tag.kind == Kind::Format);
            });
        })
    }

    /// Lowers the element's first `<on-click>`, which is the paper's `act`.
    /// The action is ready before the body runs, since the body may wait for it.
    fn action(&mut self, element: &'a Element) {
        let children = self.tree.elements_of(&element.children);
        let mut actions = children.filter(|child| child.kind() == Kind::OnClick);
        let Some(action) = actions.next() else { return };
        let (site, statements) = (integer(action.span.start as usize), self.deferred(action));
        self.runtime("onClick", self.run_and_here([site, statements]), action.span);
        for later in actions {
            let warning = Diagnostic::warning("only an element's first action is used");
            self.warn(warning.label(later.span, "this one never runs"));
        }
    }

    pub(super) fn check_action(&mut self, action: &Element) {
        if !self.survey.well_placed.contains(&action.span.start) {
            self.refuse_at(action.span, "`<on-click>` belongs directly in a layout element");
        }
    }

    /// The paper opens all that an element contains. One that is `closed`, and that a statement
    /// opens, is left to that statement, as in the paper's normal form.
    fn opens_with_its_parent(&self, name: Option<&Name>) -> bool {
        let written = name.and_then(|name| name.written.as_deref());
        self.surroundings.owner == Some(Kind::Layout)
            && !self.survey.may_be_opened(&key(written.unwrap_or_default()))
    }

    pub(super) fn layout(&mut self, element: &'a Element) {
        let span = element.span;
        let name = element.attribute("name").map(|name| self.name(name));
        let attributes = self.attributes(element);
        let body = self.layout_body(element);
        let label = name.as_ref().map_or(UNIT, |name| name.term.clone());
        let arguments = self.run_and_here([atom(element.tag.name), label, attributes, body]);
        let itself = self.runtime_result("addElement", arguments, span);
        if element.kind() == Kind::Media {
            let duration = self.duration(element);
            self.runtime("addPlayer", vec![self.run.into(), itself.clone(), duration], span);
        }
        let value = self.tuple("element", vec![itself], span);
        if let Some(name) = &name {
            self.declare(name, value.clone());
        }
        match self.status(element) {
            Some(Status::Closed) if !self.opens_with_its_parent(name.as_ref()) => {}
            Some(Status::Suspended) => self.unless_presenting(span, |this| {
                this.runtime("suspend", vec![this.run.into(), value], span);
            }),
            _ => self.unless_presenting(span, |this| {
                this.runtime("open", this.run_and_here([value, atom("nil")]), span);
            }),
        }
    }

    pub(super) fn open(&mut self, element: &'a Element) {
        let name = self.required_name(element, "name");
        let target = self.named(&name);
        self.runtime("checkOpenable", vec![target.clone()], name.span);
        let pairs = self.tree.elements_of(&element.children).map(|parameter| {
            self.check_attributes(parameter);
            let name = self.required_name(parameter, "name");
            let value = self.given_value(parameter);
            self.tuple("#", vec![name.term, value], parameter.span)
        });
        let pairs = pairs.collect();
        let given = self.list(pairs, element.span);
        self.runtime("open", self.run_and_here([target, given]), element.span);
    }

    /// `<close>`, `<suspend>`, and the signals for media.
    pub(super) fn change(&mut self, element: &'a Element) {
        let name = self.required_name(element, "name");
        let target = self.named(&name);
        let (run, verb) = (self.run.into(), element.tag.name);
        match element.kind() {
            Kind::Command => self.runtime("command", vec![run, target, atom(verb)], element.span),
            _ => self.runtime(verb, vec![run, target], element.span),
        }
    }
}
