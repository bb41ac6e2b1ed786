//! From a chunk to the kernel language.
//!
//! A local is a register, unless a closure shares it and it is assigned to: then it is a cell. Each
//! local is kept to the end of its scope, as weak tables and inspection expect. A temporary that an
//! error may blame has a name such as `field 'x'`.
//!
//! An operator becomes a call of a builtin, such as `Lua.add`. A *maker* is a function that takes
//! `_ENV` and gives the chunk's own function. A *carrier* is the variable that brings a parameter,
//! or a loop's value, to a local that may then be assigned to.

mod assignments;
mod calls;
mod definitions;
mod exits;
mod expressions;
mod library;
mod loops;
mod programs;
mod statements;
mod tables;
mod upgrade;

pub use library::library;
pub use programs::{input, loadable, module, script};

use crate::role::Role;
use crate::syntax::{Chunk, ENVIRONMENT, Function, Place, VariableId};
use crate::upgrade::TopLevel;
use exits::Guard;
use library::Definitions;
use ozk_kernel::definition::Steps;
use ozk_kernel::syntax::{
    Action, Block, Constant, Imperative, Label, Procedure, Statement, Term, Var,
};
use ozk_source::emit::UNIT as NIL;
use ozk_store::HashMap;

/// The numbers that a program's variables and labels get.
#[derive(Default)]
struct Numbers {
    names: Vec<Option<String>>,
    labels: u32,
}

struct Lowering<'c> {
    chunk: &'c Chunk,
    numbers: &'c mut Numbers,
    /// What the chunk's first variable and its first label have become.
    first_variable: u32,
    first_label: u32,
    block: Block,
    function: FunctionState,
    /// Only while the library is lowered.
    definitions: Option<&'c Definitions>,
    /// Only for a program's first file. With a plan, it is lowered as an upgrade.
    top: Option<&'c TopLevel<'c>>,
    plan: Option<&'c Steps>,
    /// An upgrade has lowered the definitions, and is now at the statements.
    skips_sites: bool,
    /// The local functions of the top level, once they have been entered.
    renamed: HashMap<VariableId, Var>,
}

#[derive(Default)]
struct FunctionState {
    depth: usize,
    rest: Option<Var>,
    /// The locals in scope.
    scope: Vec<VariableId>,
    /// For those of them that are to be closed, innermost last.
    guards: Vec<Guard>,
}

fn string(bytes: &[u8]) -> Term {
    Constant::Hashed(bytes.to_vec()).into()
}

fn int(value: impl Into<i64>) -> Term {
    Constant::Int(value.into().into()).into()
}

fn builtin_value(name: &str) -> Term {
    Constant::Builtin(name.to_owned()).into()
}

impl Numbers {
    fn variable(&mut self, name: Option<String>) -> Var {
        self.names.push(name);
        Var(self.names.len() as u32 - 1)
    }
}

impl<'c> Lowering<'c> {
    fn new(
        chunk: &'c Chunk,
        numbers: &'c mut Numbers,
        definitions: Option<&'c Definitions>,
    ) -> Self {
        let first_variable = numbers.names.len() as u32;
        let first_label = numbers.labels;
        numbers.names.extend(chunk.variables.iter().map(|variable| Some(variable.name.clone())));
        numbers.labels += chunk.labels.len() as u32;
        Lowering {
            chunk,
            numbers,
            first_variable,
            first_label,
            block: Block::new(),
            function: FunctionState::default(),
            definitions,
            top: None,
            plan: None,
            skips_sites: false,
            renamed: HashMap::default(),
        }
    }

    fn emit(&mut self, action: Action, place: Place) {
        self.block.push(Statement { action, place });
    }

    fn step(&mut self, step: Imperative, place: Place) {
        self.emit(Action::Imperative(step), place);
    }

    fn collect(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        let outer = std::mem::take(&mut self.block);
        fill(self);
        std::mem::replace(&mut self.block, outer)
    }

    fn label(&mut self) -> Label {
        self.numbers.labels += 1;
        Label(self.numbers.labels - 1)
    }

    fn place_label(&mut self, label: Label, place: Place) {
        self.step(Imperative::Label(label), place);
    }

    fn goto(&mut self, label: Label, place: Place) {
        self.step(Imperative::Goto(label), place);
    }

    fn goto_if(&mut self, condition: Term, when: bool, target: Label, place: Place) {
        self.step(Imperative::GotoIf { condition, when, target }, place);
    }

    /// A logic variable, for the next statement to give a value.
    fn temporary(&mut self, place: Place) -> Var {
        let var = self.numbers.variable(None);
        self.emit(Action::Local(vec![var]), place);
        var
    }

    /// An assignable variable with no value yet.
    fn register(&mut self, name: Option<String>, place: Place) -> Var {
        let var = self.numbers.variable(name);
        self.step(Imperative::Declare(var), place);
        var
    }

    fn assign(&mut self, target: Var, value: Term, place: Place) {
        if value != Term::Var(target) {
            self.step(Imperative::Assign(target, value), place);
        }
    }

    fn copy(&mut self, value: Term, place: Place) -> Var {
        let copy = self.register(None, place);
        self.assign(copy, value, place);
        copy
    }

    fn perform(&mut self, builtin: &str, arguments: Vec<Term>, place: Place) {
        self.emit(Action::Call { callee: builtin_value(builtin), arguments }, place);
    }

    /// Runs a builtin for its result, which goes to the target if there is one.
    fn compute(
        &mut self,
        builtin: &str,
        mut arguments: Vec<Term>,
        target: Option<Var>,
        place: Place,
    ) -> Term {
        let target = target.unwrap_or_else(|| self.register(None, place));
        arguments.push(target.into());
        self.perform(builtin, arguments, place);
        target.into()
    }

    fn var_of(&self, variable: VariableId) -> Var {
        self.renamed.get(&variable).copied().unwrap_or(Var(self.first_variable + variable as u32))
    }

    fn is_cell(&self, variable: VariableId) -> bool {
        let is_defined = || self.top.is_some_and(|top| top.defines_local(variable));
        let variable = &self.chunk.variables[variable];
        variable.is_assigned && (variable.is_captured || is_defined())
    }

    /// Gives a local its first value. It is not in scope yet.
    fn initialise(&mut self, variable: VariableId, value: Term, place: Place) {
        let var = self.var_of(variable);
        self.step(Imperative::Declare(var), place);
        if self.is_cell(variable) {
            self.compute("Cell.new", vec![value], Some(var), place);
        } else {
            self.assign(var, value, place);
        }
    }

    /// The variable that brings a parameter, or a loop's value, to a local.
    fn carrier_of(&mut self, variable: VariableId) -> Var {
        let is_itself = !self.chunk.variables[variable].is_assigned;
        if is_itself { self.var_of(variable) } else { self.numbers.variable(None) }
    }

    /// Brings the local into scope, with the value that its carrier has.
    fn receive(&mut self, variable: VariableId, carrier: Var, place: Place) {
        if carrier != self.var_of(variable) {
            self.initialise(variable, carrier.into(), place);
        }
        self.function.scope.push(variable);
    }

    fn maker(&mut self) -> Procedure {
        let main = &self.chunk.main;
        let environment = self.carrier_of(ENVIRONMENT);
        let body = self.collect(|lowering| {
            lowering.step(
                Imperative::Accept { has_rest: false, role: Role::Internal as u8 },
                main.place,
            );
            lowering.receive(ENVIRONMENT, environment, main.place);
            let values = vec![lowering.closure(main, None)];
            lowering.step(Imperative::Return { values, spreads: false }, main.place);
        });
        let parameters = vec![environment, self.numbers.variable(None)];
        Procedure { name: String::new(), parameters, is_function: true, body, place: main.place }
    }

    fn closure(&mut self, function: &Function, target: Option<Var>) -> Term {
        let role = if self.definitions.is_some() { Role::Library } else { Role::Program };
        let target = target.unwrap_or_else(|| self.register(None, function.place));
        self.define(target, function, role);
        target.into()
    }

    fn define(&mut self, target: Var, function: &Function, role: Role) {
        let is_the_top_level = self.top.is_some() && std::ptr::eq(function, &self.chunk.main);
        self.define_with(target, function, role, |lowering| {
            if is_the_top_level && lowering.plan.is_some() {
                return lowering.upgrade();
            }
            if is_the_top_level {
                lowering.begin_top_level();
            }
            lowering.block(&function.body);
        });
    }

    /// `fill` stands for the function's body.
    fn define_with(
        &mut self,
        target: Var,
        function: &Function,
        role: Role,
        fill: impl FnOnce(&mut Self),
    ) {
        let place = function.place;
        let has_rest = function.has_rest;
        let role = self.stated_role(function).unwrap_or(role) as u8;
        let rest = has_rest.then(|| self.numbers.variable(Some("...".to_owned())));
        let inner =
            FunctionState { depth: self.function.depth + 1, rest, ..FunctionState::default() };
        let outer = std::mem::replace(&mut self.function, inner);
        let mut parameters: Vec<Var> =
            function.parameters.iter().map(|&parameter| self.carrier_of(parameter)).collect();
        let body = self.collect(|lowering| {
            lowering.step(Imperative::Accept { has_rest, role }, place);
            for (&parameter, &carrier) in function.parameters.iter().zip(&parameters) {
                lowering.receive(parameter, carrier, place);
            }
            fill(lowering);
            lowering.keep_from(0, function.body.end);
            lowering
                .step(Imperative::Return { values: Vec::new(), spreads: false }, function.body.end);
        });
        self.function = outer;
        parameters.extend(rest);
        parameters.push(self.numbers.variable(None));
        let definition =
            Procedure { name: function.name.clone(), parameters, is_function: true, body, place };
        self.emit(Action::Procedure { target, definition: Box::new(definition) }, place);
    }
}
