//! What it takes to start a Lua sandbox and drop it, beside a state of Lua's own.

use ozk::{Options, Program};
use std::error::Error;
use std::process::Command;
use std::time::Instant;

const REPEATS: u32 = 50_000;

const PLUGINS: [(&str, &str); 4] = [
    ("A plug-in with one function", "return { add = function(x, y) return x + y end }"),
    (
        "One that names `math`, `table` and `os`",
        "return { add = function(x, y) return math.floor(x) + #table.pack(os.time()) + y - 1 end }",
    ),
    (
        "One that requires `ozk`",
        "local ozk = require 'ozk' return { add = function(x, y) return ozk and x + y end }",
    ),
    (
        "One that names `_G`, and so has the whole library",
        "return { add = function(x, y) return _G and x + y end }",
    ),
];

/// In microseconds.
fn time_to_start(source: &str) -> Result<f64, ozk::Error> {
    let (program, options) = (Program::compile("plugin.lua", source)?, Options::new());
    assert_eq!(program.start(&options)?.call::<i64>("add", (1, 2))?, 3);
    let began = Instant::now();
    (0..REPEATS).try_for_each(|_| program.start(&options).map(drop))?;
    Ok(began.elapsed().as_secs_f64() * 1e6 / f64::from(REPEATS))
}

/// `None` unless there is a C compiler, with Lua's library and its headers.
fn build_the_peer(folder: &std::path::Path) -> Option<std::path::PathBuf> {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/peers/start.c");
    let (program, mut compiler) = (folder.join("start"), Command::new("cc"));
    compiler.args(["-O2", "-I/usr/include/lua5.4", source, "-llua5.4", "-o"]).arg(&program);
    compiler.output().ok()?.status.success().then_some(program)
}

pub fn run(rounds: usize) -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let peer = build_the_peer(folder.path());
    let (mut own, mut peers) = (PLUGINS.map(|_| Vec::new()), Vec::new());
    for _ in 0..rounds {
        for ((_, source), times) in PLUGINS.iter().zip(&mut own) {
            times.push(time_to_start(source)?);
        }
        if let Some(peer) = &peer {
            let printed = Command::new(peer).arg(REPEATS.to_string()).output()?.stdout;
            peers.push(String::from_utf8(printed)?.trim().parse()?);
        }
    }
    let peers = crate::median(peers);
    println!("Medians of {rounds} rounds.\n\n| Started and dropped | Time |\n| --- | ---: |");
    for ((title, _), times) in PLUGINS.iter().zip(own) {
        let time = crate::median(times).unwrap_or_default();
        let ratio = peers.map(|peers| format!(" ({:.2})", time / peers)).unwrap_or_default();
        println!("| {title} | {time:.2} µs{ratio} |");
    }
    match peers {
        Some(time) => {
            println!("| `luaL_newstate`, `luaL_openlibs` and `lua_close` | {time:.2} µs |")
        }
        None => println!("\nLua's own is left out: it needs `cc`, and Debian's liblua5.4-dev."),
    }
    Ok(())
}
