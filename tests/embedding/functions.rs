use crate::{assert_says, eventually, functor, options};
use ozk::{Component, Error, HostError, Options};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};

const CLIENT: &str = "
    fun {Ask Name X}
       try {Gate.call Host.{Text.toAtom Name} X}
       catch system(permission(What) ...) then denied#' '#What
       [] system(host(failed What Why) ...) then What#': '#Why
       end
    end
    fun {Ping} pong end";

fn client(options: Options) -> Component {
    functor("Ask Ping", CLIENT).start(&options).unwrap()
}

fn ask(plugin: &Component, name: &str) -> String {
    plugin.call("ask", (name, "x")).unwrap()
}

fn echo(text: String) -> Result<String, HostError> {
    Ok(text)
}

#[test]
fn a_function_is_granted_and_revoked_while_the_plugin_runs() {
    let plugin = client(options().function("echo", echo));
    assert_eq!((ask(&plugin, "echo"), ask(&plugin, "other")), ("x".into(), "denied other".into()));
    plugin.revoke("echo").unwrap();
    assert_eq!(ask(&plugin, "echo"), "denied echo");
    plugin.grant("echo").unwrap();
    assert_eq!(ask(&plugin, "echo"), "x");
    assert!(matches!(plugin.grant("files"), Err(Error::MissingFunction(_))));
    assert_eq!(ask(&plugin, "files"), "denied files");
}

#[test]
fn a_subkell_has_a_function_only_if_it_is_opened_by_name() {
    let body = "
        fun {Try Opened}
           Go = {NewGate}
           K = kell{$} {Receive Go _} {Send Go try {Gate.call Host.echo yes} catch _ then no end} end
        in
           {Open K if Opened then Host.echo else all end} {Send Go unit} {Receive Go}
        end";
    let plugin = functor("Try", body).start(&options().function("echo", echo)).unwrap();
    assert_eq!(plugin.call::<String>("try", (false,)).unwrap(), "no");
    assert_eq!(plugin.call::<String>("try", (true,)).unwrap(), "yes");
}

#[test]
fn a_failure_a_panic_and_a_bad_request_reach_only_the_caller() {
    let plugin = client(
        options()
            .function("fails", |_: String| Err::<(), _>("no stock".into()))
            .function("panics", |_: String| -> Result<(), HostError> {
                panic!("the test's function")
            })
            .function("counts", |n: u8| Ok(n))
            .async_function("failsLater", async |_: String| Err::<(), _>("no stock".into()))
            .async_function("panicsLater", async |_: String| -> Result<(), HostError> {
                panic!("the test's future")
            }),
    );
    // More often than calls may be under way, so a failure gives its place back.
    for _ in 0..70 {
        assert_eq!(ask(&plugin, "fails"), "fails: no stock");
        assert_eq!(ask(&plugin, "failsLater"), "failsLater: no stock");
        assert_says(ask(&plugin, "counts"), "counts: bad request: invalid type");
    }
    assert_eq!(ask(&plugin, "panics"), "panics: it panicked");
    assert_eq!(ask(&plugin, "panicsLater"), "panicsLater: it panicked");
}

#[test]
fn with_overlap_a_slow_function_holds_up_only_its_callers() {
    let (release, released) = mpsc::channel::<()>();
    let (released, inside, most) =
        (Mutex::new(released), Arc::new(AtomicUsize::new(0)), Arc::new(AtomicUsize::new(0)));
    let (seen_inside, seen_most) = (inside.clone(), most.clone());
    let slow = move |text: String| {
        most.fetch_max(inside.fetch_add(1, SeqCst) + 1, SeqCst);
        let _ = released.lock().unwrap().recv();
        inside.fetch_sub(1, SeqCst);
        Ok(text)
    };
    let plugin = client(options().overlap(true).function("slow", slow).function("echo", echo));
    let calls: Vec<_> = (0..200).map(|_| plugin.begin("ask", ("slow", "y")).unwrap()).collect();
    eventually(|| seen_inside.load(SeqCst) == 64);
    assert_eq!(
        (plugin.call::<String>("ping", ()).unwrap(), ask(&plugin, "echo")),
        ("pong".into(), "x".into())
    );
    drop(release);
    assert!(calls.into_iter().all(|mut call| call.wait::<String>().unwrap() == "y"));
    assert_eq!(seen_most.load(SeqCst), 64);
}

#[test]
fn a_function_may_call_its_own_component() {
    let slot = Arc::new(std::sync::OnceLock::<Component>::new());
    let own = Arc::downgrade(&slot);
    let back =
        move |_: String| Ok(own.upgrade().ok_or("gone")?.wait().call::<String>("ping", ())?);
    assert_eq!(ask(slot.get_or_init(|| client(options().function("back", back))), "back"), "pong");
}

#[test]
fn futures_go_to_the_spawner_and_are_dropped_with_their_caller() {
    struct Counted(Arc<AtomicUsize>);
    impl Drop for Counted {
        fn drop(&mut self) {
            self.0.fetch_add(1, SeqCst);
        }
    }
    let (spawned, dropped) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicUsize::new(0)));
    let (count, token) = (spawned.clone(), dropped.clone());
    let plugin = client(
        options()
            .async_function("echo", async |text| echo(text))
            .async_function("never", move |_: String| {
                let token = Counted(token.clone());
                async move {
                    std::future::pending::<Result<(), HostError>>().await.inspect(|()| drop(token))
                }
            })
            .spawner(move |task| {
                count.fetch_add(1, SeqCst);
                std::thread::spawn(|| pollster::block_on(task));
            }),
    );
    assert_eq!(ask(&plugin, "echo"), "x");
    let call = plugin.begin("ask", ("never", "x")).unwrap();
    eventually(|| spawned.load(SeqCst) == 2);
    assert_eq!(dropped.load(SeqCst), 0);
    call.cancel();
    eventually(|| dropped.load(SeqCst) == 1);
}

#[test]
fn the_guest_pays_for_a_request_that_is_dear_to_convert() {
    let body = "fun {Graph N} if N == 0 then nil else T = {Graph N - 1} in [T T] end end
                proc {Flood} for do try {Send Host.take {Graph 100}} catch _ then skip end end end";
    let taken = Arc::new(AtomicUsize::new(0));
    let count = taken.clone();
    let options = options()
        .memory(1 << 20)
        .fuel(2_000_000)
        .function("take", move |_: serde_json::Value| Ok(count.fetch_add(1, SeqCst)));
    let plugin = functor("Flood", body).start(&options).unwrap();
    assert!(matches!(plugin.call::<()>("flood", ()), Err(Error::Exceeded(ozk::Limit::Fuel))));
    assert_eq!(taken.load(SeqCst), 0);
    assert!(plugin.usage().fuel < 2_200_000);
}

#[test]
fn the_arguments_of_all_calls_together_stay_within_the_memory_limit() {
    let (release, released) = mpsc::channel::<()>();
    let (released, held) = (Mutex::new(released), Arc::new(AtomicUsize::new(0)));
    let count = held.clone();
    let hold = move |text: String| {
        count.fetch_add(text.len(), SeqCst);
        Ok(released.lock().unwrap().recv().is_ok())
    };
    let body = "Piece = {Text.make {FoldL {MakeList 10} fun {$ T _} T#T end a}}
                Refusals Refused = {NewPort Refusals}
                proc {Hold} {Gate.call Host.hold {FoldL {MakeList 10} fun {$ T _} T#T end Piece} _} end
                fun {Ask}
                   for _ in 1..20 do thread try {Hold} catch _ then {Send Refused unit} end end end
                   {Length {List.take Refusals 8}}
                end";
    let plugin =
        functor("Ask", body).start(&options().memory(8 << 20).function("hold", hold)).unwrap();
    // Each of the twenty calls stands for a megabyte, and ends only if it is refused.
    assert_eq!(plugin.call::<u32>("ask", ()).unwrap(), 8);
    eventually(|| held.load(SeqCst) > 0);
    assert!(held.load(SeqCst) <= 8 << 20);
    drop(release);
}
