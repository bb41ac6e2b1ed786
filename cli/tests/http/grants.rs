//! Where a request may go: by its URL, by a name's address, and by a redirect.

use crate::*;
use std::sync::{Arc, Mutex};

#[test]
fn only_a_granted_host_and_port_is_reached() {
    let (granted, other) = (saying("granted"), saying("other"));
    let options = granting(&[&granted]);
    assert_eq!(get(&options, &granted.url("/"))["body"], "granted");
    assert_fails(&get(&granting(&[]), &granted.url("/")), "denied", "");
    for host in ["127.0.0.1", "localhost", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"] {
        let url = |mock: &Mock| format!("http://{host}:{}/", mock.port());
        assert_eq!(get(&options, &url(&granted))["body"], "granted", "{host}");
        assert_fails(&get(&options, &url(&other)), "denied", &format!(":{}", other.port()));
    }
    assert!(other.requests().is_empty());
}

#[test]
fn a_private_address_must_be_granted_as_such() {
    let mock = saying("inside");
    let (url, port) = (format!("http://api.test:{}/", mock.port()), mock.port());
    let by_name = granting(&[]).allow_net("API.test").unwrap();
    let words = format!("{}, the private address of api.test", mock.address());
    assert_fails(&get(&by_name, &url), "denied", &words);
    assert_fails(&get(&by_name, &mock.url("/")), "denied", &mock.address());
    assert!(mock.requests().is_empty());
    for grant in [mock.address(), format!("127.0.0.0/8:{port}"), "localhost".into()] {
        assert_eq!(get(&by_name.clone().allow_net(&grant).unwrap(), &url)["body"], "inside");
    }
    assert_eq!(mock.requests()[0].header("host"), Some(&*format!("api.test:{port}")));
}

#[test]
fn a_name_is_looked_up_once_and_only_if_it_is_granted() {
    let (mock, asked) = (redirecting(), Arc::new(Mutex::new(Vec::new())));
    let noted = Arc::clone(&asked);
    let options = granting(&[&mock]).allow_net("a.test").unwrap().resolver(move |name| {
        noted.lock().unwrap().push(name.to_owned());
        Ok(vec![Ipv4Addr::LOCALHOST.into()])
    });
    let url = |host: &str| format!("http://{host}:{}/", mock.port());
    assert_eq!(get(&options, &url("a.test"))["body"], "arrived");
    assert_fails(&get(&options, &url("b.test")), "denied", "b.test");
    assert_fails(&get(&options, &mock.url(&format!("/302/{}", url("c.test")))), "denied", "c.test");
    assert_eq!(*asked.lock().unwrap(), ["a.test"]);
}

#[test]
fn each_redirect_needs_the_grants_that_its_url_would() {
    let (first, inside) = (redirecting(), saying("inside"));
    let options = granting(&[&first]).allow_net("api.test").unwrap();
    for target in [inside.url("/"), format!("http://api.test:{}/", inside.port())] {
        let url = first.url(&format!("/302//307/{target}"));
        let before = inside.requests().len();
        assert_fails(&get(&options, &url), "denied", &inside.address());
        assert_eq!(inside.requests().len(), before);
        let wider = options.clone().allow_net(&inside.address()).unwrap();
        assert_eq!(get(&wider, &url)["body"], "inside");
    }
    assert_fails(&get(&options, &first.url("/302/file:///")), "redirect", "http:// or https://");
}

#[test]
fn redirects_are_counted() {
    let mock = redirecting();
    let (options, chain) = (granting(&[&mock]), |n| mock.url(&("/301/".repeat(n) + "/end")));
    assert_eq!(get(&options, &chain(5))["body"], "arrived");
    assert_fails(&get(&options, &chain(6)), "redirect", "more than 5 redirects");
    assert_eq!(fetch(&options, json!({"url": chain(6), "redirects": 6}))["body"], "arrived");
    let unfollowed = fetch(&options, json!({"url": chain(1), "redirects": 0}));
    assert!(unfollowed["status"] == 301 && unfollowed["headers"]["location"] == "/end");
}

#[test]
fn the_status_of_a_redirect_says_what_becomes_of_the_method() {
    let mock = redirecting();
    for (status, method, expected) in [
        (301, "POST", "GET"),
        (302, "POST", "GET"),
        (302, "PUT", "PUT"),
        (303, "PUT", "GET"),
        (307, "POST", "POST"),
        (308, "POST", "POST"),
    ] {
        let url = mock.url(&format!("/{status}//end"));
        fetch(&granting(&[&mock]), json!({"url": url, "method": method, "json": 7}));
        let last = mock.requests().pop().unwrap();
        assert_eq!((&*last.target, &*last.method), ("/end", expected));
        let has_its_body = (last.text() == "7", last.header("content-type").is_some());
        assert_eq!(has_its_body, (method == expected, method == expected));
    }
}

#[test]
fn no_credential_follows_a_redirect_to_another_origin() {
    let (first, second) = (redirecting(), redirecting());
    let secret = ozk::http::Secret::new("sk_live", ["127.0.0.1"]).unwrap();
    let options = granting(&[&first, &second]).secret("key", secret);
    let headers = json!({
        "Authorization": "Basic abc", "Cookie": "c=1", "X-Api-Key": "k", "Accept": "text/plain",
        "User-Agent": {"secret": "key"}
    });
    let url = first.url(&format!("/307//307/{}", second.url(&format!("/307/{}", first.url("/")))));
    assert_eq!(fetch(&options, json!({"url": url, "headers": headers}))["body"], "arrived");
    let kept = |request: &support::mock::Received| {
        let values = ["Basic abc", "c=1", "k", "sk_live", "text/plain"].into_iter();
        values.filter(|&value| request.headers.iter().any(|(_, own)| own == value)).count()
    };
    assert_eq!(first.requests().iter().map(kept).collect::<Vec<_>>(), [5, 5, 1]);
    assert_eq!(second.requests().iter().map(kept).collect::<Vec<_>>(), [1]);
}

#[test]
fn a_subkell_needs_the_gate() {
    let mock = saying("ok");
    let source = "
        declare
        proc {Try} try {Show {Http.request 'URL'}.status} catch system(Why ...) then {Show Why} end end
        Go = {NewGate}
        {Wait {Status {Kell.new limits Try}}}
        K = {Kell.new limits proc {$} {Receive Go _} {Try} end}
        {Open K Host.net} {Send Go unit}";
    assert_eq!(output_of("main.oz", source, &mock, &granting(&[&mock])), "permission(net)\n200\n");
}
