//! Rule MarkG and its kin, and the renaming of rule Unpack.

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

/// What becomes of one identity of an image.
#[derive(Clone)]
pub struct Fate {
    pub identity: Identity,
    /// In the paper's μ: it is not renamed.
    kept: bool,
    /// The layer whose value takes the place of this procedure.
    pub replaced_by: Option<usize>,
}

/// The image itself, or the `Q` of one of its `prc` marks.
pub struct Layer {
    pub image: Image,
    pub fates: Vec<Fate>,
}

/// A packed value with its marks applied. A layer is replaced only from later ones.
pub struct Marked {
    pub layers: Vec<Layer>,
    /// The kell that alone may unpack it.
    pub top: Option<Id>,
}

impl Layer {
    fn new(image: &Image, kept: bool) -> Layer {
        let fate = |identity: &Identity| {
            let is_well_known =
                matches!(identity, Identity::Name(name) if name.sort.is_well_known());
            Fate { identity: identity.clone(), kept: kept || is_well_known, replaced_by: None }
        };
        Layer { image: image.clone(), fates: image.identities.iter().map(fate).collect() }
    }

    /// For an image of one strict value, in which nothing is renamed.
    pub fn unchanged(image: &Image) -> Layer {
        Layer::new(image, true)
    }

    /// The image as the marks have left it.
    pub fn current_image(&self) -> Image {
        Image::new(
            self.image.body.clone(),
            self.fates.iter().map(|fate| fate.identity.clone()).collect(),
        )
    }
}

impl Marked {
    /// Applies the marks in order.
    pub fn new(machine: &mut Machine, packed: &Packed) -> Result<Marked> {
        let mut marked = Marked { layers: vec![Layer::new(&packed.image, false)], top: None };
        for mark in &packed.marks {
            pay_for(
                machine,
                prices::MARKED_ENTRIES,
                marked.layers.iter().map(|layer| 1 + layer.fates.len()).sum(),
            )?;
            marked.apply(mark);
        }
        Ok(marked)
    }

    fn fates(&mut self) -> impl Iterator<Item = &mut Fate> {
        self.layers.iter_mut().flat_map(|layer| &mut layer.fates)
    }

    /// Lets the next layer take the place of the procedure. Returns whether it is there.
    fn replace(&mut self, procedure: &Identity) -> bool {
        let layer = self.layers.len();
        let found =
            self.fates().filter(|fate| fate.identity == *procedure && fate.replaced_by.is_none());
        found.map(|fate| fate.replaced_by = Some(layer)).count() > 0
    }

    fn apply(&mut self, mark: &Mark) {
        match mark {
            Mark::Name { old, new } if self.fates().any(|fate| fate.identity.id() == old.id) => {
                for fate in
                    self.fates().filter(|fate| [old.id, new.id].contains(&fate.identity.id()))
                {
                    (fate.identity, fate.kept) = (Identity::Name(new.clone()), true);
                }
            }
            Mark::Name { .. } => {}
            Mark::Procedure { old, new } => {
                if self.replace(&Identity::Token(*old)) {
                    // `Q` keeps its identity, so a copy of it that is there already must be `Q` too.
                    // Its own identity is its image's first, and the library's procedures have none.
                    if let Some(own) = new.identities.first() {
                        self.replace(own);
                    }
                    self.layers.push(Layer::unchanged(new));
                }
            }
            Mark::Top(kell) => self.top = Some(kell.id),
            Mark::All => self.fates().for_each(|fate| fate.kept = true),
        }
    }

    /// The paper's θ and θ′: the top kell becomes the caller, and all that is not kept is new.
    /// Returns each name that has changed, with what it has become.
    pub fn rename(&mut self, top: usize, caller: &Name) -> Vec<(Name, Name)> {
        let mut fates: Vec<(usize, &mut Fate)> = self.layers[0]
            .fates
            .iter_mut()
            .enumerate()
            .filter(|(index, fate)| !fate.kept || *index == top)
            .collect();
        // Copies of one name differ only in when they were unpacked, and must stay in that order.
        fates.sort_by_key(|(_, fate)| {
            if let Identity::Name(name) = &fate.identity { name.rank } else { (0, 0) }
        });
        // A mark on an image that held this one may have made two entries the same.
        let (mut changes, mut renamed) = (Vec::new(), HashMap::default());
        for (index, fate) in fates {
            let rename = || match &fate.identity {
                Identity::Token(_) => Identity::Token(Id::fresh()),
                Identity::Name(old) => {
                    let new = if index == top { caller.clone() } else { old.renamed() };
                    changes.extend((new.id != old.id).then(|| (old.clone(), new.clone())));
                    Identity::Name(new)
                }
            };
            fate.identity = renamed.entry(fate.identity.id()).or_insert_with(rename).clone();
        }
        changes
    }
}
