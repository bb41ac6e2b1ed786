//! The dialect that the library is written in. Its files hold only functions, and it has no globals.
//!
//! | It says | For |
//! | --- | --- |
//! | `function string.gsub() end`, `function helper() end` | a definition, which every file sees. It is exported as `lua.string.gsub`. One with no dot is no level of the stack |
//! | `string.sub` | that definition, or else the builtin `Lua.string.sub` |
//! | `vm.name(...)` | the builtin `Lua.name`. One that is not flexible gives one value, and gets `...` as one |
//! | `oz.Path.name(...)` | a call of that function of Oz's library. The values are passed as they are |
//! | `vm.members "string"` | a new table of all that is named `string.*` |
//! | `local ok, outcome = vm.attempt(f())` | `true` and all the results as one value, or `false` and the exception |
//! | `vm.rest()`, `vm.spread(values)` | `...` as one value, and such a value as many again |
//! | `vm.raiseAgain(exception)` | raising it with the stack of the one that was last caught |
//! | `vm.role "barrier"` | as a function's first statement, its [`Role`] |

use super::calls::Values;
use super::{Lowering, NIL, Numbers, builtin_value};
use crate::builtins::TABLES;
use crate::role::Role;
use crate::syntax::{Chunk, Expression, Function, Kind, Place, StatementKind, SyntaxError};
use ozk_kernel::builtins::{Builtin, Form, Gives};
use ozk_kernel::syntax::{
    Action, Feature, Imperative, Literal, Procedure, Program, Statement, Term, Var,
};
use ozk_source::emit::{boolean, global};
use std::cell::RefCell;
use std::collections::BTreeMap;

const PREFIX: &str = "Lua.";

#[derive(Default)]
pub struct Definitions {
    by_path: BTreeMap<String, Var>,
    first_error: RefCell<Option<SyntaxError>>,
}

fn builtins() -> impl Iterator<Item = (&'static str, &'static Builtin)> {
    TABLES
        .iter()
        .copied()
        .flatten()
        .filter_map(|builtin| Some((builtin.name.strip_prefix(PREFIX)?, builtin)))
}

fn builtin(path: &str) -> Option<&'static Builtin> {
    builtins().find(|&(own, _)| own == path).map(|(_, builtin)| builtin)
}

fn defined_function(statement: &StatementKind) -> Option<&Function> {
    let StatementKind::Assign { values, .. } = statement else { return None };
    let [Expression { kind: Kind::Function(function), .. }] = &values[..] else { return None };
    Some(function)
}

/// A program whose result is the record `lua(lua:Definitions)`.
pub fn library(chunks: &[Chunk], files: Vec<String>) -> Result<Program, SyntaxError> {
    let mut numbers = Numbers::default();
    let mut definitions = Definitions::default();
    let place = Place::default();
    let statements = chunks.iter().flat_map(|chunk| &chunk.main.body.statements);
    for function in statements.filter_map(|statement| defined_function(&statement.kind)) {
        if definitions.by_path.insert(function.name.clone(), numbers.variable(None)).is_some() {
            return Err(SyntaxError::new("this is defined twice", function.place));
        }
    }
    let mut body = vec![Statement {
        action: Action::Local(definitions.by_path.values().copied().collect()),
        place,
    }];
    for chunk in chunks {
        let mut lowering = Lowering::new(chunk, &mut numbers, Some(&definitions));
        for statement in &chunk.main.body.statements {
            match (&statement.kind, defined_function(&statement.kind)) {
                (StatementKind::LocalFunction(variable, function), _) => {
                    lowering.local_function(*variable, function)
                }
                (_, Some(function)) => {
                    let role =
                        if function.name.contains('.') { Role::Library } else { Role::Internal };
                    lowering.define(definitions.by_path[&function.name], function, role);
                }
                _ => {
                    return Err(SyntaxError::new(
                        "the library has only functions",
                        statement.place,
                    ));
                }
            }
        }
        body.append(&mut lowering.block);
    }
    if let Some(error) = definitions.first_error.take() {
        return Err(error);
    }

    let mut record = |fields: Vec<(&str, Var)>| {
        let feature = |name: &str| Feature::Literal(Literal::Atom(name.to_owned()));
        let fields = fields.into_iter().map(|(name, var)| (feature(name), var.into())).collect();
        let target = numbers.variable(None);
        body.push(Statement { action: Action::Local(vec![target]), place });
        let label = Literal::Atom("lua".to_owned());
        body.push(Statement { action: Action::Record { target, label, fields }, place });
        target
    };
    let (mut modules, mut exports) = (BTreeMap::<&str, Vec<_>>::new(), Vec::new());
    for (path, &var) in &definitions.by_path {
        match path.split_once('.') {
            Some((module, name)) => modules.entry(module).or_default().push((name, var)),
            None => exports.push((path.as_str(), var)),
        }
    }
    exports.extend(modules.into_iter().map(|(module, members)| (module, record(members))));
    let exports = record(exports);
    let module = record(vec![("lua", exports)]);
    let result = numbers.variable(None);
    body.push(Statement { action: Action::Unify(result.into(), module.into()), place });
    let main =
        Procedure { name: String::new(), parameters: vec![result], is_function: true, body, place };
    Ok(Program { files, variables: numbers.names, main })
}

impl Lowering<'_> {
    /// `a.b.c` for a global and its fields, in the library only.
    fn path_of(&self, expression: &Expression) -> Option<String> {
        self.definitions?;
        if let Some(name) = self.global_name(expression) {
            return String::from_utf8(name.to_vec()).ok();
        }
        let Kind::Index { object, key } = &expression.kind else { return None };
        Some(format!("{}.{}", self.path_of(object)?, str::from_utf8(key.as_string()?).ok()?))
    }

    /// The arguments, if the expression is a call of that.
    fn arguments_of<'e>(&self, expression: &'e Expression, path: &str) -> Option<&'e [Expression]> {
        let Kind::Call { callee, arguments, .. } = &expression.kind else { return None };
        (self.path_of(callee)? == path).then_some(arguments)
    }

    fn complain(&self, message: String, place: Place) -> Term {
        if let Some(definitions) = self.definitions {
            definitions.first_error.borrow_mut().get_or_insert(SyntaxError::new(message, place));
        }
        NIL
    }

    pub(super) fn stated_role(&self, function: &Function) -> Option<Role> {
        let StatementKind::Call(call) = &function.body.statements.first()?.kind else {
            return None;
        };
        let role = Role::named(self.arguments_of(call, "vm.role")?.first()?.as_string()?);
        if role.is_none() {
            self.complain("there is no such role".to_owned(), call.place);
        }
        role
    }

    pub(super) fn library_value(&mut self, expression: &Expression) -> Option<Term> {
        let path = self.path_of(expression)?;
        if let Some(&var) = self.definitions?.by_path.get(&path) {
            return Some(var.into());
        }
        Some(match (path.strip_prefix("oz."), builtin(path.strip_prefix("vm.").unwrap_or(&path))) {
            (Some(export), _) => global(export),
            (None, Some(builtin)) => builtin_value(builtin.name),
            (None, None) => self.complain(format!("the library has no `{path}`"), expression.place),
        })
    }

    /// Whether it is a call in the library that gives one value, even at the end of a list.
    pub(super) fn is_closed_in_the_library(&self, expression: &Expression) -> bool {
        let Kind::Call { callee, .. } = &expression.kind else { return false };
        self.path_of(callee).is_some_and(|path| match path.strip_prefix("vm.") {
            Some("spread") => false,
            Some(name) => builtin(name).is_none_or(|builtin| builtin.form == Form::Fixed),
            None => path.starts_with("oz."),
        })
    }

    /// The result, if the call is one of the dialect's own.
    pub(super) fn library_call(
        &mut self,
        callee: &Expression,
        arguments: &[Expression],
        target: Option<Var>,
        place: Place,
    ) -> Option<Term> {
        let path = self.path_of(callee)?;
        let fixed = path
            .strip_prefix("vm.")
            .and_then(builtin)
            .filter(|builtin| builtin.form == Form::Fixed);
        let terms = |lowering: &mut Self| -> Vec<Term> {
            let term = |argument: &Expression| match argument.kind {
                Kind::Rest => lowering.rest(),
                _ => lowering.value(argument),
            };
            arguments.iter().map(term).collect()
        };
        Some(match (path.as_str(), arguments, fixed) {
            ("vm.role", ..) => NIL,
            ("vm.rest", [], _) => self.rest(),
            ("vm.spread", [values], _) => self.value(values),
            ("vm.members", [module], _) => self.members(module, place),
            ("vm.raiseAgain", [exception], _) => {
                let exception = self.value(exception);
                self.emit(Action::Raise { exception, again: true }, place);
                NIL
            }
            (_, _, Some(builtin)) if usize::from(builtin.inputs) != arguments.len() => {
                self.complain(format!("`{path}` takes {} arguments", builtin.inputs), place)
            }
            (_, _, Some(builtin)) if builtin.gives == Gives::Nothing => {
                let terms = terms(self);
                self.perform(builtin.name, terms, place);
                NIL
            }
            (_, _, Some(builtin)) => {
                let terms = terms(self);
                self.compute(builtin.name, terms, target, place)
            }
            _ => {
                let callee = global(path.strip_prefix("oz.")?);
                let mut arguments = terms(self);
                let result = self.temporary(place);
                arguments.push(result.into());
                self.emit(Action::Call { callee, arguments }, place);
                self.compute("Lua.determined", vec![result.into()], target, place)
            }
        })
    }

    fn members(&mut self, module: &Expression, place: Place) -> Term {
        let prefix = format!("{}.", String::from_utf8_lossy(module.as_string().unwrap_or(b"")));
        let defined = self.definitions.iter().flat_map(|definitions| &definitions.by_path);
        let defined = defined.map(|(path, &var)| (path.as_str(), Term::Var(var)));
        let members: BTreeMap<&str, Term> = builtins()
            .map(|(path, builtin)| (path, builtin_value(builtin.name)))
            .chain(defined)
            .filter_map(|(path, term)| Some((path.strip_prefix(&prefix)?, term)))
            .collect();
        if members.is_empty() {
            return self.complain(format!("the library has no `{prefix}*`"), place);
        }
        let fields = members.into_iter().map(|(name, term)| (name.into(), term)).collect();
        let target = self.register(None, place);
        self.step(Imperative::Table { target, fields, items: Vec::new() }, place);
        target.into()
    }

    /// The two values of `vm.attempt`, if that is the whole list.
    pub(super) fn attempt(&mut self, list: &[Expression]) -> Option<Vec<Term>> {
        let [call] = list else { return None };
        let attempted = self.arguments_of(call, "vm.attempt")?;
        let place = call.place;
        let has_ended_well = self.copy(boolean(true), place);
        let outcome = self.register(None, place);
        let body = self.collect(|lowering| {
            let values: Values = lowering.values(attempted);
            let results = lowering.packed(values, place);
            lowering.assign(outcome, results, place);
        });
        let exception = self.numbers.variable(None);
        let handler = self.collect(|lowering| {
            lowering.assign(has_ended_well, boolean(false), place);
            lowering.assign(outcome, exception.into(), place);
        });
        self.emit(Action::Try { body, exception, handler }, place);
        Some(vec![has_ended_well.into(), outcome.into()])
    }
}
