//! How values print.

use ozk_store::Value;

pub struct Limits {
    pub depth: usize,
    pub width: usize,
    pub bytes: usize,
}

pub fn show(value: Value, _: Limits) -> String {
    value.as_atom().map_or_else(|| format!("<{:?}>", value.kind()), |atom| atom.to_string())
}

pub fn explain(exception: Value) -> String {
    format!("<{:?}>", exception.kind())
}
