//! The platform's part, on Unix.

use super::Interest;
use cap_std::fs::{Dir, DirBuilderExt as _, FileType, FileTypeExt, OpenOptionsExt as _};
use ozk_pickler::FileTimes;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::OFlags;
use rustix::io::Errno;
use socket2::Socket;
use std::ffi::OsStr;
use std::fs::{DirBuilder, File, Metadata, OpenOptions, Permissions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

pub use std::os::fd::AsFd as Source;

pub const NULL_DEVICE: &str = "/dev/null";
/// A lock on a file keeps out only those who ask for one too.
pub const LOCKS_ARE_ADVISORY: bool = true;

/// Whether the source became ready in that time.
pub fn wait(source: &impl Source, interest: Interest, patience: Duration) -> io::Result<bool> {
    let events = match interest {
        Interest::Read => PollFlags::IN,
        Interest::Write => PollFlags::OUT,
    };
    match poll(&mut [PollFd::new(source, events)], Timespec::try_from(patience).ok().as_ref()) {
        Err(Errno::INTR) => Ok(false),
        outcome => Ok(outcome? > 0),
    }
}

/// Readiness may be spurious, so a socket must not block after [`wait`].
pub fn prepare(socket: &Socket) -> io::Result<()> {
    socket.set_nonblocking(true)
}

/// Lets a server that restarts have its port at once.
pub fn allow_rebinding(socket: &Socket) -> io::Result<()> {
    socket.set_reuse_address(true)
}

/// Opening never blocks, as it otherwise would on a named pipe.
pub fn open(options: &mut OpenOptions, path: &Path, mode: u32) -> io::Result<File> {
    options.mode(mode).custom_flags(OFlags::NONBLOCK.bits() as i32).open(path)
}

pub fn open_within(
    options: &mut cap_std::fs::OpenOptions,
    folder: &Dir,
    path: &Path,
    mode: u32,
) -> io::Result<File> {
    options.mode(mode).custom_flags(OFlags::NONBLOCK.bits() as i32);
    Ok(folder.open_with(path, options)?.into_std())
}

/// Whether the name in the folder is still this file's.
pub fn is_named(file: &File, folder: &Dir, name: &str) -> bool {
    use cap_std::fs::MetadataExt as _;
    let both = file.metadata().ok().zip(folder.symlink_metadata(name).ok());
    both.is_some_and(|(open, named)| (open.dev(), open.ino()) == (named.dev(), named.ino()))
}

/// The device and the inode, which no other file has while this one is open.
pub fn identity(file: &Metadata) -> Option<(u64, u64)> {
    Some((file.dev(), file.ino()))
}

pub fn times(file: &Metadata) -> FileTimes {
    let nanoseconds = |seconds: i64, part| seconds.wrapping_mul(1_000_000_000).wrapping_add(part);
    FileTimes {
        modified: nanoseconds(file.mtime(), file.mtime_nsec()),
        changed: nanoseconds(file.ctime(), file.ctime_nsec()),
    }
}

/// Reads without moving the file's position.
pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub fn path_of_bytes(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// Gives the file the rights that the owner of `model` has, and no others.
pub fn make_private(file: &File, model: &cap_std::fs::Metadata) -> io::Result<()> {
    use cap_std::fs::MetadataExt as _;
    file.set_permissions(Permissions::from_mode(model.mode() & 0o700))
}

/// Standard input without `std`'s buffer, which [`wait`] could not see into.
pub fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

pub fn make_folder(path: &Path, mode: u32) -> io::Result<()> {
    DirBuilder::new().mode(mode).create(path)
}

pub fn make_folder_within(folder: &Dir, path: &Path, mode: u32) -> io::Result<()> {
    folder.create_dir_with(path, cap_std::fs::DirBuilder::new().mode(mode))
}

/// It is opened again, since a handle that is only a path cannot be synced.
pub fn sync_folder(folder: &Dir) -> io::Result<()> {
    folder.open(".")?.sync_all()
}

/// The `type` in `OS.stat` of what is neither a regular file nor a folder.
pub fn special_type(kind: FileType) -> &'static str {
    match () {
        () if kind.is_char_device() => "chr",
        () if kind.is_block_device() => "blk",
        () if kind.is_fifo() => "fifo",
        () => "unknown",
    }
}

/// The system, node, release, version and machine.
pub fn system_names() -> [String; 5] {
    let names = rustix::system::uname();
    [names.sysname(), names.nodename(), names.release(), names.version(), names.machine()]
        .map(|name| name.to_string_lossy().into_owned())
}
