//! Scopes, and which of them a name belongs to.
//!
//! The catalogue, a layout element, a theme, an action, and the content of a variable or a
//! parameter are scopes. Conditionals, time-lines, slices and `par` are not, as in the paper.
//!
//! A name means its nearest earlier declaration, and one scope may not declare it twice. The compiler
//! finds the scope where the search starts, and the running catalogue searches outwards from there.
//! So a `<var>` whose name is computed does not hide a variable that is declared further out.
//!
//! Names are compared by their *keys*, which are in lower case.

use std::collections::HashMap;

use ozk_kernel::syntax::{Term, Var};
use ozk_source::emit::{Emit, UNIT, atom, text};
use ozk_source::{Diagnostic, Scope, Span};

use super::{Lowering, Surroundings};
use crate::markup::{Attribute, Element, Node, Tree};
use crate::phrase;
use crate::tags::Kind;

#[derive(Default)]
pub struct Names {
    /// The scope of each name that the text so far has declared.
    earlier: Scope<String, Var>,
    /// The scope of each name that the enclosing scopes declare, earlier or later.
    anywhere: Scope<String, Var>,
    /// The declarations that are sure to run once.
    certain: HashMap<(Var, String), Span>,
    /// The scope around the catalogue's own. It has what themes have declared.
    pub outermost: Option<Var>,
}

/// The value of an attribute that names something.
pub struct Name {
    /// The name as it is written, unless it is computed.
    pub written: Option<String>,
    pub term: Term,
    pub span: Span,
}

/// Letter case does not tell names apart.
pub fn key(name: &str) -> String {
    name.to_lowercase()
}

pub fn written_name(element: &Element, attribute: &str) -> Option<String> {
    phrase::constant(&element.attribute(attribute)?.value).map(|name| name.trim().to_owned())
}

/// The keys that the statements declare in their own scope. A subtheme's is in that of its tree.
pub fn declared_in(tree: &Tree, nodes: &[Node], owner: Option<Kind>) -> Vec<String> {
    let mut names = Vec::new();
    let mut pending = Vec::from_iter(tree.elements_of(nodes));
    let mut themes = Vec::new();
    while let Some(element) = pending.pop() {
        match element.kind() {
            Kind::Var | Kind::Layout | Kind::Media => names.extend(written_name(element, "name")),
            Kind::Sql => names.extend(written_name(element, "result")),
            Kind::Theme if owner != Some(Kind::Theme) => themes.push(element),
            Kind::Theme | Kind::Set | Kind::Open | Kind::OnClick => {}
            Kind::Template if element.attribute("which").is_some() => {}
            _ => pending.extend(tree.elements_of(&element.children)),
        }
    }
    while let Some(theme) = themes.pop() {
        names.extend(written_name(theme, "name"));
        themes.extend(tree.elements_of(&theme.children).filter(|it| it.kind() == Kind::Theme));
    }
    names.iter().map(|name| key(name)).collect()
}

impl<'a> Lowering<'a> {
    /// Lowers what `fill` emits in a new scope, whose statements are `nodes`. `given` is the kind of
    /// its tag, and its parameters.
    pub(super) fn in_scope(
        &mut self,
        here: Term,
        nodes: &[Node],
        given: Option<(Kind, Term)>,
        span: Span,
        fill: impl FnOnce(&mut Self),
    ) {
        let (owner, given) = given.unzip();
        let given = given.unwrap_or(atom("nil"));
        let scope = self.temporary(span);
        self.runtime("newScope", vec![self.surroundings.scope.into(), given, scope.into()], span);
        let outer_earlier = self.names.earlier.mark();
        let outer_anywhere = self.names.anywhere.mark();
        for name in declared_in(self.tree, nodes, owner) {
            self.names.anywhere.bind(name, scope);
        }
        self.with_surroundings(Surroundings { owner, ..Surroundings::new(here, scope) }, fill);
        self.names.earlier.leave(outer_earlier);
        self.names.anywhere.leave(outer_anywhere);
    }

    /// A procedure that runs the element's content in a scope of its own, for a container.
    pub(super) fn deferred(&mut self, element: &'a Element) -> Term {
        let (here, nodes, span) = (self.fresh(), &element.children, element.span);
        self.procedure(vec![here], span, |this| {
            let given = Some((element.kind(), atom("nil")));
            this.in_scope(here.into(), nodes, given, span, |this| this.statements(nodes));
        })
    }

    pub(super) fn name(&mut self, attribute: &Attribute) -> Name {
        let span = attribute.span;
        let Some(written) = phrase::constant(&attribute.value) else {
            let value = self.text_of(attribute);
            return Name {
                written: None,
                term: self.runtime_result("toName", vec![value], span),
                span,
            };
        };
        let written = written.trim();
        if written.is_empty() || written.contains(|c: char| c.is_whitespace() || c.is_control()) {
            self.refuse_at(span, "a name is one word");
        }
        Name { written: Some(written.to_owned()), term: text(written), span }
    }

    pub(super) fn required_name(&mut self, element: &'a Element, attribute: &str) -> Name {
        match self.required(element, attribute) {
            Some(attribute) => self.name(attribute),
            None => Name { written: None, term: UNIT, span: element.span },
        }
    }

    /// Says that the present scope has the name from here on.
    pub(super) fn bind(&mut self, key: String) {
        self.names.earlier.bind(key, self.surroundings.scope);
    }

    pub(super) fn is_bound(&self, key: &str) -> bool {
        self.names.earlier.get(key).is_some()
    }

    /// Adds a name to the present scope, which must not have it. This is the paper's `ε + {n ↦ l}`.
    pub(super) fn introduce_name(&mut self, name: &Name) {
        let Some(written) = &name.written else { return };
        self.bind(key(written));
        if !self.surroundings.is_uncertain
            && let Some(first) =
                self.names.certain.insert((self.surroundings.scope, key(written)), name.span)
        {
            self.refuse(|_| {
                Diagnostic::error(format!("`{written:.60}` is declared twice in one scope"))
                    .label(name.span, "")
                    .label(first, "first here")
            });
        }
    }

    pub(super) fn declare(&mut self, name: &Name, value: Term) {
        self.introduce_name(name);
        self.runtime(
            "declare",
            vec![self.surroundings.scope.into(), name.term.clone(), value],
            name.span,
        );
        self.publish(name);
    }

    /// Makes a name that a theme declares visible to all the catalogue.
    pub(super) fn publish(&mut self, name: &Name) {
        if self.surroundings.owner == Some(Kind::Theme) {
            let arguments =
                vec![self.run.into(), self.surroundings.scope.into(), name.term.clone()];
            self.runtime("publish", arguments, name.span);
        }
    }

    /// The paper's rule finds the nearest declaration before the use. Where it finds none, code
    /// that may run later sees the later ones too, and all code those of themes.
    pub(super) fn scope_of(&self, name: &str) -> Option<Var> {
        let (key, names) = (key(name), &self.names);
        let may_have_run =
            |scope: &Var| *scope != self.surroundings.scope || self.surroundings.is_uncertain;
        (names.earlier.get(&key).copied())
            .or_else(|| names.anywhere.get(&key).copied().filter(may_have_run))
            .or_else(|| names.outermost.filter(|_| self.survey.in_themes.contains(&key)))
    }

    /// A path is a name, or else a name and one of its fields.
    pub(super) fn resolve<'p>(&self, path: &'p str) -> Option<(Var, &'p str, Option<&'p str>)> {
        self.scope_of(path).map(|scope| (scope, path, None)).or_else(|| {
            let (name, field) = path.rsplit_once('.')?;
            Some((self.scope_of(name)?, name, Some(field)))
        })
    }

    pub(super) fn unknown(&self, name: &str, span: Span) -> Diagnostic {
        let error = Diagnostic::error(format!("`{name:.60}` is not declared here")).label(span, "");
        if self.names.anywhere.get(&key(name)).is_some() {
            return error.help("its declaration comes later");
        }
        let is_named = |element: &&Element| {
            matches!(element.kind(), Kind::Var | Kind::Layout | Kind::Media)
                && written_name(element, "name").is_some_and(|other| key(&other) == key(name))
        };
        match self.tree.elements.iter().find(is_named) {
            Some(element) => error.label(element.span, "this one is in another scope"),
            None => error.suggest(name, self.names.earlier.names()),
        }
    }

    /// The value of what an attribute names.
    pub(super) fn named(&mut self, name: &Name) -> Term {
        let scope = match &name.written {
            None => Some(self.surroundings.scope),
            Some(written) => self.scope_of(written).or_else(|| {
                self.refuse(|this| this.unknown(written, name.span));
                None
            }),
        };
        let arguments = vec![scope.map_or(UNIT, Term::from), name.term.clone()];
        self.runtime_result("fetch", arguments, name.span)
    }
}
