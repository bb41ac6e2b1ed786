//! The `ozk` crate as an embedder uses it.

mod api;
mod attendance;
mod calls;
mod compilation;
mod delta_histories;
mod deltas;
#[cfg(feature = "lua")]
mod deltas_of_lua;
mod full;
mod functions;
mod histories;
mod hosting;
mod inspection;
#[cfg(all(feature = "ini", feature = "iota", feature = "dl"))]
mod languages;
mod limits;
#[cfg(feature = "lua")]
mod lua;
#[cfg(feature = "lua")]
mod lua_values;
#[cfg(all(feature = "native", feature = "lua", target_arch = "x86_64", unix))]
mod native;
mod neighbours;
mod released;
mod round_trip;
mod saving;
mod session;
mod steps;
mod turns;
mod undoing;
mod upgrade_chains;
mod upgrade_data;
#[cfg(feature = "lua")]
mod upgrade_lua;
mod upgrade_threads;
mod upgrades;
mod upgrades_refused;
mod values;
mod versions;

use ozk::{Component, Options, Program};
use std::time::{Duration, Instant};

/// Ends a test that hangs. It is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(120);

fn options() -> Options {
    Options::new().timeout(PATIENCE).capture_output()
}

/// A functor that exports each of `exports` under its name with a small first letter.
fn functor(exports: &str, body: &str) -> Program {
    let export = |name: &str| format!("'{}{}':{name} ", name[..1].to_lowercase(), &name[1..]);
    let exports: String = exports.split_whitespace().map(export).collect();
    let exports = if exports.is_empty() { exports } else { format!("export {exports}") };
    Program::compile("plugin.oz", format!("functor {exports}define\n{body}\nend")).unwrap()
}

fn start(exports: &str, body: &str) -> Component {
    functor(exports, body).start(&options()).unwrap()
}

#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "it never came to hold");
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[track_caller]
fn assert_says(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
