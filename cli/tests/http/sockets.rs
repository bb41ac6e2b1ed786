//! Plain sockets follow the rule of HTTP requests for a name that leads to a private address.

use crate::*;

/// Gives `reached`, or what the grants do not cover.
fn attempt(options: &Options, kind: &str, message: &str) -> String {
    let source = format!(
        "try {{{{New Open.socket init(type:{kind})}} {message}}} {{System.printInfo reached}}
         catch system(permission(net) debug:D) then {{System.printInfo D.subject}} end"
    );
    Program::compile("main.oz", source).unwrap().run(options).output
}

#[test]
fn a_socket_reaches_a_private_address_only_if_that_is_granted_as_such() {
    let (mock, datagrams) = (saying("inside"), std::net::UdpSocket::bind("127.0.0.1:0").unwrap());
    let by_name = granting(&[]).allow_net("api.test").unwrap();
    for (kind, method, port) in [
        ("stream", "connect(", mock.port()),
        ("datagram", "send(vs:hello ", datagrams.local_addr().unwrap().port()),
    ] {
        let (to, address) =
            (|host| format!("{method}host:'{host}' port:{port})"), format!("127.0.0.1:{port}"));
        let denial = format!("{address}, the private address of api.test");
        assert_eq!(attempt(&by_name, kind, &to("api.test")), denial);
        assert_eq!(attempt(&by_name, kind, &to("127.0.0.1")), address);
        let wider = by_name.clone().allow_net(&address).unwrap();
        assert_eq!(attempt(&wider, kind, &to("api.test")), "reached");
    }
}
