//! Tests of the front end that need no machine. What compiled programs do is tested by the
//! scripts in `tests/scripts/language`.

mod diagnostics;
mod files;
mod library;
mod limits;
mod prompt;
mod shapes;
mod well_formed;

use ozk_oz::{Compiled, Mode, Options};
use ozk_source::Loader;

const GLOBALS: [&str; 9] =
    ["Show", "Length", "Map", "Open", "OpenModule", "Runtime", "Send", "System", "NewGate"];

/// Files in memory, as pairs of path and text.
struct Files<'a>(&'a [(&'a str, &'a str)]);

impl Loader for Files<'_> {
    fn read(&self, path: &str) -> Result<Vec<u8>, String> {
        let file = self.0.iter().find(|(name, _)| *name == path);
        file.map(|(_, text)| text.as_bytes().to_vec()).ok_or_else(|| "no such file".to_owned())
    }
}

fn with_options<T>(mode: Mode, files: &[(&str, &str)], run: impl FnOnce(&Options) -> T) -> T {
    run(&Options { mode, globals: &GLOBALS.map(String::from), loader: &Files(files) })
}

/// Compiles `main.oz`, and checks the program if there is one.
fn compile_with(text: &str, files: &[(&str, &str)]) -> Compiled {
    let compile = |options: &Options| ozk_oz::compile("main.oz", text.as_bytes(), options);
    let compiled = with_options(Mode::Program, files, compile);
    compiled.program.iter().for_each(|program| _ = well_formed::check(program));
    assert_eq!(compiled.program.is_none(), compiled.diagnostics.iter().any(|d| d.is_error()));
    compiled
}

fn compile(text: &str) -> Compiled {
    compile_with(text, &[])
}

fn report(compiled: &Compiled) -> String {
    let render = |diagnostic: &ozk_source::Diagnostic| diagnostic.render(&compiled.sources, false);
    compiled.diagnostics.iter().map(render).collect::<Vec<_>>().join("\n")
}
