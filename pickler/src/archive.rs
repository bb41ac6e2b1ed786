//! Writes rkyv archives, and aligns their bytes so that they can be read.

use crate::{Error, Result};
use bytes::Bytes;
use rkyv::api::high::{HighSerializer, to_bytes_in_with_alloc};
use rkyv::rancor;
use rkyv::ser::allocator::{Arena, ArenaHandle};
use rkyv::util::AlignedVec;

/// This is the alignment of the widest stored number. An archive can be read only at such an
/// address.
const ALIGNMENT: usize = 8;

/// Archives a value. The caller has checked that it is below [`crate::write::LARGEST_IMAGE`].
pub fn write(
    value: &impl for<'a> rkyv::Serialize<HighSerializer<Vec<u8>, ArenaHandle<'a>, rancor::Error>>,
    capacity: usize,
) -> Result<Vec<u8>> {
    // rkyv's own arena would keep its largest size for as long as the worker lives.
    to_bytes_in_with_alloc(value, Vec::with_capacity(capacity), Arena::new().acquire())
        .map_err(|error| Error::Image(error.to_string()))
}

pub fn is_aligned(archive: &[u8]) -> bool {
    archive.as_ptr().addr().is_multiple_of(ALIGNMENT)
}

/// The usual allocators align every buffer, so this seldom copies.
pub fn aligned(archive: Bytes) -> Bytes {
    if is_aligned(&archive) {
        return archive;
    }
    let mut copy = AlignedVec::<ALIGNMENT>::with_capacity(archive.len());
    copy.extend_from_slice(&archive);
    Bytes::from_owner(copy)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_archive_is_read_wherever_it_lay() {
        let archive = write(&vec![7u64, u64::MAX], 0).unwrap();
        for offset in 0..ALIGNMENT {
            let moved = Bytes::from([vec![0; offset], archive.clone()].concat()).slice(offset..);
            let read = rkyv::from_bytes::<Vec<u64>, rancor::Error>(&aligned(moved));
            assert_eq!(read.unwrap(), [7, u64::MAX]);
        }
    }
}
