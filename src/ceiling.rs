//! The limit on memory for a run that was given none.

/// Where the system cannot be asked.
const ASSUMED_BYTES: u64 = 8 << 30;

/// A third of what the process can have, since a collection needs room for two copies. So
/// endless recursion ends with a message, and not at the hands of the operating system.
pub fn default_memory() -> u64 {
    physical_bytes().min(address_space_bytes()) / 3
}

#[cfg(target_os = "linux")]
fn physical_bytes() -> u64 {
    let system = rustix::system::sysinfo();
    let of_container = std::fs::read_to_string("/sys/fs/cgroup/memory.max")
        .ok()
        .and_then(|text| text.trim().parse().ok());
    #[allow(clippy::useless_conversion, reason = "it is 32 bits on some targets")]
    let of_machine =
        u64::from(system.totalram).checked_mul(system.mem_unit.into()).unwrap_or(ASSUMED_BYTES);
    of_machine.min(of_container.unwrap_or(u64::MAX))
}

#[cfg(not(target_os = "linux"))]
fn physical_bytes() -> u64 {
    ASSUMED_BYTES
}

#[cfg(unix)]
fn address_space_bytes() -> u64 {
    rustix::process::getrlimit(rustix::process::Resource::As).current.unwrap_or(usize::MAX as u64)
}

#[cfg(not(unix))]
fn address_space_bytes() -> u64 {
    usize::MAX as u64
}
