//! Tests of the front end that need no machine. What catalogues do is tested by the scripts in
//! `tests/scripts/epkml`.

mod diagnostics;
mod limits;

/// Whether it compiles, and its diagnostics as they display.
fn compile(source: &str) -> (bool, String) {
    let compiled = ozk_epkml::compile("main.epkml", source.as_bytes());
    let shown = compiled.diagnostics.iter().map(|it| it.render(&compiled.sources, false) + "\n");
    let shown = shown.collect();
    (compiled.program.map(ozk_source::discard).is_some(), shown)
}
