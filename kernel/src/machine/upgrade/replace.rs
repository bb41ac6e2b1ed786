//! Putting new procedures and classes in the place of old ones, throughout a store.
//!
//! As with a `prc` mark, a frame keeps the closure that it runs on. Frames are
//! [moved](super::moving) later.

use crate::builtins::objects::{
    ATTRIBUTES, CLASS, FEATURES, FIRST_ATTRIBUTE, OWN_FEATURES, is_free_marker, table,
};
use crate::machine::Machine;
use crate::machine::saved_frames::SavedFrame;
use crate::print::{Limits, show};
use ozk_store::{Export, HashMap, HashSet, Id, Kind, Message, Record, Sort, Store, Value};
use std::collections::BTreeSet;

/// How the objects that exist do not fit their new classes. Each number is an index among the
/// replaced definitions.
#[derive(Debug, Default)]
pub struct Misfits {
    /// The attributes that they had, and that the new class has not.
    pub lost: BTreeSet<(usize, String)>,
    /// The new class is locking, and they have no lock.
    pub without_lock: Option<usize>,
}

pub(super) struct Replaced {
    pub misfits: Misfits,
    /// What each object has become, unless it has lost an attribute.
    pub successors: HashMap<Value, Value>,
}

impl Machine {
    /// The places in `identities` of the procedures and classes of which the store has a copy.
    pub fn copies_of(&mut self, identities: &HashMap<Id, usize>) -> Vec<usize> {
        self.collect_all();
        let found =
            self.store.old_objects().filter_map(|object| identities.get(&object.identity()?));
        let mut found: Vec<usize> = found.copied().collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Replaces a subkell's copies of old definitions. `replacements` is a tuple with a field for
    /// each place. Call [`Machine::copies_of`] first.
    pub fn replace_copies(
        &mut self,
        identities: &HashMap<Id, usize>,
        replacements: Message,
    ) -> Misfits {
        let replacements = self.store.adopt(replacements);
        self.replace(identities, &replacements.slots().skip(1).collect::<Vec<_>>()).misfits
    }

    /// A machine with nothing in it but the message, in order to look into that.
    pub fn holding(message: Message) -> Machine {
        let mut machine = Machine::default();
        machine.kept = machine.store.adopt(message);
        machine
    }

    /// As [`Machine::replace_copies`], and gives the message of [`Machine::holding`] back.
    pub fn replace_in_message(
        mut self,
        identities: &HashMap<Id, usize>,
        replacements: Message,
    ) -> Message {
        self.collect_all();
        self.replace_copies(identities, replacements);
        self.store.export(self.kept, Export::Lossy).unwrap_or(Message::UNIT)
    }

    /// Changes the roots and the old space. A frame keeps the closure that it runs on.
    pub(super) fn rewrite(&mut self, change: impl Fn(Value) -> Option<Value>) {
        let frames =
            self.store.old_objects().filter_map(|object| SavedFrame::read(&self.store, object));
        let running: Vec<_> = frames.filter_map(SavedFrame::place_of_closure).collect();
        self.store.rewrite_old(&change);
        for (frame, slot, closure) in running {
            self.store.set_slot(frame, slot, closure);
        }
        self.for_each_root(|root, is_running| {
            if !is_running && let Some(new) = change(*root) {
                *root = new;
            }
        });
    }

    /// Puts the `new` values in the place of those with these identities, which are all in the old
    /// space.
    pub(super) fn replace(&mut self, identities: &HashMap<Id, usize>, new: &[Value]) -> Replaced {
        let place_of = |value: Value| identities.get(&value.identity()?).copied();
        let (mut changes, mut objects) = (HashMap::default(), Vec::new());
        for object in self.store.old_objects() {
            if object.is(Kind::Object) {
                objects.extend(place_of(object.slot(CLASS)).map(|place| (object, place)));
            } else if let Some(place) = place_of(object) {
                changes.insert(object, new[place]);
            }
        }
        let mut replaced = Replaced { misfits: Misfits::default(), successors: HashMap::default() };
        let mut remade = Vec::with_capacity(objects.len());
        let mut misfit_classes = HashSet::default();
        for (object, place) in objects {
            let Some(fit) = Fit::of(object, new[place]) else { continue };
            let successor = fit.remake(&mut self.store);
            let misfits = &mut replaced.misfits;
            misfits.without_lock = misfits.without_lock.or(fit.lacks_lock().then_some(place));
            if fit.lost_attributes().next().is_none() {
                replaced.successors.insert(object, successor);
            } else if misfit_classes.insert(object.slot(CLASS)) {
                misfits
                    .lost
                    .extend(fit.lost_attributes().map(|lost| (place, show(lost, Limits::OUTLINE))));
            }
            changes.insert(object, successor);
            remade.push((object, object.slot(CLASS), successor));
        }

        let change = |value: Value| {
            let may_change =
                value.is_procedure() || value.is(Kind::Object) || value.is(Kind::Class);
            may_change.then(|| changes.get(&value).copied()).flatten()
        };
        self.rewrite(change);
        for (former, class, successor) in remade {
            // Its attributes are laid out for the old class, and `Migrate` may yet read them.
            self.store.set_slot(former, CLASS, class);
            for young in [successor, successor.slot(OWN_FEATURES)]
                .into_iter()
                .filter(|part| part.is_pointer())
            {
                for slot in 0..young.slot_count() {
                    if let Some(new) = change(young.slot(slot)) {
                        self.store.set_slot(young, slot, new);
                    }
                }
            }
        }
        self.touch_all();
        replaced
    }
}

/// An object beside the class that it is to take.
struct Fit {
    object: Value,
    class: Value,
    old_attributes: Record,
    old_features: Record,
    attributes: Record,
    features: Record,
}

impl Fit {
    /// Gives `None` if the object or a class is malformed, as one from a hostile image may be.
    fn of(object: Value, class: Value) -> Option<Fit> {
        let old_attributes = table(object.slot(CLASS), ATTRIBUTES)
            .filter(|attributes| FIRST_ATTRIBUTE + attributes.width() == object.slot_count())?;
        Some(Fit {
            object,
            class,
            old_attributes,
            old_features: object.slot(OWN_FEATURES).as_record()?,
            attributes: table(class, ATTRIBUTES)?,
            features: table(class, FEATURES)?,
        })
    }

    fn lost_attributes(&self) -> impl Iterator<Item = Value> {
        let names = self.old_attributes.entries().map(|(name, _)| name);
        names.filter(|&name| self.attributes.get(name).is_none())
    }

    /// Whether the new class has a lock and the object has none. The lock is the one feature that
    /// has a name of the library's.
    fn lacks_lock(&self) -> bool {
        self.features.entries().any(|(name, _)| {
            matches!(name.as_name(), Some((_, Sort::Unique)))
                && self.old_features.get(name).is_none()
        })
    }

    /// Makes the object anew. Attributes keep their values, and so do features that are the
    /// object's own or are state.
    fn remake(&self, store: &mut Store) -> Value {
        let mut initial =
            |field: Value| if is_free_marker(field) { store.new_var() } else { field };
        let attributes = self.attributes.entries().map(|(name, field)| {
            let place = self.old_attributes.layout().position(name);
            place.map_or_else(|| initial(field), |place| self.object.slot(FIRST_ATTRIBUTE + place))
        });
        let mut slots: Vec<Value> =
            [self.class, Value::UNIT].into_iter().chain(attributes).collect();
        let features = self.features.entries().map(|(name, field)| {
            let stays = |old: &Value| is_free_marker(field) || old.kind().is_stateful();
            self.old_features.get(name).filter(stays).unwrap_or_else(|| initial(field))
        });
        let features: Vec<Value> = features.collect();
        slots[OWN_FEATURES] = store.record_with(self.features.layout(), |index| features[index]);
        store.make(Kind::Object, &slots)
    }
}
