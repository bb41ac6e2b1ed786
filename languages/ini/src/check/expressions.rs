//! The typing rules of section 4.3 of the manual, under their names there.

use ozk_source::deeper;

use super::constraints::Kind;
use super::declarations::Distinct;
use super::variables::Source;
use super::widening::Assignment;
use super::{Checked, Checker, Meaning};
use crate::syntax::{Id, Name, Node, Operator};
use crate::types::{Head, Numbers, Shape, Type};

impl<'a> Checker<'a> {
    pub(super) fn infer(&mut self, id: Id) -> Checked<Type> {
        deeper(|| self.node(id))
    }

    pub(super) fn expect(&mut self, id: Id, expected: Type) -> Checked<()> {
        let found = self.infer(id)?;
        self.unify(expected, found, self.program.span(id))
    }

    fn expect_number(&mut self, id: Id, allowed: Numbers) -> Checked<Type> {
        let number = self.types.number(allowed);
        self.expect(id, number).map(|()| number)
    }

    fn node(&mut self, id: Id) -> Checked<Type> {
        let span = self.program.span(id);
        Ok(match &self.program[id] {
            &Node::Integer(value) => {
                let found = self.types.number(Numbers::holding(value));
                self.number_uses.literals.push((id, found));
                found
            }
            Node::Float(_) => self.types.number(Numbers::FRACTIONAL),
            Node::Boolean(_) => self.simple(Head::Boolean),
            Node::Char(_) => self.simple(Head::Char),
            Node::String(_) => self.types.string(),
            // NULL: nor is anything known of a variable until it is used.
            Node::Null => self.types.unknown(),
            Node::Variable(_) => self.variable(id),
            // DICTACCESS
            &Node::Index(holder, key) => {
                let parts = [self.types.unknown(), self.types.unknown()];
                let dictionary = self.types.built(Head::Dictionary, &parts);
                self.expect(holder, dictionary)?;
                self.expect(key, parts[0]).map(|()| parts[1])?
            }
            &Node::Slice { list, low, high } => {
                let item = self.types.unknown();
                let found = self.types.list(item);
                self.expect(list, found)?;
                self.bounds(low, high).map(|_| found)?
            }
            Node::Field(instance, name) => self.field_access(*instance, name)?,
            // `[]` starts a dictionary as well as a list.
            Node::List(items) if items.is_empty() => {
                let parts = [self.types.unknown(), self.types.unknown()];
                self.types.built(Head::Dictionary, &parts)
            }
            // LISTDEF
            Node::List(items) => {
                let item = self.types.unknown();
                items.iter().try_for_each(|&each| self.expect(each, item))?;
                self.types.list(item)
            }
            // INTSET
            &Node::Range(low, high) => {
                let member = self.bounds(low, high)?;
                self.types.built(Head::Set, &[member])
            }
            Node::Construct(name, fields) => self.construction(name, fields)?,
            Node::Reference(name) => self.reference(id, name)?,
            Node::Call(name, arguments) => self.call(id, name, arguments)?,
            &Node::Assign(place, value) => self.assignment(place, value)?,
            // POSTOP and UMINUS
            &Node::Step(operand, _) | &Node::Negate(operand) => {
                self.expect_number(operand, Numbers::ALL)?
            }
            // NOT
            &Node::Not(operand) => {
                self.check_without_narrowing(operand).map(|()| self.simple(Head::Boolean))?
            }
            &Node::Binary(operator, left, right) => self.binary(id, operator, left, right)?,
            Node::MatchConstructor { subject, constructor, tests } => {
                self.constructor_match(id, *subject, constructor, tests)?;
                self.simple(Head::Boolean)
            }
            // MATCH1
            Node::MatchPattern { subject, pattern, groups } => {
                let string = self.types.string();
                for &each in [subject, pattern].into_iter().chain(groups) {
                    self.expect(each, string)?;
                }
                self.simple(Head::Boolean)
            }
            Node::Case(clauses) => {
                clauses.iter().try_for_each(|clause| self.clause(clause))?;
                self.simple(Head::Void)
            }
            // RETURN and RETURNEXPR
            Node::Return(value) => {
                let void = self.simple(Head::Void);
                let result = self.locals.result.unwrap_or(void);
                self.locals.returns = true;
                match *value {
                    Some(value) => self.expect(value, result)?,
                    None => self.unify(result, void, span)?,
                }
                void
            }
        })
    }

    fn bounds(&mut self, low: Id, high: Id) -> Checked<Type> {
        self.expect_number(low, Numbers::INT)?;
        self.expect_number(high, Numbers::INT)
    }

    /// Checks a condition that need not hold for what follows it.
    fn check_without_narrowing(&mut self, id: Id) -> Checked<()> {
        let mark = self.narrowed.mark();
        self.infer(id)?;
        self.narrowed.leave(mark);
        Ok(())
    }

    fn binary(&mut self, id: Id, operator: Operator, left: Id, right: Id) -> Checked<Type> {
        match operator {
            // LCOMP
            Operator::And => {
                self.infer(left)?;
                self.infer(right)?;
            }
            Operator::Or => {
                self.check_without_narrowing(left)?;
                self.check_without_narrowing(right)?;
            }
            Operator::Add => {
                let types = vec![self.infer(left)?, self.infer(right)?, self.types.unknown()];
                let result = types[2];
                return self.require(Kind::Plus(id), types, self.program.span(id)).map(|()| result);
            }
            // MULTMINUS and DIV
            Operator::Subtract | Operator::Multiply | Operator::Divide => {
                let number = self.expect_number(left, Numbers::ALL)?;
                self.expect(right, number)?;
                let is_division = operator == Operator::Divide;
                return Ok(if is_division { self.types.number(Numbers::FLOAT) } else { number });
            }
            Operator::Chain => {
                let parts = [self.types.unknown(), self.types.unknown()];
                let both = self.types.built(Head::Dictionary, &parts);
                self.expect(left, both)?;
                self.expect(right, both)?;
                return Ok(both);
            }
            // COMP
            _ => {
                let found = self.infer(left)?;
                self.expect(right, found)?;
            }
        }
        Ok(self.simple(Head::Boolean))
    }

    fn assignment(&mut self, place: Id, value: Id) -> Checked<Type> {
        let target = self.infer(place)?;
        let found = self.infer(value)?;
        let (name, span) = (self.name_of(place), self.program.span(value));
        let is_resolved = match &self.program[value] {
            Node::Integer(_) | Node::Float(_) => {
                // A variable takes the literal's usual type, and an entry or a field may ask for another.
                if self.program.variable(place).is_some()
                    && let Shape::Number(numbers) = *self.types.shape(found)
                {
                    self.types.restrict(found, numbers.usual());
                }
                true
            }
            Node::Binary(Operator::Divide, ..) => true,
            Node::Call(..) => self.has_fixed_result(value),
            _ => false,
        };
        let assignment = Assignment { value, value_type: found, place_type: target };
        if is_resolved {
            // ASSIGNDEF
            self.unify(target, found, span)?;
            self.number_uses.assignments.push(assignment);
        } else if self.holds_any_dictionary(name, found) {
            let parts = [self.types.unknown(), self.types.unknown()];
            let any = self.types.built(Head::Dictionary, &parts);
            self.unify(target, any, span)?;
        } else {
            self.require(Kind::Assignable, vec![found, target], span)?;
            self.number_uses.assignments.push(assignment);
        }
        let source = match &self.program[value] {
            Node::Construct(name, _) => Source::Constructor(&name.text),
            _ => Source::Various,
        };
        self.assigned(place, source);
        Ok(target)
    }

    /// FIELDACCESS. Where the constructor is known, the field must be its own.
    fn field_access(&mut self, instance: Id, name: &'a Name) -> Checked<Type> {
        let found = self.infer(instance)?;
        if let Some(&Some(constructor)) =
            self.path(instance).and_then(|path| self.narrowed.get(path))
        {
            return self.field_of(constructor, name);
        }
        let result = self.types.unknown();
        if let Some(variable) = self.program.variable(instance)
            && self.locals.inner.get(variable).is_none()
        {
            self.locals.field_accesses.push((variable, name, result));
        }
        self.require(Kind::Field(name), vec![found, result], name.span).map(|()| result)
    }

    /// CONSTRUCTOR
    fn construction(&mut self, name: &'a Name, fields: &'a [(Name, Id)]) -> Checked<Type> {
        let (_, owner) = self.declared.constructor(name)?;
        let mut names = Distinct::default();
        for (field, value) in fields {
            names.add(field)?;
            let expected = self.field_of(&name.text, field)?;
            self.expect(*value, expected)?;
        }
        Ok(self.simple(Head::Named(owner)))
    }

    /// MATCH2. It asks nothing of the subject: what is not an instance does not match.
    fn constructor_match(
        &mut self,
        id: Id,
        subject: Id,
        name: &'a Name,
        tests: &[Id],
    ) -> Checked<()> {
        let tested = self.infer(subject)?;
        let (constructor, owner) = self.declared.constructor(name)?;
        self.require(Kind::Tested(owner), vec![tested], name.span)?;
        let outer_locals = self.locals.inner.mark();
        let outer_narrowed = self.narrowed.mark();
        for (field, annotation) in constructor.fields.iter().filter(|_| !tests.is_empty()) {
            let found = self.annotated(annotation)?;
            self.locals.inner.bind(&field.text, (Meaning::Field(id), found));
            self.narrowed.bind(&field.text, None);
        }
        let outer = self.locals.matching.replace(&name.text);
        for &test in tests {
            self.infer(test)?;
        }
        self.locals.matching = outer;
        self.locals.inner.leave(outer_locals);
        self.narrowed.leave(outer_narrowed);
        if let Some(path) = self.path(subject) {
            self.narrowed.bind(path, Some(&name.text));
        }
        Ok(())
    }
}
