//! Which procedure of the new version takes the place of each one of the old, at any depth.
//!
//! Procedures are known by their names and those around them. Among namesakes, such as the bodies
//! of one procedure's threads, those with the same words are paired first, and the rest in order.

use super::outline::{Key, Origin, Outline, capture_name, key_of};
use crate::code::{Linked, Routine, routine_of};
use crate::definition::as_given;
use crate::portable::{Procedure, Span};
use crate::syntax::deeper;
use ozk_store::{HashMap, HashSet, Store, Value};
use std::rc::Rc;

/// The builtins by which a top level enters its definitions.
const TOP_LEVEL_MARKS: [&str; 3] = ["Program.keep", "Program.define", "Program.locate"];

pub fn is_top_level(procedure: &Procedure) -> bool {
    procedure.builtins.iter().any(|builtin| TOP_LEVEL_MARKS.contains(&builtin.as_str()))
}

/// For each procedure: the one that makes it, and which child of that it is.
type Makers = HashMap<Value, (Value, u32)>;

/// The two versions' code. Its keys are code objects, which never move.
pub struct Pairing {
    /// A store that pins the two programs. The trial's copy of the heap pins the code of the old
    /// threads.
    store: Store,
    outlines: HashMap<Value, Option<Rc<Outline>>>,
    digests: HashMap<Value, Key>,
    /// The makers of the new procedures.
    makers: Makers,
    entry: Value,
    /// The candidates to succeed an old procedure, by where it is in its source. It is `None` if
    /// two are in the same place.
    by_place: HashMap<Key, Option<Vec<Value>>>,
    /// The old source's procedures, as they are compiled today, by the same key.
    recompiled: HashMap<Key, Value>,
    by_words: HashMap<Key, Value>,
    by_name: HashMap<String, Vec<Value>>,
    files: Files,
}

/// The names of the program's source files.
pub struct Files {
    /// As the old version's code has them.
    pub old: Vec<String>,
    /// As they were given, in any version.
    pub all: Vec<String>,
}

/// Where a new procedure's capture comes from.
pub enum Supply {
    Itself,
    /// It is this capture of the closure of this code, which the top level has made.
    TopLevel(Value, usize),
    Constant(Value),
    /// An enclosing procedure has made it, so only the old thread or closure can have it.
    Enclosing,
}

fn first_file(procedure: &Procedure) -> &str {
    procedure.source.files.first().map_or("", String::as_str)
}

fn place_of(procedure: &Procedure) -> Key {
    let spans = &procedure.source.spans;
    let ends = [spans.iter().map(start_of).min(), spans.iter().map(start_of).max()];
    key_of((as_given(first_file(procedure)), &procedure.name, procedure.arity, ends))
}

fn start_of(span: &Span) -> (u32, u32) {
    (span.line, span.column)
}

impl Pairing {
    /// `old` is the old version's source compiled again, if it still can be.
    pub fn new(old: Option<&Linked>, new: &Linked, files: Files) -> Pairing {
        let mut store = Store::default();
        let entry = new.code(0, &mut store).expect("a program has an entry");
        let old = old.and_then(|old| old.code(0, &mut store));
        let mut pairing = Pairing {
            store,
            outlines: HashMap::default(),
            digests: HashMap::default(),
            makers: HashMap::default(),
            entry,
            by_place: HashMap::default(),
            recompiled: HashMap::default(),
            by_words: HashMap::default(),
            by_name: HashMap::default(),
            files,
        };
        let (new, makers) = pairing.by_path(entry);
        pairing.makers = makers;
        for &code in new.values().flatten() {
            let words = pairing.words(code);
            let name = pairing.routine(code).portable.name.clone();
            pairing.by_words.entry(words).or_insert(code);
            pairing.by_name.entry(name).or_default().push(code);
        }
        for (path, old) in old.map(|old| pairing.by_path(old).0).unwrap_or_default() {
            pairing.pair(&old, new.get(&path).map_or(&[], Vec::as_slice));
        }
        pairing
    }

    pub fn routine(&self, code: Value) -> &Routine {
        routine_of(&self.store, code).expect("it is a code object")
    }

    /// The procedures below `entry` by their paths, each list in the order of the source, and their
    /// makers.
    fn by_path(&self, entry: Value) -> (HashMap<Key, Vec<Value>>, Makers) {
        let (mut paths, mut makers) = (HashMap::<Key, Vec<Value>>::default(), HashMap::default());
        let mut pending = vec![(entry, 0)];
        while let Some((code, outer)) = pending.pop() {
            let routine = self.routine(code);
            let mut path = outer;
            if code != entry && !is_top_level(&routine.portable) {
                path = key_of((outer, &routine.portable.name));
                paths.entry(path).or_default().push(code);
            }
            for (index, &child) in routine.children.iter().enumerate().rev() {
                makers.insert(child, (code, index as u32));
                pending.push((child, path));
            }
        }
        (paths, makers)
    }

    fn pair(&mut self, old: &[Value], new: &[Value]) {
        let mut unpaired: HashMap<Key, Vec<Value>> = HashMap::default();
        for &code in new.iter().rev() {
            unpaired.entry(self.words(code)).or_default().push(code);
        }
        let (mut edited, mut paired) = (Vec::new(), HashSet::default());
        for &code in old {
            match unpaired.get_mut(&self.words(code)).and_then(Vec::pop) {
                Some(same) => {
                    paired.insert(same);
                    self.note_candidates(code, vec![same]);
                }
                None => edited.push(code),
            }
        }
        let rest: Vec<Value> = new.iter().copied().filter(|code| !paired.contains(code)).collect();
        for (place, &code) in edited.iter().enumerate() {
            let candidates = match edited.len() {
                1 => rest.clone(),
                count if count == rest.len() => vec![rest[place]],
                _ => Vec::new(),
            };
            self.note_candidates(code, candidates);
        }
    }

    fn note_candidates(&mut self, old: Value, candidates: Vec<Value>) {
        let place = place_of(&self.routine(old).portable);
        self.recompiled.insert(place, old);
        let place = self.by_place.entry(place);
        place.and_modify(|both| *both = None).or_insert(Some(candidates));
    }

    pub fn is_new(&self, code: Value) -> bool {
        code == self.entry || self.makers.contains_key(&code)
    }

    /// Whether it is the program's own, of an earlier version.
    pub fn is_old(&self, code: Value) -> bool {
        let file = as_given(first_file(&self.routine(code).portable));
        !self.is_new(code) && self.files.all.iter().any(|own| own == file)
    }

    /// The new procedures that may be the old one's successor.
    pub fn candidates(&mut self, old: Value) -> Vec<Value> {
        let procedure = &self.routine(old).portable;
        if is_top_level(procedure) {
            return Vec::new();
        }
        let is_latest = self.files.old.iter().any(|own| own == first_file(procedure));
        let found = match self.by_place.get(&place_of(procedure)).filter(|_| is_latest) {
            Some(Some(candidates)) => candidates.clone(),
            // Its source is gone, so only a name of its own can tell what has become of it.
            _ if procedure.name.is_empty() => Vec::new(),
            _ => (self.by_name.get(&procedure.name).cloned())
                .filter(|namesakes| namesakes.len() == 1)
                .unwrap_or_default(),
        };
        if !found.is_empty() {
            return found;
        }
        let words = self.words(old);
        Vec::from_iter(self.by_words.get(&words).copied())
    }

    /// The routine, or an equal one that names its constants. Code from an image of format 1 does
    /// not, but the same code compiled today does.
    fn with_all_names(&self, code: Value) -> &Routine {
        let routine = self.routine(code);
        let own = &routine.portable;
        let is_the_same = |twin: &&Routine| {
            let twin = &twin.portable;
            (&twin.code, &twin.constants, &twin.layouts)
                == (&own.code, &own.constants, &own.layouts)
                && (&twin.builtins, &twin.handlers) == (&own.builtins, &own.handlers)
                && (twin.locals, twin.captures) == (own.locals, own.captures)
                && twin.source.captures == own.source.captures
        };
        let twin = self.recompiled.get(&place_of(own)).filter(|_| !self.is_new(code));
        twin.map(|&twin| self.routine(twin)).filter(is_the_same).unwrap_or(routine)
    }

    pub fn outline(&mut self, code: Value) -> Option<Rc<Outline>> {
        if let Some(known) = self.outlines.get(&code) {
            return known.clone();
        }
        let routine = self.with_all_names(code);
        let captures_of = |child: u32| {
            self.routine(routine.children[child as usize]).portable.source.captures.clone()
        };
        let outline = Outline::of(routine, captures_of).map(Rc::new);
        self.outlines.insert(code, outline.clone());
        outline
    }

    /// A hash of all that it does, with the procedures inside it.
    pub fn words(&mut self, code: Value) -> Key {
        if let Some(&known) = self.digests.get(&code) {
            return known;
        }
        // One that has no outline equals no other.
        self.digests.insert(code, code.bits());
        let Some(outline) = self.outline(code) else { return code.bits() };
        let children = self.routine(code).children.to_vec();
        let inner: Vec<Key> =
            children.into_iter().map(|child| deeper(|| self.words(child))).collect();
        let steps: Vec<&Key> = outline.steps.iter().flatten().collect();
        let digest = key_of((&self.routine(code).portable.name, steps, inner));
        self.digests.insert(code, digest);
        digest
    }

    /// Whether the top level makes this new procedure itself, so that it has just one closure.
    pub fn is_made_by_the_top_level(&self, code: Value) -> bool {
        self.makers.get(&code).is_some_and(|&(maker, _)| {
            maker == self.entry || is_top_level(&self.routine(maker).portable)
        })
    }

    /// The procedure that the top level makes, and that is or encloses this new one.
    pub fn outermost(&self, code: Value) -> Option<Value> {
        let mut outwards = std::iter::successors(Some(code), |code| Some(self.makers.get(code)?.0));
        outwards.find(|&code| self.is_made_by_the_top_level(code))
    }

    /// Where a capture of a new procedure comes from, and the name that it has there.
    pub fn supply(&mut self, own: Value, mut capture: usize) -> (Supply, String) {
        let mut code = own;
        let supply = loop {
            let Some(&(maker, child)) = self.makers.get(&code) else { break Supply::Enclosing };
            if self.is_made_by_the_top_level(code) {
                break Supply::TopLevel(code, capture);
            }
            let outline = self.outline(maker);
            match outline.and_then(|outline| outline.closures.get(&child)?.1.get(capture).copied())
            {
                Some(None) if code == own => break Supply::Itself,
                Some(Some(Origin::Capture(outer))) => (code, capture) = (maker, outer as usize),
                Some(Some(Origin::Constant(index))) => {
                    break Supply::Constant(self.routine(maker).constants[index as usize]);
                }
                _ => break Supply::Enclosing,
            }
        };
        (supply, capture_name(&self.routine(code).portable, capture).to_owned())
    }
}
