//! A server that speaks TLS, and the client commands.

use crate::certificates::make_certificate;
use crate::commands::Desk;
use crate::rig::{Server, ozk};
use crate::{assert_says, counter};

#[test]
fn clients_believe_the_servers_folder_or_an_authority_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    let make = |name: &str, more: &str| make_certificate(folder.path(), name, more);
    make("ca", "");
    make("stranger", "");
    make(
        "leaf",
        "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:localhost",
    );
    let desk = Desk::new(&["--tls-cert", &file("leaf.pem"), "--tls-key", &file("leaf.key")]);
    let port = desk.url.strip_prefix("https://127.0.0.1:").unwrap();
    desk.write("c.oz", &counter("", ""));
    desk.ok("deploy c.oz");
    assert_eq!(desk.ok(&format!("call c add 2 --server {port}")), "2\n");
    desk.ok("backup all");

    let token = std::fs::read_to_string(desk.home.path().join(".local/share/ozk/token")).unwrap();
    let from_afar = |host: &str, flags: &[&str]| {
        let mut command = ozk(folder.path());
        command.args(["call", "c", "get", "--server", &format!("{host}:{port}")]).args(flags);
        let ended = command.env("OZK_TOKEN", &token).output().unwrap();
        String::from_utf8([ended.stdout, ended.stderr].concat()).unwrap()
    };
    assert_eq!(from_afar("https://localhost", &["--ca", "ca.pem"]), "2\n");
    assert_eq!(from_afar("https://127.0.0.1", &["--ca", "leaf.pem"]), "2\n");
    assert_says(from_afar("https://127.0.0.1", &["--ca", "ca.pem"]), "certificate");
    assert_says(from_afar("https://localhost", &["--ca", "stranger.pem"]), "certificate");
    assert_says(from_afar("https://localhost", &[]), "certificate");
    assert_says(from_afar("http://127.0.0.1", &[]), "no answer");

    let mismatched =
        Server::try_start(&["--tls-cert", &file("leaf.pem"), "--tls-key", &file("ca.key")]);
    assert_says(mismatched.err().unwrap(), "cannot use");
}
