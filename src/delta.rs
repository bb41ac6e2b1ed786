//! Saving a program at the cost of what has changed, and loading it piece by piece.

use crate::instance::{Instance, Opened, Snapshot};
use crate::library::LIBRARY;
use crate::version::Version;
use crate::{Component, Error, Options, locked};
use ozk_pickler::{Chain, ChainCapture, Job, Program};
use std::sync::{Arc, MutexGuard};
use std::time::Duration;

/// What [`Component::save_delta`] gives. A base and the deltas after it, one after another, are an
/// image like any other.
///
/// This enum is exhaustive on purpose: a host that ignored a variant would lose state.
///
/// ```
/// use ozk::{Component, Delta, Options, Program};
///
/// let source = "functor export put:Put get:Get define
///                  Items = {NewDictionary}
///                  proc {Put Key Item} Items.Key := Item end
///                  fun {Get Key} Items.Key end
///               end";
/// let store = Program::compile("store.oz", source)?.start(&Options::new())?;
/// let mut image = Vec::new();
/// for key in 0..3 {
///     store.call::<()>("put", (key, 10 * key))?;
///     store.save_delta()?.apply_to(&mut image);
/// }
/// store.call::<i32>("get", (1,))?;
/// assert_eq!(store.save_delta()?, Delta::Unchanged);
///
/// let restored = Component::restore(&image, &Options::new())?;
/// assert_eq!(restored.call::<i32>("get", (2,))?, 20);
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub enum Delta {
    /// Only time has passed, so there is nothing to store.
    Unchanged,
    /// The whole state. It takes the place of all that came before.
    Base(Vec<u8>),
    /// What has changed. It goes after all that came before.
    Next(Vec<u8>),
}

impl Delta {
    /// Brings an image that has had all the earlier ones up to date.
    pub fn apply_to(self, image: &mut Vec<u8>) {
        match self {
            Delta::Unchanged => {}
            Delta::Base(base) => *image = base,
            Delta::Next(delta) => image.extend_from_slice(&delta),
        }
    }
}

/// What a base and its deltas take before compression, which their loading is in proportion to.
/// Once the deltas outweigh the base, it is time to [fold](crate::Image::fold) them into it.
///
/// ```
/// use ozk::{Image, Options, Program, ChainSize};
///
/// let source = "functor export put:Put define C = {NewCell nil} proc {Put X} C := X end end";
/// let store = Program::compile("store.oz", source)?.start(&Options::new())?;
/// let mut image = Vec::new();
/// while ChainSize::of(&image).deltas <= ChainSize::of(&image).base {
///     store.call::<()>("put", (vec![image.len(); 100],))?;
///     store.save_delta()?.apply_to(&mut image);
/// }
/// let folded = Image::from(image).fold(&Options::new())?;
/// assert_eq!(ChainSize::of(folded.as_ref()).deltas, 0);
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChainSize {
    /// The bytes of the base, or of an image that is no base.
    pub base: u64,
    /// The bytes of all its deltas together.
    pub deltas: u64,
}

impl ChainSize {
    /// Measures an image, or one or more deltas. This reads only their headers.
    pub fn of(bytes: &[u8]) -> ChainSize {
        ChainSize::default().with(bytes)
    }

    /// The sizes once those bytes have been appended. A base takes the place of all before it.
    pub fn with(mut self, bytes: &[u8]) -> ChainSize {
        for (is_base, weight) in ozk_pickler::piece_sizes(bytes) {
            if is_base {
                self = ChainSize { base: weight, deltas: 0 };
            } else {
                self.deltas = self.deltas.saturating_add(weight);
            }
        }
        self
    }
}

impl std::fmt::Debug for Delta {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Delta::Unchanged => write!(f, "Unchanged"),
            Delta::Base(bytes) => write!(f, "Base({} bytes)", bytes.len()),
            Delta::Next(bytes) => write!(f, "Next({} bytes)", bytes.len()),
        }
    }
}

/// Reads a base and its deltas as they come. The component that it gives goes on with them: its
/// first [`Component::save_delta`] follows the last that was read. So it can also read most of a
/// state ahead, while the original still runs elsewhere.
///
/// ```
/// use ozk::{Delta, Loader, Options, Program};
/// use std::time::Duration;
///
/// let source = "functor export next:Next define N = {NewCell 0} fun {Next} N := @N + 1 @N end end";
/// let options = Options::new();
/// let original = Program::compile("counter.oz", source)?.start(&options)?;
/// let Delta::Base(base) = original.save_delta()? else { panic!("the first is a base") };
/// let loader = Loader::new(&options).read(&base)?;
///
/// original.call::<i32>("next", ())?;
/// let Delta::Next(delta) = original.save_delta()? else { panic!("it has changed") };
/// let moved = loader.read(&delta)?.load(&options, Duration::ZERO)?;
/// moved.resume();
/// assert_eq!(moved.call::<i32>("next", ())?, 2);
/// assert!(matches!(moved.save_delta()?, Delta::Next(_)));
/// # Ok::<(), ozk::Error>(())
/// ```
pub struct Loader(LoaderState);

enum LoaderState {
    Empty {
        memory: usize,
    },
    Chain(Box<ozk_pickler::Loader<'static>>),
    /// No delta can follow it.
    Whole(Vec<u8>),
}

impl Loader {
    /// Of the options, only the limit on memory counts.
    pub fn new(options: &Options) -> Loader {
        Loader(LoaderState::Empty { memory: options.0.memory() })
    }

    /// Reads an image, or one or more whole deltas that follow what it has read.
    ///
    /// # Errors
    /// [`Error::Image`] if one is cut, damaged, missing or out of order, or [`Error::Exceeded`].
    pub fn read(self, bytes: &[u8]) -> Result<Loader, Error> {
        let loader = match self.0 {
            LoaderState::Empty { .. } if !ozk_pickler::is_chain(bytes) => {
                return Ok(Loader(LoaderState::Whole(bytes.to_vec())));
            }
            LoaderState::Empty { memory } => ozk_pickler::Loader::new(&LIBRARY, memory, true),
            LoaderState::Chain(loader) => *loader,
            LoaderState::Whole(_) => {
                return Err(Error::Image("a delta follows an image that is no base".into()));
            }
        };
        Ok(Loader(LoaderState::Chain(loader.read(bytes)?.into())))
    }

    /// As [`Component::load`]. `absence` counts from the last delta that was read.
    pub fn load(self, options: &Options, absence: Duration) -> Result<Component, Error> {
        Component::of_opened(self.open(options)?, options, absence)
    }

    pub(crate) fn open(self, options: &Options) -> Result<Opened, Error> {
        match self.0 {
            LoaderState::Empty { .. } => Opened::read(&[], options),
            LoaderState::Whole(bytes) => Opened::read(&bytes, options),
            LoaderState::Chain(loader) => {
                let loader = loader.within(options.0.memory());
                let (restored, chain) =
                    loader.finish(options.0.stress, options.0.repeats_host_calls)?;
                Opened::of(restored, chain, options)
            }
        }
    }
}

impl std::fmt::Debug for Loader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Loader").finish_non_exhaustive()
    }
}

/// The chain that an instance is being saved in.
#[derive(Default)]
pub struct Journal {
    /// The chain is away while a piece is being finished, and stays away if that piece is lost.
    chain: Option<Chain>,
    /// The chain's base holds this version of the code, so an upgrade needs a new base.
    version: Option<Arc<Version>>,
    /// This counts the captures, so that a piece which a later one has overtaken is not continued.
    captures: u64,
}

/// A piece that is yet to be turned into bytes.
pub struct NextPiece {
    capture: ChainCapture,
    number: u64,
}

impl Journal {
    pub fn new(chain: Option<Chain>, version: Arc<Version>) -> Journal {
        Journal { chain, version: Some(version), captures: 0 }
    }
}

impl Instance {
    fn journal(&self) -> MutexGuard<'_, Journal> {
        locked(&self.journal)
    }

    /// The next piece is a base.
    pub fn forget_deltas(&self) {
        let mut journal = self.journal();
        journal.chain = None;
        journal.captures += 1;
    }

    pub fn snapshot_of_changes(&self) -> Result<Snapshot<NextPiece>, Error> {
        let (mut journal, version) = (self.journal(), self.host.version());
        let has_same_code = journal.version.as_ref().is_some_and(|old| Arc::ptr_eq(old, &version));
        if !has_same_code {
            journal.chain = None;
            journal.version = Some(version);
        }
        journal.captures += 1;
        let snapshot = self.snapshot_by(|tree| tree.capture_changes(&mut journal.chain))?;
        snapshot.try_map(|capture| Ok(NextPiece { capture: capture?, number: journal.captures }))
    }
}

impl Snapshot<NextPiece> {
    pub fn is_base(&self) -> bool {
        self.capture.capture.is_base()
    }

    /// If it `must_keep_time`, it is a delta even if nothing else has changed.
    pub fn into_delta(self, instance: &Instance, must_keep_time: bool) -> Result<Delta, Error> {
        let is_base = self.is_base();
        let (NextPiece { capture, number }, program, job): (_, Program, Job) =
            self.into_facts(is_base)?;
        let provided = instance.host.options.0.provisions.functions.keys();
        let (chain, bytes) = capture.finish(program, provided, job, must_keep_time)?;
        let mut journal = instance.journal();
        if journal.captures == number {
            journal.chain = Some(chain);
        }
        Ok(bytes.map_or(Delta::Unchanged, if is_base { Delta::Base } else { Delta::Next }))
    }
}
