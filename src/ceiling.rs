//! The memory that the process can have, and the limit for a run that was given none.

/// Where the system cannot be asked.
const ASSUMED_BYTES: u64 = 8 << 30;

/// A third of what the process can have, since a collection needs room for two copies. So
/// endless recursion ends with a message, and not at the hands of the operating system.
pub fn default_memory() -> u64 {
    available_memory() / 3
}

/// The bytes of memory that this process can have: the least of the machine's memory, the limits
/// of its control groups, and its limits on address space and data. Outside Linux, the machine is
/// taken to have 8 GiB.
pub fn available_memory() -> u64 {
    physical_bytes().min(address_space_bytes())
}

#[cfg(target_os = "linux")]
fn physical_bytes() -> u64 {
    let system = rustix::system::sysinfo();
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_else(|_| "0::/".into());
    #[allow(clippy::useless_conversion, reason = "it is 32 bits on some targets")]
    let of_machine =
        u64::from(system.totalram).checked_mul(system.mem_unit.into()).unwrap_or(ASSUMED_BYTES);
    of_machine.min(control_group_bytes(&groups, "/sys/fs/cgroup".as_ref()))
}

/// The least limit of the process's control groups, and of all the groups above them. `groups` has
/// a line `ID:CONTROLLERS:PATH` for each hierarchy, where version 2 names no controllers.
#[cfg(target_os = "linux")]
fn control_group_bytes(groups: &str, mounts: &std::path::Path) -> u64 {
    let mut least = u64::MAX;
    for line in groups.lines() {
        let mut fields = line.splitn(3, ':').skip(1);
        let (mount, file) = match fields.next() {
            Some("") => (mounts.to_owned(), "memory.max"),
            Some("memory") => (mounts.join("memory"), "memory.limit_in_bytes"),
            _ => continue,
        };
        let group = fields.next().unwrap_or_default().trim_start_matches('/');
        for group in std::path::Path::new(group).ancestors() {
            let text = std::fs::read_to_string(mount.join(group).join(file)).unwrap_or_default();
            least = least.min(text.trim().parse().unwrap_or(u64::MAX));
        }
    }
    least
}

#[cfg(not(target_os = "linux"))]
fn physical_bytes() -> u64 {
    ASSUMED_BYTES
}

#[cfg(unix)]
fn address_space_bytes() -> u64 {
    use rustix::process::{Resource, getrlimit};
    let limit = |resource| getrlimit(resource).current.unwrap_or(usize::MAX as u64);
    limit(Resource::As).min(limit(Resource::Data))
}

#[cfg(not(unix))]
fn address_space_bytes() -> u64 {
    usize::MAX as u64
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::control_group_bytes;

    #[test]
    fn the_least_limit_above_the_process_counts_in_both_versions_of_control_groups() {
        let mounts = tempfile::tempdir().unwrap();
        let limits = [
            ("slice/memory.max", "500"),
            ("slice/service/memory.max", "max"),
            ("other/memory.max", "1"),
            ("memory/memory.limit_in_bytes", "700"),
        ];
        for (file, limit) in limits {
            let file = mounts.path().join(file);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, format!("{limit}\n")).unwrap();
        }
        let limit_of = |groups| control_group_bytes(groups, mounts.path());
        assert_eq!(limit_of("0::/slice/service\n"), 500);
        assert_eq!(limit_of("3:cpu:/other\n2:memory:/seen/from/outside\n"), 700);
        assert_eq!(limit_of("0::/\n"), u64::MAX);
    }
}
