//! The top level of a program that can be upgraded.
//!
//! Its definitions enter their values in the root kell's table, by name. With a plan, the same
//! source is lowered to the upgrade itself: definitions are evaluated, kept or skipped, and
//! statements are compiled but not run.

use std::collections::{HashMap, HashSet};

use ozk_kernel::definition::{Declared, PART, Role, STATEMENTS, Shape, Step, Steps};
use ozk_kernel::syntax::{Term, Var};
use ozk_source::digest::{Digest, join};
use ozk_source::emit::{Emit, UNIT, atom};
use ozk_source::{Span, deeper};

use super::digest::Words;
use super::filling::Filling;
use super::forms::{code, is_formula};
use crate::ast::{Body, Kind, Name, Phrase};
use crate::lower::declarations::declared_names;
use crate::lower::scope::{Binding, shortened};
use crate::lower::{Destination, Lowering};

#[derive(Default)]
pub struct TopLevel<'a> {
    pub definitions: Vec<Declared>,
    pub words: Words,
    /// Each imported file that is a definition, with its path.
    pub imports: Vec<(usize, String)>,
    /// What to do with each definition, if this is an upgrade.
    plan: Option<&'a Steps>,
    /// How many definitions have had each name. The second `X` is `X#2`.
    occurrences: HashMap<String, usize>,
    /// What the phrase being lowered has mentioned.
    mentioned: Vec<usize>,
    /// What it has filled in.
    pub(super) filled: Vec<(usize, Filling)>,
    /// The name of the class that is being lowered, until its private members are named.
    class: Option<String>,
    entries: Vec<Entry>,
    group: Group,
    /// The hash of each statement.
    statements: Vec<Digest>,
    /// How many [parts](PART) there are so far.
    parts: usize,
}

/// A `local` that defines procedures or classes of the top level. What it declares for them are
/// definitions too, so that they can be replaced while their private state is kept.
#[derive(Default)]
struct Group {
    /// The name of its first procedure or class, and a dot.
    prefix: String,
    /// The old version has nothing of it, so an upgrade runs its statements too.
    is_new: bool,
}

/// How a body stands in the program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Position {
    /// It is all of the file, or all of a functor's `define`.
    Whole,
    /// Within a declaration part, where an equation is a definition.
    Declaring,
    Other,
}

/// A variable that a phrase defines, and its index among the definitions.
#[derive(Clone, Copy)]
struct Defined<'p> {
    name: &'p Name,
    definition: usize,
    variable: Var,
}

/// A place in the current block at which a value is entered, if it turns out to be kept.
struct Entry {
    position: usize,
    definition: usize,
    variable: Var,
    /// It counts only if this is the definition's role in the end.
    role: Role,
    span: Span,
}

impl<'a> TopLevel<'a> {
    pub fn new(plan: Option<&'a Steps>) -> TopLevel<'a> {
        TopLevel { plan, ..TopLevel::default() }
    }

    /// Adds a stand-in for all the statements, by which an upgrade can tell that they have changed.
    pub fn finish(mut self) -> Vec<Declared> {
        let index = self.add(STATEMENTS, Role::Private);
        let stand_in = &mut self.definitions[index];
        stand_in.hash = join(self.statements);
        stand_in.is_kept = false;
        self.definitions
    }

    fn add(&mut self, name: &str, role: Role) -> usize {
        let count = self.occurrences.entry(name.to_owned()).or_default();
        *count += 1;
        let name = if *count == 1 { name.to_owned() } else { format!("{name}#{count}") };
        let is_kept = role == Role::Private;
        self.definitions.push(Declared { is_kept, ..Declared::new(name, [0; 16], role) });
        self.definitions.len() - 1
    }

    fn step(&self, definition: usize) -> Step {
        let planned = self.plan.and_then(|plan| plan.steps.get(&self.definitions[definition].name));
        planned.copied().unwrap_or(Step::Evaluate)
    }

    pub fn note_mention(&mut self, definition: usize) {
        self.mentioned.push(definition);
    }

    fn keep_mentioned(&mut self) {
        for &used in &self.mentioned {
            self.definitions[used].is_kept = true;
        }
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn top(&mut self) -> &mut TopLevel<'a> {
        self.top.as_mut().expect("the program has a top level")
    }

    pub(super) fn definition_named(&mut self, name: &Name) -> Option<(usize, Var)> {
        let Binding::Variable(variable) = *self.scope.get(name)? else { return None };
        Some((self.facts(variable).definition?, variable))
    }

    /// As `sections`. The destination is that of a functor.
    pub(in crate::lower) fn top_sections(&mut self, sections: &[Body], destination: Destination) {
        let position = if sections.len() == 1 { Position::Whole } else { Position::Other };
        self.with_entries(|this| {
            this.scoped(|this| {
                for (index, section) in sections.iter().enumerate() {
                    let destination = destination.filter(|_| index + 1 == sections.len());
                    this.top_body(section, destination, position);
                }
            });
        });
    }

    /// A `local` that is the whole program, or that holds its functor, is its top level.
    pub(in crate::lower) fn top_body(
        &mut self,
        body: &Body,
        destination: Destination,
        position: Position,
    ) {
        let names = declared_names(&body.declarations);
        if let Some(first) = body.declarations.first() {
            let variables = self.declare(&names);
            self.note_procedures(body, &names);
            self.introduce(variables.clone(), first.span);
            for (name, variable) in names.iter().zip(variables) {
                let name = format!("{}{name}", self.top().group.prefix);
                let definition = self.top().add(&name, Role::Variable);
                self.enter_variable(definition, variable, first.span);
            }
        }
        let is_whole = position == Position::Whole
            && names.is_empty()
            && body.declarations.len() + body.phrases.len() == 1;
        let position = if position == Position::Declaring { position } else { Position::Other };
        for phrase in &body.declarations {
            if !matches!(phrase.kind, Kind::Variable(_) | Kind::Wildcard) {
                let position = if is_whole { Position::Whole } else { Position::Declaring };
                self.top_item(phrase, None, position);
            }
        }
        for (index, phrase) in body.phrases.iter().enumerate() {
            let destination = destination.filter(|_| index + 1 == body.phrases.len());
            self.top_item(phrase, destination, if is_whole { Position::Whole } else { position });
        }
    }

    fn top_item(&mut self, phrase: &Phrase, destination: Destination, position: Position) {
        let within = |this: &mut Self, body| {
            deeper(|| this.scoped(|this| this.top_body(body, destination, position)))
        };
        match &phrase.kind {
            Kind::Local(inner) if position == Position::Whole || destination.is_some() => {
                within(self, inner)
            }
            Kind::Local(inner) if let Some(first) = self.first_code_in(inner) => {
                let top = self.top();
                let name = &top.definitions[first].name;
                let group = Group {
                    prefix: format!("{}.", shortened(name)),
                    is_new: top.plan.is_some_and(|plan| plan.new.contains(name)),
                };
                let outer = std::mem::replace(&mut top.group, group);
                within(self, inner);
                self.top().group = outer;
            }
            Kind::Functor(functor) if destination.is_some() => {
                self.functor(functor, destination, true, phrase.span)
            }
            _ if position == Position::Declaring => {
                self.top_phrase(phrase, &declared_names(std::slice::from_ref(phrase)))
            }
            _ => self.top_phrase(phrase, &Vec::from_iter(code(phrase).map(|(name, _)| name))),
        }
    }

    /// The first definition of the top level that the body of a `local` makes a procedure or a class.
    fn first_code_in(&mut self, body: &Body) -> Option<usize> {
        body.phrases.iter().find_map(|phrase| match &phrase.kind {
            Kind::Local(inner) => deeper(|| self.first_code_in(inner)),
            _ => Some(self.definition_named(code(phrase)?.0)?.0),
        })
    }

    fn enter_variable(&mut self, definition: usize, variable: Var, span: Span) {
        self.facts(variable).definition = Some(definition);
        if self.top().step(definition) == Step::Keep {
            let name = atom(&self.top().definitions[definition].name);
            self.builtin("Program.define", vec![name, UNIT, variable.into()], span);
            self.expose(variable);
        }
        self.note_entry(definition, variable, Role::Variable, span);
    }

    fn note_entry(&mut self, definition: usize, variable: Var, role: Role, span: Span) {
        let position = self.block.len();
        self.top().entries.push(Entry { position, definition, variable, role, span });
    }

    /// A definition of `names`, or a statement if there are none.
    fn top_phrase(&mut self, phrase: &Phrase, names: &[&Name]) {
        let mut defined = Vec::new();
        for &name in names {
            if let Some((definition, variable)) = self.definition_named(name) {
                defined.push(Defined { name, definition, variable });
            }
        }
        let first = defined.first().map(|first| first.definition);
        let top = self.top();
        let runs = defined.iter().any(|&Defined { definition, .. }| {
            matches!(top.step(definition), Step::Evaluate | Step::EvaluateOnly)
        });
        if top.plan.is_some() && !runs && !(defined.is_empty() && top.group.is_new) {
            self.top_part(phrase, first);
            return;
        }
        let is_data =
            matches!(&phrase.kind, Kind::Equation(sides) if sides.iter().all(|side| side.is_data));
        let is_a_part =
            top.plan.is_some() && !defined.is_empty() && !is_data && code(phrase).is_none();
        top.mentioned.clear();
        top.filled.clear();
        let role = match (code(phrase), &defined[..]) {
            (Some(_), &[Defined { name, definition, variable }])
                if top.definitions[definition].role == Role::Variable =>
            {
                self.define_code(phrase, name, definition, variable);
                Role::Code
            }
            _ if is_a_part => {
                let part = self.top_part(phrase, first);
                self.call(part, Vec::new(), phrase.span);
                Role::Value
            }
            _ => {
                self.phrase(phrase, None);
                Role::Value
            }
        };
        let (shape, hash) = (code(phrase).map(|(_, shape)| shape), self.digest(phrase.span));
        let Some(first) = first else { return self.note_statement(phrase, hash) };
        let is_formula =
            matches!(&phrase.kind, Kind::Equation(sides) if sides.iter().all(is_formula));
        let top = self.top();
        if shape.is_some() {
            top.keep_mentioned();
        }
        let uses: HashSet<usize> = top.mentioned.drain(..).collect();
        // The others lead to the first, so that a phrase with many names and many uses stays linear.
        top.definitions[first].uses.extend(uses);
        for Defined { definition, variable, .. } in defined {
            let entry = &mut self.top().definitions[definition];
            entry.is_data = is_data && (entry.is_data || entry.role == Role::Variable);
            entry.is_formula = is_formula && (entry.is_formula || entry.role == Role::Variable);
            entry.hash = join([entry.hash, hash]);
            entry.role = role;
            entry.shape = shape.unwrap_or(entry.shape);
            entry.is_kept |= entry.shape != Shape::Unknown;
            entry.uses.push(first);
            self.note_entry(definition, variable, Role::Value, phrase.span);
        }
    }

    fn note_statement(&mut self, phrase: &Phrase, hash: Digest) {
        for name in declared_names(std::slice::from_ref(phrase)) {
            if let Some((definition, _)) = self.definition_named(name) {
                self.top().definitions[definition].is_bound_by_a_statement = true;
            }
        }
        let top = self.top();
        for &used in &top.mentioned {
            top.definitions[used].is_in_a_statement = true;
        }
        top.statements.push(hash);
        let mut sources = top.mentioned.clone();
        for (index, filling) in top.filled.drain(..) {
            let definition = &mut top.definitions[index];
            if filling == Filling::Assignment {
                // The statements of a new group do run.
                definition.is_assigned_by_a_statement |= top.group.prefix.is_empty();
                continue;
            }
            definition.filling = Some(join(definition.filling.into_iter().chain([hash])));
            // Each leads to the one before, so that a statement with many of both stays linear.
            definition.filled_from.extend(std::mem::replace(&mut sources, vec![index]));
        }
    }

    /// Makes the phrase a [part](PART) of an upgrade's code, and gives the procedure that runs it.
    fn top_part(&mut self, phrase: &Phrase, definition: Option<usize>) -> Term {
        let (top, span) = (self.top(), phrase.span);
        let owner = definition.map_or(STATEMENTS, |definition| &top.definitions[definition].name);
        let (name, key) = (format!("{PART}{}", shortened(owner)), format!("{PART}{}", top.parts));
        top.parts += 1;
        let procedure =
            self.definition(name, Vec::new(), false, span, |this| this.phrase(phrase, None));
        let closure = self.closure(procedure, span);
        self.builtin("Program.keep", vec![atom(&key), closure.clone()], span);
        closure
    }

    /// The variable gets what the table answers, which after an upgrade is the new version's.
    fn define_code(&mut self, phrase: &Phrase, name: &Name, definition: usize, variable: Var) {
        let key = self.top().definitions[definition].name.clone();
        self.top().class = matches!(code(phrase), Some((_, Shape::Class))).then(|| key.clone());
        let fresh = self.unbound(Some(name));
        self.facts(fresh).known.signature = self.facts(variable).known.signature;
        self.introduce(vec![fresh], phrase.span);
        self.scoped(|this| {
            this.bind(name, fresh);
            this.phrase(phrase, None);
        });
        self.mention(variable, phrase.span);
        self.builtin(
            "Program.define",
            vec![atom(&key), fresh.into(), variable.into()],
            phrase.span,
        );
        self.expose(variable);
    }

    /// The name of the top-level class whose members are about to be named, if this is one.
    pub(in crate::lower) fn take_top_class(&mut self) -> Option<String> {
        self.top.as_mut()?.class.take()
    }

    /// Binds `variable` to the name that the member had in earlier versions, or else to a new one.
    pub(in crate::lower) fn define_private(
        &mut self,
        class: &str,
        member: &Name,
        variable: Var,
        span: Span,
    ) {
        let definition = self.top().add(&format!("{}.{member}", shortened(class)), Role::Private);
        let key = atom(&self.top().definitions[definition].name);
        let fresh = self.compute("Name.newNamed", vec![atom(member)], span);
        self.builtin("Program.define", vec![key, fresh, variable.into()], span);
    }

    /// Makes an imported file a definition. Returns whether `module` has yet to be bound.
    pub(in crate::lower) fn define_import(
        &mut self,
        name: &Name,
        path: &str,
        module: Var,
        span: Span,
    ) -> bool {
        let top = self.top();
        let definition = top.add(name, Role::Value);
        top.definitions[definition].is_kept = true;
        top.imports.push((definition, path.to_owned()));
        self.enter_variable(definition, module, span);
        self.note_entry(definition, module, Role::Value, span);
        self.top().step(definition) != Step::Keep
    }

    /// Keeps what `export` mentions, and enters the module that it makes.
    pub(in crate::lower) fn define_exports(
        &mut self,
        module: Var,
        span: Span,
        export: impl FnOnce(&mut Self),
    ) {
        self.top().mentioned.clear();
        export(self);
        self.top().keep_mentioned();
        self.builtin("Program.keep", vec![atom("export"), module.into()], span);
    }

    /// Once `lower` has seen every mention, adds the entries of what it declared to the block.
    pub(in crate::lower) fn with_entries(&mut self, lower: impl FnOnce(&mut Self)) {
        let outer = std::mem::take(&mut self.top().entries);
        lower(self);
        let top = self.top();
        let mut entries = std::mem::replace(&mut top.entries, outer);
        entries.retain(|entry| {
            let definition = &top.definitions[entry.definition];
            // An upgrade does not lower every mention, so its plan says what is kept.
            let is_kept = top
                .plan
                .map_or(definition.is_kept, |_| top.step(entry.definition) == Step::Evaluate);
            is_kept && definition.role == entry.role
        });
        let mut statements = std::mem::take(&mut self.block).into_iter();
        let mut taken = 0;
        for Entry { position, definition, variable, span, .. } in entries {
            self.block.extend(statements.by_ref().take(position - taken));
            taken = position;
            let arguments = vec![atom(&self.top().definitions[definition].name), variable.into()];
            self.builtin("Program.keep", arguments, span);
        }
        self.block.extend(statements);
    }
}
