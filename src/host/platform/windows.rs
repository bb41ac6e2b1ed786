//! The platform's part, on Windows. Files and sockets have no common readiness test there, so
//! calls block on their own thread, and one whose caller has gone stays until its input comes.

use super::Interest;
use socket2::Socket;
use std::fs::{File, FileType, OpenOptions};
use std::io;
use std::os::windows::io::AsHandle;
use std::path::Path;
use std::time::Duration;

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

pub fn standard_input() -> io::Result<File> {
    io::stdin().as_handle().try_clone_to_owned().map(File::from)
}

pub fn make_folder(path: &Path, _mode: u32) -> io::Result<()> {
    std::fs::create_dir(path)
}

/// A folder cannot be synced there.
pub fn sync_folder(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn special_type(_: FileType) -> &'static str {
    "unknown"
}

pub fn system_names() -> [String; 5] {
    let node = std::env::var("COMPUTERNAME").unwrap_or_default();
    ["Windows", &node, "", "", std::env::consts::ARCH].map(String::from)
}
