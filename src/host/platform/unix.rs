//! The platform's part, on Unix.

use super::Interest;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::OFlags;
use rustix::io::Errno;
use socket2::Socket;
use std::fs::{DirBuilder, File, FileType, OpenOptions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, OpenOptionsExt};
use std::path::Path;
use std::time::Duration;

pub use std::os::fd::AsFd as Source;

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

/// Standard input without `std`'s buffer, which [`wait`] could not see into.
pub fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

pub fn make_folder(path: &Path, mode: u32) -> io::Result<()> {
    DirBuilder::new().mode(mode).create(path)
}

pub fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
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
