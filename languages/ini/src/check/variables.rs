//! The variables of one function. Naming one makes it, so most of what can be wrong with one is
//! known only at the function's end.

use std::collections::{BTreeSet, HashMap, HashSet};

use ozk_source::{Diagnostic, Scope};

use super::{Checked, Checker, Meaning, Variable};
use crate::syntax::{Id, Name};
use crate::types::Type;

#[derive(Default)]
pub struct Locals<'a> {
    /// The variables that hide the others for a while: selected members, an event's outputs, and fields
    /// within a match.
    pub inner: Scope<&'a str, (Meaning, Type)>,
    by_name: HashMap<&'a str, Local<'a>>,
    /// The variables that have been named since this set was last emptied.
    pub mentioned: BTreeSet<usize>,
    /// The constructor of the match that is being checked.
    pub matching: Option<&'a str>,
    /// The variables that such matches have named.
    in_matches: Vec<(Id, &'a str)>,
    /// Where a field is taken from a variable, and the type that was found.
    pub field_accesses: Vec<(&'a str, &'a Name, Type)>,
    pub only_shown: HashSet<&'a str>,
    pub sets: BTreeSet<&'a str>,
    pub result: Option<Type>,
    pub returns: bool,
}

struct Local<'a> {
    index: usize,
    found: Type,
    first: Id,
    is_named_outside_matches: bool,
    source: Source<'a>,
}

/// Where the values of a variable come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Source<'a> {
    Nowhere,
    Constructor(&'a str),
    Various,
}

impl Locals<'_> {
    pub fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }
}

impl<'a> Checker<'a> {
    fn new_variable(&mut self) -> usize {
        self.findings.variables.push(Variable::default());
        self.findings.variables.len() - 1
    }

    pub(super) fn name_of(&self, variable: Id) -> &'a str {
        self.program.variable(variable).unwrap_or_default()
    }

    pub(super) fn variable(&mut self, id: Id) -> Type {
        let name = self.name_of(id);
        if let Some(&(meaning, found)) = self.locals.inner.get(name) {
            self.findings.meanings.insert(id, meaning);
            return found;
        }
        let mut local = self.locals.by_name.remove(name).unwrap_or_else(|| Local {
            index: self.new_variable(),
            found: self.types.unknown(),
            first: id,
            is_named_outside_matches: false,
            source: Source::Nowhere,
        });
        match self.locals.matching {
            Some(constructor) => self.locals.in_matches.push((id, constructor)),
            None => local.is_named_outside_matches = true,
        }
        self.locals.mentioned.insert(local.index);
        self.findings.meanings.insert(id, Meaning::Variable(local.index));
        let found = local.found;
        self.locals.by_name.insert(name, local);
        found
    }

    /// Makes a variable that lasts until the caller leaves `inner`.
    pub(super) fn introduce(&mut self, id: Id, found: Type, constructor: Option<&'a str>) {
        let (name, meaning) = (self.name_of(id), Meaning::Variable(self.new_variable()));
        self.locals.inner.bind(name, (meaning, found));
        self.narrowed.bind(name, constructor);
        self.findings.meanings.insert(id, meaning);
    }

    /// What is known of a node that has been checked, if it is a variable.
    pub(super) fn variable_facts(&mut self, id: Id) -> Option<&mut Variable> {
        let &Meaning::Variable(index) = self.findings.meanings.get(&id)? else { return None };
        Some(&mut self.findings.variables[index])
    }

    /// Notes that a place, which has been checked, gets a value.
    pub(super) fn assigned(&mut self, place: Id, source: Source<'a>) {
        if let Some(path) = self.path(place) {
            self.narrowed.bind(path, None);
        }
        self.add_source(place, source);
    }

    /// Notes that a function gets the place, and so may change it.
    pub(super) fn passed(&mut self, argument: Id) {
        if let Some(variable) = self.variable_facts(argument) {
            variable.is_passed = true;
        }
        if !self.name_of(argument).starts_with(char::is_uppercase) {
            self.add_source(argument, Source::Various);
        }
    }

    fn add_source(&mut self, place: Id, source: Source<'a>) {
        let name = self.name_of(place);
        if self.locals.inner.get(name).is_none()
            && let Some(local) = self.locals.by_name.get_mut(name)
        {
            let agrees = [Source::Nowhere, source].contains(&local.source);
            local.source = if agrees { source } else { Source::Various };
        }
    }

    /// The text of a place, if it is short enough to remember things by.
    pub(super) fn path(&self, id: Id) -> Option<&'a str> {
        let span = self.program.span(id);
        Some(&self.sources.text(span.file)[span.range()])
            .filter(|text| text.len() <= 200 && self.program.is_place(id))
    }

    pub(super) fn finish_variables(&mut self) -> Checked<()> {
        let by_name = std::mem::take(&mut self.locals.by_name);
        for &(id, constructor) in &self.locals.in_matches {
            let name = Name { text: self.name_of(id).to_owned(), span: self.program.span(id) };
            if !by_name[&*name.text].is_named_outside_matches {
                return Err(self.declared.no_such_field(constructor, &name));
            }
        }
        let unset = by_name.iter().filter(|(name, local)| {
            name.starts_with(char::is_uppercase) && local.source == Source::Nowhere
        });
        if let Some((name, local)) = unset.min_by_key(|(_, local)| local.index) {
            let error = Diagnostic::error(format!("unknown set `{name}`"))
                .label(self.program.span(local.first), "");
            return Err(if self.declared.constructors.contains_key(name) {
                error.help(format!("an instance is made by `{name}[...]`"))
            } else {
                error.suggest(name, self.declared.constructors.keys().copied())
            });
        }
        for (variable, field, found) in std::mem::take(&mut self.locals.field_accesses) {
            if let Source::Constructor(constructor) = by_name[variable].source {
                let declared = self.field_of(constructor, field)?;
                self.unify(found, declared, field.span)?;
            }
        }
        Ok(())
    }
}
