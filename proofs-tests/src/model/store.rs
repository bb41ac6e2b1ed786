//! The paper's σ: one store for all kells. Nothing here keeps them apart; Proposition 1 says
//! that the rules do.

use super::step::{Halt, unsettled};
use super::value::{Id, Value};
use foldhash::HashSet;
use imbl::OrdMap;

#[derive(Debug, Clone)]
pub enum Slot {
    /// `x = ⊥`
    Unbound,
    /// `x = ⊥ ∧ read(x)`
    ReadOnly,
    Bound(Value),
    /// What a cell holds.
    Content(Value),
}

#[derive(Debug, Clone, Default)]
pub struct Store {
    pub slots: OrdMap<Id, Slot>,
}

impl Store {
    pub fn set(&mut self, id: Id, slot: Slot) {
        self.slots.insert(id, slot);
    }

    /// Follows bindings, to a value or an unbound variable.
    pub fn resolve<'a>(&'a self, mut value: &'a Value) -> &'a Value {
        while let Value::Variable(id) = value
            && let Slot::Bound(next) = &self.slots[id]
        {
            value = next;
        }
        value
    }

    /// The value, once it is determined.
    pub fn ask(&self, value: &Value) -> Result<Value, Halt> {
        match self.resolve(value) {
            Value::Variable(_) => Err(Halt::Waits),
            determined => Ok(determined.clone()),
        }
    }

    /// The variable, if the value is one that a tell may bind.
    pub fn bindable(&self, value: &Value) -> Option<Id> {
        match self.resolve(value) {
            Value::Variable(id) if matches!(self.slots[id], Slot::Unbound) => Some(*id),
            _ => None,
        }
    }

    /// Unification of rational trees. False if they clash.
    pub fn unify(&mut self, left: &Value, right: &Value) -> Result<bool, Halt> {
        let (mut pairs, mut assumed) = (vec![(left.clone(), right.clone())], Vec::new());
        while let Some((left, right)) = pairs.pop() {
            let (left, right) = (self.resolve(&left).clone(), self.resolve(&right).clone());
            match (&left, &right) {
                (Value::Variable(a), Value::Variable(b)) if a == b => {}
                _ if let Some(id) = self.bindable(&left) => self.set(id, Slot::Bound(right)),
                _ if let Some(id) = self.bindable(&right) => self.set(id, Slot::Bound(left)),
                (Value::Variable(_), _) | (_, Value::Variable(_)) => return Err(Halt::Waits),
                (Value::Record(a), Value::Record(b)) if a.has_shape_of(b) => {
                    let pair = (std::rc::Rc::as_ptr(a), std::rc::Rc::as_ptr(b));
                    if !assumed.contains(&pair) {
                        assumed.push(pair);
                        let fields: Vec<_> = a.values().cloned().zip(b.values().cloned()).collect();
                        pairs.extend(fields.into_iter().rev());
                    }
                }
                (Value::Simple(a), Value::Simple(b)) if a == b => {}
                (Value::Cell(a), Value::Cell(b)) if a == b => {}
                (Value::Procedure(a), Value::Procedure(b)) if a.name == b.name => {}
                (Value::Packed(_), Value::Packed(_)) => {
                    return Err(unsettled("the equality of packed values"));
                }
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    /// `==`: true if unifying would bind nothing, and false if it would fail.
    pub fn entails_equal(&self, left: &Value, right: &Value) -> Result<bool, Halt> {
        let mut trial = self.clone();
        match trial.unify(left, right)? {
            true if !trial.slots.ptr_eq(&self.slots) => Err(Halt::Waits),
            verdict => Ok(verdict),
        }
    }

    /// The paper's `v(T, σ)`: the slots that the roots reach. `visit` sees every value on the
    /// way. A packed value has a store of its own, and is not entered.
    pub fn reach<'a>(
        &'a self,
        roots: impl IntoIterator<Item = &'a Value>,
        mut visit: impl FnMut(&'a Value),
    ) -> HashSet<Id> {
        let mut reached = HashSet::default();
        let mut pending: Vec<&Value> = roots.into_iter().collect();
        while let Some(value) = pending.pop() {
            visit(value);
            match value {
                Value::Variable(id) | Value::Cell(id) => {
                    if reached.insert(*id)
                        && let Slot::Bound(inner) | Slot::Content(inner) = &self.slots[id]
                    {
                        pending.push(inner);
                    }
                }
                Value::Record(record) => pending.extend(record.values()),
                Value::Procedure(closure) => {
                    pending.extend(closure.environment.iter().map(|(_, value)| value));
                }
                Value::Simple(_) | Value::Packed(_) => {}
            }
        }
        reached
    }

    /// The part of the store that the roots reach.
    pub fn restricted_to<'a>(&'a self, roots: impl IntoIterator<Item = &'a Value>) -> Store {
        let reached = self.reach(roots, |_| {});
        Store { slots: reached.into_iter().map(|id| (id, self.slots[&id].clone())).collect() }
    }

    /// The unbound variables and the cells that the value reaches: none, if it is strict.
    pub fn loose_ends(&self, value: &Value) -> Vec<Id> {
        let reached = self.reach([value], |_| {});
        reached.into_iter().filter(|id| !matches!(self.slots[id], Slot::Bound(_))).collect()
    }

    /// The value with `unit` for each part that is not strict, so that it may leave its kell.
    pub fn strict_part(&self, value: &Value, depth: usize) -> Result<Value, Halt> {
        match self.resolve(value) {
            strict if self.loose_ends(strict).is_empty() => Ok(strict.clone()),
            Value::Record(record) => {
                let depth = depth.checked_sub(1).ok_or_else(|| unsettled("a cyclic exception"))?;
                let parts = record.values().map(|part| self.strict_part(part, depth));
                let parts = parts.collect::<Result<Vec<_>, _>>()?;
                Ok(Value::record(record.label.clone(), record.features().cloned().zip(parts)))
            }
            _ => Ok(Value::UNIT),
        }
    }
}
