//! A file's extended attributes, on the systems that have them.

use std::fs::File;
use std::io;

cfg_select! {
    any(target_os = "linux", target_os = "android", target_vendor = "apple") => {
        /// Gives the length of the value, which it has put in the buffer.
        pub fn attribute(file: &File, name: &str, buffer: &mut [u8]) -> io::Result<usize> {
            Ok(rustix::fs::fgetxattr(file, name, buffer)?)
        }

        pub fn set_attribute(file: &File, name: &str, value: &[u8]) -> io::Result<()> {
            Ok(rustix::fs::fsetxattr(file, name, value, rustix::fs::XattrFlags::empty())?)
        }
    }
    _ => {
        pub fn attribute(_: &File, _: &str, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::Unsupported.into())
        }

        pub fn set_attribute(_: &File, _: &str, _: &[u8]) -> io::Result<()> {
            Err(io::ErrorKind::Unsupported.into())
        }
    }
}
