//! Source text and diagnostics.
