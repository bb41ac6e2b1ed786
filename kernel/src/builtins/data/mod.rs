//! Builtins on data: numbers, text, records and collections.

use super::Builtin;

pub(super) const TABLES: &[&[Builtin]] = &[];
