//! Tests of the front end that need no machine. What programs do is tested by the scripts in
//! `tests/scripts/ini`.

mod diagnostics;
mod limits;
mod typing;

use ozk_source::Loader;

/// Has one file, and one function of the embedder's.
struct Host(Vec<String>);

impl Loader for Host {
    fn read(&self, path: &str) -> Result<Vec<u8>, String> {
        match path {
            "lib/half.ini" => Ok("function half(n) { @init() { return n / 2 } }".into()),
            _ => Err("no such file".into()),
        }
    }

    fn host_functions(&self) -> &[String] {
        &self.0
    }
}

/// The first error as it displays, if there is one.
fn error_in(source: &str) -> Option<String> {
    let compiled = ozk_ini::compile("main.ini", source.as_bytes(), &Host(vec!["lookup".into()]));
    let error = compiled.diagnostics.iter().find(|each| each.is_error());
    assert_eq!(compiled.program.is_none(), error.is_some());
    compiled.program.into_iter().for_each(ozk_source::discard);
    error.map(|error| error.render(&compiled.sources, false))
}

/// A program that starts with these statements, and has these declarations after `##`.
fn program(text: &str) -> String {
    let (statements, declarations) = text.split_once("##").unwrap_or((text, ""));
    format!("function main() {{ @init() {{ {statements} }} }}\n{declarations}")
}

#[track_caller]
fn accepts(text: &str) {
    assert_eq!(error_in(&program(text)), None, "{text:.200}");
}

#[track_caller]
fn refuses(text: &str, reason: &str) {
    let error = error_in(&program(text)).unwrap_or_else(|| panic!("it compiles: {text:.200}"));
    assert!(error.contains(reason) && error.contains(".ini:"), "{text:.200}\n{error}");
}
