//! `ozk serve` and its clients, as real processes on loopback.

#![cfg(unix)]

mod access;
mod backups;
mod certificates;
mod circles;
mod clients;
mod cluster;
mod commands;
mod crashes;
mod dashboard;
mod deltas;
mod disk;
mod durability;
mod failures;
mod health;
mod instances;
mod jetstream_full;
mod jetstream_loss;
mod keys;
mod languages;
mod late;
mod link;
mod logs;
mod lua;
mod memory;
mod nats;
mod outbound;
mod partitions;
mod relay;
mod released;
mod released_2;
mod released_cluster;
mod releases;
mod replicas;
mod rig;
mod routes;
mod shop;
mod signatures;
mod slow;
#[path = "../support/mod.rs"]
mod support;
mod tls;
mod trio;
mod upgrades;
mod waiting;
mod wallet;

use std::time::{Duration, Instant};

/// Ends a test that hangs. It is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(120);

/// A functor that exports each of `exports` under its name with a small first letter.
fn functor(exports: &str, body: &str) -> String {
    let export = |name: &str| format!("'{}{}':{name} ", name[..1].to_lowercase(), &name[1..]);
    let exports: String = exports.split_whitespace().map(export).collect();
    format!("functor import System Application export {exports}define\n{body}\nend")
}

/// Has `add` and `get`, and whatever else is given.
fn counter(exports: &str, body: &str) -> String {
    let counting = "Count = {NewCell 0}
                    fun {Add N} Old New in {Exchange Count Old New} New = Old + N New end
                    fun {Get} @Count end";
    functor(&format!("Add Get {exports}"), &format!("{counting}\n{body}"))
}

#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "it never came to hold");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
fn assert_says(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
