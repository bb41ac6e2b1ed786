//! Compiles the library, so that starting a program only has to link what it uses.
//!
//! Each file of Oz's library, and each language's run-time support, becomes portable code. A file
//! is evaluated and frozen when a program first names one of its exports.

#[expect(dead_code, reason = "only the run-time support is wanted here")]
#[path = "src/languages/list.rs"]
mod list;

use ozk_kernel::portable::Unit;
use ozk_kernel::{Library, Module};
use ozk_oz::{Mode, Options};
use ozk_source::Compiled;
use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;

fn main() -> Result<(), Box<dyn Error>> {
    // The sources are part of the front ends, and cargo runs this again whenever one changes.
    println!("cargo::rerun-if-changed=build.rs");
    let folder = PathBuf::from(std::env::var_os("OUT_DIR").ok_or("cargo sets OUT_DIR")?);
    let (mut library, mut table) = (Library::default(), String::from("&["));
    let of_oz = ozk_oz::library::LIBRARY.iter().map(|&(file, source)| (file.to_owned(), source));
    let runtimes = list::LANGUAGES
        .iter()
        .map(|language| (format!("{}.oz", language.ending), language.runtime));
    let in_oz = of_oz.chain(runtimes).map(|(file, source)| (file, Source::Oz(source)));
    let in_their_own = list::LANGUAGES.iter().filter_map(|language| {
        Some((
            format!("library.{}", language.ending),
            Source::Own(language.extension.as_ref()?.library),
        ))
    });
    list::add_builtins();
    for (file, source) in in_oz.chain(in_their_own) {
        let added = compile(&file, source, &library).and_then(|unit| library.add_unit(unit));
        let Module { names, unit } = added.unwrap_or_else(|error| {
            eprintln!("the library's {file} is wrong:\n{error}");
            std::process::exit(1)
        });
        std::fs::write(folder.join(format!("{file}.unit")), unit)?;
        writeln!(
            table,
            r#"(&{names:?}, include_bytes!(concat!(env!("OUT_DIR"), "/{file}.unit"))),"#
        )?;
    }
    Ok(std::fs::write(folder.join("library.rs"), table + "]")?)
}

enum Source {
    Oz(&'static str),
    /// A language's own translation of its library.
    Own(fn() -> Compiled),
}

fn compile(file: &str, source: Source, library: &Library) -> Result<Unit, String> {
    let globals: Vec<String> = library.names().map(String::from).collect();
    let options = Options { mode: Mode::Library, globals: &globals, loader: &ozk_source::NoFiles };
    let compiled = match source {
        Source::Oz(text) => {
            ozk_oz::compile(&(Library::FILE_PREFIX.to_owned() + file), text.as_bytes(), &options)
        }
        Source::Own(translate) => translate(),
    };
    let Some(program) = compiled.program.filter(|_| compiled.diagnostics.is_empty()) else {
        return Err(compiled
            .diagnostics
            .iter()
            .map(|diagnostic| diagnostic.render(&compiled.sources, false) + "\n")
            .collect());
    };
    ozk_kernel::compile(&program, library)
        .map_err(|error| format!("{} at {:?}", error.message, error.place))
}
