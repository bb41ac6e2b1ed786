//! `Host.modules`: compiles a functor's file while the program runs.

use crate::compile::Budget;
use crate::library::GLOBALS;
use crate::{CompileError, locked};
use ozk_host::service::{Call, Service, SourceFiles, unknown_operation};
use ozk_kernel::code::Linked;
use ozk_kernel::syntax::Program;
use ozk_source::{Compiled, ForeignModule, Importer, Loader, Sources};
use ozk_store::{Store, Value};
use std::fs::File;
use std::io::{self, Read};
use std::sync::Mutex;

pub struct Modules {
    /// It decides what a path means.
    files: SourceFiles,
    /// One compilation may take as much memory as the program, so they take turns.
    turn: Mutex<()>,
}

impl Service for Modules {
    /// `load(path:P)` gives `compiled(Define)`, where `{Define}` is the file's value;
    /// `invalid(Report)`; or `pickled`, if the guest is to load the file as an image.
    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        if call.operation() != "load" {
            return Err(unknown_operation());
        }
        let (path, mut start) = (call.text("path")?, [0; 8]);
        if self.open(&path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && ozk_pickler::is_image(&start)
        {
            return Ok(store.atom("pickled"));
        }
        let path = path.strip_suffix(".ozf").map_or(path.clone(), |stem| format!("{stem}.oz"));
        let _turn = locked(&self.turn);
        let (fuel, memory) = call.callers_means();
        let budget = Budget::of_caller(fuel, memory);
        let compiled = self.compile(&path, &budget.read(self.open(&path)?)?, &budget);
        call.charge(budget.fuel().0);
        let (label, field) = match compiled {
            Ok(code) => ("compiled", code.entry(store).ok_or_else(unknown_operation)?),
            Err(error) => ("invalid", store.text(&error.to_string())),
        };
        Ok(store.named_record(label, &[field], &[]))
    }
}

impl Modules {
    pub fn new(files: SourceFiles) -> Modules {
        Modules { files, turn: Mutex::default() }
    }

    fn open(&self, path: &str) -> io::Result<File> {
        self.files.open(path)
    }

    fn compile(&self, path: &str, source: &[u8], budget: &Budget) -> Result<Linked, CompileError> {
        budget.pay_for(source)?;
        let loader = budget.loader(|path| self.open(path));
        let mut sources = Sources::new();
        match loader.translate(path, source, Importer { sources: &mut sources, variables: 0 }) {
            Some(Ok(ForeignModule { definition: main, variables, .. })) => {
                let program = Some(Program { files: sources.names(), variables, main });
                let compiled = Compiled { program, sources, ..Compiled::default() };
                return budget.build(compiled).map(|built| built.code);
            }
            Some(Err(error)) => {
                return budget.build(Compiled::refused(error, sources)).map(|built| built.code);
            }
            None => {}
        }
        let options =
            ozk_oz::Options { mode: ozk_oz::Mode::Expression, globals: &GLOBALS, loader: &loader };
        budget.build(ozk_oz::compile(path, source, &options)).map(|built| built.code)
    }
}
