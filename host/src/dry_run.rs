//! What a dry run gets in place of the outside. It reads regular files, its writes go nowhere, and
//! all else is refused.

use super::call::{Call, EXISTS, NOT_PERMITTED, Service, refusal};
use super::checked_path::Opening;
use super::{CheckedPath, platform};
use ozk_store::{Store, Value};
use std::fs::File;
use std::io::{self, ErrorKind};

pub fn refuse(what: &str) -> io::Error {
    refusal(NOT_PERMITTED, format!("A dry run does not use {what}"))
}

/// The file that it gives is never open for writing.
pub fn open(place: &CheckedPath, opening: &Opening) -> io::Result<File> {
    match place.metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound && opening.create => {}
        Err(error) => return Err(error),
        Ok(_) if opening.create_new => return Err(refusal(EXISTS, "File exists")),
        Ok(_) if !opening.read || opening.truncate => {}
        Ok(found) if found.is_file() => return place.open_regular(&Opening::READING),
        Ok(_) => return Err(refuse("what is not a regular file")),
    }
    File::open(platform::NULL_DEVICE)
}

/// Serves `Host.net`.
pub struct NoNet;

impl Service for NoNet {
    /// The HTTP client refuses the request, so that the guest gets an error of HTTP's.
    #[cfg(feature = "http")]
    fn over_http(&self, call: &Call) -> Option<std::sync::Arc<dyn crate::http::HttpService>> {
        crate::http::Library::serving(call)
    }

    fn serve(&self, _: &Call, _: &mut Store) -> io::Result<Value> {
        Err(refuse("the network"))
    }
}
