//! The epkml front end: from a catalogue's markup to the kernel language.
//!
//! `markup` makes a tree of the tags, and `lower` checks each one, resolves its names and emits
//! its code. What a tag does when it runs is in `runtime/`, in Oz.
//!
//! That support is one global, `epkml`, which Oz programs cannot name. The crate is behind the feature
//! `epkml` of `ozk`. It does no I/O: `ozk-catalogue` has the database, the page and the signals.

mod like;
mod lower;
mod markup;
mod phrase;
mod sql;
mod tags;

use ozk_language::{Language, Services};
use ozk_source::{Compiled, Sources};

pub const LANGUAGE: Language = Language {
    ending: "epkml",
    compile: |name, bytes, _| compile(name, bytes),
    runtime: concat!(
        "local\n",
        include_str!("../runtime/activities.oz"),
        include_str!("../runtime/values.oz"),
        include_str!("../runtime/layout.oz"),
        include_str!("../runtime/themes.oz"),
        include_str!("../runtime/timing.oz"),
        include_str!("../runtime/media.oz"),
        include_str!("../runtime/database.oz"),
        include_str!("../runtime/agenda.oz"),
        include_str!("../runtime/conductor.oz"),
        "in\n",
        include_str!("../runtime/exports.oz"),
        "end\n",
    ),
    extension: None,
    upgrades: None,
    services: Services::NONE,
};

/// Compiles a catalogue. It is one file, and names no other.
pub fn compile(name: &str, bytes: &[u8]) -> Compiled {
    let mut sources = Sources::new();
    match sources.add(name, bytes).and_then(|file| markup::read(file, sources.text(file))) {
        Ok(tree) => lower::catalogue(&tree, sources),
        Err(error) => Compiled::refused(error, sources),
    }
}
