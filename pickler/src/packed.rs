//! Packed values in memory.

use crate::write::{LARGEST_IMAGE, too_large};
use crate::{Error, Result, archive, damaged, format};
use bytes::Bytes;
use ozk_store::{Id, Name, SharedBytes, Store, Value};
use std::sync::Arc;

/// The bytes that the boxes and counts around a packed value take.
const ALLOCATION_BYTES: usize = 128;

/// What `Unpack` may rename.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Identity {
    /// The identity of a procedure, a chunk or a class.
    Token(Id),
    Name(Name),
}

/// A subtree of kells, or one strict value.
#[derive(Clone)]
pub struct Image {
    pub body: Body,
    pub identities: Arc<[Identity]>,
    bytes: usize,
}

/// An archived [`format::Body`], not yet checked.
#[derive(Clone)]
pub struct Body {
    pub archive: Bytes,
    /// The size of the buffer that it lies in, and keeps alive.
    buffer: usize,
    /// The bodies of its packed values, unless the archive has them.
    shared: Option<Arc<Shared>>,
}

struct Shared {
    bodies: Vec<Body>,
    /// Theirs, with all that they share in turn.
    bytes: usize,
}

impl Drop for Shared {
    /// A guest chooses how deep they nest, so this must not recurse.
    fn drop(&mut self) {
        while let Some(body) = self.bodies.pop() {
            if let Some(mut inner) = body.shared.and_then(Arc::into_inner) {
                self.bodies.append(&mut inner.bodies);
            }
        }
    }
}

#[derive(Clone)]
pub enum Mark {
    Name { old: Name, new: Name },
    Procedure { old: Id, new: Image },
    Top(Name),
    All,
}

/// The paper's `pack(κ, T, σ, μ)`. Marks are only noted, and applied by each `Unpack`.
#[derive(Clone)]
pub struct Packed {
    pub image: Image,
    pub marks: imbl::Vector<Arc<Mark>>,
    /// What the marks take, in bytes.
    pub mark_bytes: usize,
}

impl Identity {
    pub fn id(&self) -> Id {
        match self {
            Identity::Token(id) | Identity::Name(Name { id, .. }) => *id,
        }
    }

    pub fn stored(&self) -> format::Identity {
        match self {
            Identity::Token(id) => format::Identity::Token { id: id.words() },
            Identity::Name(Name { id, sort, rank, label }) => format::Identity::Name {
                id: id.words(),
                sort: format::SORTS
                    .iter()
                    .position(|other| other == sort)
                    .expect("every sort is stored") as u8,
                rank: [rank.0, rank.1],
                label: label.as_deref().map(String::from),
            },
        }
    }

    /// A name of the library's or of the host's is made again from its label, and no other
    /// may pass for one.
    pub fn from_stored(stored: format::Identity) -> Result<Identity> {
        let drawn = |words| {
            Id::from_drawn_words(words).map_or_else(|| damaged("an identity is reserved"), Ok)
        };
        let (id, sort, rank, label) = match stored {
            format::Identity::Token { id } => return drawn(id).map(Identity::Token),
            format::Identity::Name { id, sort, rank, label } => {
                (id, format::SORTS.get(usize::from(sort)), rank, label)
            }
        };
        let name = match (sort, label) {
            (_, Some(label)) if label.len() > Name::LONGEST_LABEL => {
                return damaged("a name's label is too long");
            }
            (Some(&sort), Some(label)) if sort.is_well_known() => Name::well_known(sort, &label),
            (Some(&sort), label) if !sort.is_well_known() => {
                Name { id: drawn(id)?, sort, rank: rank.into(), label: label.map(Box::from) }
            }
            _ => return damaged("a name is of no sort"),
        };
        name.precede_new_names();
        Ok(Identity::Name(name))
    }

    pub fn bytes(&self) -> usize {
        match self {
            Identity::Name(Name { label: Some(label), .. }) => size_of::<Identity>() + label.len(),
            _ => size_of::<Identity>(),
        }
    }
}

impl Body {
    pub fn new(mut archive: Vec<u8>) -> Body {
        archive.shrink_to_fit();
        Body { buffer: archive.len(), archive: archive::aligned(archive.into()), shared: None }
    }

    /// Lets the body share those of its packed values. It counts as large as if it had copies of
    /// them.
    pub fn holding(self, bodies: Vec<Body>) -> Result<Body> {
        let bytes = bodies.iter().map(Body::bytes).sum::<usize>();
        if self.archive.len() + bytes > LARGEST_IMAGE {
            return Err(too_large());
        }
        Ok(Body {
            shared: (!bodies.is_empty()).then(|| Arc::new(Shared { bodies, bytes })),
            ..self
        })
    }

    pub fn shared(&self) -> &[Body] {
        self.shared.as_ref().map_or(&[], |shared| &shared.bodies)
    }

    pub fn bytes(&self) -> usize {
        self.archive.len() + self.shared.as_ref().map_or(0, |shared| shared.bytes)
    }

    /// Gives the body that is `nested` in this one. It is copied, unless it is nearly all of the
    /// buffer, as in the pickle of a packed kell.
    pub fn part(&self, nested: &[u8]) -> Body {
        if nested.len() >= self.buffer - self.buffer / 16 && archive::is_aligned(nested) {
            Body { archive: self.archive.slice_ref(nested), buffer: self.buffer, shared: None }
        } else {
            Body::new(nested.to_vec())
        }
    }

    /// Gives a key that is the same for all clones of this body, and differs for any other.
    pub fn key(&self) -> (usize, usize) {
        (self.archive.as_ptr().addr(), self.archive.len())
    }
}

impl Image {
    pub fn new(body: Body, identities: Arc<[Identity]>) -> Image {
        Image {
            bytes: body.bytes() + identities.iter().map(Identity::bytes).sum::<usize>(),
            body,
            identities,
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Packed {
    pub fn new(image: Image) -> Packed {
        Packed { image, marks: imbl::Vector::new(), mark_bytes: 0 }
    }

    pub fn of(value: &Value) -> Result<&Packed> {
        value.as_packed().ok_or_else(|| Error::Image("it is not a packed value".into()))
    }

    pub fn add_mark(&mut self, mark: Mark) {
        self.mark_bytes += size_of::<Mark>()
            + match &mark {
                Mark::Name { old, new } => old.label_bytes() + new.label_bytes(),
                Mark::Procedure { new, .. } => new.bytes(),
                Mark::Top(kell) => kell.label_bytes(),
                Mark::All => 0,
            };
        self.marks.push_back(Arc::new(mark));
    }

    pub fn bytes(&self) -> usize {
        size_of::<Packed>() + self.image.bytes() + self.mark_bytes
    }

    /// The bytes of the image are counted once for a kell, however many marked values share them.
    pub fn into_value(self, store: &mut Store) -> Value {
        let key = (self.image.body.key().0, Arc::as_ptr(&self.image.identities).addr());
        let own = size_of::<Packed>() + ALLOCATION_BYTES + self.mark_bytes;
        let shared = SharedBytes { key, bytes: self.image.bytes() };
        store.packed(self, own, shared)
    }
}
