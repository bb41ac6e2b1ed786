//! One thread's attempt at its next statement: what every rule may read, do and answer.

use super::code::Pc;
use super::gates::Offer;
use super::store::Slot;
use super::structure::{Frame, Structure};
use super::value::{Id, Name, Simple, Sort, Value};
use super::{Model, Rule};
use ozk_kernel::syntax::{Constant, Term, Var};

/// Why a statement does not simply reduce.
#[derive(Debug)]
pub enum Halt {
    /// For a variable.
    Waits,
    /// For a partner at a gate.
    Offers(Vec<Offer>),
    Raises(Rule, Value),
    /// The model has no rule for this, or the specification leaves it open.
    Unsettled(String),
}

pub type Reduced = Result<Rule, Halt>;

pub struct Step<'a> {
    pub model: &'a Model<'a>,
    pub now: &'a mut Structure,
    pub kell: Id,
    /// The statement's environment, which its rule may extend.
    pub environment: Vec<(Var, Value)>,
    /// What the thread runs before the rest of the statement's block. The last goes first.
    pub entered: Vec<Frame>,
    pub printed: Option<String>,
}

pub fn unsettled(what: impl Into<String>) -> Halt {
    Halt::Unsettled(what.into())
}

/// `error(kernel(Why Details...) debug:unit)`
fn kernel_error(rule: Rule, why: &str, details: &[Value]) -> Halt {
    let cause = Value::tuple("kernel", [Value::atom(why)].into_iter().chain(details.to_vec()));
    let fields = [(Simple::Int(1), cause), (Simple::atom("debug"), Value::UNIT)];
    Halt::Raises(rule, Value::record(Simple::atom("error"), fields))
}

pub fn no_access(operation: &str, target: &Value) -> Halt {
    kernel_error(Rule::NoAccess, "access", &[Value::atom(operation), target.clone()])
}

pub fn ill_typed(culprit: &Value) -> Halt {
    kernel_error(Rule::IllTyped, "type", std::slice::from_ref(culprit))
}

pub fn evaluate(term: &Term, environment: &[(Var, Value)]) -> Result<Value, Halt> {
    Ok(Value::Simple(match term {
        Term::Var(identifier) => {
            let entry = environment.iter().find(|(own, _)| own == identifier);
            return Ok(entry.expect("an environment has every free identifier").1.clone());
        }
        Term::Constant(Constant::Literal(literal)) => Simple::of_literal(literal),
        Term::Constant(Constant::Int(int)) => {
            Simple::Int(int.try_into().map_err(|_| unsettled("a big integer"))?)
        }
        Term::Constant(Constant::Builtin(name) | Constant::Global(name)) => {
            Simple::Library(name.as_str().into())
        }
        Term::Constant(_) => return Err(unsettled("floats and strings")),
    }))
}

/// `σ ∧ x = y`, or the exception of a clash.
pub fn tell(now: &mut Structure, left: &Value, right: &Value) -> Result<(), Halt> {
    if now.store.unify(left, right)? {
        return Ok(());
    }
    let debug = (Simple::atom("debug"), Value::UNIT);
    Err(Halt::Raises(Rule::Failure, Value::record(Simple::atom("failure"), [debug])))
}

impl Step<'_> {
    pub fn value(&self, term: &Term) -> Result<Value, Halt> {
        evaluate(term, &self.environment)
    }

    pub fn ask(&self, value: &Value) -> Result<Value, Halt> {
        self.now.store.ask(value)
    }

    pub fn ask_name(&self, value: &Value, sort: Sort) -> Result<Name, Halt> {
        self.ask(value)?.as_name().filter(|name| name.sort == sort).ok_or_else(|| ill_typed(value))
    }

    pub fn ask_int(&self, value: &Value) -> Result<i64, Halt> {
        match self.ask(value)? {
            Value::Simple(Simple::Int(int)) => Ok(int),
            _ => Err(ill_typed(value)),
        }
    }

    /// The name of one of the caller's own children, live or not.
    pub fn ask_child(&self, operation: &str, target: &Value) -> Result<Name, Halt> {
        let members = &self.now.kells[&self.kell].members;
        let name = self.ask(target)?.as_name();
        name.filter(|name| name.sort == Sort::Kell && members.contains_key(name))
            .ok_or_else(|| no_access(operation, target))
    }

    /// The paper's `strict`, but for the variable `except`. Waits for what is unbound, and
    /// raises at state.
    pub fn ask_strict(&self, action: &str, value: &Value, except: Option<Id>) -> Result<(), Halt> {
        let store = &self.now.store;
        let loose = store.loose_ends(value).into_iter().filter(|&id| Some(id) != except);
        let (cells, unbound): (Vec<Id>, Vec<Id>) =
            loose.partition(|id| matches!(store.slots[id], Slot::Content(_)));
        match (cells.is_empty(), unbound.is_empty()) {
            _ if !self.model.conditions.strict => Ok(()),
            (true, true) => Ok(()),
            (true, false) => Err(Halt::Waits),
            (false, true) => {
                let details = [Value::atom(action), value.clone()];
                Err(kernel_error(Rule::NotStrict, "notStrict", &details))
            }
            (false, false) => Err(unsettled("whether state or an unbound variable is met first")),
        }
    }

    /// Ends a rule by telling its result.
    pub fn answer(&mut self, rule: Rule, target: &Value, result: impl Into<Value>) -> Reduced {
        tell(self.now, target, &result.into()).map(|()| rule)
    }

    pub fn enter(&mut self, block: Pc) {
        self.entered.push(self.model.frame(block, &self.environment));
    }
}
