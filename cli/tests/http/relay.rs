//! A host that decides when requests leave, as the server does.

use crate::lifetime::{shop, total};
use crate::*;
use ozk::Caller;
use ozk::http::{Error, Request};
use std::sync::mpsc::channel;

fn keyed(options: Options) -> Options {
    options.relay_http(|mut request: Request| async move {
        let key = request.digest();
        request.set_idempotency_key(&key)?;
        request.send().await
    })
}

#[test]
fn nothing_leaves_until_the_relay_sends_it_and_a_restore_asks_for_the_same() {
    let (mock, (tell, told)) = (saying("paid"), channel());
    let holding = granting(&[&mock]).relay_http(move |request| {
        tell.send((request.digest(), Caller::current().map(|caller| caller.id()))).unwrap();
        std::future::pending()
    });
    let original = shop(&holding);
    let call = original.begin("pay", (mock.url("/"),)).unwrap();
    let (digest, caller) = told.recv_timeout(PATIENCE).unwrap();
    assert_eq!((caller, original.activity().host_calls), (Some(call.id()), 1));
    let image = original.save().unwrap();
    assert!(mock.requests().is_empty());

    let copy = Component::restore(image, &keyed(granting(&[&mock])).repeat_host_calls()).unwrap();
    assert_eq!(copy.take_restored_calls()[0].wait::<String>().unwrap(), "paid");
    assert_eq!(mock.requests()[0].header("idempotency-key"), Some(&*digest));
}

#[test]
fn a_digest_tells_requests_apart_and_stays_the_same_between_releases() {
    let secret = ozk::http::Secret::new("value", ["a.test"]).unwrap();
    let options = granting(&[]).allow_net("a.test").unwrap().secret("k", secret);
    let options =
        options.relay_http(|request| async move { Err(Error::refused(request.digest())) });
    let url = "http://a.test/";
    let digests = [
        json!({"url": url, "headers": {"a": ["b", {"secret": "k"}]}, "body": "c"}),
        json!({"url": url, "headers": {"a": ["b", "k"]}, "body": "c"}),
        json!({"url": url, "headers": {"ab": {"secret": "k"}}, "body": "c"}),
        json!({"url": url, "body": "c"}),
        json!({"url": url, "body": "d"}),
        json!({"url": url, "method": "put", "body": "c"}),
        json!({"url": "http://a.test/?", "body": "c"}),
    ]
    .map(|request| fetch(&options, request)["message"].as_str().unwrap().to_owned());
    assert_eq!(std::collections::BTreeSet::from(digests.clone()).len(), digests.len());
    assert_eq!(digests[0], "06a174c250dac4f1bad750c393d1efb2c508721ebefa720f8eb00e0b22bcbd28");
}

#[test]
fn the_guests_own_key_wins() {
    let mock = saying("ok");
    let request = json!({"url": mock.url("/"), "headers": {"idempotency-KEY": "order-7"}});
    fetch(&keyed(granting(&[&mock])), request);
    let mut headers = mock.requests().remove(0).headers;
    headers.retain(|(name, _)| name == "idempotency-key");
    assert_eq!(headers, [("idempotency-key".to_owned(), "order-7".to_owned())]);
}

#[test]
fn a_turn_is_undone_no_further_than_a_request_that_has_reached_the_relay() {
    let mock = saying("paid");
    let shop = shop(&keyed(granting(&[&mock])));
    shop.call::<()>("payAndFail", (mock.url("/"),)).unwrap_err();
    assert_eq!(total(&shop), 1);
    let other = saying("paid");
    for refused in ["no URL", &other.url("/")] {
        shop.call::<()>("pay", (refused,)).unwrap_err();
        assert_eq!(total(&shop), 1);
    }
}

#[test]
fn its_futures_go_to_the_spawner_and_its_panic_is_contained() {
    let (mock, (tell, told)) = (saying("ok"), channel());
    let options = granting(&[&mock]).spawner(move |task| tell.send(task).unwrap());
    let plugin =
        fetcher(&options.relay_http(|_| async { std::panic::resume_unwind(Box::new(())) }));
    let mut call = plugin.begin("fetch", (json!({"url": mock.url("/")}),)).unwrap();
    let mut task = told.recv_timeout(PATIENCE).unwrap();
    let mut context = std::task::Context::from_waker(std::task::Waker::noop());
    assert!(task.as_mut().poll(&mut context).is_ready());
    assert_fails(&call.wait().unwrap(), "refused", "panicked");
}

#[test]
fn no_socket_and_no_language_goes_round_it() {
    let mock = saying("<a/>");
    let (options, port) = (keyed(granting(&[&mock])), mock.port());
    let socket = format!("{{New Open.socket client(host:localhost port:{port}) _}}");
    let said = output_of("main.oz", &socket, &mock, &options);
    assert!(said.contains("may make HTTP requests, and has no sockets"), "{said}");
    let iota = format!(
        r#"new d : MU chan in Iota.IO.XMLHTTP ("127.0.0.1", {port}, "/", [], d) || d ? x => Iota.out ! print x"#
    );
    assert_eq!(output_of("main.iota", &iota, &mock, &options), "<a/>\n");
    assert!(mock.requests()[0].header("idempotency-key").is_some());
}
