//! The platform's part, on Windows. Files and sockets have no common readiness test there, so
//! calls block on their own thread, and one whose caller has gone stays until its input comes.

use super::Interest;
use cap_std::fs::{Dir, FileType};
use ozk_pickler::FileTimes;
use socket2::Socket;
use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::windows::io::AsHandle;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub const NULL_DEVICE: &str = "NUL";
/// A lock on a file keeps out every reader.
pub const LOCKS_ARE_ADVISORY: bool = false;

pub trait Source {}

impl<T> Source for T {}

pub fn wait(_: &impl Source, _: Interest, _: Duration) -> io::Result<bool> {
    Ok(true)
}

pub fn prepare(_: &Socket) -> io::Result<()> {
    Ok(())
}

/// Windows allows it unasked.
pub fn allow_rebinding(_: &Socket) -> io::Result<()> {
    Ok(())
}

pub fn open(options: &mut OpenOptions, path: &Path, _mode: u32) -> io::Result<File> {
    options.open(path)
}

pub fn open_within(
    options: &mut cap_std::fs::OpenOptions,
    folder: &Dir,
    path: &Path,
    _mode: u32,
) -> io::Result<File> {
    Ok(folder.open_with(path, options)?.into_std())
}

/// Stable Rust has no identity of files there, so this only asks whether the name is in use.
pub fn is_named(_: &File, folder: &Dir, name: &str) -> bool {
    folder.exists(name)
}

/// Without an identity, a file is not reopened after a restore.
pub fn identity(_: &Metadata) -> Option<(u64, u64)> {
    None
}

pub fn times(_: &Metadata) -> FileTimes {
    FileTimes::default()
}

/// Every read moves the file's position there.
pub fn read_at(_: &File, _: &mut [u8], _: u64) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn path_of_bytes(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

/// A file has the rights of its folder there.
pub fn make_private(_: &File, _: &cap_std::fs::Metadata) -> io::Result<()> {
    Ok(())
}

pub fn make_folder_within(folder: &Dir, path: &Path, _mode: u32) -> io::Result<()> {
    folder.create_dir(path)
}

pub fn standard_input() -> io::Result<File> {
    io::stdin().as_handle().try_clone_to_owned().map(File::from)
}

pub fn make_folder(path: &Path, _mode: u32) -> io::Result<()> {
    std::fs::create_dir(path)
}

/// A folder cannot be synced there.
pub fn sync_folder(_: &Dir) -> io::Result<()> {
    Ok(())
}

pub fn special_type(_: FileType) -> &'static str {
    "unknown"
}

pub fn system_names() -> [String; 5] {
    let node = std::env::var("COMPUTERNAME").unwrap_or_default();
    ["Windows", &node, "", "", std::env::consts::ARCH].map(String::from)
}
