//! The paper's rule MarkG and the other marks, and the renaming that its rule Unpack does.

use crate::packed::{Identity, Image, Mark, Packed};
use crate::{Error, Result, pay_for, save};
use ozk_kernel::builtins::BuiltinResult;
use ozk_kernel::machine::Fault;
use ozk_kernel::prices;
use ozk_kernel::{Library, Machine};
use ozk_store::{HashMap, Id, Message, Name, Value};

/// `{Mark Packed M}`. See [`ozk_kernel::machine::Request::Mark`] for the arguments.
pub fn mark(
    machine: &mut Machine,
    library: &Library,
    packed: Value,
    replaced: Option<Value>,
    mark: Message,
) -> BuiltinResult {
    add_mark(machine, library, packed, replaced, mark).map_err(|error| error.into_fault(machine))
}

fn add_mark(
    machine: &mut Machine,
    library: &Library,
    packed: Value,
    replaced: Option<Value>,
    mark: Message,
) -> Result<Value> {
    let name = |value: Value| value.to_name().expect("the builtin has checked the mark");
    let written = mark.value();
    let mark = if let Some(old) = replaced {
        if old.is_frozen() {
            return Err(Error::Fault(Fault::Type {
                position: 2,
                expected: &"prc(P Q) where P is not the library's",
            }));
        }
        Mark::Procedure {
            old: machine.store.identify(old),
            new: save::image_of_value(machine, library, mark)?,
        }
    } else if let Some([old, new]) = written.as_tuple("gate").or(written.as_tuple("name")) {
        Mark::Name { old: name(old), new: name(new) }
    } else {
        written.as_tuple("top").map_or(Mark::All, |[kell]| Mark::Top(name(kell)))
    };
    let mut marked = Packed::of(&packed)?.clone();
    marked.add_mark(mark);
    Ok(marked.into_value(&mut machine.store))
}

/// What the marks and the renaming have made of one identity of an image.
#[derive(Clone)]
pub struct Mapping {
    pub identity: Identity,
    /// The identity is in the paper's μ, so `Unpack` does not rename it.
    kept: bool,
    /// The layer whose value takes the place of this procedure.
    pub replaced_by: Option<usize>,
}

/// The image itself, or the `Q` of one of its `prc` marks.
pub struct Layer {
    pub image: Image,
    pub mappings: Vec<Mapping>,
}

/// A packed value with its marks applied. A layer is replaced only from later ones.
pub struct Marked {
    pub layers: Vec<Layer>,
    /// The kell that alone may unpack it.
    pub top: Option<Id>,
}

impl Layer {
    fn new(image: &Image, kept: bool) -> Layer {
        let mapping = |identity: &Identity| {
            let is_well_known =
                matches!(identity, Identity::Name(name) if name.sort.is_well_known());
            Mapping { identity: identity.clone(), kept: kept || is_well_known, replaced_by: None }
        };
        Layer { image: image.clone(), mappings: image.identities.iter().map(mapping).collect() }
    }

    /// Makes a layer in which nothing is renamed.
    pub fn unchanged(image: &Image) -> Layer {
        Layer::new(image, true)
    }

    /// The image as the marks have left it.
    pub fn current_image(&self) -> Image {
        Image::new(
            self.image.body.clone(),
            self.mappings.iter().map(|mapping| mapping.identity.clone()).collect(),
        )
    }
}

impl Marked {
    /// Applies the marks in order.
    pub fn new(machine: &mut Machine, packed: &Packed) -> Result<Marked> {
        let mut marked = Marked { layers: vec![Layer::new(&packed.image, false)], top: None };
        for mark in &packed.marks {
            let entries = marked.layers.iter().map(|layer| 1 + layer.mappings.len()).sum();
            pay_for(machine, prices::MARKED_ENTRIES, entries)?;
            marked.apply(mark);
        }
        Ok(marked)
    }

    fn mappings(&mut self) -> impl Iterator<Item = &mut Mapping> {
        self.layers.iter_mut().flat_map(|layer| &mut layer.mappings)
    }

    /// Lets the next layer take the place of the procedure. Returns whether any layer has it.
    fn replace(&mut self, procedure: &Identity) -> bool {
        let layer = self.layers.len();
        let mut is_found = false;
        for mapping in self.mappings() {
            if mapping.identity == *procedure && mapping.replaced_by.is_none() {
                mapping.replaced_by = Some(layer);
                is_found = true;
            }
        }
        is_found
    }

    fn apply(&mut self, mark: &Mark) {
        match mark {
            Mark::Name { old, new }
                if self.mappings().any(|mapping| mapping.identity.id() == old.id) =>
            {
                for mapping in self
                    .mappings()
                    .filter(|mapping| [old.id, new.id].contains(&mapping.identity.id()))
                {
                    mapping.identity = Identity::Name(new.clone());
                    mapping.kept = true;
                }
            }
            Mark::Name { .. } => {}
            Mark::Procedure { old, new } => {
                if self.replace(&Identity::Token(*old)) {
                    // `Q` keeps its identity, so a copy of it that is there already must be `Q`
                    // too. Its own identity is its image's first, and the library's procedures have
                    // none.
                    if let Some(own) = new.identities.first() {
                        self.replace(own);
                    }
                    self.layers.push(Layer::unchanged(new));
                }
            }
            Mark::Top(kell) => self.top = Some(kell.id),
            Mark::All => {
                for mapping in self.mappings() {
                    mapping.kept = true;
                }
            }
        }
    }

    /// The paper's θ and θ′: the top kell becomes the caller, and all that is not kept is new.
    /// Returns each name that has changed, with what it has become.
    pub fn rename(&mut self, top: usize, caller: &Name) -> Vec<(Name, Name)> {
        let mut mappings: Vec<(usize, &mut Mapping)> = self.layers[0]
            .mappings
            .iter_mut()
            .enumerate()
            .filter(|(index, mapping)| !mapping.kept || *index == top)
            .collect();
        // Copies of one name differ only in when they were unpacked, and must stay in that order.
        mappings.sort_by_key(|(_, mapping)| {
            if let Identity::Name(name) = &mapping.identity { name.rank } else { (0, 0) }
        });
        // A mark on an image that held this one may have made two entries the same.
        let (mut changes, mut renamed) = (Vec::new(), HashMap::default());
        for (index, mapping) in mappings {
            let rename = || match &mapping.identity {
                Identity::Token(_) => Identity::Token(Id::fresh()),
                Identity::Name(old) => {
                    let new = if index == top { caller.clone() } else { old.renamed() };
                    if new.id != old.id {
                        changes.push((old.clone(), new.clone()));
                    }
                    Identity::Name(new)
                }
            };
            mapping.identity = renamed.entry(mapping.identity.id()).or_insert_with(rename).clone();
        }
        changes
    }
}
