//! Logic variables: binding, waiting, need, and read-only views.
//!
//! A variable starts *light*: one word, often a field of the record that it was made for. It
//! becomes a *full* variable when something waits for it, or when it survives a collection.

use crate::value::tag;
use crate::{Kind, Store, Value, Waiter};
use smallvec::{SmallVec, smallvec};

const BINDING: usize = 0;
/// The slot for the list of threads that wait for its value, and of read-only views that take it.
pub(crate) const ON_BIND: usize = 1;
/// The slot for the list of threads that wait until it is needed, of by-need procedures, and of
/// variables that it is a view of.
pub(crate) const ON_NEED: usize = 2;

/// The extra byte of a variable's header has two flags, and its rank for union by rank.
const NEEDED: u8 = 0x80;
const READ_ONLY: u8 = 0x40;
const RANK: u8 = 0x3F;

/// The room for wake-ups that a store keeps between two bursts of them.
const KEPT_WAKES: usize = 16;

/// What a binding or a need has set going.
#[derive(Debug, Clone, Copy)]
pub enum Wake {
    Thread(Waiter),
    /// Run `{procedure var}` in a new thread.
    Trigger {
        procedure: Value,
        var: Value,
    },
}

/// An unbound full variable.
#[derive(Debug, Clone, Copy)]
pub struct Var(Value);

impl Value {
    /// The items of a list that the VM has made for itself. Nothing is resolved, so the list ends
    /// at its first variable.
    #[inline]
    pub fn plain_items(self) -> impl Iterator<Item = Value> {
        std::iter::successors(self.as_cons(), |(_, tail)| tail.as_cons()).map(|(item, _)| item)
    }
}

/// Whether a value from an image can be a variable's shadow. Its lists must end.
pub(crate) fn is_shadow(value: Value, cells: &mut crate::HashSet<Value>) -> bool {
    let mut is_new_list = |list: Value| {
        let mut tails = std::iter::successors(Some(list), |cell| Some(cell.as_cons()?.1));
        tails.all(|cell| cell == Value::NIL || (cell.is_cons() && cells.insert(cell)))
    };
    value
        .as_tuple("#")
        .is_some_and(|[_, on_bind, on_need]| is_new_list(on_bind) && is_new_list(on_need))
}

impl Var {
    pub fn value(self) -> Value {
        self.0
    }

    fn flags(self) -> u8 {
        self.0.header().extra()
    }

    pub fn is_needed(self) -> bool {
        self.flags() & NEEDED != 0
    }

    pub fn is_read_only(self) -> bool {
        self.flags() & READ_ONLY != 0
    }

    /// Waiters and views, latest first.
    pub fn on_bind(self) -> impl Iterator<Item = Value> {
        self.0.slot(ON_BIND).plain_items()
    }

    /// Waiters, by-need procedures and sources, latest first.
    pub fn on_need(self) -> impl Iterator<Item = Value> {
        self.0.slot(ON_NEED).plain_items()
    }
}

impl Value {
    /// The full variable, if this resolved value is one. A light variable has no flags and no
    /// waiters.
    #[inline]
    pub fn as_full_var(self) -> Option<Var> {
        self.has_tag(tag::VAR).then_some(Var(self))
    }

    /// Whether this resolved value is a read-only variable.
    #[inline]
    pub fn is_read_only_var(self) -> bool {
        self.as_full_var().is_some_and(Var::is_read_only)
    }

    /// Whether this resolved value is needed. Whatever is determined is needed.
    pub fn is_needed(self) -> bool {
        !self.is_var() || self.as_full_var().is_some_and(Var::is_needed)
    }
}

impl Store {
    pub fn full_var(&mut self, read_only: bool, needed: bool) -> Var {
        let var = self.make(Kind::Var, &[Value::VACANT, Value::NIL, Value::NIL]);
        let read_only = if read_only { READ_ONLY } else { 0 };
        let needed = if needed { NEEDED } else { 0 };
        self.set_extra(var, read_only | needed);
        Var(var)
    }

    /// The full variable for a resolved, unbound one. A light variable is bound to a new full one.
    pub fn promote(&mut self, var: Value) -> Var {
        var.as_full_var().unwrap_or_else(|| {
            let full = self.full_var(false, false);
            assert!(var.bind_if_light(full.0), "only an unbound variable is promoted");
            full
        })
    }

    /// Adds an entry to one of the variable's lists. A waiter needs no undoing, since it goes stale
    /// once its thread no longer waits.
    pub(crate) fn push(&mut self, var: Var, list: usize, entry: Value) {
        self.track_variable(var.0);
        if entry.as_waiter().is_none() {
            self.record_variable(var);
        }
        let entries = self.cons(entry, var.0.slot(list));
        self.set_unrecorded(var.0.all_slots(), list, entries);
    }

    /// Empties one of the variable's lists, and gives its entries, the latest first.
    pub(crate) fn take(&mut self, var: Var, list: usize) -> impl Iterator<Item = Value> + use<> {
        self.track_variable(var.0);
        let taken = var.0.slot(list);
        self.set_unrecorded(var.0.all_slots(), list, Value::NIL);
        taken.plain_items()
    }

    /// Adds a waiter, or a view, without making the variable needed.
    pub fn add_on_bind(&mut self, var: Var, entry: Value) {
        // A thread that waits for a record's fields may meet one variable in each of them.
        if var.on_bind().next() != Some(entry) {
            self.push(var, ON_BIND, entry);
        }
    }

    /// Adds a waiter, a by-need procedure or a source to a variable that is not needed.
    pub fn add_on_need(&mut self, var: Var, entry: Value) {
        self.push(var, ON_NEED, entry);
    }

    /// A variable that `{procedure X}` binds once it is needed.
    pub fn by_need(&mut self, procedure: Value) -> Value {
        let var = self.full_var(false, false);
        self.add_on_need(var, procedure);
        var.0
    }

    /// `!!value`
    pub fn read_only_view(&mut self, value: Value) -> Value {
        let value = value.resolve();
        if !value.is_var() || value.is_read_only_var() {
            return value;
        }
        let source = self.promote(value);
        let view = self.full_var(true, false);
        self.add_on_bind(source, view.0);
        self.add_on_need(view, source.0);
        view.0
    }

    pub fn make_needed(&mut self, value: Value) {
        let mut pending: SmallVec<[Value; 4]> = smallvec![value];
        while let Some(value) = pending.pop().map(Value::resolve) {
            if value.is_needed() {
                continue;
            }
            let var = self.promote(value);
            self.record_variable(var);
            self.set_needed(var, true);
            for entry in self.take(var, ON_NEED) {
                match entry.as_waiter() {
                    Some(waiter) => self.woken.push(Wake::Thread(waiter)),
                    None if entry.is_procedure() => {
                        self.woken.push(Wake::Trigger { procedure: entry, var: var.0 })
                    }
                    None => pending.push(entry),
                }
            }
        }
    }

    /// Binds a resolved, unbound variable, even a read-only one, to a value that is not a variable.
    #[inline]
    pub fn bind(&mut self, var: Value, value: Value) {
        if !var.bind_if_light(value) {
            self.bind_full(var, value);
        }
    }

    fn bind_full(&mut self, var: Value, value: Value) {
        let mut pending: SmallVec<[Value; 4]> = smallvec![var];
        while let Some(next) = pending.pop() {
            let Some(var) = next.resolve().as_full_var() else { continue };
            if var.0.slot(ON_NEED) != Value::NIL {
                self.make_needed(var.0);
            }
            self.record_variable(var);
            self.set_binding(var.0, value);
            for entry in self.take(var, ON_BIND) {
                match entry.as_waiter() {
                    Some(waiter) => self.woken.push(Wake::Thread(waiter)),
                    None => pending.push(entry),
                }
            }
        }
    }

    /// Makes two resolved, unbound, different variables one. At most one is read-only.
    pub(crate) fn join(&mut self, a: Value, b: Value) {
        let (light, other) = if a.has_tag(tag::LIGHT) { (a, b) } else { (b, a) };
        let other = self.promote(other);
        if light.bind_if_light(other.0) {
            return;
        }
        let weight = |var: Var| (var.is_read_only(), var.flags() & RANK);
        let (child, root) = if weight(Var(light)) < weight(other) {
            (Var(light), other)
        } else {
            (other, Var(light))
        };
        self.record_variable(child);
        let rank = (root.flags() & RANK).max((child.flags() & RANK) + 1).min(RANK);
        self.set_extra(root.0, root.flags() & !RANK | rank);
        if child.is_needed() || root.is_needed() {
            self.make_needed(child.0);
            self.make_needed(root.0);
        }
        for entry in self.take(child, ON_NEED) {
            match entry.as_waiter().filter(|_| self.is_recording) {
                // An undoing gives a variable no waiters back.
                Some(waiter) => self.woken.push(Wake::Thread(waiter)),
                None => self.add_on_need(root, entry),
            }
        }
        // Threads look again, since an `==` on these two is now decided.
        for entry in self.take(child, ON_BIND) {
            match entry.as_waiter() {
                Some(waiter) => self.woken.push(Wake::Thread(waiter)),
                None => self.add_on_bind(root, entry),
            }
        }
        self.set_binding(child.0, root.0);
    }

    pub(crate) fn set_binding(&mut self, var: Value, binding: Value) {
        self.track_variable(var);
        self.set_unrecorded(var.all_slots(), BINDING, binding);
    }

    pub(crate) fn set_needed(&mut self, var: Var, is_needed: bool) {
        self.track_variable(var.0);
        self.set_extra(var.0, var.flags() & !NEEDED | if is_needed { NEEDED } else { 0 });
    }

    /// Binds a variable as a delta says, and wakes no one. Returns false if that would make a chain
    /// of variables that no joining by rank can have made.
    pub(crate) fn bind_quietly(&mut self, var: Var, value: Value) -> bool {
        if let Some(root) = value.as_full_var() {
            let rank = (root.flags() & RANK).max((var.flags() & RANK) + 1);
            if root.0 == var.0 || rank > RANK {
                return false;
            }
            self.set_extra(root.0, root.flags() & !RANK | rank);
        }
        self.set_binding(var.0, value);
        for list in [ON_BIND, ON_NEED] {
            self.set_unrecorded(var.0.all_slots(), list, Value::NIL);
        }
        true
    }

    /// What the trail keeps of an unbound variable: `Needed#OnBind#OnNeed`.
    pub(crate) fn shadow_of_variable(&mut self, var: Var) -> Value {
        let needed = Value::bool(var.is_needed());
        self.tuple(Value::HASH, &[needed, var.0.slot(ON_BIND), var.0.slot(ON_NEED)])
    }

    pub(crate) fn without_waiters(&mut self, shadow: Value) -> Value {
        let [needed, on_bind, on_need] = shadow.as_tuple("#").expect("it is a variable's shadow");
        let [on_bind, on_need] = [on_bind, on_need].map(|list| {
            let others: Vec<Value> =
                list.plain_items().filter(|entry| entry.as_waiter().is_none()).collect();
            self.list(others)
        });
        self.tuple(Value::HASH, &[needed, on_bind, on_need])
    }

    /// Unbinds a variable, and makes it as its shadow says. It keeps the waiters that it has now,
    /// since those that it has lost have been woken.
    pub(crate) fn restore_variable(&mut self, var: Value, shadow: Value) {
        let [needed, on_bind, on_need] = shadow.as_tuple("#").expect("it is a variable's shadow");
        self.set_needed(Var(var), needed == Value::TRUE);
        self.set_binding(var, Value::VACANT);
        for (list, former) in [(ON_BIND, on_bind), (ON_NEED, on_need)] {
            let waiters = var.slot(list).plain_items().filter(|entry| entry.as_waiter().is_some());
            let others = former.plain_items().filter(|entry| entry.as_waiter().is_none());
            let all: Vec<Value> = waiters.chain(others).collect();
            let all = self.list(all);
            self.set_unrecorded(var.all_slots(), list, all);
        }
    }

    /// Unlinks the waiters that no longer wait. A thread that has waited for several variables
    /// leaves an entry in those that did not wake it.
    pub(crate) fn drop_stale_waiters(
        &mut self,
        var: Value,
        still_waiting: impl Fn(Waiter) -> bool,
    ) {
        const TAIL: usize = 1;
        for list in [ON_BIND, ON_NEED] {
            // The rest of the list is in this slot of this object.
            let (mut holder, mut slot) = (var, list);
            while let Some((entry, rest)) = holder.slot(slot).as_cons() {
                if entry.as_waiter().is_none_or(&still_waiting) {
                    holder = holder.slot(slot);
                    slot = TAIL;
                } else {
                    self.set_unrecorded(holder.all_slots(), slot, rest);
                }
            }
        }
    }

    #[inline]
    pub fn has_woken(&self) -> bool {
        !self.woken.is_empty()
    }

    /// What has been set going since the last call, in order.
    pub fn take_woken(&mut self) -> Vec<Wake> {
        std::mem::take(&mut self.woken)
    }

    /// Takes back what [`Store::take_woken`] gave, with those left in it that have to wait.
    #[inline]
    pub fn keep_woken(&mut self, mut woken: Vec<Wake>) {
        assert!(self.woken.is_empty());
        if woken.capacity() > KEPT_WAKES {
            woken.shrink_to(KEPT_WAKES);
        }
        self.woken = woken;
    }
}
