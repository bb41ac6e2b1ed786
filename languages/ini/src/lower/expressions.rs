//! Expressions: for their values, their places, or their truth.

use ozk_kernel::syntax::{Action, Constant, Pattern, Term};
use ozk_source::emit::{Emit, UNIT, arm, atom, boolean, integer, text, tuple_pattern};
use ozk_source::{Span, deeper};

use super::{Lowering, runtime, signed};
use crate::check::{Callee, Meaning};
use crate::syntax::{Id, Name, Node, Operator};

impl<'a> Lowering<'a> {
    pub(super) fn value(&mut self, id: Id) -> Term {
        deeper(|| self.expression(id))
    }

    pub(super) fn values(&mut self, ids: &[Id]) -> Vec<Term> {
        ids.iter().map(|&id| self.value(id)).collect()
    }

    /// Lowers a guard to a boolean. Anything that is defined counts as true, but for `false`.
    pub(super) fn condition(&mut self, id: Id) -> Term {
        use Operator::{Add, Chain, Divide, Multiply, Subtract};
        let value = self.value(id);
        match self.program[id] {
            Node::Binary(Add | Chain | Divide | Multiply | Subtract, ..) => boolean(true),
            Node::Boolean(_)
            | Node::Not(_)
            | Node::Binary(..)
            | Node::MatchConstructor { .. }
            | Node::MatchPattern { .. } => value,
            _ => self.runtime_result("truth", vec![value], self.program.span(id)),
        }
    }

    /// Returns the place of a variable, an entry or a field. Any other value is put in a new place.
    pub(super) fn place(&mut self, id: Id) -> Term {
        let span = self.program.span(id);
        let parts = match (&self.program[id], self.findings.meanings.get(&id)) {
            (_, Some(Meaning::Variable(index))) => return self.places[index].clone(),
            (Node::Variable(name), Some(Meaning::Field(subject))) => {
                vec![self.cell(self.subjects[subject].clone(), span), atom(name)]
            }
            (&Node::Index(holder, key), _) => vec![deeper(|| self.place(holder)), self.value(key)],
            (Node::Field(holder, name), _) => {
                vec![deeper(|| self.place(*holder)), atom(&name.text)]
            }
            _ => {
                let value = self.value(id);
                return self.cell(value, span);
            }
        };
        self.runtime_result("within", parts, span)
    }

    fn places(&mut self, ids: &[Id]) -> Vec<Term> {
        ids.iter().map(|&id| self.place(id)).collect()
    }

    fn assign(&mut self, target: Id, span: Span, value: impl FnOnce(&mut Self) -> Term) -> Term {
        let (setter, place) = match self.plain_cell(target) {
            Some(cell) => (Constant::Builtin("Cell.assign".into()).into(), cell),
            None => (runtime("set"), self.place(target)),
        };
        let value = value(self);
        self.call(setter, vec![place, value.clone()], span);
        value
    }

    fn expression(&mut self, id: Id) -> Term {
        let span = self.program.span(id);
        let (feature, arguments) = match &self.program[id] {
            &Node::Integer(value) if self.findings.longs.contains(&id) => {
                return self.tuple("long", vec![signed(value)], span);
            }
            &Node::Integer(value) => return signed(value),
            Node::Null => return UNIT,
            &Node::Float(value) => return Constant::Float(value).into(),
            &Node::Boolean(value) => return boolean(value),
            Node::Char('\0') => return atom(""),
            Node::Char(value) => return atom(&value.to_string()),
            // A string can be changed, so each evaluation makes a new one.
            Node::String(value) => {
                let content = self.cell(text(value), span);
                return self.tuple("text", vec![content], span);
            }
            Node::Variable(name) => match (self.findings.meanings[&id], self.plain_cell(id)) {
                (_, Some(cell)) => return self.compute("Cell.access", vec![cell], span),
                (Meaning::Variable(_), _) => ("get", vec![self.place(id)]),
                (Meaning::Field(subject), _) => {
                    ("at", vec![self.subjects[&subject].clone(), atom(name)])
                }
                (Meaning::Instances, _) => return self.sets[&**name].clone(),
            },
            &Node::Index(holder, key) => ("at", self.values(&[holder, key])),
            &Node::Slice { list, low, high } => ("slice", self.values(&[list, low, high])),
            Node::Field(holder, name) => ("at", vec![self.value(*holder), atom(&name.text)]),
            Node::List(items) => {
                let items = self.list_in_runs(items, span, |this, run| {
                    let items = this.values(run);
                    this.list(items, span)
                });
                ("listOf", vec![items])
            }
            &Node::Range(low, high) => ("newRange", self.values(&[low, high])),
            Node::Construct(name, fields) => return self.construction(name, fields, span),
            Node::Reference(name) => {
                let Callee::Function(function) = self.findings.callees[&id] else { return UNIT };
                let findings = self.findings;
                let procedure = self.function_value(function, &findings.passed_by_call[&id], span);
                return self.tuple("function", vec![text(&name.text), procedure], span);
            }
            Node::Call(_, arguments) => return self.invocation(id, arguments, span),
            &Node::Assign(target, value) => {
                return self.assign(target, span, |this| this.widened(value));
            }
            &Node::Step(target, amount) => ("step", vec![self.place(target), signed(amount)]),
            &Node::Negate(operand) => ("negate", vec![self.value(operand)]),
            &Node::Not(operand) => {
                let truth = self.condition(operand);
                return self.compute("Bool.not", vec![truth], span);
            }
            &Node::Binary(operator, left, right) => {
                return self.binary(id, operator, [left, right], span);
            }
            Node::MatchConstructor { subject, constructor, tests } => {
                return self.constructor_match(id, *subject, constructor, tests);
            }
            Node::MatchPattern { subject, pattern, groups } => {
                return self.pattern_match([*subject, *pattern], groups, span);
            }
            // The parser makes these only as statements.
            Node::Case(_) | Node::Return(_) => return UNIT,
        };
        self.runtime_result(feature, arguments, span)
    }

    fn binary(&mut self, id: Id, operator: Operator, [left, right]: [Id; 2], span: Span) -> Term {
        let has_null = [left, right].iter().any(|&id| matches!(self.program[id], Node::Null));
        let feature = match operator {
            Operator::Equal | Operator::Differ if has_null => {
                let operands = self.values(&[left, right]);
                let test = if operator == Operator::Equal { "Value.==" } else { "Value.\\=" };
                return self.compute(test, operands, span);
            }
            Operator::And | Operator::Or => {
                let (first, undecided) = (self.condition(left), boolean(operator == Operator::And));
                return self.replacing(first, undecided, span, |this| this.condition(right));
            }
            Operator::Equal => "equal",
            Operator::Differ => "differ",
            Operator::Less | Operator::Greater => "less",
            Operator::AtMost | Operator::AtLeast => "atMost",
            Operator::Chain => "chain",
            Operator::Add if self.findings.joins.contains(&id) => "join",
            Operator::Add => "add",
            Operator::Subtract => "subtract",
            Operator::Multiply => "multiply",
            Operator::Divide => "divide",
        };
        let mut operands = self.values(&[left, right]);
        if matches!(operator, Operator::Greater | Operator::AtLeast) {
            operands.reverse();
        }
        self.runtime_result(feature, operands, span)
    }

    fn construction(&mut self, name: &'a Name, fields: &[(Name, Id)], span: Span) -> Term {
        let order = self.list(fields.iter().map(|field| atom(&field.0.text)).collect(), span);
        let given =
            fields.iter().map(|(field, value)| (atom(&field.text), self.value(*value))).collect();
        let given = self.record("fields", given, span);
        let instance =
            self.runtime_result("newInstance", vec![atom(&name.text), order, given], span);
        let mut holders = vec![&*name.text, self.owners[&*name.text]];
        holders.dedup();
        for holder in holders {
            if let Some(set) = self.sets.get(holder) {
                self.call(runtime("enrol"), vec![set.clone(), instance.clone()], span);
            }
        }
        instance
    }

    fn invocation(&mut self, id: Id, arguments: &[Id], span: Span) -> Term {
        match self.findings.callees[&id] {
            Callee::Function(function) => {
                let mut places = self.places(arguments);
                places.resize(self.program.functions[function].parameters.len(), atom("omitted"));
                let findings = self.findings;
                let converters = self.converters_for(&findings.passed_by_call[&id], span);
                let arguments = converters.into_iter().chain(places).collect();
                self.result_of(self.functions[function], arguments, span)
            }
            Callee::Builtin(builtin) => {
                let given = if builtin.takes_places() {
                    self.places(arguments)
                } else {
                    self.values(arguments)
                };
                self.runtime_result(&format!("functions.{}", builtin.name), given, span)
            }
            Callee::Eval => {
                let (function, places) = (self.value(arguments[0]), self.places(&arguments[1..]));
                let places = self.list(places, span);
                self.runtime_result("evaluate", vec![function, places], span)
            }
            Callee::Binding(binding, link) => self.call_binding(binding, link, arguments, span),
        }
    }

    fn constructor_match(&mut self, id: Id, subject: Id, constructor: &Name, tests: &[Id]) -> Term {
        let (span, subject) = (self.program.span(id), self.value(subject));
        self.subjects.insert(id, subject.clone());
        let result = self.temporary(span);
        let tested = self.block_giving(result, span, |this| {
            tests.iter().fold(boolean(true), |so_far, &test| {
                this.if_else(so_far, boolean(false), span, |this| this.condition(test))
            })
        });
        let parts = vec![Pattern::Equal(atom(&constructor.text)), Pattern::Any, Pattern::Any];
        let arms = vec![arm(tuple_pattern("instance", parts), tested)];
        let otherwise = self.block_giving(result, span, |_| boolean(false));
        self.emit(Action::Case { subject, arms, otherwise }, span);
        result.into()
    }

    fn pattern_match(&mut self, inputs: [Id; 2], groups: &[Id], span: Span) -> Term {
        let mut arguments = self.values(&inputs);
        arguments.push(integer(groups.len()));
        let mut found = self.runtime_result("groups", arguments, span);
        let matches = self.runtime_result("truth", vec![found.clone()], span);
        self.if_else(matches, boolean(false), span, |this| {
            for &group in groups {
                this.assign(group, span, |this| this.pop(&mut found, span));
            }
            boolean(true)
        })
    }
}
