//! The statements of the Oz core.

use super::code::Pc;
use super::step::{Halt, Reduced, Step, ill_typed, unsettled};
use super::store::Slot;
use super::structure::{Frame, Structure, Thread};
use super::value::{Closure, Id, Simple, Sort, Value};
use super::{Model, Rule, library};
use ozk_kernel::syntax::{Action, Arm, Feature, Literal, Pattern, Term, Var};
use std::rc::Rc;

pub fn statement(step: &mut Step, pc: Pc) -> Reduced {
    let node = step.model.code.at(pc);
    match node.action {
        Action::Local(identifiers) => var(step, identifiers),
        Action::Unify(left, right) => bind(step, left, step.value(right)?),
        Action::Record { target, label, fields } => {
            bind(step, &Term::Var(*target), record(step, label, fields)?)
        }
        Action::Procedure { target, .. } => procedure(step, *target, pc),
        Action::Call { callee, arguments } => call(step, callee, arguments),
        Action::If { condition, .. } => branch(step, condition, &node.blocks),
        Action::Case { subject, arms, .. } => case(step, subject, arms, &node.blocks),
        Action::Try { .. } => attempt(step, pc),
        Action::Raise { exception, .. } => raise(step, exception),
        Action::Imperative(_) => unreachable!("the paper's language has no such statement"),
    }
}

fn var(step: &mut Step, identifiers: &[Var]) -> Reduced {
    for &identifier in identifiers {
        let variable = Value::Variable(step.now.fresh_slot(Slot::Unbound));
        step.environment.push((identifier, variable));
    }
    Ok(Rule::Var)
}

fn bind(step: &mut Step, target: &Term, value: Value) -> Reduced {
    step.answer(Rule::Bind, &step.value(target)?, value)
}

fn feature(feature: &Feature) -> Result<Simple, Halt> {
    Simple::of_feature(feature).ok_or_else(|| unsettled("a big integer"))
}

fn record(step: &Step, label: &Literal, fields: &[(Feature, Term)]) -> Result<Value, Halt> {
    let fields = fields.iter().map(|(own, term)| Ok((feature(own)?, step.value(term)?)));
    Ok(Value::record(Simple::of_literal(label), fields.collect::<Result<Vec<_>, Halt>>()?))
}

fn procedure(step: &mut Step, target: Var, definition: Pc) -> Reduced {
    let body = step.model.code.at(definition).blocks[0];
    let environment = step.model.restrict(&step.environment, body);
    let closure = Closure { name: step.now.fresh_name(Sort::Procedure), definition, environment };
    step.answer(Rule::Proc, &step.value(&Term::Var(target))?, Value::Procedure(Rc::new(closure)))
}

fn call(step: &mut Step, callee: &Term, arguments: &[Term]) -> Reduced {
    let callee = step.ask(&step.value(callee)?)?;
    let arguments = arguments.iter().map(|term| step.value(term)).collect::<Result<Vec<_>, _>>()?;
    if let Value::Simple(Simple::Library(name)) = &callee {
        return (library::find(name, arguments.len())?.rule)(step, &arguments);
    }
    let body = body_of(step, &callee, arguments)?;
    step.entered.push(body);
    Ok(Rule::Call)
}

pub fn parameters<'m>(model: &'m Model, closure: &Closure) -> &'m [Var] {
    match model.code.at(closure.definition).action {
        Action::Procedure { definition, .. } => &definition.parameters,
        _ => unreachable!("a closure is made by a `proc` statement"),
    }
}

/// A procedure's body, with the arguments substituted for its parameters.
pub fn body_of(step: &Step, procedure: &Value, arguments: Vec<Value>) -> Result<Frame, Halt> {
    let Value::Procedure(closure) = step.ask(procedure)? else {
        return Err(unsettled("the exception for calling what is not a procedure"));
    };
    let parameters = parameters(step.model, &closure);
    if parameters.len() != arguments.len() {
        return Err(unsettled("the exception for a wrong number of arguments"));
    }
    let mut environment = closure.environment.to_vec();
    environment.extend(parameters.iter().copied().zip(arguments));
    Ok(step.model.frame(step.model.code.at(closure.definition).blocks[0], &environment))
}

fn branch(step: &mut Step, condition: &Term, blocks: &[Pc]) -> Reduced {
    match step.ask(&step.value(condition)?)? {
        Value::Simple(Simple::Bool(holds)) => step.enter(blocks[usize::from(!holds)]),
        other => return Err(ill_typed(&other)),
    }
    Ok(Rule::If)
}

fn case(step: &mut Step, subject: &Term, arms: &[Arm], blocks: &[Pc]) -> Reduced {
    let subject = step.value(subject)?;
    let mut chosen = arms.len();
    for (index, arm) in arms.iter().enumerate() {
        if arm.guard.is_some() {
            return Err(unsettled("a guard"));
        }
        if matches(step, &arm.pattern, &subject)? {
            chosen = index;
            break;
        }
    }
    step.enter(blocks[chosen]);
    Ok(Rule::Case)
}

/// Matches from left to right, and adds the pattern's identifiers to the environment.
fn matches(step: &mut Step, pattern: &Pattern, value: &Value) -> Result<bool, Halt> {
    let parts: Vec<(&Pattern, Value)> = match pattern {
        Pattern::Any => Vec::new(),
        Pattern::Bind(identifier) => {
            step.environment.push((*identifier, value.clone()));
            Vec::new()
        }
        Pattern::Equal(Term::Var(_)) => return Err(unsettled("a variable as a pattern")),
        Pattern::Equal(constant) => {
            return step.now.store.entails_equal(value, &step.value(constant)?);
        }
        Pattern::All(patterns) => patterns.iter().map(|each| (each, value.clone())).collect(),
        Pattern::List { items, tail } => return matches_list(step, items, tail, value),
        Pattern::Record { label, fields, open } => {
            let label = Simple::of_literal(label);
            let record = match step.ask(value)? {
                Value::Record(record) if record.label == label => record,
                Value::Simple(simple) => return Ok(simple == label && fields.is_empty()),
                _ => return Ok(false),
            };
            let mut parts = Vec::new();
            for (own, pattern) in fields {
                parts.extend(record.field(&feature(own)?).map(|part| (pattern, part.clone())));
            }
            if parts.len() < fields.len() || (!open && parts.len() < record.fields.len()) {
                return Ok(false);
            }
            parts
        }
    };
    parts
        .into_iter()
        .try_fold(true, |so_far, (pattern, part)| Ok(so_far && matches(step, pattern, &part)?))
}

fn matches_list(
    step: &mut Step,
    items: &[Pattern],
    tail: &Pattern,
    list: &Value,
) -> Result<bool, Halt> {
    let Some((first, rest)) = items.split_first() else { return matches(step, tail, list) };
    match step.ask(list)?.as_tuple() {
        Some(("|", pair)) if pair.len() == 2 => {
            Ok(matches(step, first, pair[0])? && matches_list(step, rest, tail, pair[1])?)
        }
        _ => Ok(false),
    }
}

fn attempt(step: &mut Step, pc: Pc) -> Reduced {
    let blocks = &step.model.code.at(pc).blocks;
    let environment = step.model.restrict(&step.environment, blocks[1]);
    step.entered.push(Frame { pc, environment, catches: true });
    step.enter(blocks[0]);
    Ok(Rule::Try)
}

pub fn end_try(now: &mut Structure, thread: Id) -> Rule {
    now.thread_mut(thread).stack.pop();
    Rule::EndTry
}

fn raise(step: &Step, exception: &Term) -> Reduced {
    Err(Halt::Raises(Rule::Raise, step.ask(&step.value(exception)?)?))
}

/// Drops statements up to the nearest handler, and enters it.
pub fn unwind(model: &Model, thread: &mut Thread, raised: Value) {
    while let Some(frame) = thread.stack.pop() {
        let node = model.code.at(frame.pc);
        if let (true, Action::Try { exception, .. }) = (frame.catches, node.action) {
            let mut environment = frame.environment.to_vec();
            environment.push((*exception, raised));
            return thread.push(model.frame(node.blocks[1], &environment));
        }
    }
    thread.uncaught = Some(raised);
}
