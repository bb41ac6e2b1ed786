//! From the tree to the kernel language, with all the checks.
//!
//! A tag becomes calls of the run-time support, and a body that runs later becomes a procedure.
//! After an error the lowering goes on, to find more, and its code is thrown away.

mod layout;
mod names;
mod survey;
mod themes;
mod timing;
mod values;

use std::collections::HashMap;

use ozk_kernel::syntax::{Term, Var};
use ozk_source::emit::{Draft, Emit, UNIT, global};
use ozk_source::{Compiled, Diagnostic, Effort, Sources, Span, deeper, discard, emit_into_draft};

use crate::markup::{Attribute, Element, Node, Tree};
use crate::tags::Kind;
use names::Names;
use survey::Survey;

/// At most this many errors are reported, and as many warnings.
const MOST_DIAGNOSTICS: usize = 20;

pub fn catalogue(tree: &Tree, sources: Sources) -> Compiled {
    let run = Var(0);
    let mut lowering = Lowering {
        tree,
        draft: Draft { variables: 1, ..Draft::new(&sources) },
        survey: &Survey::of(tree),
        effort: Effort::for_phrases(tree.elements.len()),
        run,
        names: Names::default(),
        themes: HashMap::new(),
        surroundings: Surroundings::new(UNIT, run),
        errors: Vec::new(),
        warnings: Vec::new(),
    };
    let span = Span::default();
    let main = lowering.definition(String::new(), Vec::new(), false, span, |this| {
        let (here, outermost) = (this.fresh(), this.fresh());
        this.names.outermost = Some(outermost);
        let catalogue = this.procedure(vec![run, here, outermost], span, |this| {
            this.surroundings = Surroundings::new(here.into(), outermost);
            this.in_scope(here.into(), &tree.top, None, span, |this| this.statements(&tree.top));
        });
        this.runtime("start", vec![catalogue], span);
    });
    let Lowering { draft: Draft { variables, .. }, errors, warnings, .. } = lowering;
    let mut compiled = Compiled::script(main, variables, sources);
    if !errors.is_empty()
        && let Some(program) = compiled.program.take()
    {
        discard(program);
    }
    compiled.diagnostics.extend(errors.into_iter().chain(warnings));
    compiled.diagnostics.sort_by_key(|diagnostic| diagnostic.span().map(|span| span.start));
    compiled
}

struct Lowering<'a> {
    tree: &'a Tree,
    draft: Draft<'a>,
    survey: &'a Survey,
    effort: Effort,
    /// The state of the whole run.
    run: Var,
    names: Names,
    /// Where each theme's name was first seen.
    themes: HashMap<String, Span>,
    surroundings: Surroundings,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

/// What a statement's code depends on, of the tags around it.
#[derive(Clone)]
struct Surroundings {
    /// The container that takes its text and elements.
    here: Term,
    scope: Var,
    /// The innermost tag that is a scope, unless that is the catalogue.
    owner: Option<Kind>,
    /// Whether the statement may run any number of times in its scope, and before or after its
    /// neighbours, as in a conditional or a slice.
    is_uncertain: bool,
    /// The bound of the slices that have none.
    slice_bound: Option<Term>,
    /// In a theme's own statements: whether more than the presentation is to run.
    runs_whole_theme: Option<Term>,
}

impl Surroundings {
    fn new(here: Term, scope: Var) -> Surroundings {
        Surroundings {
            here,
            scope,
            owner: None,
            is_uncertain: false,
            slice_bound: None,
            runs_whole_theme: None,
        }
    }
}

emit_into_draft!(Lowering<'_>);

impl<'a> Lowering<'a> {
    /// Calls a procedure of the run-time support.
    fn runtime(&mut self, procedure: &str, arguments: Vec<Term>, span: Span) {
        self.call(global(format!("epkml.{procedure}")), arguments, span);
    }

    /// Calls a function of the run-time support, and returns its result.
    fn runtime_result(&mut self, function: &str, arguments: Vec<Term>, span: Span) -> Term {
        self.result_of(global(format!("epkml.{function}")), arguments, span)
    }

    /// Returns the arguments that most of the support takes: the run, the container, and then `more`.
    fn run_and_here<const N: usize>(&self, more: [Term; N]) -> Vec<Term> {
        [self.run.into(), self.surroundings.here.clone()].into_iter().chain(more).collect()
    }

    fn procedure(
        &mut self,
        parameters: Vec<Var>,
        span: Span,
        fill: impl FnOnce(&mut Self),
    ) -> Term {
        let definition = self.definition(String::new(), parameters, false, span, fill);
        self.closure(definition, span)
    }

    /// Changes the surroundings for as long as `fill` takes.
    fn with_surroundings<T>(
        &mut self,
        inner: Surroundings,
        fill: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = std::mem::replace(&mut self.surroundings, inner);
        let result = fill(self);
        self.surroundings = outer;
        result
    }

    /// The error is made only if it will be shown, since a suggestion looks at every name.
    fn refuse(&mut self, error: impl FnOnce(&Self) -> Diagnostic) {
        if self.errors.len() < MOST_DIAGNOSTICS {
            self.errors.push(error(self));
        }
    }

    fn refuse_at(&mut self, span: Span, message: impl Into<String>) {
        self.refuse(|_| Diagnostic::error(message).label(span, ""));
    }

    fn warn(&mut self, warning: Diagnostic) {
        if self.warnings.len() < MOST_DIAGNOSTICS {
            self.warnings.push(warning);
        }
    }

    fn required(&mut self, element: &'a Element, name: &str) -> Option<&'a Attribute> {
        let attribute = element.attribute(name);
        if attribute.is_none() {
            let message = format!("`<{}>` needs the attribute `{name}`", element.tag.name);
            self.refuse_at(element.span, message);
        }
        attribute
    }

    fn check_attributes(&mut self, element: &Element) {
        let Some(known) = element.kind().attributes() else { return };
        for Attribute { name, span, .. } in &element.attributes {
            if !known.contains(&&**name) {
                let message = format!("`<{}>` has no attribute `{name:.60}`", element.tag.name);
                let warning = Diagnostic::warning(message).label(*span, "it is ignored");
                self.warn(warning.suggest(name, known.iter().copied()));
            }
        }
    }

    fn statements(&mut self, nodes: &'a [Node]) {
        self.sequence(nodes, false);
    }

    /// Unless they are `inline`, the statements lose the white space at their ends.
    fn sequence(&mut self, nodes: &'a [Node], inline: bool) {
        let tree = self.tree;
        let is_inline = |node: &Node| match node {
            Node::Text(text) => !text.is_blank(),
            Node::Element(index) => tree.elements[*index].tag.kind == Kind::Format,
        };
        let mut rest = nodes;
        while let Some(node) = rest.first() {
            let at = nodes.len() - rest.len();
            let mut taken = 1;
            match node {
                Node::Text(text) => {
                    let neighbours = [nodes[..at].last(), nodes.get(at + 1)];
                    // Mere white space counts only between two things that flow as text.
                    let parts_words = neighbours.iter().all(|side| side.map_or(inline, is_inline));
                    if !text.is_blank() || parts_words {
                        let keeps_space = neighbours.map(|side| inline || side.is_some());
                        self.unless_presenting(text.span, |this| this.say(text, keeps_space));
                    }
                }
                Node::Element(index) if tree.elements[*index].kind() == Kind::Par => {
                    let is_par = |node: &&Node| match node {
                        Node::Text(text) => text.is_blank(),
                        Node::Element(index) => tree.elements[*index].kind() == Kind::Par,
                    };
                    taken = rest.iter().take_while(is_par).count();
                    let span = tree.elements[*index].span;
                    self.unless_presenting(span, |this| this.parallel(&rest[..taken], span));
                }
                Node::Element(index) => deeper(|| self.element(&tree.elements[*index])),
            }
            rest = &rest[taken..];
        }
        self.keep_place_of_last(nodes);
    }

    /// A last call leaves no place for a report to show. So only the tags through which a
    /// catalogue loops end in one, and a loop takes no stack.
    fn keep_place_of_last(&mut self, nodes: &[Node]) {
        use Kind::{Close, Command, Par, Set, Slice, Sql, Suspend, Template, TimeLine, Wait};
        let is_statement = |node: &&Node| !matches!(node, Node::Text(text) if text.is_blank());
        if let Some(last) =
            nodes.iter().rfind(is_statement).and_then(|node| self.tree.element(node))
            && let Close | Command | Par | Set | Slice | Sql | Suspend | Template | TimeLine | Wait =
                last.kind()
        {
            self.keep_frame(last.span);
        }
    }

    fn element(&mut self, element: &'a Element) {
        let span = element.span;
        self.check_attributes(element);
        // A theme's declarations are made even if only its presentation is to run.
        match element.kind() {
            Kind::Section => self.statements(&element.children),
            Kind::Presentation => {
                let inner = Surroundings { runs_whole_theme: None, ..self.surroundings.clone() };
                self.with_surroundings(inner, |this| this.statements(&element.children));
            }
            Kind::Var => self.variable(element),
            Kind::Layout | Kind::Media => self.layout(element),
            Kind::Theme if self.surroundings.owner == Some(Kind::Theme) => {
                self.check_subtheme(element)
            }
            Kind::Theme => self.theme_tree(element),
            Kind::Sql if element.attribute("result").is_some() => self.query(element),
            _ => self.unless_presenting(span, |this| this.command(element)),
        }
    }

    fn command(&mut self, element: &'a Element) {
        let (span, run) = (element.span, Term::from(self.run));
        match element.kind() {
            Kind::Format => self.format(element),
            Kind::OnClick => self.check_action(element),
            Kind::Set => self.assignment(element),
            Kind::Open => self.open(element),
            Kind::Close | Kind::Suspend | Kind::Command => self.change(element),
            Kind::Navigation => self.navigation(element),
            Kind::Empty | Kind::NonEmpty => self.conditional(element),
            Kind::Sql => self.query(element),
            Kind::Template => self.template(element),
            Kind::Wait => self.wait(element),
            Kind::TimeLine | Kind::Slice => self.period(element),
            Kind::Exit => self.runtime("leave", vec![run], span),
            _ => self.refuse_at(span, format!("`<{}>` belongs in an `<open>`", element.tag.name)),
        }
    }
}
