//! Unification and `==`, on values that may be cyclic or heavily shared.

use crate::prices;
use crate::{HashMap, Kind, Store, Value};
use smallvec::SmallVec;

/// Pairs of records compared without remembering them, and then with, by turns (Adams and
/// Dybvig's interleaving). Trees pay little for the memory, and graphs still take linear time.
const UNCHECKED_PAIRS: i32 = 400;
const CHECKED_PAIRS: i32 = 40;
/// A pair of larger objects is always remembered, or their size would multiply the unchecked work.
const SMALL_WORDS: usize = 17;
/// What a remembered pair takes while the table moves to one of twice the size.
const BYTES_TO_REMEMBER: usize = 58;

#[derive(Debug, Clone, Copy)]
pub enum UnifyError {
    /// These two parts differ. Bindings made on the way stay, as in Oz.
    Clash(Value, Value),
    /// One of these is a read-only variable: wait for either, and try again.
    ReadOnly(Value, Value),
    /// A failed value was met, with this exception.
    Failed(Value),
    /// The walk would take more than [`Store::scratch_limit`].
    TooLarge,
}

#[derive(Debug, Clone)]
pub enum Entailment {
    Equal,
    Different,
    /// Binding any of these variables may decide it.
    Undecided(SmallVec<[Value; 2]>),
    Failed(Value),
    /// The walk would take more than [`Store::scratch_limit`].
    TooLarge,
}

/// Walks two values in step, and yields the pairs of parts that it cannot see to be the same.
#[derive(Default)]
struct Pairs {
    pending: SmallVec<[(Value, Value); 8]>,
    /// Union-find over the objects already taken as equal.
    classes: Option<HashMap<Value, Value>>,
    credit: i32,
    work: u64,
    most_bytes: usize,
    /// The walk was given up, because it would take more than `most_bytes`.
    gave_up: bool,
}

impl Pairs {
    fn new(a: Value, b: Value, most_bytes: usize) -> Pairs {
        let mut pairs = Pairs { credit: UNCHECKED_PAIRS, most_bytes, ..Pairs::default() };
        pairs.pending.push((a, b));
        pairs
    }

    /// The next resolved pair in which one is a variable, or which differ at the top.
    fn next(&mut self) -> Option<(Value, Value)> {
        while let Some((a, b)) = self.pending.pop() {
            let (a, b) = (a.resolve(), b.resolve());
            self.work += prices::PAIR_VISITED;
            if a == b {
                continue;
            }
            let first_part = match a.kind() {
                Kind::Cons if b.is_cons() => 0,
                Kind::BitString if b.is(Kind::BitString) => 0,
                Kind::Tuple
                    if b.is_tuple_of(a.slot_count() - 1)
                        && self.same_leaf(a.slot(0), b.slot(0)) =>
                {
                    1
                }
                Kind::Record if b.is_shaped_record() && self.same_shape(a.slot(0), b.slot(0)) => 1,
                Kind::Var | Kind::Cons | Kind::Tuple | Kind::Record => return Some((a, b)),
                _ if self.same_leaf(a, b) => continue,
                _ => return Some((a, b)),
            };
            if !self.already_assumed(a, b) && !self.gave_up {
                self.pending.extend(a.slots().zip(b.slots()).skip(first_part).rev());
            }
        }
        None
    }

    #[inline]
    fn same_leaf(&mut self, a: Value, b: Value) -> bool {
        a == b
            || self.compare_once(a, b, |pairs| {
                pairs.work += prices::LEAF_WORDS_COMPARED.of(a.words().min(b.words()));
                a.same_leaf(b)
            })
    }

    #[inline]
    fn same_shape(&mut self, a: Value, b: Value) -> bool {
        a == b
            || self.compare_once(a, b, |pairs| {
                pairs.work += prices::FEATURES_COMPARED.of(a.slot_count().min(b.slot_count()));
                a.slot_count() == b.slot_count()
                    && a.slots().zip(b.slots()).all(|(a, b)| pairs.same_leaf(a, b))
            })
    }

    /// Many records may share one long atom, text or shape, which must not be compared for each.
    fn compare_once(
        &mut self,
        a: Value,
        b: Value,
        compare: impl FnOnce(&mut Pairs) -> bool,
    ) -> bool {
        if a.words() <= SMALL_WORDS {
            return compare(self);
        }
        let Some(roots) = self.apart(a, b) else { return true };
        let is_same = compare(self);
        if is_same {
            self.remember(roots, 0);
        }
        is_same
    }

    #[inline]
    fn already_assumed(&mut self, a: Value, b: Value) -> bool {
        if self.credit > 0 && a.words() <= SMALL_WORDS {
            self.credit -= 1;
            return false;
        }
        let Some(roots) = self.apart(a, b) else {
            self.credit = 0;
            return true;
        };
        self.remember(roots, a.slot_count());
        self.credit = if self.credit <= -CHECKED_PAIRS { UNCHECKED_PAIRS } else { self.credit - 1 };
        false
    }

    /// The representatives of the two, unless they are one.
    fn apart(&mut self, a: Value, b: Value) -> Option<(Value, Value)> {
        self.work += prices::PAIR_LOOKED_UP;
        let classes = self.classes.get_or_insert_default();
        Some((representative(classes, a), representative(classes, b))).filter(|(a, b)| a != b)
    }

    /// `parts` more pairs are about to be pending.
    fn remember(&mut self, (a, b): (Value, Value), parts: usize) {
        let classes = self.classes.get_or_insert_default();
        let pending = size_of::<(Value, Value)>() * (self.pending.len() + parts);
        if pending + BYTES_TO_REMEMBER * classes.len() > self.most_bytes {
            self.gave_up = true;
            return self.pending.clear();
        }
        classes.insert(a, b);
        self.work += prices::PAIR_REMEMBERED;
    }
}

fn representative(classes: &mut HashMap<Value, Value>, mut member: Value) -> Value {
    while let Some(&parent) = classes.get(&member) {
        let Some(&grandparent) = classes.get(&parent) else { return parent };
        classes.insert(member, grandparent);
        member = grandparent;
    }
    member
}

fn failure_in(a: Value, b: Value) -> Option<Value> {
    [a, b].into_iter().find(|value| value.is(Kind::Failed)).map(|failed| failed.slot(0))
}

impl Store {
    #[inline]
    pub fn unify(&mut self, a: Value, b: Value) -> Result<(), UnifyError> {
        let (a, b) = (a.resolve(), b.resolve());
        match () {
            () if a == b => Ok(()),
            () if a.is_var() || b.is_var() => self.unify_top(a, b),
            () => self.unify_deep(a, b),
        }
    }

    fn unify_deep(&mut self, a: Value, b: Value) -> Result<(), UnifyError> {
        let mut pairs = Pairs::new(a, b, self.scratch_limit());
        let outcome =
            std::iter::from_fn(|| pairs.next()).try_for_each(|(a, b)| self.unify_top(a, b));
        self.work += pairs.work;
        if pairs.gave_up { Err(UnifyError::TooLarge) } else { outcome }
    }

    #[inline]
    fn unify_top(&mut self, a: Value, b: Value) -> Result<(), UnifyError> {
        let bindable = |value: Value| value.is_var() && !value.is_read_only_var();
        match (a.is_var(), b.is_var()) {
            (false, false) => {
                return Err(failure_in(a, b).map_or(UnifyError::Clash(a, b), UnifyError::Failed));
            }
            _ if !bindable(a) && !bindable(b) => return Err(UnifyError::ReadOnly(a, b)),
            (true, true) => self.join(a, b),
            (true, false) => self.bind(a, b),
            (false, true) => self.bind(b, a),
        }
        Ok(())
    }

    /// `a == b`. A difference anywhere decides it, even beyond an unbound variable.
    pub fn entails(&mut self, a: Value, b: Value) -> Entailment {
        let mut pairs = Pairs::new(a, b, self.scratch_limit());
        let mut unbound = SmallVec::new();
        let outcome = loop {
            let Some((a, b)) = pairs.next() else {
                break if unbound.is_empty() {
                    Entailment::Equal
                } else {
                    Entailment::Undecided(unbound)
                };
            };
            if let Some(exception) = failure_in(a, b) {
                break Entailment::Failed(exception);
            }
            if !a.is_var() && !b.is_var() {
                break Entailment::Different;
            }
            for var in [a, b].into_iter().filter(|value| value.is_var()) {
                unbound.push(var);
                pairs.most_bytes = pairs.most_bytes.saturating_sub(size_of::<Value>());
            }
        };
        self.work += pairs.work;
        if pairs.gave_up { Entailment::TooLarge } else { outcome }
    }
}
