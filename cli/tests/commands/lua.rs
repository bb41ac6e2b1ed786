//! Lua at the command line: bytes, reports, files, checkpoints, inspection and the prompt.

use crate::folder::Folder;
use crate::ozk;
use insta::assert_snapshot;

#[test]
fn output_is_the_bytes_that_were_written() {
    let source =
        r"print('\255\0', '\xC3') io.write('\xC3') io.write('\xA9') io.stderr:write('\200')";
    let run = Folder::with(&[("a.lua", source)]).command("run a.lua").output().unwrap();
    assert_eq!((&run.stdout[..], &run.stderr[..]), (&b"\xFF\0\t\xC3\n\xC3\xA9"[..], &b"\xC8"[..]));
}

#[test]
fn an_uncaught_error_shows_only_what_the_author_knows() {
    let files = [
        ("main.lua", "local pot = require 'pot'\nprint(('tea'):gsub('t', pot.brew))"),
        (
            "pot.lua",
            "local M = {}\nfunction M.brew(leaves)\n  return leaves.weight + 1\nend\nreturn M",
        ),
    ];
    assert_snapshot!(ozk("run main.lua", &files, ""));
}

#[test]
fn files_are_read_as_people_save_them() {
    let text = "#!/usr/bin/env lua\r\nprint([[é\r\n]], debug.getinfo(1).currentline)\r\n";
    let marked = format!("\u{feff}{text}");
    let saved: [Vec<u8>; 5] = [
        text.into(),
        text.replace("\r\n", "\r").into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let folder = Folder::with(&[("loads.lua", "dofile 'SAVED.LUA'")]);
    for bytes in saved {
        folder.write("SAVED.LUA", bytes);
        folder.ozk("run SAVED.LUA").is(0, "é\n\t3\n", "");
        folder.ozk("run loads.lua").is(0, "é\n\t3\n", "");
    }
}

#[test]
fn a_check_covers_the_files_that_are_required_and_imported() {
    let folder = Folder::with(&[
        ("main.lua", "print((pcall(require, 'wrong')))"),
        ("wrong.lua", "if x != 1 then end"),
        ("main.oz", "functor import M at 'wrong.lua' define {Wait M} end"),
    ]);
    for file in ["wrong.lua", "main.lua", "main.oz"] {
        folder.ozk(&format!("check {file}")).is(2, "", "wrong.lua:1:6");
    }
    folder.ozk("run main.lua").is(0, "false\n", "warning: 'then' expected near '!'");
    folder.write("wrong.lua", "return { one = 1 }");
    folder.ozk("check main.lua main.oz").is(0, "", "");
    folder.write("links.oz", "{Show {Module.link ['wrong.lua']}.1.one}");
    folder.ozk("run links.oz").is(0, "1\n", "");
}

#[test]
fn standard_input_and_the_path_from_the_environment() {
    let source = "print(io.read('n', 'l', 'a'))";
    ozk("run a.lua", &[("a.lua", source)], "12 cups\nof tea").is(0, "12\t cups\tof tea\n", "");
    let folder =
        Folder::with(&[("a.lua", "print((require 'b'))"), ("lib/b.lua", "return 'found'")]);
    let run = |flags: &str| {
        let mut command = folder.command(&format!("run a.lua {flags}"));
        crate::Seen::from(command.env("LUA_PATH", "lib/?.lua;;").output().unwrap())
    };
    run("").is(0, "found\n", "");
    run("--sandbox --allow-read lib").is(1, "", "module 'b' not found");
    run("--sandbox --allow-read lib --allow-env LUA_PATH").is(0, "found\n", "");
}

#[test]
fn what_is_still_buffered_is_written_however_a_script_ends() {
    for (ending, status) in [("", 0), ("os.exit(7)", 7), ("error 'x'", 1)] {
        let folder =
            Folder::with(&[("a.lua", &format!("io.output 'out' io.write 'kept' {ending}"))]);
        folder.ozk("run a.lua").is(status, "", "");
        assert_eq!(folder.read("out"), b"kept");
    }
    if cfg!(target_os = "linux") {
        let full = [("a.lua", "io.output '/dev/full' io.write 'lost'")];
        ozk("run a.lua", &full, "").is(1, "", "No space left on device");
    }
}

#[test]
fn a_rename_stays_within_the_grants() {
    let source = "print(select(3, os.rename('drop/secret', 'work/a')), select(3, os.rename('work/own', 'b')))
                  print(os.rename('work/own', 'drop/c'), os.rename('drop/secret', 'drop/d'))";
    let folder = Folder::with(&[("a.lua", source), ("drop/secret", ""), ("work/own", "")]);
    let run = "run a.lua --sandbox --allow-write drop --allow-write work --allow-read work";
    folder.ozk(run).is(0, "13\t13\ntrue\ttrue\n", "");
}

#[cfg(target_os = "linux")]
#[test]
fn open_files_go_on_across_checkpoints() {
    let source = "local copy, scratch = io.open('copy', 'w'), io.tmpfile()
                  for line in io.lines 'lines' do copy:write(line, '\\n') scratch:write(#line % 10) end
                  scratch:seek('set', 2990)
                  print(scratch:read 'a')";
    let lines: String = (1..=3000).map(|length| "x".repeat(length % 97) + "\n").collect();
    let folder = Folder::with(&[("a.lua", source), ("lines", &lines)]);
    let (mut seen, mut runs) = (folder.ozk("run a.lua --fuel 20000 --checkpoint image"), 1);
    while seen.status == Some(6) {
        (seen, runs) = (folder.ozk("resume image --fuel 20000"), runs + 1);
    }
    seen.is(0, "1234567890\n", "");
    assert!(runs > 5 && folder.read("copy") == lines.as_bytes(), "after {runs} runs");
}

#[test]
fn an_inspection_shows_stacks_locals_and_tables() {
    let source = "stock = { tea = -5, list = { 1.0, 'é\\255' } } stock.self = stock
local sales = 0
function sell(item, ...)
  local wide, absent = { table.unpack({ 0 }, 1, 1), [0.5] = print }
  for round = 1, 2 do
    sales = sales + 1
    require('ozk').sleep(60)
  end
end
pcall(sell, 'tea', 2, nil)";
    let folder = Folder::with(&[("a.lua", source)]);
    folder.ozk("run a.lua --seed 1 --timeout 90s --checkpoint image").is(6, "", "");
    let shown = folder.ozk("inspect image").output;
    let telling = shown.lines().filter(|line| line.contains(" = ") || line.starts_with("      "));
    assert_snapshot!(telling.collect::<Vec<_>>().join("\n"));
}

#[test]
fn the_prompt_takes_expressions_and_statements() {
    let lines = [
        "x = 20",
        "x + 1, nil",
        "function f()",
        "return x",
        "end",
        "f() *",
        "2",
        "f(1)()",
        "x = = 1",
        "os.exit(4)",
    ];
    assert_snapshot!(ozk("repl lua", &[], &lines.join("\n")));
}
