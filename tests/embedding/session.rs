//! `Session`, as a prompt drives it.

use ozk::{Limit, Options, Outcome, Progress, Session};
use std::time::Duration;

const FOR_EVER: Duration = Duration::MAX;

fn settle(session: &mut Session, input: &str) -> Progress {
    session.enter(input).unwrap();
    session.wait(FOR_EVER)
}

/// The input blocks unless the condition holds.
fn holds(session: &mut Session, condition: &str) -> bool {
    settle(session, &format!("if {condition} then skip else {{Wait _}} end")) == Progress::Done
}

#[test]
fn an_interruption_stops_what_runs_and_spares_what_waits() {
    let mut session = Session::new(&Options::trusted().stdout(std::io::sink()));
    settle(&mut session, "declare X Y thread Y = X + 1 end proc {Repeat P} {P} {Repeat P} end");
    for action in ["skip", "{Delay 1}", "{Delay 100000}", "{Show noise}"] {
        let runaway = format!("{{Repeat proc {{$}} {action} end}}");
        for input in [format!("thread {runaway} end"), runaway] {
            session.enter(&input).unwrap();
            let progress = session.wait(Duration::from_millis(20));
            assert!(matches!(progress, Progress::Running | Progress::Background), "{input}");
            session.interrupt();
            assert_eq!(session.wait(Duration::from_secs(30)), Progress::Done, "{input}");
        }
    }
    assert!(holds(&mut session, "(X = 1) + Y == 3"));
}

#[test]
fn an_interruption_stops_a_thread_whose_timer_has_just_fired() {
    let mut session = Session::new(&Options::trusted());
    settle(&mut session, "declare G = {NewGate} Got thread {Receive G Got} end");
    for _ in 0..50 {
        session.enter("for _ in 1..20 do thread for do {Delay 0} {Delay 1} end end end").unwrap();
        session.wait(Duration::from_millis(3));
        session.interrupt();
        assert_eq!(session.wait(Duration::from_secs(30)), Progress::Done);
    }
    settle(&mut session, "kell{_} {Send G kept} end");
    assert!(holds(&mut session, "Got == kept"));
}

#[test]
fn a_session_survives_endless_recursion() {
    let mut session = Session::new(&Options::trusted().memory(4 << 20));
    let ending = settle(&mut session, "declare Kept = 7 fun {Deep} 1 + {Deep} end in {Deep}");
    assert_eq!(ending, Progress::Ended(Outcome::Exceeded(Limit::Memory)));
    session.interrupt();
    assert!(holds(&mut session, "Kept == 7"));
}

#[test]
fn only_an_unfinished_input_is_incomplete() {
    let mut session = Session::new(&Options::trusted());
    assert!(session.enter("declare fun {F}").unwrap_err().is_incomplete());
    assert!(!session.enter("{F}").unwrap_err().is_incomplete());
}

#[test]
fn words_are_completed() {
    let mut session = Session::new(&Options::trusted());
    settle(&mut session, "declare Reverie = r(inner:r(one:1 'Odd':2) 3) Unbound");
    assert_eq!(session.completions("Reve"), ["Reverie", "Reverse"]);
    assert_eq!(session.completions("elsei"), ["elseif"]);
    assert_eq!(session.completions("Open.fi"), ["Open.file"]);
    assert_eq!(session.completions("List.mapI"), ["List.mapInd"]);
    assert_eq!(session.completions("Reverie.inner."), ["Reverie.inner.'Odd'", "Reverie.inner.one"]);
    for word in ["Unbound.", "Unknown.x", ".", "Runti"] {
        assert!(session.completions(word).is_empty(), "{word}");
    }
}
