//! Narrow tokens, what their errors tell, and named origins.

use crate::cluster::alone_and_in_a_cluster;
use crate::rig::{Client, Reply, Server};
use crate::{assert_says, counter};
use serde_json::{Value, json};

pub fn send_as(server: &Client, token: &str, route: &str, body: &str) -> Reply {
    server
        .try_send(route, &[("authorization", &format!("Bearer {token}"))], body.as_bytes())
        .unwrap()
}

pub fn create(server: &Server, flags: &str) -> String {
    server.command_ok(&format!("token create {flags}")).strip_suffix('\n').unwrap().into()
}

#[test]
fn a_token_may_do_what_it_names_and_nothing_else_until_it_is_revoked() {
    alone_and_in_a_cluster(&[], |a, b| {
        for name in ["shop", "shopping", "cart?keyed=true"] {
            a.deploy(name, &counter("", ""));
        }
        a.call("cart/bob/get", "").ok();
        assert_eq!(send_as(b, "ozk_1_guess", "GET /nodes", "").status, 401);
        let calling = create(a, "--call shop --call cart/a* --name front");
        let reading = create(a, "--read shop --read cart/a*");
        // Each route, and who may use it.
        let routes = [
            ("POST /components/shop/call/get", "call"),
            ("POST /components/cart/instances/ann/call/get", "call"),
            ("POST /components/shopping/call/get", ""),
            ("POST /components/absent/call/get", ""),
            ("POST /components/cart/instances/bob/call/get", ""),
            ("POST /components/cart/call/get", ""),
            ("GET /", "read"),
            ("GET /nodes", "read"),
            ("GET /components", "read"),
            ("GET /components/shop", "read"),
            ("HEAD /components/shop/logs", "read"),
            ("GET /components/shop/history", "read"),
            ("GET /components/cart/instances", "read"),
            ("GET /components/cart/instances/ann", "read"),
            ("GET /components/cart/instances/bob", ""),
            ("GET /components/cart", ""),
            ("GET /components/shop/image", ""),
            ("GET /components/shop/source", ""),
            ("PUT /components/shop", ""),
            ("PUT /components/shop/image", ""),
            ("DELETE /components/shop", ""),
            ("DELETE /components/cart/instances/ann", ""),
            ("POST /components/shop/rollback", ""),
            ("POST /components/shop/move?to=b", ""),
            ("GET /metrics", ""),
            ("GET /backup", ""),
            ("GET /tokens", ""),
            ("POST /tokens?call=*", ""),
            ("DELETE /tokens/front", ""),
            ("GET /secrets", ""),
            ("PUT /secrets/s?host=h", ""),
        ];
        for (route, allowed) in routes {
            for (token, kind) in [(&calling, "call"), (&reading, "read")] {
                let expected = if kind == allowed { 200 } else { 403 };
                assert_eq!(send_as(b, token, route, "").status, expected, "{kind}: {route}");
            }
        }
        let seen = |route| send_as(b, &reading, route, "").text();
        assert!(
            seen("GET /components").contains("\"shop\"")
                && !seen("GET /components").contains("shopping")
        );
        assert!(
            seen("GET /components/cart/instances").contains("ann")
                && !seen("GET /components/cart/instances").contains("bob")
        );
        assert!(!seen("GET /").contains("shopping"));

        let listed = b.command_ok("token list");
        assert_says(&listed, "front  shop,cart/a*");
        assert!(!listed.contains(&calling[calling.len() - 64..]));
        a.command_ok("token revoke front");
        assert_eq!(send_as(b, &calling, routes[0].0, "").status, 401);
        assert_eq!(send_as(a, &reading, "GET /nodes", "").status, 200);
        b.command_ok(&format!("token revoke {reading}"));
        assert_eq!(send_as(a, &reading, "GET /nodes", "").status, 401);
        assert_eq!(a.command("token revoke front").0, 2);
    });
}

#[test]
fn a_token_outlasts_a_crash_and_only_its_hash_is_stored() {
    let mut server = Server::start(&[]);
    let token = create(&server, "--read *");
    server.restart();
    assert_eq!(send_as(&server, &token, "GET /metrics", "").status, 200);
    let forged = format!("{}{}", &token[..token.len() - 64], "0".repeat(64));
    assert_eq!(send_as(&server, &forged, "GET /metrics", "").status, 401);
    let stored = String::from_utf8_lossy(&std::fs::read(server.database()).unwrap()).into_owned();
    assert!(stored.contains(&token[4..20]) && !stored.contains(&token[token.len() - 64..]));
    for query in ["", "call=", "call=a/b/c", "call=a&name=a%20b", "write=a"] {
        server.send(&format!("POST /tokens?{query}"), "").refused(400, "bad_request");
    }
}

#[test]
fn an_error_tells_a_narrow_token_only_what_the_program_has_raised() {
    let server = Server::start(&[]);
    let oz = "Keys = keys(api:hush)
              fun {Slip} Keys.other end
              proc {Clash} Keys = keys(api:other) end
              proc {Refuse} raise soldOut(item:tea) end end
              proc {Spin} thread _ = Keys.other end {Delay 1} {Loop} end proc {Loop} {Loop} end
              fun {Leak} keys(hush:1.0 / 0.0) end
              fun {Relay} {Gate.call Host.call oz#slip#nil} end";
    server.deploy(
        "oz?file=hush.oz&fuel=1000000&allow-call=oz",
        &counter("Slip Clash Refuse Spin Leak Relay", oz),
    );
    let lua = "local hush = {}
               return { slip = function() return hush.a.b end, text = function() error 'sold out' end,
                        again = function() error(select(2, pcall(function() error 'sold out' end))) end,
                        refuse = function() error { item = 'tea' } end,
                        wrapped = coroutine.wrap(function() return hush.a.b end),
                        relayed = function() coroutine.wrap(require('ozk').call)('oz', 'slip') end,
                        fetch = function() require('ozk').http.request 'http://127.0.0.1:1/hush' end,
                        inner = function() coroutine.wrap(function() error { item = 'tea' } end)() end }";
    server.deploy("lua?file=hush.lua&allow-call=oz", lua);
    let token = create(&server, "--call *");
    let cases = [
        ("oz/call/slip", Value::Null),
        ("oz/call/clash", Value::Null),
        ("oz/call/spin", Value::Null),
        ("oz/call/leak", Value::Null),
        ("oz/call/relay", Value::Null),
        ("oz/call/refuse", json!({ "soldOut": { "item": "tea" } })),
        ("lua/call/slip", Value::Null),
        ("lua/call/wrapped", Value::Null),
        ("lua/call/relayed", Value::Null),
        ("lua/call/fetch", Value::Null),
        ("lua/call/inner", json!({ "item": "tea" })),
        ("lua/call/text", json!("sold out")),
        ("lua/call/again", json!("sold out")),
        ("lua/call/refuse", json!({ "item": "tea" })),
    ];
    for (target, exception) in cases {
        // The second is the stored reply to the first.
        let (route, bearer) = (format!("POST /components/{target}"), format!("Bearer {token}"));
        let whole = server.send_with_key(&route, target, "");
        let told = server
            .try_send(&route, &[("authorization", &bearer), ("idempotency-key", target)], b"")
            .unwrap();
        assert_eq!((told.status, &told.json()["code"]), (500, &whole.json()["code"]), "{target}");
        assert_eq!(told.json()["exception"], exception, "{target}");
        for hidden in ["hush", "stack", "report", "dead_threads"] {
            assert!(!told.text().contains(hidden), "{target}: {}", told.text());
        }
    }
    assert_says(server.call("oz/slip", "").text(), "api:hush");
}

#[test]
fn only_named_origins_may_call_from_a_browser() {
    let server = Server::start(&["--allow-origin", "https://Shop.example:443/"]);
    server.deploy("c", &counter("", ""));
    let route = "/components/c/call/get";
    let ask = |origin| {
        let headers =
            [("authorization", ""), ("origin", origin), ("access-control-request-method", "POST")];
        server.try_send(&format!("OPTIONS {route}"), &headers, b"").unwrap()
    };
    let allowed = ask("https://shop.example");
    assert_eq!(
        (allowed.status, &allowed.headers["access-control-allow-origin"]),
        (204, &"https://shop.example".parse().unwrap())
    );
    assert_says(
        allowed.headers["access-control-allow-headers"].to_str().unwrap(),
        "Idempotency-Key",
    );
    for origin in ["http://shop.example", "https://shop.example.org", "null"] {
        let called = server.try_send(&format!("POST {route}"), &[("origin", origin)], b"").unwrap();
        assert!(
            [ask(origin), called]
                .iter()
                .all(|reply| !reply.headers.contains_key("access-control-allow-origin"))
        );
    }
    let headers = [("authorization", ""), ("origin", "https://shop.example")];
    let refused = server.try_send(&format!("POST {route}"), &headers, b"").unwrap();
    assert_eq!(
        (refused.status, refused.headers.contains_key("access-control-allow-origin")),
        (401, true)
    );
    for wrong in ["*", "shop.example", "https://shop.example/page"] {
        assert_says(
            Server::try_start(&["--allow-origin", wrong]).err().unwrap(),
            "expected a scheme",
        );
    }
}
