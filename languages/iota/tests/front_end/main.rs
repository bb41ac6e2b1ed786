//! Tests of the front end that need no machine. What programs do is tested by the scripts in
//! `tests/scripts/iota`.

mod diagnostics;
mod limits;
mod typing;

/// The first error as it displays, if there is one.
fn error_in(source: &str) -> Option<String> {
    let compiled = ozk_iota::compile("main.iota", source.as_bytes());
    assert_eq!(compiled.program.is_none(), !compiled.diagnostics.is_empty());
    compiled.program.into_iter().for_each(ozk_source::discard);
    compiled.diagnostics.first().map(|error| error.render(&compiled.sources, false))
}

#[track_caller]
fn accepts(source: &str) {
    assert_eq!(error_in(source), None, "{source:.200}");
}

#[track_caller]
fn refuses(source: &str, reason: &str) {
    let error = error_in(source).unwrap_or_else(|| panic!("it compiles: {source:.200}"));
    assert!(error.contains(reason) && error.contains("main.iota:"), "{error}");
}
