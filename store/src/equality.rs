//! Unification and `==`, on values that may be cyclic or heavily shared.

use crate::prices;
use crate::spelling::{Spelling, compare_with_list};
use crate::{HashMap, HashSet, Kind, Store, Value};
use smallvec::SmallVec;

/// Pairs of records compared without remembering them, and then with, by turns (Adams and
/// Dybvig's interleaving). Trees pay little for the memory, and graphs still take linear time.
const UNCHECKED_PAIRS: i32 = 400;
const CHECKED_PAIRS: i32 = 40;
/// A pair of larger objects is always remembered, or their size would multiply the unchecked work.
const SMALL_WORDS: usize = 17;
/// The bytes that a remembered pair takes, while the table moves to one of twice the size.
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
    /// The values are equal but for these pairs of parts, each of which has an unbound variable.
    Undecided(SmallVec<[[Value; 2]; 1]>),
    Failed(Value),
    /// The walk would take more than [`Store::scratch_limit`].
    TooLarge,
}

/// Walks two values in step, and yields the pairs of parts that it cannot see to be the same.
#[derive(Default)]
struct Pairs {
    pending: SmallVec<[(Value, Value); 8]>,
    assumed: Assumed,
    /// While this is positive, so many more small pairs go unremembered. Below zero it counts those
    /// that are checked.
    credit: i32,
    /// The fuel for the walk so far.
    work: u64,
    most_bytes: usize,
    /// Bytes that were read of what may be shared without the walk seeing it: the buffer of many
    /// strings, or the tail of many lists. The size of the heap does not bound these.
    unbounded_bytes: usize,
    /// The walk was given up, because it would take more than `most_bytes`.
    gave_up: bool,
    /// A compact string has equalled an atom, and one has equalled a list.
    has_spelled_atom: bool,
    has_spelled_list: bool,
}

/// The objects that are already taken as equal.
#[derive(Default)]
enum Assumed {
    #[default]
    Nothing,
    /// Union-find, which takes equality to be transitive.
    Classes(HashMap<Value, Value>),
    EachPair(HashSet<(Value, Value)>),
}

impl Pairs {
    fn new(roots: &[[Value; 2]], assumed: Assumed, most_bytes: usize) -> Pairs {
        let pending = roots.iter().rev().map(|&[a, b]| (a, b)).collect();
        Pairs { pending, assumed, credit: UNCHECKED_PAIRS, most_bytes, ..Pairs::default() }
    }

    /// Whether the walk must be repeated, and remember each pair. `'a'` and `"a"` both equal a
    /// compact string, though not each other. So equality is not transitive, and a walk that has
    /// seen both and has relied on classes may have missed a difference.
    fn is_doubtful(&self) -> bool {
        self.has_spelled_atom
            && self.has_spelled_list
            && matches!(self.assumed, Assumed::Classes(_))
    }

    /// The next resolved pair in which one is a variable, or which differ at the top.
    fn next(&mut self, store: &mut Store) -> Option<(Value, Value)> {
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
                Kind::ByteString | Kind::Cons | Kind::Atom
                    if self.unfolds(store, a, b) || self.unfolds(store, b, a) =>
                {
                    continue;
                }
                Kind::Text if self.may_spell(store, a, b) => continue,
                Kind::Cons | Kind::Atom if b.is(Kind::Text) && self.may_spell(store, b, a) => {
                    continue;
                }
                Kind::Var | Kind::Cons | Kind::Tuple | Kind::Record | Kind::Text => {
                    return Some((a, b));
                }
                _ if !b.is(Kind::Text) && self.same_leaf(a, b) => continue,
                _ => return Some((a, b)),
            };
            if !self.already_assumed(a, b) && !self.gave_up {
                self.pending.extend(a.slots().zip(b.slots()).skip(first_part).rev());
            }
        }
        None
    }

    /// Whether the compact string equals `other`, but for the pair that this may leave pending.
    fn may_spell(&mut self, store: &mut Store, text: Value, other: Value) -> bool {
        if other.is(Kind::Text) {
            return self.same_leaf(text, other);
        }
        self.has_spelled_list |= other.is_cons() || other.is_nil();
        self.has_spelled_atom |= other.is_atom();
        if !other.is_cons() {
            return self.compare_once(text, other, |pairs| {
                pairs.pay_for_leaves(text, other);
                text.equals_atom(other)
            });
        }
        let spelled = text.text_to_compare().unwrap_or("");
        let (outcome, cells) = compare_with_list(spelled, other);
        self.work += prices::CHARS_COMPARED.of(cells);
        self.count_unbounded(cells);
        match outcome {
            Spelling::Same => true,
            Spelling::Different => false,
            Spelling::Open(rest, offset) => {
                // Variables have to be bound to something, so the rest becomes a list.
                self.count_unbounded(size_of::<[Value; 2]>() * (spelled.len() - offset));
                if !self.gave_up {
                    self.work += prices::CHARS_COMPARED.of(spelled.len() - offset);
                    self.pending.push((store.chars(&spelled[offset..]), rest));
                }
                true
            }
        }
    }

    /// Whether `bytes` is a list too, and `other` may be one. Then that list is left pending.
    #[inline]
    fn unfolds(&mut self, store: &mut Store, bytes: Value, other: Value) -> bool {
        if !bytes.is_byte_list() {
            return false;
        }
        let bytes = bytes.as_byte_string().unwrap_or(&[]);
        if !(if bytes.is_empty() { other.is_nil() } else { other.is_cons() }) {
            return false;
        }
        self.count_unbounded(size_of::<[Value; 2]>() * bytes.len());
        if !self.gave_up {
            self.work += prices::CHARS_COMPARED.of(bytes.len());
            self.pending.push((store.list_of_bytes(bytes), other));
        }
        true
    }

    fn count_unbounded(&mut self, bytes: usize) {
        self.unbounded_bytes = self.unbounded_bytes.saturating_add(bytes);
        if self.unbounded_bytes > self.most_bytes {
            self.give_up();
        }
    }

    fn give_up(&mut self) {
        self.gave_up = true;
        self.pending.clear();
    }

    #[inline]
    fn pay_for_leaves(&mut self, a: Value, b: Value) {
        let words = a.content_words().min(b.content_words());
        self.work += prices::LEAF_WORDS_COMPARED.of(words);
        if a.is_text_view() {
            self.count_unbounded(8 * words);
        }
    }

    #[inline]
    fn same_leaf(&mut self, a: Value, b: Value) -> bool {
        a == b
            || self.compare_once(a, b, |pairs| {
                pairs.pay_for_leaves(a, b);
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

    /// Compares two leaves or shapes, and remembers large ones that are equal. Many records may
    /// share one long atom, text or shape, which must not be compared for each.
    fn compare_once(
        &mut self,
        a: Value,
        b: Value,
        compare: impl FnOnce(&mut Pairs) -> bool,
    ) -> bool {
        if a.content_words() <= SMALL_WORDS {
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

    /// The representatives of the two values, unless they are already taken as equal.
    fn apart(&mut self, a: Value, b: Value) -> Option<(Value, Value)> {
        self.work += prices::PAIR_LOOKED_UP;
        if let Assumed::Nothing = self.assumed {
            self.assumed = Assumed::Classes(HashMap::default());
        }
        match &mut self.assumed {
            Assumed::Classes(classes) => {
                Some((representative(classes, a), representative(classes, b)))
                    .filter(|(a, b)| a != b)
            }
            Assumed::EachPair(pairs) if pairs.contains(&(a, b)) => None,
            _ => Some((a, b)),
        }
    }

    /// Takes the two as equal from now on. `parts` more pairs are about to be pending.
    fn remember(&mut self, (a, b): (Value, Value), parts: usize) {
        let remembered = match &mut self.assumed {
            Assumed::Nothing => 0,
            Assumed::Classes(classes) => {
                classes.insert(a, b);
                classes.len()
            }
            Assumed::EachPair(pairs) => {
                pairs.insert((a, b));
                pairs.len()
            }
        };
        self.work += prices::PAIR_REMEMBERED;
        let pending = size_of::<(Value, Value)>() * (self.pending.len() + parts);
        if pending + BYTES_TO_REMEMBER * remembered > self.most_bytes {
            self.give_up();
        }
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
        if a == b {
            Ok(())
        } else if a.is_var() || b.is_var() {
            self.unify_top(a, b)
        } else {
            self.unify_deep(a, b)
        }
    }

    fn unify_deep(&mut self, a: Value, b: Value) -> Result<(), UnifyError> {
        let outcome = self.walk(&[[a, b]], |store, pairs| {
            while let Some((a, b)) = pairs.next(store) {
                store.unify_top(a, b)?;
            }
            Ok(())
        });
        outcome.unwrap_or(Err(UnifyError::TooLarge))
    }

    /// What `visit` makes of the pairs below `roots`, unless the walk is given up.
    #[inline]
    fn walk<T>(
        &mut self,
        roots: &[[Value; 2]],
        visit: impl Fn(&mut Store, &mut Pairs) -> T,
    ) -> Option<T> {
        let mut assumed = Assumed::Nothing;
        loop {
            let mut pairs = Pairs::new(roots, assumed, self.scratch_limit());
            let outcome = visit(self, &mut pairs);
            self.work += pairs.work;
            if pairs.gave_up || !pairs.is_doubtful() {
                return (!pairs.gave_up).then_some(outcome);
            }
            assumed = Assumed::EachPair(HashSet::default());
        }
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

    /// Decides `a == b`. A difference anywhere decides it, even beyond an unbound variable.
    pub fn entails(&mut self, a: Value, b: Value) -> Entailment {
        self.entails_all(&[[a, b]])
    }

    /// Whether the two values of each pair are equal.
    pub fn entails_all(&mut self, roots: &[[Value; 2]]) -> Entailment {
        let outcome = self.walk(roots, |store, pairs| {
            let mut undecided = SmallVec::new();
            while let Some((a, b)) = pairs.next(store) {
                if let Some(exception) = failure_in(a, b) {
                    return Entailment::Failed(exception);
                }
                if !a.is_var() && !b.is_var() {
                    return Entailment::Different;
                }
                undecided.push([a, b]);
                pairs.most_bytes = pairs.most_bytes.saturating_sub(size_of::<[Value; 2]>());
            }
            if undecided.is_empty() { Entailment::Equal } else { Entailment::Undecided(undecided) }
        });
        outcome.unwrap_or(Entailment::TooLarge)
    }
}
