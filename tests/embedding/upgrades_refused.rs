use crate::{assert_says, functor, options};
use ozk::{Component, Error, Limit, Program};
use std::time::Duration;

const OLD: &str = "
    Count = {NewCell 0}  Unmentioned = {NewCell 0}  G = {NewGate}  Go
    fun {Double X} 2 * X end
    class Box attr content:5 meth init skip end meth get($) @content end end
    Held = {New Box init}
    Child = kell{$} for do {Send G {Double {Receive G}}} end end
    proc {Release} Go = unit end
    fun {Use} {Wait Go} {Wait Child} Count := @Count + 1 {Send G @Count} {Receive G} + {Held get($)} end";

fn changed(from: &str, to: &str) -> Program {
    assert!(OLD.contains(from));
    functor("Use Release", &OLD.replacen(from, to, 1))
}

/// It first changes all that it can reach.
fn migrating(last: &str) -> Program {
    let meddle = "Count := 100 Go = unit {Send G 1} {Open Child all} _ = kell{$} for do skip end end {Kell.kill Child}";
    functor("Use Release", &format!("{OLD} proc {{Migrate _}} {meddle} {last} end"))
}

/// The old version, with a call that waits, does just what it would have done.
#[track_caller]
fn assert_untouched(attempt: impl FnOnce(&Component)) {
    let service = functor("Use Release", OLD)
        .start(&options().memory(8 << 20).output(1_000).kells(5).fuel(5_000_000))
        .unwrap();
    let mut waiting = service.begin("use", ()).unwrap();
    attempt(&service);
    assert!(service.usage().kells == 1 && service.usage().fuel_left > 4_900_000);
    assert!(!service.inspect().unwrap().to_string().contains("boundary: all"));
    service.call::<()>("release", ()).unwrap();
    assert_eq!((waiting.wait::<i32>().unwrap(), service.call::<i32>("use", ()).unwrap()), (7, 9));
    service.upgrade(&changed("2 * X", "3 * X")).unwrap();
    assert_eq!(service.call::<i32>("use", ()).unwrap(), 14);
}

#[test]
fn each_refusal_gives_its_reason_and_leaves_the_old_version_untouched() {
    let cases = [
        (changed("{Double X}", "{Double X Y}"), "`Double` changes its arity from 2 to 3"),
        (
            changed("Count = {NewCell 0}", "Count = {NewCell 1}"),
            "state in `Count` would be dropped",
        ),
        (functor("", "skip"), "would be dropped"),
        (changed("content:5", "other:5"), "attribute content of `Box`"),
        (changed("class Box", "class Box prop locking"), "no lock"),
        (changed("@Count + 1", "@Unmentioned + 1"), "`Unmentioned`, which was not kept"),
        (
            changed("2 * X", "@Count * X"),
            "kell Child holds `Double`, whose replacement is not strict",
        ),
        (changed("  Go\n", "  Go New = 1 div 0\n"), "a new definition raised"),
        (changed("  Go\n", "  Go New = Go + 1\n"), "a new definition blocks"),
        (changed("  Go\n", "  Go proc {Migrate} skip end\n"), "one argument"),
        (Program::compile("script.oz", "skip").unwrap(), "a script"),
        (migrating("raise no end"), "`Migrate` raised"),
        (
            migrating("{Kell.kill {Kell.new limits(fuel:1) proc {$} skip end}} for do skip end"),
            "`Migrate` crossed the fuel limit",
        ),
        (migrating("{Wait {NewArray 1 10000000 0}}"), "`Migrate` crossed the memory limit"),
        (migrating("for do {Show x} end"), "`Migrate` crossed the output limit"),
        (migrating("for do _ = kell{$} {Wait _} end end"), "`Migrate` crossed the kells limit"),
        (migrating("{Application.exit 0}"), "would end the program"),
    ];
    let waiting = ["{Wait _}", "{Delay 1}", "{Send G 1} {Receive G _}"];
    let waiting = waiting.map(|wait| {
        (
            changed("  Go\n", &format!("  Go proc {{Migrate _}} Count := 100 {wait} end\n")),
            "`Migrate` blocks",
        )
    });
    for (program, reason) in cases.into_iter().chain(waiting) {
        assert_untouched(|service| match service.upgrade(&program) {
            Err(Error::Refused(given)) => assert_says(given, reason),
            other => panic!("{reason}: {other:?}"),
        });
    }
}

#[test]
fn a_check_does_it_all_and_undoes_it() {
    assert_untouched(|service| {
        assert!(service.check_upgrade(&migrating("skip")).unwrap().migrated)
    });
}

#[test]
fn a_migration_that_waits_for_the_host_too_long_is_refused() {
    let never = async |_: ()| std::future::pending::<Result<(), ozk::HostError>>().await;
    let old = functor("Get", "fun {Get} 1 end").start(&options()).unwrap().save().unwrap();
    let service = Component::restore(
        old,
        &options().timeout(Duration::from_millis(50)).async_function("never", never),
    )
    .unwrap();
    let refusal = service
        .upgrade(&functor("Get", "fun {Get} 2 end proc {Migrate _} {Send Host.never unit} end"));
    assert_says(refusal.unwrap_err(), "time limit");
    let mut call =
        service.begin("get", ()).unwrap().deadline(std::time::Instant::now() + crate::PATIENCE);
    assert_eq!(call.wait::<i32>().unwrap(), 1);
}

#[test]
fn a_timer_of_a_migration_waits_for_the_end_of_the_upgrade() {
    let slow = |_: ()| {
        std::thread::sleep(Duration::from_millis(50));
        Ok(())
    };
    let old = "Rung fun {Get} {Wait Rung} Rung end";
    let service = functor("Get", old).start(&options().function("slow", slow)).unwrap();
    let upgrade = |last: &str| {
        let ring = "thread {Delay 1} Rung = rung end {Send Host.slow unit}";
        service.upgrade(&functor("Get", &format!("{old} proc {{Migrate _}} {ring} {last} end")))
    };
    assert_says(upgrade("{Wait Rung}").unwrap_err(), "`Migrate` blocks");
    upgrade("{Delay 0} timeout = {Gate.select [receive({NewGate}) after(0)]}").unwrap();
    assert_eq!(service.call::<String>("get", ()).unwrap(), "rung");
}

#[test]
fn a_component_that_has_ended_is_not_upgraded() {
    let program = functor("Spin", "proc {Spin} {Spin} end");
    let service = program.start(&options().fuel(10_000)).unwrap();
    assert!(service.call::<()>("spin", ()).is_err());
    assert!(matches!(service.upgrade(&program), Err(Error::Exceeded(Limit::Fuel))));
}

#[test]
fn the_dry_run_of_a_live_component_leaves_its_files_as_they_are() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    std::fs::write(path("input"), "abcd").unwrap();
    let old = format!(
        "{{OS.chDir '{}'}}
         Input = {{New Open.file init(name:input)}}
         Log = {{New Open.file init(name:log flags:[write create])}}
         fun {{Copy}} Next = {{Input read(list:$ size:1)}} in {{Log write(vs:Next)}} Next end",
        folder.path().display()
    );
    let options = options().allow_read(&folder).unwrap().allow_write(&folder).unwrap();
    let service = functor("Copy", &old).start(&options).unwrap();
    assert_eq!(service.call::<String>("copy", ()).unwrap(), "a");

    let migration = "proc {Migrate _}
           {System.printInfo {Copy}} {Input close} {OS.unlink input}
           {{New Open.file init(name:made flags:[write create])} write(vs:x)}
        end";
    service.check_upgrade(&functor("Copy", &format!("{old} {migration}"))).unwrap();
    assert_eq!(service.take_output(), "b");
    assert_eq!(service.call::<String>("copy", ()).unwrap(), "b");
    assert_eq!(std::fs::read_to_string(path("log")).unwrap(), "ab");
    assert!(path("input").exists() && !path("made").exists());
}
