//! A request under way, while its program is saved, upgraded, killed or undone.

use crate::*;
use std::io::Read;
use std::sync::Mutex;
use std::sync::mpsc::{Sender, channel};
use std::time::Instant;

/// It answers one request for each message, and all of them once the sender has gone.
pub fn silent() -> (Mock, Sender<()>) {
    let (release, released) = channel();
    let released = Mutex::new(released);
    let mock = Mock::start(move |_| {
        let _ = released.lock().unwrap().recv();
        response("200 OK", "paid")
    });
    (mock, release)
}

const SHOP: &str = "
    functor export pay:Pay payAndFail:PayAndFail payLater:PayLater total:Total define
       Sum = {NewCell 0}
       fun {Pay Url} Sum := @Sum + 1 {Http.request request(url:Url body:cents timeout:600000)}.body end
       fun {PayAndFail Url} {Wait {Pay Url}} Sum := @Sum + 10 raise declined end end
       proc {PayLater Url} thread {Wait {Pay Url}} Sum := @Sum + 100 end end
       fun {Total} @Sum end
    end";

pub fn shop(options: &Options) -> Component {
    Program::compile("shop.oz", SHOP).unwrap().start(options).unwrap()
}

pub fn total(shop: &Component) -> i32 {
    shop.call("total", ()).unwrap()
}

#[test]
fn a_restored_request_is_interrupted_unless_the_host_repeats_it() {
    let (mock, release) = silent();
    let options = granting(&[&mock]);
    let original = shop(&options);
    let mut call = original.begin("pay", (mock.url("/"),)).unwrap();
    mock.await_requests(1);
    let image = original.save().unwrap();
    drop(release);
    assert_eq!(call.wait::<String>().unwrap(), "paid");

    let outcome = |options: &Options| {
        let copy = Component::restore(&image, options).unwrap();
        copy.take_restored_calls()[0].wait::<String>().map_err(|error| error.to_string())
    };
    assert!(outcome(&options).unwrap_err().contains("under way when the program was saved"));
    assert!(outcome(&granting(&[]).repeat_host_calls()).unwrap_err().contains("permission denied"));
    assert_eq!(mock.requests().len(), 1);
    assert_eq!(outcome(&options.repeat_host_calls()).unwrap(), "paid");
    assert_eq!(mock.requests().len(), 2);
}

#[test]
fn a_waiting_call_keeps_others_out_unless_they_may_overlap() {
    for overlaps in [false, true] {
        let (mock, release) = silent();
        let shop = shop(&granting(&[&mock]).overlap(overlaps));
        let mut paying = shop.begin("pay", (mock.url("/"),)).unwrap();
        mock.await_requests(1);
        let soon = Instant::now() + Duration::from_millis(50);
        let mut reading = shop.begin("total", ()).unwrap();
        if overlaps {
            assert_eq!(reading.wait::<i32>().unwrap(), 1);
        } else {
            assert!(matches!(reading.deadline(soon).wait::<i32>(), Err(ozk::Error::TimedOut)));
        }
        drop(release);
        assert_eq!(paying.wait::<String>().unwrap(), "paid");
    }
}

fn eventually(is_so: impl Fn() -> bool) {
    let began = Instant::now();
    while !is_so() {
        assert!(began.elapsed() < PATIENCE, "it never came about");
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn background_work_lets_calls_and_an_upgrade_in_and_is_not_sent_again() {
    let (mock, release) = silent();
    let shop = shop(&granting(&[&mock]));
    shop.call::<()>("payLater", (mock.url("/"),)).unwrap();
    mock.await_requests(1);
    let newer = Program::compile("shop.oz", SHOP.replace("{Total} @Sum", "{Total} ~@Sum")).unwrap();
    shop.upgrade(&newer).unwrap();
    assert_eq!(total(&shop), -1);
    drop(release);
    eventually(|| total(&shop) == -101);
    assert_eq!(mock.requests().len(), 1);
}

#[test]
fn a_failed_turn_is_undone_whole_though_its_request_has_left() {
    let mock = saying("paid");
    let shop = shop(&granting(&[&mock]));
    shop.call::<()>("payAndFail", (mock.url("/"),)).unwrap_err();
    assert_eq!((total(&shop), mock.requests().len()), (0, 1));
}

#[test]
fn the_connection_is_closed_once_its_caller_has_gone() {
    let (tell, closed) = channel();
    let mock = Mock::streaming(move |_, stream| {
        tell.send(stream.read(&mut [0])?).unwrap();
        Ok(())
    });
    let shops = [(); 2].map(|()| shop(&granting(&[&mock])));
    let [cancelled, _other] =
        shops.each_ref().map(|shop| shop.begin("pay", (mock.url("/"),)).unwrap());
    mock.await_requests(2);
    cancelled.cancel();
    shops[1].kill();
    for _ in 0..2 {
        assert_eq!(closed.recv_timeout(PATIENCE), Ok(0));
    }
}

#[test]
fn a_snapshot_of_its_kell_leaves_a_request_alone() {
    let mock = saying("ok");
    let source = "
        declare
        Go = {NewGate}
        K = {Kell.new limits proc {$} {Receive Go _} for _ in 1..50 do 200 = {Http.request 'URL'}.status end end}
        {Open K Host.net} {Send Go unit}
        Ending = {Status K}
        for while:{Not {IsDet Ending}} do {Kell.snapshot K _} end
        {Show Ending}";
    let options = granting(&[&mock]).fuel(u64::MAX);
    assert_eq!(output_of("main.oz", source, &mock, &options), "terminated\n");
    assert_eq!(mock.requests().len(), 50);
}

#[test]
fn the_dry_run_of_an_upgrade_sends_nothing() {
    let mock = saying("ok");
    let options = granting(&[&mock]);
    let shop = shop(&options);
    let image = ozk::Image::from(shop.save().unwrap());
    let newer = |definition: &str| {
        let definition = format!("define {}", definition.replace("URL", &mock.url("/")));
        Program::compile("shop.oz", SHOP.replace("define", &definition)).unwrap()
    };
    let asking = newer("proc {Migrate _} {Http.request 'URL' _} end");
    let connecting =
        newer(&format!("S = {{New Open.socket client(host:localhost port:{})}}", mock.port()));
    for program in [&newer("Rate = {Http.request 'URL'}.body"), &asking, &connecting] {
        for refusal in [image.check_upgrade(program, &options), shop.check_upgrade(program)] {
            let refusal = refusal.unwrap_err().to_string();
            assert!(refusal.contains("dry run does not use the network"), "{refusal}");
        }
    }
    assert!(mock.requests().is_empty());
    shop.upgrade(&asking).unwrap();
    assert_eq!(mock.requests().len(), 1);
}
