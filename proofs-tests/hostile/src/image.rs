//! Takes an image's file apart, changes it, and gives it a right checksum.

use crate::{changes, format};
use ozk_kernel::portable::Unit;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rkyv::rancor::Error;
use std::ops::Range;

const VERSION_AT: usize = 8;
const CONTENT_AT: usize = 12;
const CODING_AT: usize = 14;
const LENGTHS_AT: usize = 16;
const CHECKSUM: Range<usize> = 32..64;
/// The file is not expanded if it claims more.
const LARGEST: usize = 1 << 24;

/// Where a program of format 2 has its job's id, length and table. Other images have nothing there.
fn job(file: &[u8]) -> Option<Range<usize>> {
    if *file.get(VERSION_AT)? < 2 || *file.get(CONTENT_AT)? != 2 {
        return Some(CHECKSUM.end..CHECKSUM.end);
    }
    let length = u32::from_le_bytes(*file.get(CHECKSUM.end + 8..)?.first_chunk()?);
    Some(CHECKSUM.end..CHECKSUM.end + 16 + length as usize)
}

/// The archived identities and the archived body.
fn open(file: &[u8]) -> Option<[Vec<u8>; 2]> {
    let length = |at: usize| {
        let length = u64::from_le_bytes(*file.get(at..)?.first_chunk()?);
        usize::try_from(length).ok().filter(|&length| length < LARGEST)
    };
    let (body, identities) = (length(LENGTHS_AT)?, length(LENGTHS_AT + 8)?);
    let mut content = vec![0; identities + body];
    let stored = file.get(job(file)?.end..)?;
    if file[CODING_AT] == 0 {
        content.copy_from_slice(stored.get(..identities + body)?);
    } else {
        lz4_flex::block::decompress_into(stored, &mut content).ok()?;
    }
    Some([content.split_off(body), content])
}

fn unsealed(original: &[u8], parts: [Vec<u8>; 2], compress: bool) -> Vec<u8> {
    let [identities, body] = parts.each_ref().map(|part| (part.len() as u64).to_le_bytes());
    let content = [&parts[1][..], &parts[0]].concat();
    let content = if compress { lz4_flex::block::compress(&content) } else { content };
    let job = &original[job(original).unwrap_or_default()];
    [&original[..CODING_AT], &[compress.into(), 0], &body, &identities, &[0; 32], job, &content]
        .concat()
}

/// The same image with zeros for its checksum, compressed and not: for a fuzzer of bytes.
pub fn blanked(file: &[u8]) -> Option<[Vec<u8>; 2]> {
    let parts = open(file)?;
    Some([true, false].map(|compress| unsealed(file, parts.clone(), compress)))
}

/// Fills in the checksum if it is all zeros, so that a fuzzer can get past it or not.
pub fn sealed(mut file: Vec<u8>) -> Vec<u8> {
    if file.get(CHECKSUM) == Some(&[0; 32]) {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&file[..CHECKSUM.start]).update(&file[CHECKSUM.end..]);
        file[CHECKSUM].copy_from_slice(hasher.finalize().as_bytes());
    }
    file
}

pub(crate) fn edited(
    archived: &[u8],
    edit: impl FnOnce(&mut format::Body) -> Option<()>,
) -> Option<Vec<u8>> {
    let (archived, additions) = if archived.ends_with(&format::BODY_MARK.to_le_bytes()) {
        let marked = rkyv::access::<format::ArchivedMarkedBody, Error>(archived).ok()?;
        (&marked.base, rkyv::deserialize::<_, Error>(&marked.additions).ok()?)
    } else {
        (rkyv::access::<format::ArchivedBody, Error>(archived).ok()?, format::Additions::default())
    };
    let mut body = format::Body {
        tables: rkyv::deserialize::<_, Error>(&archived.tables).ok()?,
        items: archived.items.to_vec(),
        bytes: archived.bytes.to_vec(),
        bodies: archived.bodies.iter().map(|nested| nested.to_vec().into()).collect(),
    };
    edit(&mut body)?;
    let body = format::MarkedBody { base: body, additions, mark: format::BODY_MARK };
    Some(rkyv::to_bytes::<Error>(&body).ok()?.into_vec())
}

/// Changes a body, or one of the packed values that are nested in it.
fn changed_body(random: &mut Xoshiro256PlusPlus, archived: &[u8]) -> Option<Vec<u8>> {
    if random.random_ratio(1, 20) {
        let mut archived = archived.to_vec();
        changes::bytes(random, &mut archived);
        return Some(archived);
    }
    edited(archived, |body| {
        // A body without kells is only a wrapping, so there is more to spoil inside it.
        let goes_inside = random.random_ratio(if body.tables.kells.is_empty() { 7 } else { 1 }, 8);
        let nested = &mut body.bodies;
        if nested.is_empty() || !goes_inside {
            changes::body(random, body);
        } else {
            let largest = (0..nested.len()).max_by_key(|&index| nested[index].len())?;
            let index = if random.random_bool(0.3) {
                random.random_range(0..nested.len())
            } else {
                largest
            };
            nested[index] = changed_body(random, &nested[index])?.into();
        }
        Some(())
    })
}

/// Applies `edit` to the code of the largest packed value in the image.
pub fn with_code(original: &[u8], edit: impl FnOnce(&mut Unit)) -> Option<Vec<u8>> {
    let [identities, body] = open(original)?;
    let body = edited(&body, |outer| {
        let nested = outer.bodies.iter_mut().max_by_key(|nested| nested.len())?;
        *nested = edited(nested, |inner| {
            edit(&mut inner.tables.code);
            Some(())
        })?
        .into();
        Some(())
    })?;
    Some(sealed(unsealed(original, [identities, body], true)))
}

/// Nothing if the part to change is malformed already.
pub fn changed(original: &[u8], seed: u64) -> Option<Vec<u8>> {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let [mut identities, mut body] = open(original)?;
    match random.random_range(0..20) {
        0 => changes::bytes(random, &mut identities),
        1 | 2 => {
            let mut table = rkyv::from_bytes::<Vec<format::Identity>, Error>(&identities).ok()?;
            changes::identities(random, &mut table)?;
            identities = rkyv::to_bytes::<Error>(&table).ok()?.into_vec();
        }
        3 if !job(original)?.is_empty() => {
            let mut file = unsealed(original, [identities, body], true);
            file[random.random_range(job(original)?)] = random.random();
            return Some(sealed(file));
        }
        _ => body = changed_body(random, &body)?,
    }
    Some(sealed(unsealed(original, [identities, body], true)))
}
