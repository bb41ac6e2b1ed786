use crate::{assert_says, eventually, functor, options, start};
use ozk::{Component, Error, Image, Outcome, Program};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

fn text(component: &Component, export: &str) -> String {
    component.call(export, ()).unwrap()
}

#[test]
fn three_versions_with_a_change_of_shape() {
    let service = start(
        "Add Get",
        "
        Counts = {NewDictionary}  Step = 1  Greeting = hello
        proc {Add Key} Counts.Key := {CondSelect Counts Key 0} + Step end
        fun {Get Key} Counts.Key end
        {Show started}",
    );
    service.call::<()>("add", ("a",)).unwrap();
    let changes = service
        .upgrade(&functor(
            "Add Get Greet",
            "
        Counts =   % Neither layout nor comments are a change.
           {NewDictionary}
        Step = 10  Greeting = hello
        proc {Add Key} Counts.Key := {CondSelect Counts Key 0} + Step end
        fun {Get Key} Counts.Key end
        fun {Greet} Greeting end
        {Show started}",
        ))
        .unwrap();
    assert_eq!(
        changes.to_string(),
        "replaced: Add, Get\nkept: Counts\nevaluated: Step, Greeting, Greet\ndropped: nothing\n"
    );
    service.call::<()>("add", ("a",)).unwrap();
    assert_eq!(
        (service.call::<i32>("get", ("a",)).unwrap(), text(&service, "greet")),
        (11, "hello".into())
    );

    let service = Component::restore(service.save().unwrap(), &options()).unwrap();
    let changes = service.upgrade(&functor("Get", "
        Rows = {NewCell nil}
        proc {Migrate Old} Rows := {Map {Dictionary.entries Old.'Counts'} fun {$ K#N} row(K N * Old.'Step') end} end
        fun {Get Key} {Filter @Rows fun {$ Row} Row.1 == Key end}.1.2 end")).unwrap();
    assert_eq!(changes.dropped, ["Counts", "Step", "Greeting", "Add", "Greet"]);
    assert_eq!(service.call::<i32>("get", ("a",)).unwrap(), 110);
    assert!(matches!(service.call::<()>("add", ("a",)), Err(Error::NoSuchExport(_))));
    assert_eq!(service.take_output(), "");
}

#[test]
fn a_call_under_way_finishes_on_the_old_code_and_calls_the_new() {
    let version = |n| {
        format!(
            "X fun {{Inner}} inner{n} end fun {{Outer}} {{Wait [X {n}].1}} outer{n}#' '#{{Inner}} end proc {{Go}} X = unit end"
        )
    };
    let service = start("Outer Go", &version(1));
    let mut waiting = service.begin("outer", ()).unwrap();
    service.upgrade(&functor("Outer Go", &version(2))).unwrap();
    service.call::<()>("go", ()).unwrap();
    assert_eq!(
        (waiting.wait::<String>().unwrap(), text(&service, "outer")),
        ("outer1 inner2".into(), "outer2 inner2".into())
    );
}

#[test]
fn procedures_are_replaced_wherever_they_are_held() {
    let version = |n| {
        format!("
        fun {{Name}} v{n} end
        Table = table(name:Name)  Boxed = {{NewCell Name}}  Later = {{ByNeed Name}}  G = {{NewGate}}  Ask = {{NewGate}}
        fun {{Partial F}} fun {{$}} {{F}} end end  Wrapped = {{Partial Name}}
        local Hidden = h{n} in fun {{InLocal}} Hidden end end  Held = [InLocal]
        thread {{Send G Name}} end
        _ = kell{{$}} _ = kell{{$}} {{Wait _}} {{Show Name}} end for do {{Receive Ask _}} {{Send Ask {{Name}}}} end end
        fun {{All}} {{Send Ask unit}} [{{Table.name}} {{@Boxed}} Later {{Wrapped}} {{Held.1}} {{{{Receive G}}}} {{Receive Ask}}] end")
    };
    let service = start("All", &version(1));
    service.upgrade(&functor("All", &version(2))).unwrap();
    assert_eq!(
        service.call::<Vec<String>>("all", ()).unwrap(),
        ["v2", "v2", "v2", "v2", "h2", "v2", "v2"]
    );
}

#[test]
fn objects_take_the_new_methods_and_attributes() {
    let rest = "Accounts = {NewDictionary}  Main = {New Account init}  Accounts.main := Main
                fun {Use} {Main add} {Accounts.main show($)} end";
    let service = start(
        "Use",
        &format!(
            "
        class Account attr balance:0 Secret:0 feat id
           meth init self.id = 7 end
           meth add balance := @balance + 1 Secret := @Secret + 1 end
           meth show($) ''#@balance end
        end {rest}"
        ),
    );
    assert_eq!(text(&service, "use"), "1");
    service
        .upgrade(&functor(
            "Use",
            &format!(
                "
        class Account attr Secret:0 added:none balance:0 feat id kind:plain
           meth init skip end
           meth add balance := @balance + 10 end
           meth show($) @balance#' '#@Secret#' '#@added#' '#self.id#' '#self.kind end
        end {rest}"
            ),
        ))
        .unwrap();
    assert_eq!(text(&service, "use"), "11 1 none 7 plain");
    service.upgrade(&functor("Use", &format!("
        class Account attr cents
           meth init skip end  meth add skip end  meth set(X) cents := X end  meth show($) @cents end
        end {rest}
        proc {{Migrate Old}} {{Main set(was#' '#{{Old.'Main' show($)}})}} end"))).unwrap();
    assert_eq!(text(&service, "use"), "was 11 1 none 7 plain");
}

#[test]
fn migrate_runs_before_any_other_thread() {
    let service = start(
        "Log",
        "Seen = {NewCell nil} X thread {Wait X} Seen := old|@Seen end fun {Log} {Wait X} @Seen end",
    );
    service
        .upgrade(&functor(
            "Log",
            "
        Seen = {NewCell nil} X thread {Wait X} Seen := old|@Seen end
        Started = thread Seen := new|@Seen unit end
        proc {Migrate _} X = unit for _ in 1..200000 do skip end Seen := migrated|@Seen end
        fun {Log} {Wait Started} @Seen end",
        ))
        .unwrap();
    eventually(|| service.call::<Vec<String>>("log", ()).unwrap().len() == 3);
    assert_eq!(service.call::<Vec<String>>("log", ()).unwrap()[2], "migrated");
}

#[test]
fn new_definitions_may_use_threads_kells_and_the_host() {
    let service = functor("Get", "fun {Get} old end")
        .start(&options().function("echo", |text: String| Ok(text)))
        .unwrap();
    let changes = service
        .upgrade(&functor(
            "Get",
            "
        G = {NewGate}  Child = kell{$} {Send G a} {Wait _} end  Late
        Parts = {Receive G}#thread b end#{Gate.call Host.echo c}
        fun {Get} if {IsDet Late} then Late else Parts end end
        Late = bound in skip",
        ))
        .unwrap();
    assert_eq!(
        (text(&service, "get"), service.usage().kells, changes.unbound.len()),
        ("bound".into(), 1, 0)
    );
    let filled = service.upgrade(&functor("Get", "Other fun {Get} Other end in Other = 1"));
    assert_says(filled.unwrap_err(), "`Other` would be left unfilled");
    let changes = service.upgrade(&functor("Get", "Other fun {Get} Other end")).unwrap();
    assert_eq!(changes.unbound, ["Other"]);
}

#[test]
fn a_script_that_is_stuck_in_a_loop_is_mended() {
    let version = |condition, last| {
        let source = format!(
            "declare
            Count = {{NewCell 0}}
            proc {{Loop}} if {condition} then Count := @Count + 1 {{Loop}} end end
            {{Show started}} {{Loop}}
            declare Later = {{NewCell kept}} fun {{Last}} {last}#@Later end
            {{Show {{Last}}}} {{Show @Count > 100}}"
        );
        Program::compile("stuck.oz", source).unwrap()
    };
    let script =
        version("true", "old").start(&options().fuel(10_000).pause_when_out_of_fuel()).unwrap();
    eventually(|| script.status().is_err());
    let (mended, _) =
        Image::from(script.save().unwrap()).upgrade(&version("false", "new"), &options()).unwrap();
    let run = mended.resume(&options()).unwrap();
    assert_eq!((run.outcome, &*run.output), (Outcome::Finished, "new#kept\ntrue\n"));

    script.upgrade(&version("false", "new")).unwrap();
    assert!(matches!(script.status(), Err(Error::Paused)));
    script.refuel(10_000);
    let mut output = String::new();
    eventually(|| {
        output += &script.take_output();
        output == "started\nnew#kept\ntrue\n"
    });
}

#[test]
fn a_whole_file_in_one_local_is_a_top_level() {
    let version = |next| {
        Program::compile(
            "local.oz",
            format!("local Loop in proc {{Loop N}} {next} end {{Loop 0}} end"),
        )
        .unwrap()
    };
    let script = version("{Loop N + 1}").start(&options().fuel(u64::MAX)).unwrap();
    assert_eq!(script.upgrade(&version("{Application.exit 7}")).unwrap().replaced, ["Loop"]);
    eventually(|| matches!(script.status(), Err(Error::Exited(7))));
}

#[test]
fn an_imported_file_is_one_definition() {
    let folder = tempfile::tempdir().unwrap();
    let version = |main: &str, step: &str| {
        let write =
            |name: &str, source: &str| std::fs::write(folder.path().join(name), source).unwrap();
        write("step.oz", &format!("functor export step:Step define Step = {step} end"));
        write(
            "store.oz",
            "functor import S at 'step.oz' export next:Next define C = {NewCell 0} fun {Next} C := @C + S.step @C end end",
        );
        write(
            "main.oz",
            &format!(
                "functor import Store at 'store.oz' export get:Get define fun {{Get}} {main}#{{Store.next}} end end"
            ),
        );
        Program::open(folder.path().join("main.oz")).unwrap()
    };
    let service = version("a", "1").start(&options()).unwrap();
    assert_eq!(text(&service, "get"), "a1");
    assert_eq!(service.upgrade(&version("b", "1")).unwrap().kept, ["Store"]);
    assert_eq!(text(&service, "get"), "b2");
    assert_says(
        service.upgrade(&version("b", "2")).unwrap_err(),
        "the state in `Store` would be dropped",
    );
}

#[test]
fn an_old_frame_is_never_shown_with_a_new_line() {
    let service = start("Fail Go", "X proc {Go} X = 0 end\nfun {Fail} 1 + 1 div X end");
    let mut old = service.begin("fail", ()).unwrap();
    service
        .upgrade(&functor("Fail Go", "X proc {Go} X = 0 end\nfun {Fail} 2 + 2 div X end"))
        .unwrap();
    service.call::<()>("go", ()).unwrap();
    let old = old.wait::<()>().unwrap_err().to_string();
    assert!(old.contains("plugin.oz:3") && !old.contains("2 div X"), "{old}");
    assert_says(service.call::<()>("fail", ()).unwrap_err(), "2 div X");
}

#[test]
fn a_thousand_upgrades_under_load_lose_no_call_and_keep_no_old_code() {
    let version = |n: usize| {
        functor(
            "Next",
            &format!(
                "
        C = {{NewCell 0}}  G = {{NewGate}}
        fun {{Echo X}} X#{n} end
        _ = kell{{$}} for do Reply#X = {{Receive G}} in {{Send Reply {{Echo X}}}} end end
        fun {{Next}} New Old = (C := New) Reply = {{NewGate}} in
           New = Old + 1
           {{Send G Reply#{{Gate.call Host.echo New}}}}
           {{Receive Reply}}
        end"
            ),
        )
    };
    let service = version(0).start(&options().function("echo", |n: u64| Ok(n))).unwrap();
    let (versions, is_over) = ([version(1), version(2)], AtomicBool::new(false));
    let refused =
        functor("Next", "fun {Next} 0 end proc {Migrate Old} Old.'C' := 0 raise no end end");
    service.upgrade(&versions[0]).unwrap();
    let size = || service.save().unwrap().len();
    let before = size();
    let call = || service.call::<(u64, u8)>("next", ()).unwrap().0;
    let mut seen: Vec<u64> = std::thread::scope(|scope| {
        let callers = [(); 3].map(|()| {
            scope.spawn(|| {
                std::iter::from_fn(|| (!is_over.load(SeqCst)).then(call)).collect::<Vec<_>>()
            })
        });
        for count in 0..1_000 {
            upgrade_and_try(&service, &versions[count % 2], (count % 10 == 0).then_some(&refused));
        }
        is_over.store(true, SeqCst);
        callers.into_iter().flat_map(|caller| caller.join().unwrap()).collect()
    });
    seen.sort();
    assert!(!seen.is_empty() && seen.iter().copied().eq(1..=seen.len() as u64));
    assert_eq!(service.call::<(usize, u8)>("next", ()).unwrap(), (seen.len() + 1, 2));
    assert!(
        size() < 2 * before && service.usage().memory < 1 << 20,
        "{} bytes, {:?}",
        size(),
        service.usage()
    );
}

fn upgrade_and_try(service: &Component, version: &Program, refused: Option<&Program>) {
    service.upgrade(version).unwrap();
    assert!(
        refused.is_none_or(|refused| matches!(service.upgrade(refused), Err(Error::Refused(_))))
    );
}

#[test]
fn a_local_keeps_its_private_state_while_its_procedures_are_replaced() {
    let forms = [
        "local C = {NewCell 0} Key = {NewName} in fun {Next} C := @C + Step STEP end fun {Seal} {NewChunk s(Key:@C)} end fun {Unseal X} X.Key end end",
        "Next Seal Unseal in local C = {NewCell 0} Key = {NewName} in fun {Next} C := @C + Step STEP end fun {Seal} {NewChunk s(Key:@C)} end fun {Unseal X} X.Key end end",
    ];
    for form in forms {
        let version = |step: u8, result: &str| {
            let body = format!(
                "Step = {step} Box = {{NewCell _}} fun {{Use}} Sealed = (Box := {{Seal}}) in {{Next}}#if {{IsDet Sealed}} then {{Unseal Sealed}} else none end end"
            );
            functor("Use", &format!("{body} {}", form.replace("STEP", result)))
        };
        let service = version(1, "a#@C").start(&options()).unwrap();
        assert_eq!(text(&service, "use"), "a1none");
        let changes = service.upgrade(&version(10, "b#@C")).unwrap();
        assert_eq!(
            (changes.kept, changes.statements_changed),
            (vec!["Box".into(), "Next.C".into(), "Next.Key".into()], false)
        );
        assert_eq!(text(&service, "use"), "b110");
    }
}

#[test]
fn a_class_in_a_local_inherits_anew_and_a_new_local_runs_its_statements() {
    let version = |name: &str, more: &str| {
        functor(
            "Use",
            &format!(
                "
            class A meth init skip end meth name($) {name} end end
            local Mark = '!' in class B from A meth say($) {{self name($)}}#Mark end end end
            Held = {{New B init}}
            fun {{Use}} {{Held say($)}}#{{{{New B init}} say($)}} end {more}"
            ),
        )
    };
    let service = version("old", "").start(&options()).unwrap();
    let more = "local D = {NewDictionary} in D.key := new fun {Look} D.key end end";
    assert!(service.upgrade(&version("{Look}", more)).unwrap().statements_changed);
    assert_eq!(text(&service, "use"), "new!new!");
}
