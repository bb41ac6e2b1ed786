//! Values that a guest can use, and cannot read.

use crate::*;
use ozk::http::Secret;
use std::sync::{Arc, Mutex};

const VALUE: &str = "sk/9f+3\"c=";

fn knowing(mocks: &[&Mock]) -> Options {
    granting(mocks).secret("key", Secret::new(VALUE, [mocks[0].address()]).unwrap())
}

fn authorised(url: String) -> Value {
    json!({"url": url, "headers": {"Authorization": ["Bearer ", {"secret": "key"}]}})
}

#[test]
fn a_secret_goes_to_its_own_hosts_only() {
    let (own, other) = (saying("ok"), saying("ok"));
    let options = knowing(&[&own, &other]).allow_net("alias.test").unwrap();
    assert_eq!(fetch(&options, authorised(own.url("/")))["status"], 200);
    for url in [other.url("/"), format!("http://alias.test:{}/", own.port())] {
        assert_fails(&fetch(&options, authorised(url)), "secret", "`key` may not be sent to");
    }
    assert_fails(&fetch(&granting(&[&own]), authorised(own.url("/"))), "secret", "is not set");
    let [request] = &own.requests()[..] else { panic!() };
    assert_eq!(request.header("authorization"), Some(&*format!("Bearer {VALUE}")));
    assert!(other.requests().is_empty());
}

#[test]
fn a_secret_is_no_grant() {
    let (own, other) = (saying("ok"), saying("ok"));
    let options = granting(&[&other]).secret("key", Secret::new(VALUE, [own.address()]).unwrap());
    assert_fails(&fetch(&options, authorised(own.url("/"))), "denied", &own.address());
}

#[test]
fn secrets_can_change_while_a_component_runs() {
    let (mock, current) = (saying("ok"), Arc::new(Mutex::new(None)));
    let source = Arc::clone(&current);
    let plugin = fetcher(&granting(&[&mock]).secrets(move |_| source.lock().unwrap().clone()));
    for value in [Some("old"), Some("new\n"), None] {
        *current.lock().unwrap() = value.map(|value| Secret::new(value, ["localhost"]).unwrap());
        let outcome: Value = plugin.call("fetch", (authorised(mock.url("/")),)).unwrap();
        assert_eq!(outcome["kind"] == "secret", value.is_none(), "{outcome}");
    }
    let requests = mock.requests();
    let sent: Vec<_> = requests.iter().filter_map(|sent| sent.header("authorization")).collect();
    assert_eq!(sent, ["Bearer old", "Bearer new"]);
}

#[test]
fn an_echo_is_masked_in_each_usual_spelling() {
    let mock = Mock::start(|request| {
        let echo = request.header("authorization").unwrap();
        let (half, rest) = echo.split_at(10);
        let in_json = json!(echo).to_string();
        let in_a_url: String = form_urlencoded::byte_serialize(VALUE.as_bytes()).collect();
        let rest = format!("{rest} {in_json} {} {in_a_url}", in_json.replace('/', r"\/"));
        let head = format!("HTTP/1.1 401 {echo}\r\nEcho: {echo}\r\nTransfer-Encoding: chunked");
        format!("{head}\r\n\r\na\r\n{half}\r\n{:x}\r\n{rest}\r\n0\r\n\r\n", rest.len()).into()
    });
    let reply = fetch(&knowing(&[&mock]), authorised(mock.url("/")));
    assert_eq!(reply["headers"]["echo"], "Bearer **********");
    assert_eq!(reply["body"].as_str().unwrap().replace('*', ""), r#"Bearer  "Bearer " "Bearer " "#);
}

#[test]
fn an_echo_goes_into_no_redirect_and_no_compressed_reply() {
    let other = saying("ok");
    let elsewhere = format!("302 Found\r\nLocation: {}", other.url(&format!("/{VALUE}")));
    let own = Mock::start(move |request| match &*request.target {
        "/moved" => response(&elsewhere, ""),
        _ => response("200 OK\r\nContent-Encoding: gzip", "packed"),
    });
    let options = knowing(&[&own, &other]);
    fetch(&options, authorised(own.url("/moved")));
    assert_eq!(other.requests()[0].target, "/**********");
    assert_fails(&fetch(&options, authorised(own.url("/packed"))), "broken", "compressed");
    assert_eq!(get(&options, &own.url("/packed"))["body"], "packed");
}

#[test]
fn no_image_and_no_debug_output_holds_one() {
    let (mock, _release) = lifetime::silent();
    let options = knowing(&[&mock]).relay_http(|request| {
        assert!(!format!("{request:?}").contains("9f+3"));
        request.send()
    });
    let plugin = fetcher(&options);
    let _call = plugin.begin("fetch", (authorised(mock.url("/marker")),)).unwrap();
    mock.await_requests(1);
    let image = String::from_utf8_lossy(&plugin.save().unwrap()).into_owned();
    assert!(image.contains("/marker") && !image.contains("9f+3"));
    let secret = Secret::new(VALUE, ["localhost"]).unwrap();
    assert!(!format!("{options:?} {secret:?} {plugin:?}").contains("9f+3"));
}

#[test]
fn a_secret_that_could_not_be_sent_is_refused_without_being_shown() {
    let long = "x".repeat((16 << 10) + 1);
    for (value, hosts) in [
        ("", &["a.test"][..]),
        ("hidden\r\nB: 2", &["a.test"]),
        (&long, &["a.test"]),
        ("hidden", &[]),
        ("hidden", &["https://a.test"]),
    ] {
        assert!(!Secret::new(value, hosts).unwrap_err().to_string().contains("hidden"));
    }
}
