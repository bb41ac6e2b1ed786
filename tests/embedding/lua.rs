//! Components in Lua: turns, errors, limits, files and the host's functions.

use crate::{assert_says, eventually, options};
use ozk::{Component, Error, Limit, Options, Program, Progress, Session};
use serde_json::{Value, json};
use std::time::Duration;

fn start_with(source: &str, options: &Options) -> Component {
    Program::compile("plugin.lua", source).unwrap().start(options).unwrap()
}

pub fn start(source: &str) -> Component {
    start_with(source, &options())
}

const LEDGER: &str = "
    local ozk = require 'ozk'
    local M, entries, count = {}, {}, 0
    local ticket = coroutine.wrap(function() for n = 1, math.huge do coroutine.yield(n) end end)
    local function enter(name) entries[#entries + 1], count, last = name, count + 1, ticket() end
    function M.add(name) enter(name) end
    function M.add_then(name, text) enter(name) return load(text)() end
    function M.add_slowly(name) enter(name) ozk.sleep(0.05) enter(name) end
    function M.state() return entries, count, last end
    return M";

#[test]
fn a_failed_call_is_undone_whatever_fails_it() {
    let plugin =
        start_with(LEDGER, &options().fuel_per_call(2_000_000).memory(4 << 20).output(100));
    plugin.call::<()>("add", ("first",)).unwrap();
    let doubling = "local t = {} for _ = 1, 60 do t = { t, t } end return t";
    let cases = [
        ("error 'no'", None),
        ("return print", None),
        ("while true do pcall(function() while true do end end) end", Some(Limit::Fuel)),
        ("xpcall(string.rep, print, 'x', 1e7)", Some(Limit::Memory)),
        ("coroutine.resume(coroutine.create(io.write), ('x'):rep(101))", Some(Limit::Output)),
        (doubling, Some(Limit::Fuel)),
    ];
    for (text, limit) in cases {
        match plugin.call::<Value>("add_then", ("lost", text)) {
            Err(Error::Exceeded(crossed)) => assert_eq!(Some(crossed), limit, "{text}"),
            Err(Error::Exception(_)) if limit.is_none() => {}
            other => panic!("{text}: {other:?}"),
        }
    }
    plugin.call::<()>("add", ("second",)).unwrap();
    assert_eq!(plugin.call::<Value>("state", ()).unwrap(), json!([["first", "second"], 2, 2]));
    let stack = plugin.last_failure().unwrap();
    assert!(stack.stack().iter().all(|frame| !frame.procedure.contains("serveCall")), "{stack}");
}

#[test]
fn calls_are_turns_and_go_on_after_a_restore() {
    let plugin = start(LEDGER);
    std::thread::scope(|scope| {
        let alone = "local before = last for _ = 1, 1e5 do end assert(last == before)";
        for _ in 0..4 {
            let plugin = &plugin;
            scope.spawn(move || plugin.call::<()>("add_then", ("a", alone)).unwrap());
        }
    });
    let sleeper = plugin.begin("add_slowly", ("b",)).unwrap();
    let copy = Component::restore(plugin.save().unwrap(), &options()).unwrap();
    drop(sleeper);
    copy.take_restored_calls().iter_mut().for_each(|call| call.wait::<()>().unwrap());
    let state = copy.call::<Value>("state", ()).unwrap();
    assert_eq!(state, json!([["a", "a", "a", "a", "b", "b"], 6, 6]));
}

#[test]
fn an_error_reaches_the_host_with_its_value_and_its_stack() {
    let plugin = start(
        "local function refuse(problem)
           error(problem)
         end
         return { raise = function(problem) table.sort({ 1, 2 }, function() refuse(problem) end) end,
                  slip = function(order) return order.lines[1] end,
                  object = function() error(setmetatable({ print }, { __tostring = function() return 'mine' end })) end }",
    );
    let raised = |export, argument: Value| match plugin.call::<()>(export, (argument,)) {
        Err(Error::Exception(raised)) => raised,
        other => panic!("{other:?}"),
    };
    let said = |export, argument| {
        let raised = raised(export, argument);
        (raised.message().to_owned(), raised.value::<Value>().unwrap())
    };
    let as_text = |message: &str| (message.to_owned(), json!(message));
    assert_eq!(said("raise", json!("no tea")), as_text("plugin.lua:2: no tea"));
    assert_eq!(
        said("slip", json!({})),
        as_text("plugin.lua:5: attempt to index a nil value (field 'lines')")
    );
    assert_eq!(said("object", json!(0)), as_text("mine"));
    let problem = json!({ "code": 402 });
    let message = "(error object is a table value): {code = 402}".to_owned();
    assert_eq!(said("raise", problem.clone()), (message, problem));

    let raised = raised("raise", json!("no tea"));
    let frames: Vec<_> = raised.stack().iter().map(|at| (at.procedure.as_str(), at.line)).collect();
    assert_eq!(frames, [("refuse", 2), ("", 4), ("table.sort", 0), ("raise", 4)]);
}

#[test]
fn a_start_waits_for_a_chunk_that_returns_and_not_for_a_script() {
    let failing = Program::compile("plugin.lua", "error 'no tea' return {}").unwrap();
    assert_says(failing.start(&options()).unwrap_err(), "plugin.lua:1: no tea");
    let script = start("print 'begun' require('ozk').sleep(1e9)");
    eventually(|| script.take_output() == "begun\n");
    for component in [script, start("if false then return {} end")] {
        assert!(matches!(component.call::<()>("any", ()), Err(Error::NoSuchExport(_))));
    }
}

#[test]
fn host_functions_take_and_give_tables() {
    let options = options()
        .function("add", |(a, b): (i64, i64)| Ok(a + b))
        .quick_function("wrap", |names: Vec<String>| Ok(json!({ "names": names })))
        .function("refuse", |()| Err::<(), _>("not today".into()));
    let plugin = start_with(
        "local host = require('ozk').host
         return { run = function()
           return host.add(1, 2), host.wrap { 'a' }.names[1], #host.wrap({}).names,
                  select(2, pcall(host.refuse)), (pcall(host.absent))
         end }",
        &options,
    );
    let expected = json!([3, "a", 0, "the host function refuse failed: not today", false]);
    assert_eq!(plugin.call::<Value>("run", ()).unwrap(), expected);
}

#[test]
fn a_background_thread_is_held_for_a_slip_and_ends_for_its_own_error() {
    let plugin = start(
        "local ozk = require 'ozk'
         return { later = function(text) ozk.spawn(function() ozk.sleep(0.001) load(text)() end) end }",
    );
    plugin.call::<()>("later", ("error 'meant'",)).unwrap();
    eventually(|| plugin.take_output().contains("meant"));
    assert_eq!(plugin.usage().held_threads, 0);
    plugin.call::<()>("later", ("return 1 + {}",)).unwrap();
    eventually(|| plugin.usage().held_threads == 1);
    assert_says(&plugin.held_threads()[0], "attempt to perform arithmetic on a table value");

    let later_in_a_coroutine = |body: &str| {
        let text = format!("coroutine.wrap(function() {body} end)()");
        plugin.call::<()>("later", (text,)).unwrap();
    };
    later_in_a_coroutine("error 'wrapped'");
    eventually(|| plugin.take_output().contains("wrapped"));
    assert_eq!(plugin.usage().held_threads, 1);
    later_in_a_coroutine("return 1 + {}");
    eventually(|| plugin.usage().held_threads == 2);
}

#[test]
fn files_beside_a_program_go_with_it_into_a_sandbox() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write("plugin.lua", "return { brew = function(tea) return require('pot').brew(tea) end }");
    write(
        "pot.lua",
        "local cup = require 'cup'\nreturn { brew = function(tea) return cup .. tea end }",
    );
    write("cup.lua", "return 'a cup of '");
    let program = Program::open(folder.path().join("plugin.lua")).unwrap();
    drop(folder);
    let image = program.start(&options()).unwrap().save().unwrap();
    let plugin = Component::restore(image, &options()).unwrap();
    assert_eq!(plugin.call::<String>("brew", ("mint",)).unwrap(), "a cup of mint");
    assert_says(plugin.call::<String>("brew", ()).unwrap_err(), "2 | return { brew =");
}

#[test]
fn a_call_writes_its_files_before_it_ends_and_an_undone_read_is_read_again() {
    let folder = tempfile::tempdir().unwrap();
    let (input, log) = (folder.path().join("input"), folder.path().join("log"));
    std::fs::write(&input, "one\ntwo\n").unwrap();
    let plugin = start_with(
        "local input, log
         return { open = function(a, b) input, log = assert(io.open(a)), assert(io.open(b, 'w')) end,
                  copy = function(fails) log:write(input:read 'L') assert(not fails) end }",
        &options().allow_read(&input).unwrap().allow_write(&log).unwrap(),
    );
    plugin.call::<()>("open", (&input, &log)).unwrap();
    plugin.call::<()>("copy", (true,)).unwrap_err();
    plugin.call::<()>("copy", (false,)).unwrap();
    // As with any output, what the failed call wrote has left.
    assert_eq!(std::fs::read_to_string(&log).unwrap(), "one\none\n");
}

#[test]
fn a_write_before_a_host_call_is_not_repeated_when_the_rest_is_undone() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("log");
    let options = options().function("pay", |(): ()| Ok(())).irrevocable("pay");
    let plugin = start_with(
        "local host, log = require('ozk').host
         return { open = function(path) log = assert(io.open(path, 'w')) end,
                  pay = function(fails) log:write 'paying ' host.pay() assert(not fails) end }",
        &options.allow_write(&log).unwrap(),
    );
    plugin.call::<()>("open", (&log,)).unwrap();
    plugin.call::<()>("pay", (true,)).unwrap_err();
    plugin.call::<()>("pay", (false,)).unwrap();
    assert_eq!(std::fs::read_to_string(&log).unwrap(), "paying paying ");
}

#[test]
fn a_session_keeps_its_globals_and_completes_them() {
    let mut session = Session::in_language("lua", &options()).unwrap();
    assert!(session.enter("teapot = {").unwrap_err().is_incomplete());
    session.enter("teapot = { spout = 1, lid = 2 }").unwrap();
    assert_eq!(session.wait(Duration::MAX), Progress::Done);
    assert_eq!(
        session.completions("t"),
        ["table", "teapot", "then", "tonumber", "tostring", "true", "type"]
    );
    assert_eq!(session.completions("teapot.s"), ["teapot.spout"]);
    assert!(Session::in_language("ini", &options()).is_none());
}
