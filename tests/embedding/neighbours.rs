//! What one program or subtree can do to another that shares its workers.

use crate::{PATIENCE, eventually, functor, options};
use ozk::{Component, Error, Options};
use std::io::Write;
use std::num::NonZeroUsize;
use std::sync::mpsc;
use std::time::{Duration, Instant};

/// Far more kells than the bounds below allow for, if each had a share of its own.
const CROWD: &str = "proc {Spin} {Spin} end
                     proc {Crowd} for _ in 1..500 do _ = kell{$} {Spin} end end end";

fn one_worker() -> Options {
    options().workers(NonZeroUsize::MIN).fuel_per_call(u64::MAX)
}

#[test]
fn a_subtree_gains_nothing_by_making_more_kells() {
    let body = format!(
        "{CROWD} Many = kell{{$}} {{Crowd}} end One = kell{{$}} {{Spin}} end
         fun {{Used}} [{{Kell.usage One}}.fuel {{Kell.usage Many}}.fuel] end"
    );
    let component = functor("Used", &body).start(&one_worker()).unwrap();
    let used = || component.call::<[u64; 2]>("used", ()).unwrap();
    eventually(|| used()[1] > 30_000_000);
    let [one, many] = used();
    assert!(one > many / 20, "one kell had {one}, and the crowd {many}");
}

#[test]
fn a_program_gains_nothing_by_making_more_kells() {
    let options = one_worker();
    let start =
        |body: &str| functor("", &format!("{CROWD} thread {body} end")).start(&options).unwrap();
    let (one, many) = (start("{Spin}"), start("{Crowd}"));
    eventually(|| many.usage().fuel > 30_000_000);
    let (one, many) = (one.usage().fuel, many.usage().fuel);
    assert!(one > many / 20, "one kell had {one}, and the crowd {many}");
}

#[test]
fn a_weight_survives_a_save() {
    let body = "proc {Spin} {Spin} end
                Light = {Kell.new limits(weight:1) Spin}
                Heavy = {Kell.new limits(weight:10000) Spin}
                fun {Used} [{Kell.usage Light}.fuel {Kell.usage Heavy}.fuel] end";
    let image = functor("Used", body).start(&one_worker()).unwrap().save().unwrap();
    let component = Component::restore(image, &one_worker()).unwrap();
    let inspection = serde_json::to_value(component.inspect().unwrap()).unwrap();
    assert_eq!([1, 2].map(|kell| inspection["kells"][kell]["weight"].clone()), [1, 10000]);
    let used = || component.call::<[u64; 2]>("used", ()).unwrap();
    let before = used();
    eventually(|| used()[1] > before[1] + 30_000_000);
    let light = used()[0] - before[0];
    assert!(light < 15_000_000, "the light kell had {light}");
}

#[test]
fn programs_share_the_workers_by_weight() {
    let (program, options) = (functor("", "thread for do skip end end"), one_worker());
    let [heavy, light] =
        [10_000, 1].map(|weight| program.start(&options.clone().weight(weight)).unwrap());
    let before = heavy.usage().fuel;
    eventually(|| heavy.usage().fuel > before + 100_000_000);
    // The bound is loose, since a turn that the system delays for very long lets the other in.
    assert!(light.usage().fuel < 50_000_000, "the light one had {}", light.usage().fuel);
}

/// It would take many minutes.
const HUGE_POWER: &str = "fun {Power} {Pow 7 90000000} > 0 end";

fn with_huge_powers() -> Options {
    one_worker().memory(u64::MAX)
}

#[test]
fn a_huge_product_is_stopped_by_a_time_out() {
    let body = format!("{HUGE_POWER} fun {{Ping}} pong end");
    let component = functor("Power Ping", &body).start(&with_huge_powers()).unwrap();
    let mut call =
        component.begin("power", ()).unwrap().deadline(Instant::now() + Duration::from_millis(100));
    assert!(matches!(call.wait::<bool>(), Err(Error::TimedOut)));
    assert_eq!(component.call::<String>("ping", ()).unwrap(), "pong");
}

#[test]
fn a_huge_product_holds_up_no_other_program_and_no_save() {
    let options = with_huge_powers();
    let body = format!("{HUGE_POWER} for _ in 1..4 do _ = kell{{$}} {{Wait {{Power}}}} end end");
    let hog =
        functor("", &body).start(&options.clone().timeout(Duration::from_millis(200))).unwrap();
    let neighbour =
        functor("Power", "fun {Power} {Delay 20} {Pow 7 1000000} > 0 end").start(&options).unwrap();
    assert!(neighbour.call::<bool>("power", ()).unwrap());
    hog.save().unwrap();
    hog.kill();
}

#[test]
fn a_killed_kell_s_product_is_stopped() {
    let body = format!(
        "{HUGE_POWER} proc {{Try}} K = kell{{$}} {{Wait {{Power}}}} end in {{Delay 50}} {{Kell.kill K}} end"
    );
    let component = functor("Try", &body).start(&with_huge_powers()).unwrap();
    component.call::<()>("try", ()).unwrap();
    eventually(|| !component.activity().is_busy);
}

/// Says when it is written to, and then blocks until it is told to go on.
struct Blocked(mpsc::Sender<()>, mpsc::Receiver<()>);

impl Write for Blocked {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let _ = self.0.send(());
        let _ = self.1.recv();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_blocked_output_holds_up_only_the_kell_that_prints() {
    let ((written, is_written), (_unblock, unblocked)) = (mpsc::channel(), mpsc::channel());
    let options = Options::new()
        .timeout(PATIENCE)
        .workers(NonZeroUsize::MIN)
        .stdout(Blocked(written, unblocked));
    let body = "_ = kell{$} {Delay 1} for do {Show chatter} end end fun {Slow} {Delay 5} done end";
    let printer = functor("Slow", body).start(&options).unwrap();
    is_written.recv().unwrap();
    let neighbour = functor("Slow", "fun {Slow} {Delay 5} done end").start(&options).unwrap();
    for component in [&printer, &neighbour] {
        assert_eq!(component.call::<String>("slow", ()).unwrap(), "done");
    }
    printer.kill();
    assert!(matches!(printer.status(), Err(Error::Killed)));
}
