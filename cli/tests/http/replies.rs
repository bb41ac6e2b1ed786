//! What a server may send back, and its bounds in size and time.

use crate::*;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::mpsc::channel;

fn answered_by(bytes: impl Into<Vec<u8>>, mut request: Value) -> Value {
    let bytes = bytes.into();
    let mock = Mock::start(move |_| bytes.clone());
    request["url"] = mock.url("/path?key=private").into();
    fetch(&granting(&[&mock]), request)
}

const CHUNKED: &str = "HTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n";

#[test]
fn each_framing_is_read() {
    for (reply, status, body) in [
        ("HTTP/1.1 404 Not Found\r\nContent-Length: 2\r\n\r\nno more".into(), 404, "no"),
        ("HTTP/1.0 200\nA : 1\n\nuntil the end".into(), 200, "until the end"),
        (
            format!("{CHUNKED}\r\n2;x=y\r\nab\r\nA\r\n0123456789\r\n0\r\nT: 1\r\n\r\n"),
            200,
            "ab0123456789",
        ),
        (format!("{CHUNKED}Content-Length: 1\r\n\r\n2\r\nab\r\n0\r\n\r\n"), 200, "ab"),
        (
            "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\n\r\nHTTP/1.1 500 Oh\r\n\r\nx"
                .into(),
            500,
            "x",
        ),
        ("HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n".into(), 304, ""),
    ] {
        let seen = answered_by(reply.clone(), json!({}));
        assert_eq!((&seen["status"], &seen["body"]), (&json!(status), &json!(body)), "{reply}");
    }
    let head =
        answered_by("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n", json!({"method": "head"}));
    assert_eq!(head, json!({"status": 200, "headers": {"content-length": "9"}, "body": ""}));
    assert_eq!(answered_by("HTTP/1.1 204 Done\r\n\r\n", json!({}))["headers"], json!({}));
}

#[test]
fn repeated_headers_are_joined_and_what_is_not_text_is_bytes() {
    let reply = b"HTTP/1.1 200 OK\r\nVary: a\r\nSet-Cookie: c=1\r\nVARY: b\r\nSet-Cookie: d=2\r\n\
                  Name: th\xe9\r\n\r\n\xff\x00";
    let headers = json!({"vary": "a, b", "set-cookie": "c=1\nd=2", "name": "thé"});
    assert_eq!(
        answered_by(reply, json!({})),
        json!({"status": 200, "headers": headers, "body": [255, 0]})
    );
}

#[test]
fn a_reply_that_is_cut_short_or_malformed_is_no_reply() {
    let ok = "HTTP/1.1 200 OK\r\n";
    for (reply, words) in [
        (String::new(), "closed before"),
        (format!("{ok}A: 1\r\n"), "closed before"),
        (format!("{ok}Content-Length: 3\r\n\r\nab"), "closed before"),
        (format!("{CHUNKED}\r\n2\r\nab\r\n"), "closed before"),
        ("220 mail\r\n".into(), "no status line"),
        ("HTTP/1.1 2000 OK\r\n\r\n".into(), "not HTTP"),
        (format!("{ok}{}\r\n", "A: 1\r\n".repeat(257)), "too many headers"),
        (format!("{ok}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab"), "not one number"),
        (format!("{ok}Content-Length: -1\r\n\r\n"), "not one number"),
        (format!("{ok}Transfer-Encoding: gzip, chunked\r\n\r\n"), "Transfer-Encoding"),
        (format!("{CHUNKED}\r\n\r\n"), "chunk is malformed"),
        (format!("{CHUNKED}\r\n1\r\nabc\r\n0\r\n\r\n"), "chunk is malformed"),
        (format!("{CHUNKED}\r\n{}\r\n", "f".repeat(17)), "chunk is malformed"),
    ] {
        let seen = answered_by(reply, json!({}));
        assert_fails(&seen, "broken", words);
        assert_fails(&seen, "broken", "/path: ");
    }
}

#[test]
fn a_reply_is_bounded_however_it_is_framed() {
    for reply in [
        response("200 OK", "12345"),
        b"HTTP/1.1 200 OK\r\n\r\n12345".into(),
        format!("{CHUNKED}\r\n3\r\n123\r\n2\r\n45\r\n0\r\n\r\n").into(),
    ] {
        assert_eq!(answered_by(reply.clone(), json!({"maxBytes": 5}))["body"], "12345");
        assert_fails(&answered_by(reply, json!({"maxBytes": 4})), "tooLarge", "than 4 bytes");
    }
    let announced = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", u64::MAX);
    assert_fails(&answered_by(announced, json!({})), "tooLarge", "than 16000000 bytes");
}

#[test]
fn a_reply_without_an_end_is_refused() {
    for (start, again, words) in [
        ("HTTP/1.1 200 OK\r\n\r\n", "body", "larger than 2000000 bytes"),
        ("HTTP/1.1 200 OK\r\nA: ", "header", "bytes of headers"),
        ("", "HTTP/1.1 100 Continue\r\n\r\n", "bytes of headers"),
        ("", "\r\n", "bytes of headers"),
    ] {
        let mock = Mock::streaming(move |_, stream| {
            stream.write_all(start.as_bytes())?;
            loop {
                stream.write_all(again.repeat(1000).as_bytes())?;
            }
        });
        let options = granting(&[&mock]).memory(2_000_000);
        assert_fails(&get(&options, &mock.url("/")), "tooLarge", words);
    }
}

#[test]
fn replies_count_against_the_memory_limit() {
    let mock = Mock::start(|_| response("200 OK", "x".repeat(500_000)));
    let options = granting(&[&mock]).memory(4_000_000);
    let outcome = |kept: &str| {
        let url = mock.url("/");
        let source = format!(
            "{{Show {{Length for _ in 1..20 collect:C do R = {{Http.request '{url}'}} in {{C {kept}}} end}}}}"
        );
        Program::compile("main.oz", source).unwrap().run(&options)
    };
    assert_eq!(outcome("R.status").output, "20\n");
    assert!(matches!(outcome("R.body").outcome, ozk::Outcome::Exceeded(ozk::Limit::Memory)));
}

#[test]
fn the_time_out_is_for_all_of_it_however_the_server_drips() {
    for start in ["", "HTTP/1.1 200 OK\r\nA: ", "HTTP/1.1 200 OK\r\n\r\n"] {
        let mock = Mock::streaming(move |_, stream| {
            stream.write_all(start.as_bytes())?;
            while !start.is_empty() {
                stream.write_all(b"x")?;
                std::thread::sleep(Duration::from_millis(10));
            }
            stream.read(&mut [0]).map(drop)
        });
        let request = json!({"url": mock.url("/"), "timeout": 100});
        assert_fails(&fetch(&granting(&[&mock]), request), "timeout", "within 100 ms");
    }
}

#[test]
fn the_time_out_holds_while_a_name_is_looked_up() {
    let (release, released) = channel::<()>();
    let released = std::sync::Mutex::new(released);
    let options = granting(&[]).allow_net("slow.test").unwrap().resolver(move |_| {
        let _ = released.lock().unwrap().recv();
        Ok(Vec::new())
    });
    let request = json!({"url": "http://slow.test/", "timeout": 20});
    assert_fails(&fetch(&options, request), "timeout", "GET http://slow.test/");
    drop(release);
}

#[test]
fn a_host_that_cannot_be_reached_says_why() {
    let mock = saying("ok");
    // The near end of a connection is a port of the test's own, on which nothing listens.
    let held = TcpStream::connect(mock.address()).unwrap();
    let deaf = held.local_addr().unwrap().to_string();
    let options = granting(&[]).allow_net(&deaf).unwrap().allow_net("absent.invalid").unwrap();
    assert_fails(&get(&options, &format!("http://{deaf}/")), "connect", "cannot connect");
    assert_fails(&get(&options, "http://absent.invalid/"), "resolve", "no such name");
}
