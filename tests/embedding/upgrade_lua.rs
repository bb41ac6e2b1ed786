//! Upgrades of programs in Lua.

use crate::versions::{Service, fates};
use crate::{assert_says, functor, options};
use ozk::{Component, Error, Program};

/// The source defines `act(argument)` and `get()`.
fn program(source: &str) -> Program {
    let exports =
        "return {['do'] = function(x) act(x) end, printed = function() return tostring(get()) end}";
    lua(&format!("local ozk = require 'ozk'\n{source}\n{exports}"))
}

fn lua(source: &str) -> Program {
    Program::compile("plugin.lua", source).unwrap()
}

fn start(source: &str) -> Service {
    Service::compiled_by(program, source)
}

#[test]
fn state_is_kept_and_functions_are_replaced_wherever_they_are_defined() {
    let places = [
        ("local total = 0", "total"),
        ("total = 0", "total"),
        ("", "total"),
        ("local state = {total = 0}", "state.total"),
        ("local state = {} state.total = 0", "state.total"),
        ("state = {inner = {total = 0}}", "state.inner.total"),
        ("local list = {0}", "list[1]"),
        ("local _, total = pcall(tonumber, '0')", "total"),
    ];
    let functions = [
        ("local function step() return 7 end", "step()"),
        ("function step() return 7 end", "step()"),
        ("local step = function() return 7 end", "step()"),
        ("local step function step() return 7 end", "step()"),
        ("local M = {} function M.step() return 7 end", "M.step()"),
        ("local M = {step = function() return 7 end}", "M:step()"),
        ("local M = {} M['a step'] = function() return 7 end", "M['a step']()"),
        ("function string.step() return 7 end", "('').step()"),
        ("local function step() return 7 end local held = {step}", "held[1]()"),
        ("local function make() return function() return 7 end end local step = make()", "step()"),
        ("local step do local size = 7 function step() return size end end", "step()"),
    ];
    let pairs = places.map(|place| (place, functions[0])).into_iter();
    for ((state, total), (function, call)) in pairs.chain(functions.map(|own| (places[0], own))) {
        let mut service = start(&format!(
            "{state} {function} function act() {total} = ({total} or 0) + {call} end function get() return {total} end"
        ));
        service.call(0).has("7").edit(&[("7", "8")]);
        service.has("7").call(0).has("15").edit(&[("8", "9")]);
        service.call(0).has("24");
    }
}

#[test]
fn the_exports_follow_the_new_version() {
    let sources = [
        "local M = {} function M.first() return 1 end function M.old() end return M",
        "return {first = function() return 1 end, old = function() end}",
        "local function first() return 1 end local function old() end return {first = first, old = old}",
    ];
    for source in sources {
        let component = lua(source).start(&options()).unwrap();
        component
            .upgrade(&lua(&source.replace("return 1", "return 2").replace("old", "new")))
            .unwrap();
        assert_eq!(component.call::<i64>("first", ()).unwrap(), 2, "{source}");
        component.call::<()>("new", ()).unwrap();
        assert!(component.call::<()>("old", ()).is_err(), "{source}");
    }
}

const COUNTER: &str =
    "local total = 0 function act(n) total = total + n end function get() return total end";

#[test]
fn a_migration_runs_once() {
    for keyword in ["function", "local function"] {
        let mut service = start(COUNTER);
        let migrate = format!("{keyword} migrate(old) total = old.total * 100 end");
        assert!(service.call(5).edit(&[("", &migrate)]).migrated);
        assert!(!service.has("500").edit(&[("+ n", "+ 2 * n")]).migrated);
        service.has("500").call(1).has("502");
    }
}

#[test]
fn no_state_goes_unless_someone_says_so() {
    let cases = [
        ("local total = 0", "total", "total", "old.total"),
        ("total = 0", "total", "total", "old.total"),
        ("", "total", "total", "old.total"),
        ("local state = {total = 0}", "state.total", "state.total", "old.state.total"),
        ("local total = {}", "total[1]", "total", "old.total[1]"),
    ];
    for (state, place, name, old) in cases {
        let source =
            format!("{state} function act(n) {place} = n end function get() return {place} end");
        let (mut service, rename) = (start(&source), ("total", "sum"));
        service.call(5).refuses(&[rename], &format!("the state in `{name}` would be dropped"));
        service.refuses(
            &[rename, ("", "function migrate(old) end")],
            "no `migrate` that runs now reads it",
        );
        let migrate =
            format!("function migrate(old) {} = {old} + 1 end", place.replace("total", "sum"));
        service.edit(&[rename, ("", &migrate)]);
        service.has("6");

        let mut service = start(&source);
        service.call(5).edit_dropping(&[name], &[rename]);
        service.has(if state.contains('0') { "0" } else { "nil" });
    }
}

#[test]
fn a_table_is_state_once_anything_has_written_to_it() {
    let source = "local names = {'a'} local function add(list, name) list[#list + 1] = name end
         function act(name) add(names, name) end function get() return table.concat(names) end";
    let mut service = start(source);
    service.edit(&[("'a'", "'b'")]);
    service.has("b").call("c").refuses(&[("'b'", "'d'")], "the state in `names` would be dropped");
    service.has("bc");
}

#[test]
fn a_field_comes_or_changes_while_the_others_stay() {
    let mut service = start(
        "local state = {total = 0, rate = 2}
         function act() state.total = state.total + state.rate end function get() return state.total end",
    );
    service.call(0).edit(&[
        ("rate = 2", "rate = 3, bonus = 10"),
        ("+ state.rate", "+ state.rate + state.bonus"),
    ]);
    service
        .call(0)
        .has("15")
        .refuses(&[("total = 0", "total = 1")], "`state.total` would be dropped");
    let migrate = "function migrate(old) state.total = old.state.total + 0.5 end";
    service.edit(&[("total = 0", "total = 0.0"), ("", migrate)]);
    service.has("15.5");
}

#[test]
fn a_table_that_the_program_has_replaced_keeps_its_fields() {
    let mut service = start(
        "local state = {total = 0} function act(n) state = {total = n} end function get() return state.total end",
    );
    service.call(5).edit(&[
        ("total = 0}", "total = 0, more = 1}"),
        ("return state.total", "return state.total + state.more"),
    ]);
    service.has("6");
}

#[test]
fn plain_data_follows_what_it_was_made_from() {
    let cases = [
        "local rate = 7 local value = rate * 2",
        "rate = 7 value = rate * 2",
        "local config = {rate = 7} local value = config.rate * 2",
        "local function rate() return 7 end local value = rate() * 2",
        "local M = {} function M.rate() return 7 end local module = M local value = module:rate() * 2",
        "local rate = 7 local list = {rate, rate} local value = list[1] + list[2]",
        "local rate = 7 local function build() return {{rate * 2}} end local made = build() local value = made[1][1]",
    ];
    for definitions in cases {
        let mut service =
            start(&format!("{definitions} function act() end function get() return value end"));
        service.has("14").edit(&[("7", "8")]);
        service.has("16").edit(&[("8", "9")]);
        service.has("18");
    }
    let mut service = start(
        "local first = 7 local left = first function act() left = left - 1 end function get() return left end",
    );
    service.call(0).edit(&[("7", "70")]);
    service.has("6");
}

#[test]
fn a_definition_does_not_change_the_state_a_second_time() {
    let mut service = start(
        "local users = 0 local function add() users = users + 1 return 7 end local admin = add()
         function act() end function get() return users .. ' ' .. admin end",
    );
    service.edit(&[("7", "8")]);
    service.has("1 7");
}

#[test]
fn what_a_statement_fills_in_is_not_left_empty_or_stale() {
    let fillings = ["for i = 1, 3 do prices[i] = i * rate end", "table.insert(prices, rate)"];
    for filling in fillings {
        let mut service = start(&format!(
            "local rate = 7 local prices = {{}} {filling} function act() end function get() return prices[1] end"
        ));
        service.refuses(&[("7", "8")], "`prices` would be left unfilled");
        service.edit(&[("function act() end", "function act() return end")]);
        service.has("7").edit(&[("7", "8"), ("", "function migrate() prices[1] = rate end")]);
        service.has("8");
    }
    let mut service = start(COUNTER);
    let filled = "local routes = {} local function route(name) routes[name] = true end route 'a' function count() return routes end";
    service.refuses(&[("", filled)], "`routes` would be left unfilled");
}

const BANK: &str = "local Account = {} Account.__index = Account
    function Account:fee() return 7 end
    local Savings = setmetatable({}, {__index = Account}) Savings.__index = Savings
    local accounts = {}
    function act() accounts[1] = setmetatable({balance = 100}, Savings) end
    function get() return accounts[1].balance - accounts[1]:fee() end";

#[test]
fn objects_take_their_new_methods() {
    let mut service = start(BANK);
    let changes = service
        .call(0)
        .edit(&[("7", "self:base() + 1"), ("", "function Account:base() return 20 end")]);
    assert!(changes.replaced.contains(&"Account.fee".into()), "{changes}");
    service.has("79").edit(&[("", "function Savings:fee() return 1 end")]);
    service.has("99").edit(&[("function Savings:fee() return 1 end", "")]);
    service.has("79");
}

#[test]
fn a_class_that_has_objects_is_not_renamed() {
    let mut service = start(BANK);
    service.edit(&[("Savings", "Deposit")]);
    service.call(0).refuses(&[("Deposit", "Wallet")], "still has objects of the class `Deposit`");
    service.edit(&[
        ("Deposit", "Wallet"),
        ("", "function migrate() setmetatable(accounts[1], Wallet) end"),
    ]);
    service.has("93");
}

#[test]
fn a_function_that_the_program_has_put_in_a_place_stays_there() {
    let mut service = start(
        "local M = {} function M.step() return 7 end
         function act() local inner = M.step M.step = function() return -inner() end end
         function get() return M.step() end",
    );
    service.call(0).edit(&[("7", "8")]);
    service.has("-8");
}

/// `act "park"` starts `body` in a thread, and each `act "go"` ends one `wait()`.
fn parked(definitions: &str, body: &str) -> Service {
    let mut service = start(&format!(
        "local out, door = 0, ozk.gate() local function wait() return ozk.receive(door) end {definitions}
         function get() return out end
         function act(what) if what == 'go' then ozk.send(door, 1) else ozk.spawn(function() {body} end) end end"
    ));
    service.call("park");
    service
}

/// The same in a coroutine.
fn suspended(definitions: &str, body: &str) -> Service {
    let mut service = start(&format!(
        "local out, task = 0 local function wait() return coroutine.yield() end {definitions}
         function get() return out end
         function act(what) if what == 'park' then task = coroutine.wrap(function() {body} end) end task(1) end"
    ));
    service.call("park");
    service
}

#[test]
fn a_thread_or_a_coroutine_that_waits_goes_on_in_the_new_code() {
    // Each is upgraded at its second wait.
    let cases = [
        ("", "wait() wait() out = 7", "8"),
        ("local size = 7", "wait() wait() out = size", "8"),
        ("local function flow(n) wait() wait() out = n + 7 end", "flow(1)", "9"),
        ("", "local a = wait() + 1 local b = wait() + 2 out = a .. b .. 7", "238"),
        ("", "for i = 1, 2 do wait() out = out + i * 7 end", "23"),
        ("", "for _, n in ipairs {10, 20} do wait() out = out + n + 7 end", "45"),
        (
            "",
            "for key, n in pairs {a = 1, b = 2} do wait() out = out .. key .. n .. 7 end",
            "0a17b28",
        ),
        (
            "",
            "local a, b = 0, 0 while true do a = a + 1 b = b + 10 wait() out = a .. b .. 7 end",
            "2208",
        ),
        ("", "local n = 0 repeat n = n + 1 wait() out = n * 7 until n == 2", "16"),
        (
            "",
            "local n = 0 ::again:: n = n + 1 wait() out = n * 7 if n < 2 then goto again end",
            "16",
        ),
        ("", "pcall(function() wait() wait() out = 7 end)", "8"),
        (
            "local Step = {n = 1} function Step:run() wait() wait() out = self.n + 7 end",
            "Step:run()",
            "9",
        ),
    ];
    for (definitions, body, expected) in cases {
        for mut service in [parked(definitions, body), suspended(definitions, body)] {
            service.call("go").edit(&[("7", "8")]);
            service.call("go").has(expected);
        }
    }
}

#[test]
fn it_stays_on_the_old_code_if_its_past_has_changed() {
    for park in [parked, suspended] {
        let mut service = park("local function flow(a) out = a wait() out = a + 7 end", "flow(1)");
        assert_eq!(fates(&service.edit(&[("+ 7", "+ 8")])), (1, 0));
        let changes = service.edit(&[("out = a wait", "out = -a wait"), ("+ 8", "+ 9")]);
        assert_eq!(fates(&changes), (0, 1));
        service.call("go").has("9");
    }
}

#[test]
fn old_code_never_writes_to_migrated_state() {
    let edits = [("out = a wait", "out = -a wait"), ("", "function migrate() out = 100 * out end")];
    let flow = "local function flow(a) out = a wait() out = out + 7 end";
    parked(flow, "flow(1)").is_busy(&edits, "1 thread at plugin.lua:2:");
    suspended(flow, "flow(1)").refuses(&edits, "that uses `out`");

    let mut service = parked(flow, "flow(1)");
    service.edit(&edits[1..]);
    service.call("go").has("107");
}

#[test]
fn old_code_does_not_lose_a_global_that_it_will_use() {
    let mut service = parked("function fee() return 7 end", "out = 1 wait() out = fee()");
    service.is_busy(
        &[("out = 1", "out = 2"), ("fee", "charge")],
        "uses a name that the upgrade removes",
    );
    service.edit(&[("fee", "charge"), ("7", "8")]);
    service.call("go").has("8");
}

#[test]
fn a_loop_in_a_removed_function_ends_only_by_name() {
    let mut service =
        parked("local function sweep() while true do wait() out = 7 end end", "sweep()");
    service.refuses(&[("sweep", "tidy")], "a thread still loops in `sweep`");
    assert_eq!(service.edit_dropping(&["sweep"], &[("sweep", "tidy")]).ended.len(), 1);
}

#[test]
fn a_thread_that_the_top_level_has_started_gets_the_new_constants() {
    let mut service = start(
        "local step, out, door = 7, 0, ozk.gate()
         ozk.spawn(function() while true do ozk.receive(door) out = out + step end end)
         function act() ozk.send(door, 1) end function get() return out end",
    );
    assert_eq!(fates(&service.call(0).edit(&[("7", "8")])), (1, 0));
    service.call(0).has("15");
}

#[test]
fn a_script_goes_on_with_the_new_functions() {
    let source = "local total = 0 local function step() total = total + 7 end
         for i = 1, 200000 do step() end
         local function report() print(total > 1400000 and total < 1600000, 7) end
         report()";
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("job.ozk");
    lua(source).run(&options().fuel(100_000).checkpoint(&path));
    let image = ozk::Image::open(&path, &options()).unwrap();
    let (image, _) = image.upgrade(&lua(&source.replace('7', "8")), &options()).unwrap();
    assert_eq!(image.resume(&options()).unwrap().output, "true\t8\n");
}

#[test]
fn a_failing_version_changes_nothing() {
    let mut service = start(COUNTER);
    service.call(5).refuses(&[("", "function migrate() total = 0 error 'no good' end")], "no good");
    service.refuses(
        &[("", "local bad = nil + 1 function use() return bad end")],
        "attempt to perform arithmetic",
    );
    service.has("5");
}

#[test]
fn the_language_stays_the_same() {
    let component: Component = program(COUNTER).start(&options()).unwrap();
    let Err(Error::Refused(reason)) = component.upgrade(&functor("Get", "fun {Get} 1 end")) else {
        panic!("it was not refused");
    };
    assert_says(reason, "different languages");
}

#[test]
fn a_string_has_the_same_bytes_as_after_a_fresh_start() {
    let version = |word: &[u8]| {
        let source = [b"return {size = function() return #'", word, b"' end}"].concat();
        Program::compile("plugin.lua", source).unwrap()
    };
    let component = version(b"tea").start(&options()).unwrap();
    component.upgrade(&version(b"caf\xE9")).unwrap();
    assert_eq!(component.call::<i64>("size", ()).unwrap(), 4);
}

#[test]
fn a_required_file_is_loaded_again_if_it_has_changed() {
    let folder = tempfile::tempdir().unwrap();
    let version = |rate: &str, counting: &str| {
        let main = "local fees, tally = require 'fees', require 'tally'
            return {charge = function() return fees.of(10) .. ' ' .. tally.next() end}";
        let files = [
            ("main.lua", main.to_owned()),
            (
                "fees.lua",
                "local rate = require 'rate' return {of = function(n) return n * rate end}".into(),
            ),
            ("rate.lua", format!("return {rate}")),
            (
                "tally.lua",
                format!("local n = 0 return {{next = function() n = {counting} return n end}}"),
            ),
        ];
        files
            .iter()
            .for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
        Program::open(folder.path().join("main.lua")).unwrap()
    };
    let component = version("2", "n + 1").start(&options()).unwrap();
    assert_eq!(component.call::<String>("charge", ()).unwrap(), "20 1");
    component.upgrade(&version("3", "n + 1")).unwrap();
    assert_eq!(component.call::<String>("charge", ()).unwrap(), "30 2");
    let refusal = component.upgrade(&version("3", "n + 2")).unwrap_err();
    assert_says(refusal, "the state in `tally` would be dropped");
}
