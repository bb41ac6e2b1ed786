//! What the native tier has to keep, and what it may take.

use super::deltas::{base_of, delta_of, load};
use super::*;
use ozk::{Error, Limit, Outcome};
use ozk_kernel::tier::Mode;

/// Compiles on the running thread, and soon, so that a test knows that it has.
fn natively() -> Options {
    options().native_mode(Some(Mode::Early))
}

fn lua(source: &str) -> Program {
    Program::compile("plugin.lua", source).unwrap()
}

const SUM: &str = "local sum = 0 for i = 1, 200000 do sum = sum + i % 7 end print(sum)";

#[test]
fn hot_code_is_compiled_on_another_thread_unless_that_is_switched_off() {
    let run = lua(SUM).run(&options().native(false));
    assert_eq!((run.native.compilations, run.native.bytes), (0, 0));
    let when_hot = options().native_mode(Some(Mode::WhenHot));
    assert_eq!(lua("print(1)").run(&when_hot).native.bytes, 0, "cold code costs nothing");
    eventually(|| {
        let compiled = lua(&SUM.replace("200000", "3000000")).run(&when_hot);
        assert_eq!(compiled.output, "8999997\n");
        compiled.native.compilations > 0
    });
}

const LUA_STATE: &str = "
    local rows, count = {}, 0
    for i = 1, 300 do rows[i] = { n = 0, latest = false, i } end
    local function change(fails)
      for i = 1, #rows do
        local row = rows[i]
        row.n, row.latest, row[1], count = row.n + 1, { i }, row[1] + 1, count + 1
      end
      rows[#rows + 1] = { n = 0, latest = { 0 }, 0 }
      if fails then error('undone') end
    end
    local function total()
      local sum = count
      for _, row in ipairs(rows) do sum = sum + row.n + row[1] + (row.latest and row.latest[1] or 0) end
      return sum
    end
    return { change = change, total = total }";

const OZ_STATE: &str = "
    class Row attr n:0 latest:[0] meth init skip end
       meth change(I) n := @n + 1 latest := [I] end
       meth total($) @n + @latest.1 end
    end
    Rows = {Map {List.number 1 300 1} fun {$ _} {New Row init} end}
    Items = {NewArray 1 300 [0]} Count = {NewCell 0}
    proc {Change Fails}
       for Row in Rows I in 1..300 do {Row change(I)} Items.I := [Items.I.1 + 1] Count := @Count + 1 end
       if Fails then raise undone end end
    end
    fun {Total} @Count + for Row in Rows I in 1..300 sum:Add do {Add {Row total($)} + Items.I.1} end end";

fn stateful_programs() -> [Program; 2] {
    [lua(LUA_STATE), functor("Change Total", OZ_STATE)]
}

#[test]
fn what_native_code_has_written_is_undone_and_is_in_the_deltas() {
    for (program, twin) in stateful_programs().into_iter().zip(stateful_programs()) {
        let plugin = program.start(&natively().audit_undoing()).unwrap();
        let interpreted = twin.start(&options().native(false)).unwrap();
        let mut image = base_of(&plugin);
        for round in 0..12 {
            let fails = round % 3 == 2;
            let [own, expected] = [&plugin, &interpreted].map(|component| {
                assert_eq!(component.call::<()>("change", (fails,)).is_err(), fails);
                component.call::<i64>("total", ()).unwrap()
            });
            assert_eq!(own, expected, "round {round}");
            if !fails {
                image.extend(delta_of(&plugin));
            }
            assert_eq!(load(&image, &options()).call::<i64>("total", ()).unwrap(), expected);
        }
    }
}

#[test]
fn an_upgrade_reaches_a_caller_that_has_had_its_callee_inlined() {
    let version = |step: i32| {
        let body = format!(
            "fun {{Step N}} N + {step} end
             fun {{Run}} for N in 1..1000 sum:Add do {{Add {{Step N}} - N}} end end"
        );
        functor("Run", &body)
    };
    let plugin = version(1).start(&natively()).unwrap();
    for step in 1..=3 {
        plugin.upgrade(&version(step)).unwrap();
        assert_eq!(plugin.call::<i32>("run", ()).unwrap(), 1000 * step);
    }
}

#[test]
fn a_native_loop_is_stopped_by_its_limits() {
    let endless =
        lua("return { spin = function() local n = 0 while true do n = n + 1 & 255 end end }");
    let plugin = endless.start(&natively().fuel_per_call(100_000)).unwrap();
    assert!(matches!(plugin.call::<()>("spin", ()), Err(Error::Exceeded(Limit::Fuel))));
    let options = natively().fuel(u64::MAX).timeout(Duration::from_millis(300));
    let run = lua("local n = 0 while true do n = n + 1 & 255 end").run(&options);
    assert_eq!(run.outcome, Outcome::Exceeded(Limit::Time));
}

#[test]
fn a_deep_recursion_takes_little_of_the_hosts_stack() {
    let source =
        "declare fun {Depth N} if N == 0 then 0 else 1 + {Depth N-1} end end {Show {Depth 300000}}";
    let program = Program::compile("deep.oz", source).unwrap();
    assert!(program.run(&natively().seed(0)).native.compilations > 0);
    // Under a seed it runs on this very thread, and has its native code from the start.
    let thread = std::thread::Builder::new().stack_size(256 << 10);
    let run = thread.spawn(move || program.run(&natively().seed(1))).unwrap().join().unwrap();
    assert_eq!(run.output, "300000\n");
}

/// Each of its functions is new, and gets hot.
const PROLIFIC: &str = "
    local sum, kept = 0, {}
    for i = 1, 120 do
      local step = load('local n = ... for _ = 1, 1200 do n = (n + ' .. i .. ') % 1000 end return n')
      sum = step(sum)
      kept[i] = KEEPS and step
    end
    collectgarbage()
    print(sum)";

#[test]
fn machine_code_stays_within_its_allowance_and_goes_with_its_source() {
    let run = |keeps: &str, memory: u64| {
        let source = PROLIFIC.replace("KEEPS", keeps).replace("print(sum)", "print(sum, #kept)");
        let run = lua(&source).run(&natively().memory(memory));
        assert_eq!((&run.outcome, &run.output[..]), (&Outcome::Finished, "0\t120\n"));
        run.native
    };
    let (roomy, dropped, cramped) =
        (run("true", 256 << 20), run("false", 256 << 20), run("true", 2 << 20));
    assert!(roomy.compilations >= 120 && roomy.bytes > 2 << 18, "{roomy:?}");
    assert!(cramped.bytes <= 2 << 18 && cramped.compilations < roomy.compilations, "{cramped:?}");
    assert!(dropped.compilations >= 120 && dropped.bytes < roomy.bytes / 2, "{dropped:?}");
}

#[test]
#[cfg(target_os = "linux")]
fn no_page_is_both_writable_and_executable() {
    let program = lua(SUM);
    assert!(program.run(&natively()).native.compilations > 0);
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let anonymous = |line: &&str| line.split_whitespace().count() == 5;
    assert!(maps.lines().filter(anonymous).any(|line| line.contains(" r-xp ")), "{maps}");
    assert!(!maps.contains(" rwx"), "{maps}");
}
