//! Takes a base and its deltas apart, changes one of them, and gives all the right checksums and links.

use crate::changes::{self, any, as_words, nudge, shuffle};
use crate::format::chain::{Changes, Gone, Kell};
use crate::image::edited;
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use rkyv::rancor::Error;
use std::ops::Range;

const BODY_AT: usize = 16;
const CHANGES_AT: usize = 24;
const CHECKSUM: Range<usize> = 32..64;
const JOB_AT: usize = 72;
const SEAL: Range<usize> = 80..88;
const LENGTH_AT: usize = 88;
const LINK: Range<usize> = 96..128;
/// A piece is not expanded if it claims more.
const LARGEST: usize = 1 << 24;

struct Piece {
    /// With the job's table.
    header: Vec<u8>,
    body: Vec<u8>,
    changes: Vec<u8>,
}

fn length(bytes: &[u8], at: usize) -> Option<usize> {
    let length = u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?);
    usize::try_from(length).ok().filter(|&length| length < LARGEST)
}

fn open(mut chain: &[u8]) -> Option<Vec<Piece>> {
    let mut pieces = Vec::new();
    while !chain.is_empty() {
        let piece = chain.split_off(..length(chain, LENGTH_AT)?)?;
        let (header, coded) = piece.split_at_checked(LINK.end + length(piece, JOB_AT)?)?;
        let (body, changes) = (length(header, BODY_AT)?, length(header, CHANGES_AT)?);
        let mut content = vec![0; body + changes];
        lz4_flex::block::decompress_into(coded, &mut content).ok()?;
        pieces.push(Piece {
            header: header.to_vec(),
            changes: content.split_off(body),
            body: content,
        });
    }
    Some(pieces)
}

fn joined(pieces: Vec<Piece>) -> Vec<u8> {
    let (mut chain, mut link) = (Vec::new(), [0; 32]);
    for Piece { header: mut piece, body, changes } in pieces {
        piece.extend(lz4_flex::block::compress(&[&body[..], &changes].concat()));
        for (at, length) in
            [(BODY_AT, body.len()), (CHANGES_AT, changes.len()), (LENGTH_AT, piece.len())]
        {
            piece[at..at + 8].copy_from_slice(&(length as u64).to_le_bytes());
        }
        piece[LINK].copy_from_slice(&link);
        let mut hasher = blake3::Hasher::new();
        hasher
            .update(&piece[..CHECKSUM.start])
            .update(&piece[CHECKSUM.end..SEAL.start])
            .update(&piece[SEAL.end..]);
        link = hasher.finalize().into();
        piece[CHECKSUM].copy_from_slice(&link);
        chain.extend(piece);
    }
    chain
}

/// The same chain, with nothing changed but its bytes.
pub fn rejoined(original: &[u8]) -> Option<Vec<u8>> {
    open(original).map(joined)
}

/// Nothing if the part to change is malformed already.
pub fn changed(original: &[u8], seed: u64) -> Option<Vec<u8>> {
    let (random, mut pieces) = (&mut Random::seed_from_u64(seed), open(original)?);
    // The last pieces are the likeliest to be run, since nothing overwrites them.
    pieces.truncate(random.random_range(1..=pieces.len().max(1)));
    let last = pieces.len().checked_sub(1)?;
    let chosen = if random.random() { last } else { random.random_range(0..=last) };
    let piece = &mut pieces[chosen];
    // A change that finds its table empty is left out.
    match random.random_range(0..20) {
        0 => drop(shuffle(random, &mut pieces)),
        1 => changes::bytes(random, &mut piece.header[8..]),
        2 => changes::bytes(random, &mut piece.changes),
        3..6 => {
            piece.body = edited(&piece.body, |body| {
                changes::body(random, body);
                Some(())
            })?;
        }
        6..12 => {
            piece.body = edited(&piece.body, |body| {
                as_words(&mut body.items, |words| word(random, words)).or(Some(()))
            })?;
        }
        _ => {
            let mut tables = rkyv::from_bytes::<Changes, Error>(&piece.changes).ok()?;
            let _ = table(random, &mut tables);
            piece.changes = rkyv::to_bytes::<Error>(&tables).ok()?.into_vec();
        }
    }
    Some(joined(pieces))
}

/// The words of a patch, and an earlier object's number, are no items.
fn word(random: &mut Random, words: &mut Vec<u32>) -> Option<()> {
    match random.random_range(0..3) {
        0 => changes::item(random, words),
        1 => any(random, words).map(|word| nudge(random, word)),
        _ => any(random, words).map(|word| *word = random.random_range(0..=*word)),
    }
}

fn table(random: &mut Random, tables: &mut Changes) -> Option<()> {
    let extreme = u64::MAX >> random.random_range(0..3);
    match random.random_range(0..12) {
        0 => changes::identities(random, &mut tables.identities)?,
        1 => shuffle(random, &mut tables.kells)?,
        2 => tables.gone.push(random.random_range(0..4)),
        3 => {
            let progress = &mut tables.progress;
            let mut fields = [&mut progress.elapsed, &mut progress.calls, &mut progress.first_code];
            **any(random, &mut fields)? = extreme;
        }
        _ => any(random, &mut tables.kells).and_then(|chosen| kell(random, chosen))?,
    }
    Some(())
}

fn kell(random: &mut Random, kell: &mut Kell) -> Option<()> {
    let (small, extreme) = (random.random_range(0..8), u64::MAX >> random.random_range(0..64));
    match random.random_range(0..16) {
        0 => {
            let mut numbers =
                [&mut kell.number, &mut kell.waits, &mut kell.patches, &mut kell.held];
            any(random, &mut numbers).map(|number| nudge(random, number))?;
        }
        1 => nudge(random, kell.birth.as_mut()?.parent.get_or_insert(0)),
        2 => kell.runnable.push(small),
        3 => shuffle(random, &mut kell.runnable)?,
        4 => kell.gone = None,
        5 => kell.gone.get_or_insert_with(Box::<Gone>::default).threads.push(small),
        6 => as_words(&mut kell.numbering.runs, |words| word(random, words))?,
        7 => nudge(random, &mut kell.numbering.next),
        8 => kell.numbering.pinned.push(random.random_range(0..200)),
        9 => {
            let turns = kell.turns.as_mut()?;
            turns.open.push(small.into());
            any(random, &mut turns.threads).map(|thread| nudge(random, &mut thread.thread))?;
        }
        10 => kell.turns = None,
        11 => (kell.fuel_used, kell.turn, kell.usage.time) = (extreme, extreme, extreme),
        12 => {
            let thread = &mut any(random, &mut kell.threads)?.thread;
            thread.activity = changes::activity(random);
            thread.call = small.into();
        }
        _ => {
            let numbered = any(random, &mut kell.threads)?;
            let frame = any(random, &mut numbered.thread.frames)?;
            let mut numbers =
                [&mut numbered.number, &mut numbered.wait, &mut frame.at, &mut frame.procedure];
            any(random, &mut numbers).map(|number| nudge(random, number))?;
        }
    }
    Some(())
}
