//! The top level's definitions, each of which enters its location in the root kell's table.

use super::calls::Values;
use super::{Lowering, NIL, string};
use crate::syntax::{Expression, Kind, Place, StatementKind, VariableId};
use crate::upgrade::{Definition, DefinitionId, GLOBALS, Home, Key, Site, Source, TopLevel};
use ozk_kernel::definition::location;
use ozk_kernel::syntax::{Action, Imperative, Term, Wants};
use ozk_source::emit::atom;

/// Where a definition's value goes.
#[derive(Clone)]
pub(super) enum Sink {
    Local(VariableId),
    /// An assignment to this key of this table.
    Index(Term, Term),
    /// A field of a constructor.
    Field(Term, Term),
    /// A call of this `setmetatable` on this table.
    Metatable(Term, Term),
    Nowhere,
}

fn key_term(key: &Key) -> Term {
    match key {
        Key::Field(key) => string(key),
        Key::Metatable => atom(location::METATABLE),
    }
}

impl<'c> Lowering<'c> {
    pub(super) fn top(&self) -> &'c TopLevel<'c> {
        self.top.expect("the chunk is a program's")
    }

    pub(super) fn definition(&self, id: DefinitionId) -> &'c Definition<'c> {
        &self.top().definitions[id]
    }

    /// The operands that say where a definition lives: its name, its holder, and its key there.
    pub(super) fn location(&self, id: DefinitionId) -> Vec<Term> {
        let definition = self.definition(id);
        let (holder, key) = match &definition.home {
            &Home::Local(local) if self.is_cell(local) && id != GLOBALS => {
                (self.var_of(local).into(), atom(location::CELL))
            }
            Home::Local(_) | Home::Exports => (NIL, atom(location::CONSTANT)),
            Home::Part(parent, key) => (atom(&self.definition(*parent).name), key_term(key)),
        };
        vec![atom(&definition.name), holder, key]
    }

    /// Tells the machine whether a definition is code, state or an alias. For plain data it is the
    /// present serial number, so this must be lowered before the value is made.
    pub(super) fn nature(&mut self, id: DefinitionId) -> Term {
        let definition = self.definition(id);
        let is_untouched = matches!(definition.source, Source::Implied) && !definition.is_filled;
        if definition.is_code() {
            atom(location::CODE)
        } else if definition.is_state {
            atom(location::STATE)
        } else if definition.is_alias || is_untouched {
            atom(location::ALIAS)
        } else {
            self.compute("Program.serial", Vec::new(), None, definition.place)
        }
    }

    pub(super) fn enter(&mut self, id: DefinitionId, value: Term, nature: Term) -> Term {
        let mut operands = self.location(id);
        operands.extend([value, nature]);
        self.compute("Program.locate", operands, None, self.definition(id).place)
    }

    /// Enters the table of the globals, and those of them that no statement defines.
    pub(super) fn begin_top_level(&mut self) {
        let globals = self.value_of_local(crate::syntax::ENVIRONMENT);
        let nature = self.nature(GLOBALS);
        self.enter(GLOBALS, globals, nature);
        self.implied_fields(GLOBALS);
    }

    pub(super) fn value_of_local(&mut self, local: VariableId) -> Term {
        self.value(&Expression {
            kind: Kind::Local(local),
            place: self.chunk.main.place,
            height: 1,
        })
    }

    /// Enters the fields that only lead to other definitions, or that only functions and statements
    /// assign to.
    pub(super) fn implied_fields(&mut self, id: DefinitionId) {
        for &field in &self.definition(id).fields {
            let definition = self.definition(field);
            if definition.is_needed && matches!(definition.source, Source::Implied) {
                self.lower_definition(field, Sink::Nowhere, None);
            }
        }
    }

    pub(super) fn site(&mut self, site: &Site) {
        let place = site.statement.place;
        let first = site.definitions[0];
        match &site.statement.kind {
            StatementKind::Local { variables, values } => {
                self.local_definitions(site, variables, values)
            }
            &StatementKind::LocalFunction(local, _) => {
                self.declare_cell(first, local);
                self.lower_definition(first, Sink::Local(local), None);
                self.function.scope.push(local);
            }
            StatementKind::Assign { targets, .. } => {
                let sink = match &targets[0].kind {
                    &Kind::Local(local) => Sink::Local(local),
                    Kind::Index { object, key } => Sink::Index(self.value(object), self.value(key)),
                    _ => unreachable!("the parser takes no other target"),
                };
                self.lower_definition(first, sink, None);
            }
            StatementKind::Call(Expression {
                kind: Kind::Call { callee, arguments, .. }, ..
            }) => {
                let sink = Sink::Metatable(self.value(callee), self.value(&arguments[0]));
                self.lower_definition(first, sink, None);
            }
            _ => {
                let exports = self.lower_definition(first, Sink::Nowhere, None);
                match self.plan {
                    Some(_) => self.end_upgrade(),
                    None => self.end_top_level(place),
                }
                self.keep_from(0, place);
                self.step(Imperative::Return { values: vec![exports], spreads: false }, place);
            }
        }
    }

    fn local_definitions(&mut self, site: &Site, locals: &[VariableId], values: &[Expression]) {
        let is_a_group = matches!(self.definition(site.definitions[0]).source, Source::Among(..));
        let mut given = Vec::new();
        if is_a_group {
            let natures: Vec<Term> = site.definitions.iter().map(|&id| self.nature(id)).collect();
            let terms = match self.plan {
                Some(_) => self.values_of_group(site, values),
                None => self.adjusted(values, locals.len(), site.statement.place),
            };
            given = terms.into_iter().zip(natures).collect();
        }
        for (index, (&id, &local)) in site.definitions.iter().zip(locals).enumerate() {
            self.declare_cell(id, local);
            if !self.definition(id).is_declared_ahead {
                self.lower_definition(id, Sink::Local(local), given.get(index).cloned());
            }
        }
        self.function.scope.extend(locals);
    }

    fn declare_cell(&mut self, id: DefinitionId, local: VariableId) {
        if self.is_cell(local) {
            let definition = self.definition(id);
            let var = self.var_of(local);
            self.step(Imperative::Declare(var), definition.place);
            self.compute("Program.cell", vec![atom(&definition.name)], Some(var), definition.place);
        }
    }

    /// What the statements have filled in is plain data from here on.
    fn end_top_level(&mut self, place: Place) {
        for definition in self.top().definitions.iter().filter(|own| own.is_needed && own.is_filled)
        {
            self.perform("Program.settle", vec![atom(&definition.name)], place);
        }
    }

    /// `given` is the value and the nature of one of a group.
    fn lower_definition(
        &mut self,
        id: DefinitionId,
        sink: Sink,
        given: Option<(Term, Term)>,
    ) -> Term {
        let (value, must_store) = match self.plan {
            Some(plan) => self.planned_value(plan, id, &sink, given),
            None => (self.evaluate(id, given, |lowering| lowering.source(id)), None),
        };
        let definition = self.definition(id);
        if let Source::Constructor { fields, setter } = definition.source {
            let setter = setter.map(|setter| self.value(setter));
            for &field in &definition.fields[..fields] {
                let sink = match (&self.definition(field).home, &setter) {
                    (Home::Part(_, Key::Metatable), Some(setter)) => {
                        Sink::Metatable(setter.clone(), value.clone())
                    }
                    (Home::Part(_, key), _) => Sink::Field(value.clone(), key_term(key)),
                    _ => unreachable!("a field is a part"),
                };
                self.lower_definition(field, sink, None);
            }
        }
        let end = self.label();
        if let Some(condition) = must_store {
            self.goto_if(condition, false, end, definition.place);
        }
        self.put(sink, value.clone(), definition.place);
        self.place_label(end, definition.place);
        self.implied_fields(id);
        value
    }

    pub(super) fn evaluate(
        &mut self,
        id: DefinitionId,
        given: Option<(Term, Term)>,
        make: impl FnOnce(&mut Self) -> Term,
    ) -> Term {
        let (value, nature) = given.unwrap_or_else(|| {
            let nature = self.nature(id);
            (make(self), nature)
        });
        self.enter(id, value, nature)
    }

    pub(super) fn source(&mut self, id: DefinitionId) -> Term {
        let definition = self.definition(id);
        match (definition.source, &definition.home) {
            (Source::Nil | Source::Implied | Source::Among(..), _) => NIL,
            (Source::Function(function), &Home::Local(local)) if !self.is_cell(local) => {
                // Inside, its name means this closure. Outside, it means what the table answers.
                let itself = self.var_of(local);
                let name = self.chunk.variables[local].name.clone();
                self.emit(Action::Local(vec![itself]), definition.place);
                self.closure(function, Some(itself));
                self.renamed.insert(local, self.numbers.variable(Some(name)));
                itself.into()
            }
            (Source::Function(function), _) => self.closure(function, None),
            (Source::Expression(expression), _) => self.value(expression),
            (Source::Constructor { fields, .. }, _) => {
                let sizes = vec![super::int(0), super::int(fields as i64)];
                self.compute("Lua.newTable", sizes, None, definition.place)
            }
        }
    }

    fn put(&mut self, sink: Sink, value: Term, place: Place) {
        match sink {
            Sink::Local(local) if self.is_cell(local) => {
                self.perform("Cell.assign", vec![self.var_of(local).into(), value], place);
            }
            Sink::Local(local) => self.initialise(local, value, place),
            Sink::Index(table, key) => self.perform("Lua.set", vec![table, key, value], place),
            Sink::Field(table, key) => {
                self.perform("Program.putField", vec![table, key, value], place)
            }
            Sink::Metatable(setter, table) => {
                let arguments = Values { terms: vec![table, value], spreads: false };
                self.invoke(setter, arguments, Wants::One, None, place);
            }
            Sink::Nowhere => {}
        }
    }
}
