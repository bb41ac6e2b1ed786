//! A sum over a file's bytes that tells whether they have changed.
//!
//! Each word of eight bytes is multiplied by a key that follows from its offset, and the products
//! are added. So the sum can follow a write anywhere in the file at the cost of that write alone,
//! which no streaming hash can. It shows accidents, and is no defence against a forger.

use crate::platform;
use ozk_pickler::Fingerprint;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::time::Instant;

/// Of a file that is large when the job meets it, only this many bytes at each end are summed.
pub const EDGE: u64 = 32 << 20;
const BUFFER_BYTES: u64 = 1 << 18;

/// The last step of SplitMix64, which scatters numbers that are close.
fn scatter(number: u64) -> u64 {
    let number = (number ^ number >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let number = (number ^ number >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    number ^ number >> 31
}

fn term(index: u64, word: [u8; 8]) -> u128 {
    let key = scatter(index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15)) | 1;
    u128::from(u64::from_le_bytes(word)) * u128::from(key)
}

/// The term of bytes that are only a part of one word.
fn partial_term(offset: u64, bytes: &[u8]) -> u128 {
    let mut word = [0; 8];
    word[(offset % 8) as usize..][..bytes.len()].copy_from_slice(bytes);
    term(offset / 8, word)
}

fn sum(offset: u64, bytes: &[u8]) -> u128 {
    let (head, rest) = bytes.split_at(bytes.len().min((offset.wrapping_neg() % 8) as usize));
    let (words, tail) = rest.as_chunks::<8>();
    let (mut total, mut at) = (partial_term(offset, head), offset + head.len() as u64);
    for &word in words {
        total = total.wrapping_add(term(at / 8, word));
        at += 8;
    }
    total.wrapping_add(partial_term(at, tail))
}

/// The parts of the range that are outside the gap. Either may be empty.
fn counted(print: &Fingerprint, range: Range<u64>) -> [Range<u64>; 2] {
    [range.start..range.end.min(EDGE), range.start.max(print.gap_end).max(EDGE)..range.end]
}

fn add(print: &mut Fingerprint, amount: u128) {
    let [low, high] = print.sum.map(u128::from);
    let total = (high << 64 | low).wrapping_add(amount);
    print.sum = [total as u64, (total >> 64) as u64];
}

pub fn has_gap(print: &Fingerprint) -> bool {
    print.gap_end > EDGE
}

/// The fingerprint once `new` has been written at the offset, over the `old` bytes that were there.
pub fn after_writing(mut print: Fingerprint, offset: u64, old: &[u8], new: &[u8]) -> Fingerprint {
    let sum_outside_gap = |bytes: &[u8]| {
        let mut total = 0u128;
        for part in counted(&print, offset..offset + bytes.len() as u64) {
            if !part.is_empty() {
                let within = (part.start - offset) as usize..(part.end - offset) as usize;
                total = total.wrapping_add(sum(part.start, &bytes[within]));
            }
        }
        total
    };
    let change = sum_outside_gap(new).wrapping_sub(sum_outside_gap(old));
    add(&mut print, change);
    print.length = print.length.max(offset + new.len() as u64);
    print
}

/// Takes in the file's bytes from the fingerprint's length up to `length`.
pub fn extend(
    mut print: Fingerprint,
    file: &File,
    length: u64,
    deadline: Option<Instant>,
) -> io::Result<Fingerprint> {
    let mut buffer = vec![0; length.saturating_sub(print.length).min(BUFFER_BYTES) as usize];
    for mut part in counted(&print, print.length..length) {
        while !part.is_empty() {
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Err(io::Error::other("checking it takes too long for a sandbox"));
            }
            let wanted = (part.end - part.start).min(BUFFER_BYTES) as usize;
            let count = platform::read_at(file, &mut buffer[..wanted], part.start)?;
            // The files of /sys are shorter than they claim.
            if count == 0 {
                break;
            }
            add(&mut print, sum(part.start, &buffer[..count]));
            part.start += count as u64;
        }
    }
    print.length = length;
    Ok(print)
}

/// That of no bytes yet, with this gap.
pub fn empty(gap_end: u64) -> Fingerprint {
    Fingerprint { gap_end, ..Fingerprint::default() }
}

/// Reads at most two edges, however large the file is.
pub fn measure(file: &File) -> io::Result<Fingerprint> {
    let length = file.metadata()?.len();
    extend(empty(length.saturating_sub(EDGE)), file, length, None)
}

/// The length and the sum, in one word.
pub fn brief(print: &Fingerprint) -> u64 {
    scatter(scatter(scatter(print.length) ^ print.sum[0]) ^ print.sum[1])
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use std::os::unix::fs::FileExt;

    #[test]
    fn following_the_writes_gives_what_reading_the_file_gives() {
        // The second file has a gap, and the writes fall on both sides of each of its ends.
        for (length, near) in [(0, [0, 100]), (3 * EDGE, [EDGE - 50, 2 * EDGE - 50])] {
            let file = tempfile::tempfile().unwrap();
            file.set_len(length).unwrap();
            let mut print = measure(&file).unwrap();
            for step in 0..400 {
                let offset = near[step as usize % 2] + scatter(step) % 100;
                let new: Vec<u8> = (0..=step % 23).map(|at| scatter(step + at) as u8).collect();
                let mut old = vec![0; new.len()];
                file.read_at(&mut old, offset).unwrap();
                file.write_all_at(&new, offset).unwrap();
                print = after_writing(print, offset, &old, &new);
            }
            assert_eq!(print, measure(&file).unwrap());
            assert_ne!(print.sum, [0, 0]);
        }
    }

    #[test]
    fn every_change_of_a_bit_or_of_the_order_shows() {
        let of = |bytes: &[u8]| brief(&after_writing(Fingerprint::default(), 0, &[], bytes));
        let bytes = *b"one word two word three";
        let mut seen = std::collections::HashSet::from([of(&bytes)]);
        for bit in 0..8 * bytes.len() {
            let mut changed = bytes;
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(seen.insert(of(&changed)));
        }
        assert!(seen.insert(of(b" two worone wordd three")));
        assert!(seen.insert(of(b"one word two word three\0")));
    }
}
