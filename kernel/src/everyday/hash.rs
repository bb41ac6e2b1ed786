//! SHA-256, its HMAC, and XXH3.

use crate::prices;
use crate::print::Meter;
use hmac::{Hmac, Mac};
use sha2::{Digest, Sha256};

/// The bytes that are hashed in one piece. A meter can stop the work between two pieces.
const PIECE: usize = 1 << 16;

pub type Sum = [u8; 32];

fn feed<M: Meter>(
    bytes: &[u8],
    meter: &mut M,
    mut take: impl FnMut(&[u8]),
) -> Result<(), M::Refusal> {
    for piece in bytes.chunks(PIECE) {
        meter.charge(prices::BYTES_DIGESTED.of(piece.len()), 0)?;
        take(piece);
    }
    Ok(())
}

pub fn sha256<M: Meter>(message: &[u8], meter: &mut M) -> Result<Sum, M::Refusal> {
    let mut hasher = Sha256::new();
    feed(message, meter, |piece| hasher.update(piece))?;
    Ok(hasher.finalize().into())
}

fn keyed<M: Meter>(key: &[u8], message: &[u8], meter: &mut M) -> Result<Hmac<Sha256>, M::Refusal> {
    meter.charge(prices::BYTES_DIGESTED.of(key.len()), 0)?;
    let mut hasher = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    feed(message, meter, |piece| hasher.update(piece))?;
    Ok(hasher)
}

pub fn hmac_sha256<M: Meter>(key: &[u8], message: &[u8], meter: &mut M) -> Result<Sum, M::Refusal> {
    Ok(keyed(key, message, meter)?.finalize().into_bytes().into())
}

/// Its time does not tell how much of the tag was right.
pub fn is_hmac_sha256<M: Meter>(
    key: &[u8],
    message: &[u8],
    tag: &[u8],
    meter: &mut M,
) -> Result<bool, M::Refusal> {
    Ok(keyed(key, message, meter)?.verify_slice(tag).is_ok())
}

/// XXH3 of 64 bits, with no seed.
pub fn fast(message: &[u8]) -> u64 {
    twox_hash::XxHash3_64::oneshot(message)
}
