//! Themes and navigation.

use ozk_kernel::syntax::{Block, Term};
use ozk_source::emit::{Emit, UNIT, atom, text};
use ozk_source::{Diagnostic, Span};

use super::layout::Status;
use super::names::{Name, key};
use super::{Lowering, Surroundings};
use crate::markup::Element;
use crate::tags::Kind;

/// A theme of one tree, with the place of its parent among the others.
struct Member<'a> {
    element: &'a Element,
    name: Name,
    parent: Option<usize>,
}

impl<'a> Lowering<'a> {
    /// `<open>` runs only the presentation of a theme that has one, and navigation all of it.
    pub(super) fn unless_presenting(&mut self, span: Span, fill: impl FnOnce(&mut Self)) {
        let Some(runs_whole_theme) = self.surroundings.runs_whole_theme.clone() else {
            return fill(self);
        };
        let inner = Surroundings { runs_whole_theme: None, ..self.surroundings.clone() };
        let body = self.with_surroundings(inner, |this| this.block(fill));
        self.branch(runs_whole_theme, body, Block::new(), span);
    }

    /// Checks a subtheme's place. One that stands directly in its parent was lowered with it.
    pub(super) fn check_subtheme(&mut self, theme: &Element) {
        if !self.survey.well_placed.contains(&theme.span.start) {
            self.refuse_at(theme.span, "a subtheme belongs directly in its theme");
        }
    }

    fn theme_name(&mut self, theme: &'a Element) -> Name {
        let name = self.required_name(theme, "name");
        match &name.written {
            None if name.term != UNIT => {
                self.refuse_at(name.span, "a theme's name cannot be computed")
            }
            None => {}
            Some(written) => match self.themes.insert(key(written), name.span) {
                None => self.introduce_name(&name),
                Some(first) => self.refuse(|_| {
                    Diagnostic::error(format!("two themes have the name `{written:.60}`"))
                        .label(name.span, "")
                        .label(first, "the first")
                }),
            },
        }
        name
    }

    /// Every theme of the tree is declared in the scope around it, and sees all the others.
    pub(super) fn theme_tree(&mut self, root: &'a Element) {
        let (mut members, mut pending) = (Vec::new(), vec![(root, None)]);
        while let Some((element, parent)) = pending.pop() {
            let children = element.children.iter().rev().filter_map(|node| self.tree.element(node));
            let subthemes = children.filter(|child| child.kind() == Kind::Theme);
            pending.extend(subthemes.map(|child| (child, Some(members.len()))));
            members.push(Member { element, name: self.theme_name(element), parent });
        }
        let (mut themes, mut to_open) = (Vec::<Term>::new(), Vec::new());
        for Member { element, name, parent } in members {
            let (span, body) = (element.span, self.theme_body(element));
            let parent = parent.map_or(UNIT, |parent| themes[parent].clone());
            let key = text(&key(&name.written.unwrap_or_default()));
            let theme =
                self.runtime_result("addTheme", self.run_and_here([parent, key, body]), span);
            let value = self.tuple("theme", vec![theme.clone()], span);
            self.runtime(
                "declare",
                vec![self.surroundings.scope.into(), name.term.clone(), value.clone()],
                span,
            );
            self.runtime(
                "publish",
                vec![self.run.into(), self.surroundings.scope.into(), name.term],
                span,
            );
            themes.push(theme);
            if self.status(element) == Some(Status::Opened) {
                to_open.push((value, span));
            }
        }
        for (theme, span) in to_open {
            self.runtime("open", self.run_and_here([theme, atom("nil")]), span);
        }
    }

    fn theme_body(&mut self, theme: &'a Element) -> Term {
        let (nodes, span) = (&theme.children, theme.span);
        let (itself, runs_whole_theme, given) = (self.fresh(), self.fresh(), self.fresh());
        let presents = self.tree.elements_of(nodes).any(|child| child.kind() == Kind::Presentation);
        self.procedure(vec![itself, runs_whole_theme, given], span, |this| {
            this.in_scope(itself.into(), nodes, Some((Kind::Theme, given.into())), span, |this| {
                this.bind_parameters(theme, UNIT);
                this.surroundings.runs_whole_theme = presents.then_some(runs_whole_theme.into());
                this.statements(nodes);
            });
        })
    }

    pub(super) fn navigation(&mut self, element: &Element) {
        let (run, direction) = (Term::from(self.run), atom(element.tag.name));
        let theme =
            self.runtime_result("currentTheme", vec![run.clone(), direction.clone()], element.span);
        self.runtime("navigate", vec![run, theme, direction], element.span);
    }
}
