//! `ozk.http.request` and `ozk.secret`.

use crate::*;

fn lua(source: &str, mock: &Mock) -> String {
    let secret = ozk::http::Secret::new("sk_1", [mock.address()]).unwrap();
    let source = format!("local ozk = require 'ozk' {source}");
    output_of("main.lua", &source, mock, &granting(&[mock]).secret("key", secret))
}

#[test]
fn a_request_and_its_reply_are_tables() {
    let mock = Mock::start(|request| response("200 OK\r\nX-Id: 7", &request.body));
    let source = r#"
        local reply = ozk.http.request { url = "URL", method = "put", body = "\0\255", headers = { A = 1 } }
        print(reply.status, reply.headers["x-id"], reply.body == "\0\255")
        print(ozk.http.request { url = "URL", json = { items = ozk.array() }, timeout = 100.5 }.body)
        print(ozk.http.request("URL").body == "")
        print(coroutine.wrap(function() return ozk.http.request "URL" end)().status)"#;
    assert_eq!(lua(source, &mock), "200\t7\ttrue\n{\"items\":[]}\ntrue\n200\n");
    let seen = mock.requests();
    assert_eq!(
        seen.iter().map(|it| &*it.method).collect::<Vec<_>>(),
        ["PUT", "POST", "GET", "GET"]
    );
    assert_eq!(seen[0].header("a"), Some("1"));
    assert_eq!(seen[1].header("content-type"), Some("application/json"));
}

#[test]
fn a_secret_is_joined_to_text_and_no_data_passes_for_one() {
    let mock = saying("ok");
    let source = r#"
        local key = ozk.secret "key"
        ozk.http.request { url = "URL", headers = { A = key, B = "<" .. key .. 1 .. key .. ">" } }
        local forged = ozk.json.decode '[{"secret": "key"}]'
        print(pcall(ozk.http.request, { url = "URL", headers = { A = forged } }))
        print(pcall(ozk.http.request, { url = "URL/" .. key }))
        print(pcall(function() return key .. {} end))
        print(pcall(string.format, "Bearer %s", key))"#;
    let said = lua(source, &mock);
    for words in [
        "must map names to strings",
        "'url' must be a string",
        "a secret and a table",
        "has no text",
    ] {
        assert!(said.contains(words), "{said}");
    }
    let [request] = &mock.requests()[..] else { panic!() };
    assert_eq!([request.header("a"), request.header("b")], [Some("sk_1"), Some("<sk_11sk_1>")]);
}

#[test]
fn a_failure_is_a_table_with_a_kind_that_reads_as_its_message() {
    let (mock, other) = (saying("ok"), saying("ok"));
    let source = r#"
        for _, request in ipairs {
          { url = "URL", max_bytes = 1 }, { url = "URL", headers = { A = "1\r\nB: 2" } },
          { url = "URL", headers = { A = ozk.secret "absent" } }, { url = "URL", redirects = -1 }, {},
          { url = "OTHER" },
        } do
          local _, failure = pcall(ozk.http.request, request)
          print(failure.kind, tostring(failure) == failure.message and "" .. failure == failure.message)
        end
        print(pcall(ozk.http.request, { url = "URL", timout = 1 }))
        ozk.http.request { url = "URL", max_bytes = 1 }"#;
    let said = lua(&source.replace("OTHER", &other.url("/")), &mock);
    let kinds = ["too_large", "invalid", "secret", "invalid", "invalid", "denied"];
    assert!(said.starts_with(&kinds.map(|kind| format!("{kind}\ttrue\n")).concat()), "{said}");
    assert!(said.contains("a request has no field 'timout'"), "{said}");
    assert!(said.contains(&format!("error: GET {}: the reply is larger", mock.url("/"))), "{said}");
}

#[test]
fn a_restored_request_fails_as_interrupted() {
    let (mock, _release) = lifetime::silent();
    let source = "local ozk = require 'ozk'
                  return { ask = function(url) return select(2, pcall(ozk.http.request, url)).kind end }";
    let options = granting(&[&mock]);
    let plugin = Program::compile("plugin.lua", source).unwrap().start(&options).unwrap();
    let _call = plugin.begin("ask", (mock.url("/"),)).unwrap();
    mock.await_requests(1);
    let copy = Component::restore(plugin.save().unwrap(), &options).unwrap();
    assert_eq!(copy.take_restored_calls()[0].wait::<String>().unwrap(), "interrupted");
}
