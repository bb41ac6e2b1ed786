//! Huge pages for large buffers that are about to be filled.
//!
//! Touching fresh memory one small page at a time takes longer than copying a heap into it.

/// glibc maps anything this large by itself, so the advice ends with the buffer.
pub(super) const LEAST_BYTES: usize = 32 << 20;

/// Makes room in an empty buffer for up to `count` items, if that is large. Pages that stay untouched cost nothing.
pub fn reserve_if_large<T>(buffer: &mut Vec<T>, count: usize) {
    let is_large = count.saturating_mul(size_of::<T>()) >= LEAST_BYTES;
    if is_large && buffer.is_empty() && buffer.try_reserve_exact(count).is_ok() {
        advise(buffer.as_ptr().cast(), size_of::<T>() * buffer.capacity());
    }
}

pub fn zeroed_bytes(length: usize) -> Vec<u8> {
    let buffer = vec![0; length];
    advise(buffer.as_ptr(), length);
    buffer
}

#[cfg(all(target_os = "linux", not(miri)))]
pub(super) fn advise(start: *const u8, bytes: usize) {
    const MADV_HUGEPAGE: std::ffi::c_int = 14;
    unsafe extern "C" {
        fn madvise(start: *const u8, bytes: usize, advice: std::ffi::c_int) -> std::ffi::c_int;
    }
    if bytes >= LEAST_BYTES {
        let before = start.addr() % 4096;
        // SAFETY: this advice changes no content and no mapping, and a refusal does no harm.
        unsafe { madvise(start.wrapping_sub(before), before + bytes, MADV_HUGEPAGE) };
    }
}

#[cfg(not(all(target_os = "linux", not(miri))))]
pub(super) fn advise(_start: *const u8, _bytes: usize) {}
