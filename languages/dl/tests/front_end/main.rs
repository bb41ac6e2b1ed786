//! Tests of the front end that need no machine. What programs do is tested by the scripts in
//! `tests/scripts/dl`.

mod diagnostics;
mod limits;
mod typing;

use ozk_source::Loader;

/// Files in memory, as pairs of path and text. The first is the program.
struct Files<'a>(&'a [(&'a str, &'a str)]);

impl Loader for Files<'_> {
    fn read(&self, path: &str) -> Result<Vec<u8>, String> {
        let text = self.0.iter().find_map(|&(name, text)| (name == path).then_some(text));
        text.map(Vec::from).ok_or_else(|| "no such file".to_owned())
    }
}

impl Files<'_> {
    /// The first error as it displays, if there is one.
    fn error(&self, untyped: bool) -> Option<String> {
        let (name, source) = self.0[0];
        let compiled =
            ozk_dl::compile(name, source.as_bytes(), &ozk_dl::Options { untyped, loader: self });
        let Some(program) = compiled.program else {
            return Some(compiled.diagnostics[0].render(&compiled.sources, false));
        };
        ozk_source::discard(program);
        None
    }
}

fn error_in(source: &str) -> Option<String> {
    Files(&[("main.dl", source)]).error(false)
}
