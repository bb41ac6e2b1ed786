//! The hashes by which an upgrade tells whether a definition has changed. Images keep them.

pub use blake3::Hasher;

pub type Digest = [u8; 16];

pub fn finish(hasher: &Hasher) -> Digest {
    *hasher.finalize().as_bytes().first_chunk().expect("a hash has 32 bytes")
}

pub fn join(parts: impl IntoIterator<Item = Digest>) -> Digest {
    let mut hasher = Hasher::new();
    for part in parts {
        hasher.update(&part);
    }
    finish(&hasher)
}
