use crate::{assert_says, eventually, functor, options, start};
use ozk::{Component, Error, Image, Limit, Options, Outcome, Program};
use std::sync::mpsc;

fn copy(component: &Component, options: &Options) -> Component {
    Component::restore(component.save().unwrap(), options).unwrap()
}

#[test]
fn a_copy_has_the_state_and_goes_its_own_way() {
    let body = "C = {NewCell 0} fun {Add N} C := @C + N @C end
                Old = {NewName} fun {Names} {Map [Old {NewName}] Pickle.pack} end";
    let original = start("Add Names", body);
    original.call::<i32>("add", (5,)).unwrap();
    let [first, second] = [(); 2].map(|()| copy(&original, &options()));
    assert_eq!(
        [(&original, 1), (&first, 2), (&second, 3)]
            .map(|(one, n)| one.call::<i32>("add", (n,)).unwrap()),
        [6, 7, 8]
    );
    let [first, second] =
        [first, second].map(|copy| copy.call::<Vec<Vec<u8>>>("names", ()).unwrap());
    assert!(first[0] == second[0] && first[1] != second[1]);
}

#[test]
fn a_call_under_way_ends_in_the_copy() {
    let original = start("Slow Go", "X fun {Slow N} N + X end proc {Go} X = 1 end");
    let call = original.begin("slow", (41,)).unwrap();
    let restored = copy(&original, &options());
    let mut calls = restored.take_restored_calls();
    assert_eq!(calls.iter().map(ozk::Call::id).collect::<Vec<_>>(), [call.id()]);
    assert!(restored.take_restored_calls().is_empty());
    let go = restored.begin("go", ()).unwrap();
    assert!(go.id() > call.id());
    assert_eq!(calls[0].wait::<i32>().unwrap(), 42);
}

#[test]
fn saving_under_load_catches_every_rendez_vous_whole() {
    let body = "
        G = {NewGate} Sum = {NewCell 0#0}
        _ = kell{$} for I in 1; I + 1 do {Send G I} end end
        thread for do N#S = @Sum I = {Receive G} in Sum := (N + 1)#(S + I) end end
        fun {Whole} N#S = @Sum in N#(2 * S == N * (N + 1)) end";
    let busy = functor("Whole", body).start(&options().fuel(u64::MAX)).unwrap();
    for _ in 0..20 {
        let restored = copy(&busy, &options());
        let (before, _) = restored.call::<(u64, bool)>("whole", ()).unwrap();
        eventually(|| restored.call::<(u64, bool)>("whole", ()).unwrap().0 > before + 2);
        assert!(restored.call::<(u64, bool)>("whole", ()).unwrap().1);
    }
}

#[test]
fn functions_are_linked_again_by_name() {
    let named = |name: &'static str| options().function("who", move |_: ()| Ok(name));
    let original = functor("Who", "fun {Who} {Gate.call Host.who unit} end");
    let original = original.start(&named("first").function("unmentioned", |_: ()| Ok(()))).unwrap();
    assert_eq!(copy(&original, &named("second")).call::<String>("who", ()).unwrap(), "second");
    let bytes = original.save().unwrap();
    assert!(
        matches!(Component::restore(&bytes, &options()), Err(Error::MissingFunction(name)) if name == "who")
    );
    assert!(
        matches!(Image::from(bytes).resume(&options()), Err(Error::MissingFunction(name)) if name == "who")
    );
    original.revoke("who").unwrap();
    assert_says(
        copy(&original, &options()).call::<()>("who", ()).unwrap_err(),
        "permission denied: who",
    );
}

#[test]
fn a_host_call_under_way_raises_in_the_copy_alone() {
    let (release, released) = mpsc::channel::<()>();
    let released = std::sync::Mutex::new(released);
    let options = options()
        .function("slow", move |_: ()| Ok(released.lock().unwrap().recv().map(|()| "answered")?));
    let body =
        "fun {Ask} try {Gate.call Host.slow unit} catch system(host(Why) ...) then Why end end";
    let original = functor("Ask", body).start(&options).unwrap();
    let mut call = original.begin("ask", ()).unwrap();
    assert_eq!(
        copy(&original, &options).take_restored_calls()[0].wait::<String>().unwrap(),
        "interrupted"
    );
    release.send(()).unwrap();
    assert_eq!(call.wait::<String>().unwrap(), "answered");
}

#[test]
fn an_image_carries_no_authority_and_no_limits() {
    let program = functor(
        "Home Work",
        "fun {Home} {OS.getEnv 'PATH'} \\= false end proc {Work} for _ in 1..100000 do skip end end",
    );
    let trusted = program.start(&Options::trusted()).unwrap();
    assert!(trusted.call::<bool>("home", ()).unwrap());
    let confined = copy(&trusted, &options().fuel(10_000));
    assert_says(confined.call::<bool>("home", ()).unwrap_err(), "permission denied: env");
    copy(&confined, &options()).call::<()>("work", ()).unwrap();
    assert!(matches!(confined.call::<()>("work", ()), Err(Error::Exceeded(Limit::Fuel))));
}

#[test]
fn an_image_must_fit_the_limits_of_whoever_restores_it() {
    let body = "A = {NewArray 1 1000000 0} for _ in 1..3 do _ = kell{$} {Wait _} end end fun {Get} A.1 end";
    let bytes = start("Get", body).save().unwrap();
    assert!(Component::restore(&bytes, &options().memory(8_200_000).kells(3)).is_ok());
    for memory in [1_000, 6_000_000] {
        assert!(matches!(
            Component::restore(&bytes, &options().memory(memory)),
            Err(Error::Exceeded(Limit::Memory))
        ));
    }
    assert!(matches!(
        Component::restore(&bytes, &options().kells(2)),
        Err(Error::Exceeded(Limit::Kells))
    ));
}

#[test]
fn no_cut_or_changed_image_is_accepted() {
    let bytes = start("Get", "fun {Get} 1 end").save().unwrap();
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 0x10;
        for bad in [&bytes[..at], &changed] {
            assert!(matches!(Component::restore(bad, &options()), Err(Error::Image(_))), "at {at}");
        }
    }
}

/// Gives what it printed, how it ended, and each image's size.
fn in_slices(source: &str, fuel: u64) -> (String, Outcome, Vec<u64>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    let options = options().fuel(fuel).checkpoint(&path);
    let mut run = Program::compile("slices.oz", source).unwrap().run(&options);
    let (mut output, mut sizes) = (run.output, Vec::new());
    while run.outcome == Outcome::Saved(Some(Limit::Fuel)) {
        assert!(sizes.len() < 3_000, "it makes no progress");
        sizes.push(std::fs::metadata(&path).unwrap().len());
        run = Image::open(&path, &options).unwrap().resume(&options).unwrap();
        output += &run.output;
    }
    (output, run.outcome, sizes)
}

#[test]
fn slices_shorter_than_a_turn_starve_no_thread_kell_or_timer() {
    let polling = "proc {Poll X} if {IsDet X} then {Show X} else {Poll X} end end";
    let others = [
        "thread X = done end",
        "thread {Delay 2} X = done end",
        "G = {NewGate} _ = kell{$} for _ in 1..5000 do skip end {Send G done} end thread X = {Receive G} end",
        "thread {Wait {Status {Kell.new limits(time:2) proc {$} for do skip end end}}} X = done end",
    ];
    for other in others {
        let (output, outcome, _) =
            in_slices(&format!("declare X {polling} {other} {{Poll X}}"), 2_000);
        assert_eq!((&*output, outcome), ("done\n", Outcome::Finished), "{other}");
    }
}

#[test]
fn a_step_that_no_slice_can_pay_for_says_so() {
    let steps = [
        "{Pow 7 100000} > 0",
        "{Pickle.pack {List.number 1 5000 1}} \\= a",
        "{Json.encode {Text.make {FoldL {List.number 1 16 1} fun {$ T _} T#T end a}}} \\= a",
    ];
    for step in steps {
        let source = format!("{{Show before}} {{Show {step}}}");
        let (output, outcome, _) = in_slices(&source, 2_000);
        assert_eq!((&*output, outcome), ("before\n", Outcome::StepTooDear));
        assert_eq!(in_slices(&source, 10_000_000).0, "before\ntrue\n");
    }
}

#[test]
fn a_stream_stays_short_across_slices() {
    let source = "declare
        fun {From N} if N > 200000 then nil else N|{From N + 1} end end
        fun {Sum Xs Total} case Xs of X|Xr then {Sum Xr Total + X} [] nil then Total end end
        {Show {Sum thread {From 1} end 0}}";
    let (output, _, sizes) = in_slices(source, 5_000);
    assert_eq!(output, "20000100000\n");
    assert!(sizes.len() > 50 && sizes.iter().all(|&size| size < 200_000), "{sizes:?}");
}

#[test]
fn an_image_fits_the_limit_that_it_was_saved_under() {
    let body = "A = {NewArray 1 2000000 1000000000000} fun {Get} A.1 end";
    let options = options().memory(16_200_000);
    let restored = copy(&functor("Get", body).start(&options).unwrap(), &options);
    assert_eq!(restored.call::<i64>("get", ()).unwrap(), 1_000_000_000_000);
}

#[test]
fn an_image_says_whether_it_has_been_in_a_sandbox() {
    let is_sandboxed = |component: &Component| {
        Image::from(component.save().unwrap()).is_sandboxed(&options()).unwrap()
    };
    let trusted = functor("Get", "fun {Get} 1 end").start(&Options::trusted()).unwrap();
    let confined = copy(&trusted, &options());
    assert!(!is_sandboxed(&trusted) && is_sandboxed(&confined));
    assert!(is_sandboxed(&copy(&confined, &Options::trusted())));
}

#[test]
#[cfg(unix)]
fn a_restored_component_reopens_its_files_and_never_cuts_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    let options = options().allow_write(&path).unwrap();
    let body = format!(
        "Log = {{New Open.file init(name:'{}' flags:[write create])}} proc {{Put X}} {{Log write(vs:X)}} end",
        path.display()
    );
    let original = functor("Put", &body).start(&options).unwrap();
    original.call::<()>("put", (1,)).unwrap();
    let bytes = original.save().unwrap();
    let put_in_a_copy = || Component::restore(&bytes, &options).unwrap().call::<()>("put", (2,));
    assert_says(put_in_a_copy().unwrap_err(), "another process is writing it");
    drop(original);
    put_in_a_copy().unwrap();
    assert_says(put_in_a_copy().unwrap_err(), "someone else has changed it");
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "12");
}

#[test]
#[cfg(target_os = "linux")]
fn a_run_that_is_resumed_in_the_same_process_keeps_its_file() {
    let folder = tempfile::tempdir().unwrap();
    let (image, output) = (folder.path().join("image"), folder.path().join("output"));
    let options = Options::trusted().fuel(5_000).checkpoint(&image).capture_output();
    let source = format!(
        "declare F = {{New Open.file init(name:'{}' flags:[write create])}}
         in for I in 1..100 do {{F write(vs:I#' ')}} end",
        output.display()
    );
    let mut run = Program::compile("count.oz", source).unwrap().run(&options);
    let first = Image::open(&image, &options).unwrap();
    // The first image is resumed twice, and the second time cuts what the first has written.
    first.resume(&options).unwrap();
    first.write(&image).unwrap();
    while run.outcome == Outcome::Saved(Some(Limit::Fuel)) {
        run = Image::open(&image, &options).unwrap().resume(&options).unwrap();
    }
    assert_eq!((run.outcome, &*run.output), (Outcome::Finished, ""));
    let expected: String = (1..=100).map(|n| format!("{n} ")).collect();
    assert_eq!(std::fs::read_to_string(&output).unwrap(), expected);
    let refused = first.resume(&options.checkpoint(&output)).unwrap();
    assert!(matches!(refused.outcome, Outcome::NotStarted(_)), "{refused:?}");
}
