//! A component's image while it is in memory: a base, and the deltas after it.

use bytes::Bytes;
use ozk::{ChainSize, Error, Image, Loader, Options};
use std::sync::{Mutex, PoisonError};

/// Whatever a step holds, it takes about as long to read as so many bytes of a base.
const STEP_WEIGHT: u64 = 1 << 10;
/// No base counts as lighter, since a whole record has the ledger too.
const LEAST_BASE: u64 = 16 << 10;
/// A lighter base is taken from the component itself in about a millisecond.
const LEAST_FOLDED: u64 = 256 << 10;

#[derive(Default)]
pub struct Pieces {
    /// The first piece may be a base with some deltas, or an image that is no base.
    pieces: Vec<Bytes>,
    bytes: u64,
    size: ChainSize,
    /// What the steps since the last whole record weigh, beside their deltas.
    steps: u64,
    /// A loader that has read ahead, and the number of pieces that it has read. The lock is only there
    /// so that tasks can share this.
    ahead: Mutex<Option<(Loader, usize)>>,
}

impl From<Bytes> for Pieces {
    fn from(image: Bytes) -> Pieces {
        let mut pieces = Pieces::default();
        pieces.push(image);
        pieces
    }
}

impl Clone for Pieces {
    fn clone(&self) -> Pieces {
        Pieces { pieces: self.pieces.clone(), ahead: Mutex::default(), ..*self }
    }
}

impl Pieces {
    pub fn push(&mut self, piece: Bytes) {
        if !piece.is_empty() {
            self.bytes += piece.len() as u64;
            self.size = self.size.with(&piece);
            self.pieces.push(piece);
        }
    }

    pub fn all(&self) -> &[Bytes] {
        &self.pieces
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn to_image(&self) -> Image {
        Image::from(self.pieces.concat())
    }

    /// One base, which has nothing that has been overwritten.
    pub fn folded(&self, options: &Options) -> Result<Bytes, Error> {
        match &self.pieces[..] {
            [whole] if self.size.deltas == 0 => Ok(whole.clone()),
            _ => Ok(Vec::from(self.to_image().fold(options)?).into()),
        }
    }

    /// Puts the base in the place of so many pieces, which it has been folded from.
    pub fn replace_front(&mut self, count: usize, base: Bytes) {
        let later = self.pieces.split_off(count);
        *self = Pieces::from(base);
        for delta in later {
            self.push(delta);
        }
    }

    /// A step has been stored, with so many bytes beside its delta.
    pub fn count_step(&mut self, bytes: usize) {
        self.steps += STEP_WEIGHT + bytes as u64;
    }

    pub fn forget_steps(&mut self) {
        self.steps = 0;
    }

    /// Whether reading the steps, and deltas of so much `more` weight, takes longer than the base does.
    pub fn is_outgrown(&self, more: u64) -> bool {
        self.size.deltas + self.steps + more > self.size.base.max(LEAST_BASE)
    }

    /// Whether a new base costs too much beside a delta of this weight to make a call wait for it.
    pub fn is_worth_folding(&self, delta: u64) -> bool {
        self.size.base >= LEAST_FOLDED && delta <= self.size.base / 2
    }

    /// Whether a base that has been folded from them is worth storing.
    pub fn would_gain_by(&self, base: &[u8]) -> bool {
        self.is_outgrown(0) || 2 * ChainSize::of(base).base < self.size.base + self.size.deltas
    }

    /// A loader that has read them all.
    pub fn loader(&self, options: &Options) -> Result<Loader, Error> {
        let ahead = crate::locked(&self.ahead).take();
        let (loader, read) = ahead.unwrap_or_else(|| (Loader::new(options), 0));
        self.pieces[read..].iter().try_fold(loader, |loader, piece| loader.read(piece))
    }

    pub fn is_read_ahead(&self) -> bool {
        crate::locked(&self.ahead).is_some()
    }

    /// Does the work of [`Pieces::loader`] now, for the pieces so far.
    pub fn read_ahead(&mut self, options: &Options) -> Result<(), Error> {
        let ahead = (self.loader(options)?, self.pieces.len());
        *self.ahead.get_mut().unwrap_or_else(PoisonError::into_inner) = Some(ahead);
        Ok(())
    }
}
