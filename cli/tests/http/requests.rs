//! What a guest can put on the wire, and what it cannot.

use crate::*;
use std::sync::Barrier;

#[test]
fn a_request_has_what_was_asked_for_and_the_hosts_own_framing() {
    let mock = Mock::start(|_| response("201 Created\r\nX-Id: 7", "é"));
    let request = json!({
        "url": mock.url("/a b/é?q=1#place"), "method": "put", "headers": {"X-Two": 2}, "body": "thé"
    });
    let headers = json!({"content-length": "2", "x-id": "7"});
    assert_eq!(
        fetch(&granting(&[&mock]), request),
        json!({"status": 201, "headers": headers, "body": "é"})
    );
    let [received] = &mock.requests()[..] else { panic!() };
    assert_eq!((&*received.method, &*received.target), ("PUT", "/a%20b/%C3%A9?q=1"));
    assert_eq!(received.text(), "thé");
    let lines: Vec<_> = received.headers.iter().map(|(name, is)| format!("{name}: {is}")).collect();
    let (host, agent) = (mock.address(), env!("CARGO_PKG_VERSION"));
    assert_eq!(
        lines.join("; "),
        format!(
            "host: {host}; x-two: 2; user-agent: ozk/{agent}; accept: */*; content-length: 4; \
             accept-encoding: identity; connection: close"
        )
    );
}

#[test]
fn oz_may_spell_a_request_in_several_ways() {
    let mock = saying("ok");
    let source = r##"
        functor import Http define
           D = {NewDictionary}
           Late
           D.a := "dictionary"
           thread Late = late end
           {Show {Http.request "URL"#'/text'}.status}
           for H in [h(a:record) [a#'a '#list#1 b#{Text.make "#"}] D a#Late] do
              {Http.request request(url:'URL' headers:H) _}
           end
           {Http.request request(url:'URL' json:order(id:7 items:[tea])) _}
           {Http.request request(url:'URL' method:post) _}
           {Http.request request(url:'URL' method:delete body:{ByteString.make [0 255]}) _}
           {Show {IsByteString {Http.request request(url:'URL' binary:true)}.body}}
        end"##;
    assert_eq!(output_of("main.oz", source, &mock, &granting(&[&mock])), "200\ntrue\n");
    let seen = mock.requests();
    assert_eq!((&*seen[0].method, &*seen[0].target), ("GET", "/text"));
    let values: Vec<_> = seen[1..5].iter().filter_map(|request| request.header("a")).collect();
    assert_eq!(values, ["record", "a list1", "dictionary", "late"]);
    assert_eq!(seen[2].header("b"), Some("#"));
    assert_eq!((&*seen[5].method, seen[5].text()), ("POST", r#"{"id":7,"items":["tea"]}"#));
    assert_eq!(seen[5].header("content-type"), Some("application/json"));
    assert_eq!(seen[6].header("content-length"), Some("0"));
    assert_eq!((&*seen[7].method, &*seen[7].body), ("DELETE", &[0, 255][..]));
}

#[test]
fn no_text_adds_a_line_or_changes_the_framing() {
    let mock = saying("ok");
    let (options, url, address) = (granting(&[&mock]), mock.url("/"), mock.address());
    let many: serde_json::Map<_, _> = (0..101).map(|n| (format!("h{n}"), json!(1))).collect();
    let mut cases = vec![
        (json!({"url": format!("{url} HTTP/1.1\r\nA: 1")}), "control character"),
        (json!({"url": format!("http://user:word@{address}/")}), "Authorization header"),
        (json!({"url": format!("ftp://{address}/")}), "http:// or https://"),
        (json!({"url": address}), "http:// or https://"),
        (json!({"url": "http://"}), "malformed"),
        (json!({"url": url.clone() + &"x".repeat(16 << 10)}), "longer than"),
        (json!({"method": "get"}), "needs a url"),
        (json!({"url": url, "method": "GET / HTTP/1.1\r\n"}), r"`GET / HTTP/1.1\r\n` is not a"),
        (json!({"url": url, "method": ""}), "is not a method"),
        (json!({"url": url, "method": "connect"}), "may not use"),
        (json!({"url": url, "method": "trace"}), "may not use"),
        (json!({"url": url, "headers": many}), "at most 100 headers"),
        (json!({"url": url, "headers": {"a": "x".repeat(64 << 10)}}), "too long"),
        (json!({"url": url, "body": "a", "json": 1}), "not both"),
        (json!({"url": url, "timeout": 0}), "time-out"),
        (json!({"url": url, "timeout": u64::MAX}), "time-out"),
        (json!({"url": url, "maxBytes": -1}), "bound on the reply"),
        (json!({"url": url, "redirects": 21}), "redirects"),
        (json!({"url": url, "timout": 1}), "no feature timout"),
    ];
    for value in ["1\r\nB: 2", "1\nB: 2", "1\r", "\0", "\u{7f}", "\u{85}"] {
        cases.push((json!({"url": url, "headers": {"a": value}}), "control character"));
    }
    for name in ["", "a b", "a:", "a\r\nb", " host", "host ", "é"] {
        cases.push((json!({"url": url, "headers": {name: "1"}}), "not the name of a header"));
    }
    for name in ["Host", "content-LENGTH", "Transfer-Encoding", "Connection", "Upgrade", "Expect"] {
        cases.push((json!({"url": url, "headers": {name: "1"}}), "may not set"));
    }
    for (request, words) in cases {
        assert_fails(&fetch(&options, request), "invalid", words);
    }
    assert!(mock.requests().is_empty());
}

#[test]
fn the_gate_trusts_no_request() {
    let mock = saying("ok");
    let source = "
        declare U = {Text.make 'URL'} A = {Text.make a} Cycle = [A A]|Cycle Parts = A|Parts in
        for R in [http http(url:1) http(url:U method:1) http(url:U body:f(x)) http(url:U headers:1)
                  http(url:U headers:Cycle) http(url:U headers:[Parts]) http(url:U headers:[nil])
                  http(url:U headers:[[A f(secret:1)]]) http(url:U timeout:1.5)] do
           try {Gate.call Host.net R _} catch system(http(Kind _) ...) then {Show Kind} end
        end";
    assert_eq!(output_of("main.oz", source, &mock, &granting(&[&mock])), "invalid\n".repeat(10));
    assert!(mock.requests().is_empty());
}

#[test]
fn threads_make_their_requests_at_once_and_those_past_the_bound_wait() {
    let (first_ones, count) = (Barrier::new(128), std::sync::atomic::AtomicUsize::new(0));
    let mock = Mock::start(move |request| {
        if count.fetch_add(1, std::sync::atomic::Ordering::SeqCst) < 128 {
            first_ones.wait();
        }
        response("200 OK", &request.target[1..])
    });
    let source = "
        declare
        fun {Ask N} thread {Text.toInt {Http.request request(url:'URL/'#N timeout:120000)}.body} end end
        Numbers = {List.number 1 200 1}
        {Show {Map Numbers Ask} == Numbers}";
    assert_eq!(output_of("main.oz", source, &mock, &granting(&[&mock])), "true\n");
}
