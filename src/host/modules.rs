//! `Host.modules`: compiles a functor's file while the program runs.

use super::call::{Call, Service, reason, unknown_operation};
use super::files::Files;
use super::platform;
use crate::library::GLOBALS;
use ozk_kernel::code::Linked;
use ozk_source::{Loader, SIZE_LIMIT};
use ozk_store::{Store, Value};
use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

/// How an image starts. No source does.
const IMAGE_START: &[u8] = b"\x89OZK";

pub struct Modules {
    /// It decides what a path means.
    pub files: Arc<Files>,
}

impl Service for Modules {
    /// `load(path:P)` gives `compiled(Define)`, where `{Define}` is the file's value;
    /// `invalid(Report)`; or `pickled`, if the guest is to load the file as an image.
    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        if call.operation() != "load" {
            return Err(unknown_operation());
        }
        let path = call.text("path")?;
        if self.start_of(&path, IMAGE_START.len()).is_ok_and(|start| start == IMAGE_START) {
            return Ok(store.atom("pickled"));
        }
        let path = path.strip_suffix(".ozf").map_or(path.clone(), |stem| format!("{stem}.oz"));
        let (label, field) = match self.compile(&path, &self.source(&path)?) {
            Ok(code) => ("compiled", code.entry(store).ok_or_else(unknown_operation)?),
            Err(report) => ("invalid", store.text(&report)),
        };
        Ok(store.named_record(label, &[field], &[]))
    }
}

impl Modules {
    fn start_of(&self, path: &str, most: usize) -> io::Result<Vec<u8>> {
        let file = platform::open(File::options().read(true), &self.files.locate(path), 0)?;
        let mut bytes = Vec::new();
        file.take(most as u64).read_to_end(&mut bytes).map(|_| bytes)
    }

    /// One byte more than the front end accepts is enough for it to refuse an endless file.
    fn source(&self, path: &str) -> io::Result<Vec<u8>> {
        self.start_of(path, SIZE_LIMIT + 1)
    }

    fn compile(&self, path: &str, source: &[u8]) -> Result<Linked, String> {
        let options =
            ozk_oz::Options { mode: ozk_oz::Mode::Expression, globals: &GLOBALS, loader: self };
        let program = crate::program::build(ozk_oz::compile(path, source, &options), false);
        program.map(|program| program.code).map_err(|error| error.to_string())
    }
}

impl Loader for Modules {
    fn read(&self, path: &str) -> Result<Vec<u8>, String> {
        self.source(path).map_err(|error| reason(&error))
    }
}
