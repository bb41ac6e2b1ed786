//! A piece of a chain as bytes. A chain is its pieces one after another.
//!
//! ```text
//! magic:8  version:4  content:2  coding:2  body:8  changes:8  checksum:32
//! id:8  job:8  seal:8  length:8  link:32  job's table  coded(body, changes)
//! ```
//!
//! A piece's *name* is its checksum, and a delta's link is the name of the piece before it. A base
//! that has been folded from a chain has that chain's last name as its link, and goes by that.

use crate::allowance::Allowance;
use crate::file::{self, BEST_RATIO, MAGIC, VERSION, number};
use crate::format::chain::Changes;
use crate::packed::{Body, Identity, Image};
use crate::write::{LARGEST_IMAGE, Writer, too_large};
use crate::{Error, Result, archive, damaged, format};
use rkyv::rancor;

const BASE: u64 = 3;
const DELTA: u64 = 4;
const CHECKSUM_AT: usize = 32;
const ID_AT: usize = 64;
const JOB_AT: usize = 72;
/// Where a base has its *seal*, which the checksum leaves out and which has a check of its own. If
/// the seal is not 0, the chain is a file that grows. It then has at least so many bytes, and a
/// crash may have cut short a piece after those.
pub const SEAL_AT: usize = 80;
const SEAL_LENGTH_BYTES: usize = 5;
const LENGTH_AT: usize = 88;
const LINK_AT: usize = 96;
const HEADER_BYTES: usize = 128;

pub type PieceName = [u8; 32];

/// What goes in a piece's header.
pub struct Header<'j> {
    pub is_base: bool,
    pub link: PieceName,
    pub id: u64,
    /// A delta's table is empty if the job has not changed.
    pub job_table: &'j [u8],
}

/// A piece that is whole, and whose checksum is right.
pub struct Piece<'b>(&'b [u8]);

fn content(bytes: &[u8]) -> Option<u64> {
    (bytes.starts_with(&MAGIC) && bytes.len() >= 14).then(|| number(bytes, 12, 2))
}

/// Whether the bytes start as a base or a delta does.
pub fn is_chain(bytes: &[u8]) -> bool {
    matches!(content(bytes), Some(BASE | DELTA))
}

fn is_base(bytes: &[u8]) -> bool {
    content(bytes) != Some(DELTA)
}

/// For each piece, or for an image that is no chain: whether it is a base, and what it takes before
/// compression. Nothing is checked.
pub fn piece_sizes(bytes: &[u8]) -> impl Iterator<Item = (bool, u64)> {
    let rests = std::iter::successors(Some(bytes), |rest| {
        let header = rest.get(..HEADER_BYTES).filter(|header| is_chain(header))?;
        rest.get((number(header, LENGTH_AT, 8) as usize).max(HEADER_BYTES)..)
    });
    rests.take_while(|rest| rest.len() >= ID_AT).map(|rest| (is_base(rest), weight_of(rest)))
}

fn weight_of(bytes: &[u8]) -> u64 {
    number(bytes, 16, 8).saturating_add(number(bytes, 24, 8))
}

/// Says that a file has so many bytes: that number in five bytes, and three of its hash.
pub fn seal_for(length: u64) -> [u8; 8] {
    let mut seal = length.to_le_bytes();
    let hash = blake3::hash(&seal);
    seal[SEAL_LENGTH_BYTES..].copy_from_slice(&hash.as_bytes()[..8 - SEAL_LENGTH_BYTES]);
    seal
}

fn checksum(piece: &[u8]) -> PieceName {
    let parts = [&piece[..CHECKSUM_AT], &piece[ID_AT..SEAL_AT], &piece[LENGTH_AT..]];
    let mut hasher = blake3::Hasher::new();
    for part in parts {
        hasher.update(part);
    }
    hasher.finalize().into()
}

/// Gives the bytes of a piece, and its name.
pub fn write(writer: Writer, mut changes: Changes, header: Header) -> Result<(Vec<u8>, PieceName)> {
    let tables = writer.table_bytes;
    let image = writer.finish()?;
    if image.bytes() + tables + image.identities.len() * size_of::<format::ArchivedIdentity>()
        > LARGEST_IMAGE
    {
        return Err(too_large());
    }
    changes.identities = image.identities.iter().map(Identity::stored).collect();
    let changes = archive::write(&changes, 0)?;
    let mut content = Vec::from(image.body.archive);
    let body = content.len();
    content.extend_from_slice(&changes);

    let coded_at = HEADER_BYTES + header.job_table.len();
    let mut piece = vec![0; coded_at + lz4_flex::block::get_maximum_output_size(content.len())];
    let coded = lz4_flex::block::compress_into(&content, &mut piece[coded_at..])
        .expect("there is room for the longest block");
    piece.truncate(coded_at + coded);
    piece.shrink_to_fit();
    piece[..8].copy_from_slice(&MAGIC);
    let numbers = [
        (8, 4, VERSION.into()),
        (12, 2, if header.is_base { BASE } else { DELTA }),
        (14, 2, 1),
        (16, 8, body as u64),
        (24, 8, changes.len() as u64),
        (ID_AT, 8, header.id),
        (JOB_AT, 8, header.job_table.len() as u64),
        (LENGTH_AT, 8, piece.len() as u64),
    ];
    for (at, bytes, number) in numbers {
        piece[at..at + bytes].copy_from_slice(&number.to_le_bytes()[..bytes]);
    }
    piece[LINK_AT..HEADER_BYTES].copy_from_slice(&header.link);
    piece[HEADER_BYTES..coded_at].copy_from_slice(header.job_table);
    let checksum = checksum(&piece);
    piece[CHECKSUM_AT..ID_AT].copy_from_slice(&checksum);
    let name = Piece(&piece).name();
    Ok((piece, name))
}

/// Splits a chain into its pieces, and checks that each follows the one before. The first is a
/// base, or else follows `last`.
pub fn split(bytes: &[u8], mut last: Option<PieceName>) -> Result<Vec<Piece<'_>>> {
    let (mut pieces, mut at, mut seal) = (Vec::new(), 0, 0);
    while at < bytes.len() || pieces.is_empty() {
        let piece = match Piece::at_the_start_of(&bytes[at..]) {
            Ok(piece) => piece,
            Err(_) if (1..=at as u64).contains(&seal) => break,
            Err(error) => return Err(error),
        };
        match (last, piece.is_base()) {
            (None, true) => seal = piece.seal(),
            (None, false) => return Err(Error::Image("it is a delta, without its base".into())),
            (Some(last), false) if last == piece.link() && piece.seal() == 0 => {}
            (Some(_), _) => return damaged("a delta is missing, out of order, or another chain's"),
        }
        at += piece.0.len();
        last = Some(piece.name());
        pieces.push(piece);
    }
    if seal > at as u64 { damaged("it is cut short") } else { Ok(pieces) }
}

impl<'b> Piece<'b> {
    fn at_the_start_of(bytes: &'b [u8]) -> Result<Piece<'b>> {
        if bytes.len() < HEADER_BYTES {
            return damaged("it is cut short");
        }
        if !is_chain(bytes) {
            return damaged("something follows its last delta");
        }
        if number(bytes, 8, 4) > VERSION.into() {
            return Err(file::from_a_newer_release(number(bytes, 8, 4)));
        }
        let length = number(bytes, LENGTH_AT, 8) as usize;
        let Some(piece) = bytes.get(..length).filter(|_| length >= HEADER_BYTES) else {
            return damaged("it is cut short");
        };
        let seal = match Piece(piece).seal() {
            0 => [0; 8],
            length => seal_for(length),
        };
        if piece[CHECKSUM_AT..ID_AT] != checksum(piece) || piece[SEAL_AT..LENGTH_AT] != seal {
            return damaged("its checksum is wrong, so it was cut short or changed");
        }
        let coded = ((length - HEADER_BYTES) as u64).checked_sub(number(piece, JOB_AT, 8));
        let most = coded.map(|coded| (BEST_RATIO * coded).min(LARGEST_IMAGE as u64));
        if most.is_none_or(|most| weight_of(piece) > most) || number(piece, 14, 2) != 1 {
            return damaged("its lengths are impossible");
        }
        Ok(Piece(piece))
    }

    pub fn is_base(&self) -> bool {
        is_base(self.0)
    }

    pub fn seal(&self) -> u64 {
        number(self.0, SEAL_AT, SEAL_LENGTH_BYTES)
    }

    fn field(&self, at: usize) -> PieceName {
        *self.0[at..].first_chunk().expect("it is in the header")
    }

    fn link(&self) -> PieceName {
        self.field(LINK_AT)
    }

    pub fn name(&self) -> PieceName {
        let is_folded = self.is_base() && self.link() != PieceName::default();
        if is_folded { self.link() } else { self.field(CHECKSUM_AT) }
    }

    pub fn id(&self) -> u64 {
        number(self.0, ID_AT, 8)
    }

    pub fn job_table(&self) -> &'b [u8] {
        &self.0[HEADER_BYTES..][..number(self.0, JOB_AT, 8) as usize]
    }

    pub fn check_size(piece: &[u8], allowance: Allowance) -> Result<()> {
        let bytes = weight_of(piece) as usize + number(piece, JOB_AT, 8) as usize;
        if bytes > allowance.largest_content() { Err(Error::NoRoom(bytes)) } else { Ok(()) }
    }

    /// Decompresses the piece. The identities move from its changes to the image.
    pub fn expand(&self, allowance: Allowance) -> Result<(Image, Changes)> {
        Piece::check_size(self.0, allowance)?;
        let coded = &self.0[HEADER_BYTES + self.job_table().len()..];
        let mut content = file::expand(coded, weight_of(self.0) as usize)?;
        let changes = archive::aligned(content.split_off(number(self.0, 16, 8) as usize).into());
        let Ok(mut changes) = rkyv::from_bytes::<Changes, rancor::Error>(&changes) else {
            return damaged("its changes are malformed");
        };
        let identities = std::mem::take(&mut changes.identities).into_iter();
        let identities = identities.map(Identity::from_stored).collect::<Result<_>>()?;
        Ok((Image::new(Body::new(content), identities), changes))
    }
}
