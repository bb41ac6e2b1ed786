//! Calls that wait never lock out the one that releases them.

use crate::counter;
use crate::rig::{Server, ozk_under, status_of};
use std::net::TcpStream;

fn polled() -> String {
    counter("Go Poll", "Signal proc {Go} Signal = unit end fun {Poll} {Wait Signal} {Add 1} end")
}

#[test]
fn five_thousand_long_polls_are_released_by_one_call() {
    let server = Server::start(&[]);
    server.deploy("c?timeout=1h", &polled());
    // A call goes on when its caller hangs up, so this needs few sockets at a time.
    for round in 1..=20 {
        let poll = |_| server.raw("POST /components/c/call/poll HTTP/1.1\r\n\r\n");
        let _callers: Vec<TcpStream> = (0..250).map(poll).collect();
        server.await_calls_under_way("c", 250 * round);
    }
    server.call("c/go", "[]").ok();
    server.await_calls_under_way("c", 0);
    assert_eq!(server.call("c/get", "[]").ok(), 5000);
}

#[test]
fn polls_that_hold_every_connection_make_way_and_go_on() {
    let mut server = Server::start(&[]);
    server.restart_by(ozk_under(server.home.path(), &["-n 164"]));
    server.deploy("c?timeout=1h", &polled());
    let poll = |key| {
        server.raw(&format!(
            "POST /components/c/call/poll HTTP/1.1\r\nIdempotency-Key: {key}\r\n\r\n"
        ))
    };
    let polls: Vec<TcpStream> = (0..104).map(poll).collect();
    // A connection of its own, since the client may have kept one from the deploy.
    assert_eq!(status_of(server.raw("POST /components/c/call/go HTTP/1.1\r\n\r\n")), "200");
    let statuses: Vec<String> = polls.into_iter().map(status_of).collect();
    assert!(statuses.iter().all(|status| status == "200" || status == "503"), "{statuses:?}");
    let dismissed = statuses.iter().position(|status| status == "503").unwrap();
    assert!(server.call_with_key("c/poll", &dismissed.to_string(), "").is_replay());
    assert_eq!(server.call("c/get", "[]").ok(), 104);
}

#[test]
fn requests_of_one_component_to_another_do_not_hold_up_the_one_that_releases_them() {
    let server = Server::start(&[]);
    server.deploy("c?timeout=1h", &polled());
    let body =
        "proc {Poll} for _ in 1..1100 do thread {Gate.call Host.call c#poll#nil _} end end end
                proc {Go} {Gate.call Host.call c#go#nil _} end";
    server.deploy("front?allow-call=c&timeout=1h", &counter("Poll Go", body));
    server.call("front/poll", "[]").ok();
    server.await_calls_under_way("c", 1100);
    server.call("front/go", "[]").ok();
    server.await_calls_under_way("c", 0);
    assert_eq!(server.call("c/get", "[]").ok(), 1100);
}
