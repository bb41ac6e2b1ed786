//! Clients that send or read slowly, or not at all.

use crate::rig::{Server, ozk_under, status_of};
use crate::{assert_says, counter, eventually};
use std::io::{Read, Write};
use std::net::TcpStream;

/// More than the system's buffers take, and more than a node of 64 MB keeps without pressing for it.
const LARGE: usize = 7 << 20;
/// Defines a text of that length.
const LONG: &str =
    "fun {Double T N} if N == 0 then T else {Double {Text.join [T T] ''} N - 1} end end
                    Long = {Double abcdefg 20}";

#[test]
fn replies_that_no_one_reads_are_bounded_and_cut_off() {
    let server = Server::start(&["--max-memory", "64MB"]);
    server.deploy("c", &counter("Large", &format!("{LONG} fun {{Large}} [{{Add 1}} Long] end")));
    let mut deaf: Vec<TcpStream> =
        (0..20).map(|_| server.raw("POST /components/c/call/large HTTP/1.1\r\n\r\n")).collect();
    eventually(|| {
        assert!(server.metric("ozk_unsent_bytes") < 3.0 * LARGE as f64);
        // Its other procedures are not held back.
        assert!(server.call("c/get", "[]").ok() != 20);
        server.metric("ozk_slow_clients_total") >= 1.0
    });
    // Those that have not been cut off get all of it, as soon as they read.
    let lengths = std::thread::scope(|scope| {
        let read = |stream: &mut TcpStream| stream.read_to_end(&mut Vec::new()).unwrap_or(0);
        let readers: Vec<_> =
            deaf.iter_mut().map(|stream| scope.spawn(move || read(stream))).collect();
        readers.into_iter().map(|reader| reader.join().unwrap()).collect::<Vec<_>>()
    });
    assert!(lengths.iter().any(|&length| length < LARGE), "{lengths:?}");
    assert!(lengths.iter().any(|&length| length > LARGE), "{lengths:?}");
    assert_eq!(server.call("c/get", "[]").ok(), 20);
    eventually(|| server.metric("ozk_unsent_bytes") == 0.0);
}

#[cfg(target_os = "linux")]
#[test]
fn the_results_of_calls_that_end_together_are_bounded_too() {
    const CALLS: u64 = 100;
    let server = Server::start(&["--max-memory", "64MB"]);
    let body = "Signal proc {Go} Signal = unit end
                fun {Await} N = {Add 1} in {Wait Signal} [N Long] end";
    server.deploy("c?timeout=2m", &counter("Go Await", &format!("{LONG} {body}")));
    let call = |_| server.raw("POST /components/c/call/await HTTP/1.1\r\n\r\n");
    let _deaf: Vec<TcpStream> = (0..CALLS).map(call).collect();
    server.await_calls_under_way("c", CALLS);
    let _going = server.raw("POST /components/c/call/go HTTP/1.1\r\n\r\n");
    eventually(|| server.metric("ozk_slow_clients_total") >= 1.0);
    let peak = server.process.peak_memory();
    assert!(peak < CALLS * LARGE as u64 / 2, "{peak}");
}

#[test]
fn slow_uploads_keep_no_call_out() {
    let server = Server::start(&["--max-memory", "8MB"]);
    server.deploy("c", &counter("", ""));
    let start = "PUT /components/slow/image HTTP/1.1\r\nContent-Length: 200000000\r\n\r\n";
    let mut hoarder = server.raw(start);
    // It takes all the room for bodies, which is an eighth of the node's.
    hoarder.write_all(&vec![0; 32 << 20]).unwrap();
    let _others: Vec<TcpStream> = (0..50).map(|_| server.raw(start)).collect();
    assert_eq!(server.call("c/add", "[1]").ok(), 1);
    assert_eq!(server.metric("ozk_requests_in_flight"), 0.0);

    let trickling = hoarder.try_clone().unwrap();
    let trickle = std::thread::spawn(move || eventually(|| (&trickling).write_all(b"x").is_err()));
    assert_eq!(server.call("c/add", &("[1]".to_owned() + &" ".repeat(2 << 20))).ok(), 2);
    assert_eq!(status_of(hoarder), "408");
    trickle.join().unwrap();
}

#[test]
fn the_limit_on_open_files_is_raised_and_idle_connections_make_way() {
    let mut server = Server::start(&[]);
    server.restart_by(ozk_under(server.home.path(), &["-S -n 40", "-H -n 164"]));
    assert_says(server.process.said(), "open files is 164, which is too low for more than 100");
    server.deploy("c?timeout=2m", &crate::durability::two_steps());
    let slow = server.begin("c/slow", None, "[]");
    server.await_calls_under_way("c", 1);

    let connect = |_| TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    let _idle: Vec<TcpStream> = (0..120).map(connect).collect();
    // Idle connections would otherwise keep their places for a minute.
    let newcomer = crate::rig::Client::new(server.url.clone(), std::time::Duration::from_secs(50));
    newcomer.call("c/go", "[]").ok();
    assert_eq!(slow.join().unwrap().unwrap().ok(), 11);
}
