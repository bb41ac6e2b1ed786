//! INVOCATION: calls of functions, processes, built-in functions and bindings.

use super::constraints::Kind;
use super::variables::Source;
use super::{Callee, Checked, Checker, error_at};
use crate::library::{Builtin, Sort};
use crate::syntax::{Id, Name};
use crate::types::{Head, Numbers, Type};
use crate::wording::counted;

impl<'a> Checker<'a> {
    fn callee(&mut self, id: Id, name: &Name) -> Checked<Callee<'a>> {
        let Some(&callee) = self.declared.callees.get(&*name.text) else {
            let error = error_at(name, format!("unknown function `{}`", name.text));
            if self.locals.has(&name.text) {
                let help =
                    format!("a function in a variable is called by `eval({}, ...)`", name.text);
                return Err(error.help(help));
            }
            return Err(error.suggest(&name.text, self.declared.callees.keys().copied()));
        };
        self.findings.callees.insert(id, callee);
        Ok(callee)
    }

    pub(super) fn reference(&mut self, id: Id, name: &Name) -> Checked<Type> {
        match self.callee(id, name)? {
            Callee::Function(function) => self.instantiate(function, id, name.span),
            _ => Err(error_at(
                name,
                format!("`{}` is not one of the program's functions", name.text),
            )
            .help("write a function that calls it, and refer to that")),
        }
    }

    /// Whether the type of a call's result is declared, and not inferred.
    pub(super) fn has_fixed_result(&self, call: Id) -> bool {
        match self.findings.callees[&call] {
            Callee::Builtin(builtin) => matches!(builtin.result, Sort::Number(_)),
            callee => matches!(callee, Callee::Binding(..)),
        }
    }

    pub(super) fn call(&mut self, id: Id, name: &Name, arguments: &[Id]) -> Checked<Type> {
        let callee = self.callee(id, name)?;
        // The result, and then the parameters.
        let (parts, required) = match callee {
            Callee::Function(function) => {
                let signature = self.instantiate(function, id, name.span)?;
                (self.types.parts(signature), self.program.functions[function].required())
            }
            Callee::Builtin(builtin) => (self.signature(builtin), builtin.parameters.len()),
            Callee::Eval => {
                ((0..=arguments.len().max(1)).map(|_| self.types.unknown()).collect(), 1)
            }
            Callee::Binding(binding, _) => {
                let annotations = [&binding.result].into_iter().chain(&binding.parameters);
                let parts = annotations.map(|each| self.annotated(each)).collect::<Checked<_>>()?;
                (parts, binding.parameters.len())
            }
        };
        // Each argument that is left out takes room in the code.
        self.spend(4 * parts.len(), name.span)?;
        let (result, parameters) = (parts[0], &parts[1..]);
        if !(required..=parameters.len()).contains(&arguments.len()) {
            let wanted = counted(required..=parameters.len(), "argument");
            return Err(error_at(
                name,
                format!("`{}` takes {wanted}, and not {}", name.text, arguments.len()),
            ));
        }
        for (&argument, &parameter) in arguments.iter().zip(parameters) {
            self.expect(argument, parameter)?;
            match callee {
                Callee::Builtin(Builtin { result: Sort::Widest, .. }) => {
                    self.require(Kind::Assignable, vec![parameter, result], name.span)?;
                }
                Callee::Builtin(Builtin { name: "swap", .. }) => {
                    self.assigned(argument, Source::Various)
                }
                Callee::Function(_) | Callee::Eval => self.passed(argument),
                _ => {}
            }
        }
        if let Callee::Eval = callee {
            let types = [parameters[0], result].into_iter().chain(parameters[1..].iter().copied());
            self.require(Kind::Call, types.collect(), self.program.span(id))?;
        }
        Ok(result)
    }

    fn signature(&mut self, builtin: &Builtin) -> Vec<Type> {
        let (key, item) = (self.types.unknown(), self.types.unknown());
        let sorts = [&builtin.result].into_iter().chain(builtin.parameters);
        let types = sorts.map(|sort| match *sort {
            Sort::T => item,
            Sort::K => key,
            Sort::Void => self.simple(Head::Void),
            Sort::Char => self.simple(Head::Char),
            Sort::String => self.types.string(),
            Sort::Number(numbers) => self.types.number(numbers),
            Sort::Widest => self.types.number(Numbers::ALL),
            Sort::List => self.types.list(item),
            Sort::Dictionary => self.types.built(Head::Dictionary, &[key, item]),
        });
        types.collect()
    }
}
