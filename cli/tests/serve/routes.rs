//! Each route, and each refusal.

use crate::rig::{Server, TOKEN, status_of};
use crate::{assert_says, counter, functor};
use serde_json::json;

#[test]
fn a_component_is_deployed_called_listed_and_removed() {
    let server = Server::start(&[]);
    let source = counter("Echo Say", "fun {Echo X} X end proc {Say X} {System.showInfo X} end");
    let created = server.send("PUT /components/my.counter?memory=8MB", &source);
    assert_eq!((created.status, &created.ok()["version"]), (201, &json!(1)));
    assert_eq!(server.call("my.counter/add", "[40]").ok(), 40);
    assert_eq!(server.call("my.counter/get", "").ok(), 40);
    let value = json!({ "text": "é\"<", "list": [1, -2.5, null, true, [], {}] });
    assert_eq!(server.call("my.counter/echo", &json!([value]).to_string()).ok(), value);
    assert_eq!(server.call("my.counter/say", r#"["hello"]"#).ok(), json!(null));
    assert_eq!(server.log("my.counter"), "version 1: deployed\nhello\n");
    assert_eq!(server.get("/components/my.counter/logs?after=1")[0]["text"], "hello");

    let description = server.describe("my.counter");
    assert_eq!(description["usage"]["calls"], 4);
    assert_eq!(description["settings"]["memory"], 8_000_000);
    assert_eq!(description["inspection"]["kells"][0]["id"], 0);
    assert_eq!(server.metric("ozk_calls_total"), 4.0);
    assert_eq!(server.metric("ozk_call_seconds_bucket{le=\"+Inf\"}"), 4.0);
    assert_eq!(server.metric("ozk_component_calls_total{component=\"my.counter\"}"), 4.0);

    ["a", "ab", "b"].into_iter().for_each(|name| drop(server.deploy(name, &source)));
    let names = |query: &str| {
        let list = server.get(&format!("/components{query}"));
        json!(list.as_array().unwrap().iter().map(|one| &one["name"]).collect::<Vec<_>>())
    };
    assert_eq!(names(""), json!(["a", "ab", "b", "my.counter"]));
    assert_eq!(names("?after=a&limit=2"), json!(["ab", "b"]));
    assert_eq!(names("?prefix=a"), json!(["a", "ab"]));
    assert_eq!(server.metric("ozk_components"), 4.0);

    server.call_with_key("my.counter/add", "key", "[1]").ok();
    server.send("DELETE /components/my.counter", "").ok();
    server.send("DELETE /components/my.counter", "").refused(404, "no_such_component");
    server.call("my.counter/get", "[]").refused(404, "no_such_component");
    server.deploy("my.counter", &source);
    assert_eq!(server.call_with_key("my.counter/add", "key", "[1]").ok(), 1);
}

#[test]
fn only_healthz_needs_no_token() {
    let server = Server::start(&[]);
    let routes = ["GET /", "GET /metrics", "GET /components", "PUT /components/a", "GET /nothing"];
    for authorization in ["", "Bearer ", "Bearer guess", TOKEN, &format!("Bearer {TOKEN}x")] {
        let send =
            |route| server.try_send(route, &[("authorization", authorization)], b"").unwrap();
        routes.into_iter().for_each(|route| drop(send(route).refused(401, "unauthorized")));
        send("GET /healthz").ok();
    }
    let by_query =
        |path| server.try_send(&format!("GET {path}?token={TOKEN}"), &[("authorization", "")], b"");
    assert_eq!(by_query("/").unwrap().status, 200);
    assert_eq!(by_query("/components").unwrap().status, 401);
}

#[test]
fn it_keeps_to_http() {
    let server = Server::start(&[]);
    server.deploy("c", &counter("", ""));
    let (got, head) = ["GET", "HEAD"]
        .map(|method| server.send(&format!("{method} /components/c/image"), ""))
        .into();
    assert_eq!((head.status, head.body.len()), (200, 0));
    assert_eq!(head.headers["content-length"], got.body.len().to_string());
    assert_eq!(server.send("POST /components/c", "").headers["allow"], "GET,HEAD,PUT,DELETE");
    assert_eq!(server.send("POST /components", "").headers["allow"], "GET,HEAD");
    let send =
        |value: &str| server.try_send("GET /nodes", &[("authorization", value)], b"").unwrap();
    assert_eq!(send("").headers["www-authenticate"], "Bearer realm=\"ozk\"");
    send(&format!("bEARER  {TOKEN}")).ok();
    let asking = "PUT /components/c HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 4\r\n\r\n";
    assert_eq!(status_of(server.raw(asking)), "100");
}

#[test]
fn the_manual_names_every_metric_and_every_field() {
    let manual = concat!(
        include_str!("../../../docs/serve.md"),
        include_str!("../../../docs/monitoring.md")
    );
    let server = Server::start(&[]);
    server.deploy("c", &counter("", ""));
    let upgraded = server.deploy("c", &counter("", "Added = 1"));
    let (raised, described) = (server.call("c/add", "[null]").json(), server.describe("c"));
    let line = &server.get("/components/c/logs")[0];
    let inner = [&described["usage"], &described["settings"], &described["versions"][0]];
    for object in [&upgraded, &upgraded["changes"], &raised, &raised["stack"][0], &described, line]
        .into_iter()
        .chain(inner)
    {
        for field in object.as_object().unwrap().keys() {
            assert!(manual.contains(&format!("`{field}`")), "{field}");
        }
    }
    let metrics = server.send("GET /metrics", "").text();
    for family in metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ozk_")) {
        let name = family.split(' ').next().unwrap();
        assert!(manual.contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
fn bad_requests_are_refused_and_change_nothing() {
    let server = Server::start(&[]);
    server.deploy("c", &counter("Cell Huge", "fun {Cell} Count end fun {Huge} [1.0 / 0.0] end"));
    let (deep, long) = ("[".repeat(5000) + &"]".repeat(5000), "x".repeat(65));
    let cases = [
        ("POST /components/c/call/add", "[1", 400, "bad_request"),
        ("POST /components/c/call/add", r#"{"n":1}"#, 400, "bad_request"),
        ("POST /components/c/call/add", &deep, 400, "bad_request"),
        ("POST /components/c/call/add", "[1,2,3]", 400, "wrong_arity"),
        ("POST /components/c/call/subtract", "[1]", 404, "no_such_procedure"),
        ("POST /components/c/call/%ff", "[]", 400, "bad_request"),
        ("POST /components/c/call/add", &" ".repeat((4 << 20) + 1), 413, "too_large"),
        ("POST /components/c/move?to=b", "", 404, "no_such_node"),
        ("GET /components/c/call/add", "", 405, "method_not_allowed"),
        ("GET /components/c/nothing", "", 404, "not_found"),
        ("GET /components/d/image", "", 404, "no_such_component"),
        ("GET /components?limit=many", "", 400, "bad_request"),
        ("GET /components?limits=1", "", 400, "bad_request"),
        ("DELETE /components/c?dry-run=1", "", 400, "bad_request"),
        ("POST /components/c/call/add?fuel=1", "[1]", 400, "bad_request"),
        ("POST /components/c/call/huge", "[]", 500, "bad_result"),
        ("PUT /components/..%2Fc", "skip", 400, "bad_request"),
        (&format!("PUT /components/{long}"), "skip", 400, "bad_request"),
        ("PUT /components/d", "\n", 400, "bad_request"),
        ("PUT /components/d?memory=lots", "skip", 400, "bad_request"),
        ("PUT /components/d", "functor define X = end", 422, "does_not_compile"),
        ("PUT /components/d", "\\insert '/etc/passwd'", 422, "does_not_compile"),
        ("PUT /components/d", "functor define raise no end end", 422, "does_not_start"),
        (
            "PUT /components/d?timeout=50ms",
            "functor define {Delay 99999} end",
            422,
            "does_not_start",
        ),
        ("PUT /components/c/image", "no image", 422, "bad_image"),
    ];
    for (route, body, status, code) in cases {
        server.send(route, body).refused(status, code);
    }
    server.call_with_key("c/add", &"k".repeat(256), "[1]").refused(400, "bad_request");
    for header in [
        ("if-none-match", "*"),
        ("if-match", "\"1\""),
        ("content-range", "bytes 0-3/9"),
        ("content-encoding", "gzip"),
    ] {
        let reply = server.try_send("PUT /components/d", &[header], b"skip").unwrap();
        assert_says(reply.refused(400, "bad_request"), header.0);
    }
    assert_eq!(server.call("c/cell", "[]").status, 500);
    assert_eq!(server.call("c/add", &("[0]".to_owned() + &" ".repeat((4 << 20) - 3))).ok(), 0);
    assert_eq!(server.get("/components").as_array().unwrap().len(), 1);
}

#[test]
fn a_body_is_refused_by_its_length_before_it_comes_and_without_one_as_it_does() {
    let server = Server::start(&[]);
    let announced = "PUT /components/c HTTP/1.1\r\nContent-Length: 99999999999\r\n\r\n";
    assert_eq!(status_of(server.raw(announced)), "413");
    let chunks = format!("100000\r\n{}\r\n", " ".repeat(1 << 20)).repeat(5);
    let endless =
        format!("PUT /components/c HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n{chunks}");
    assert_eq!(status_of(server.raw(&endless)), "413");
}

#[test]
fn an_upgrade_keeps_the_state_the_settings_and_the_waiting_callers() {
    let server = Server::start(&[]);
    let version = |name: &str, more: &str| {
        let body = "Signal proc {Go} Signal = unit end fun {Await} {Wait Signal} {Name} end";
        counter("Go Await", &format!("{body} fun {{Name}} {name} end {more}"))
    };
    server.deploy("c?timeout=2m", &version("first", ""));
    server.call("c/add", "[5]").ok();
    let waiting = server.begin("c/await", None, "[]");
    server.await_calls_under_way("c", 1);

    let refused =
        |source: &str, status, code| server.send("PUT /components/c", source).refused(status, code);
    assert_says(refused(&version("(", ""), 422, "does_not_compile"), "c.oz:");
    assert_says(refused(&functor("Get", "fun {Get} 0 end"), 409, "upgrade_refused"), "`Count`");
    let failing = version("second", "proc {Migrate _} Count := 99 raise no end end");
    assert_says(refused(&failing, 409, "upgrade_refused"), "`Migrate` raised");

    let second =
        version("second", "proc {Migrate _} Count := 2 * @Count {System.showInfo doubled} end");
    assert_eq!(server.deploy("c", &second)["changes"]["migrated"], true);
    let again = server.deploy("c?fuel=500000", &second);
    assert_eq!((&again["version"], &again["settings"]["timeout_ms"]), (&json!(2), &json!(120_000)));
    assert_eq!(server.call("c/get", "[]").ok(), 10);
    server.call("c/go", "[]").ok();
    assert_eq!(waiting.join().unwrap().unwrap().ok(), "second");
    assert_says(server.log("c"), "doubled");
    assert_eq!(server.describe("c")["versions"].as_array().unwrap().len(), 2);
}

#[test]
fn an_image_is_taken_copied_and_put_back() {
    let server = Server::start(&[]);
    server.deploy("c?timeout=2m", &counter("Block", "proc {Block} {Delay 3600000} end"));
    server.call("c/add", "[7]").ok();
    let image = server.send("GET /components/c/image", "").body;
    let embedded = ozk::Component::restore(&image, &ozk::Options::new()).unwrap();
    assert_eq!(embedded.call::<i32>("add", (1,)).unwrap(), 8);

    assert_eq!(server.send("PUT /components/copy/image", embedded.save().unwrap()).status, 201);
    assert_eq!(server.call("copy/get", "[]").ok(), 8);
    server.call("c/add", "[100]").ok();
    let blocked = server.begin("c/block", None, "[]");
    server.await_calls_under_way("c", 1);
    server.send("PUT /components/c/image", &image[..image.len() - 1]).refused(422, "bad_image");
    assert_eq!(server.call("c/get", "[]").ok(), 107);
    server.send("PUT /components/c/image", &image).ok();
    blocked.join().unwrap().unwrap().refused(409, "replaced");
    assert_eq!(server.call("c/get", "[]").ok(), 7);
}

#[test]
fn a_weight_reaches_the_running_component() {
    let server = Server::start(&[]);
    server.deploy("c?weight=250", &counter("", ""));
    assert_eq!(server.describe("c")["inspection"]["kells"][0]["weight"], 250);
}
