//! A NATS server on loopback, and how nodes log in to one.

use crate::rig::{Process, Server};
use crate::support::programs::program;
use crate::{PATIENCE, assert_says, counter, eventually};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Command;
use tempfile::TempDir;

pub struct Nats {
    pub process: Process,
    pub address: String,
    folder: TempDir,
}

fn launch(folder: &TempDir, port: &str) -> Option<(Process, String)> {
    let mut command = Command::new(program("nats-server", "nats-server"));
    command.args(["-c", "nats.conf", "-a", "127.0.0.1", "-p", port]).current_dir(folder);
    let mut process = Process::start(&mut command, folder.path().join("nats.log"));
    process.await_line("Server is ready")?;
    let address = process.await_line("Listening for client connections on ")?;
    Some((process, address))
}

impl Nats {
    pub fn start() -> Nats {
        Nats::configured("")
    }

    pub fn configured(settings: &str) -> Nats {
        let folder = tempfile::tempdir().unwrap();
        let settings = format!("jetstream {{ store_dir: {:?} }}\n{settings}", folder.path());
        std::fs::write(folder.path().join("nats.conf"), settings).unwrap();
        let (process, address) = launch(&folder, "-1").expect("nats-server does not start");
        Nats { process, address, folder }
    }

    /// After `kill -9`, unless it has ended already. A client's socket may have its port for a while.
    pub fn restart(&mut self) {
        self.process.kill();
        let port = self.address.rsplit(':').next().unwrap().to_owned();
        eventually(|| {
            launch(&self.folder, &port).map(|(process, _)| self.process = process).is_some()
        });
    }

    pub fn try_node(&self, scheme: &str, name: &str, flags: &[&str]) -> Result<Server, String> {
        let url = format!("{scheme}{}", self.address);
        Server::try_start(&[&["--cluster", &url, "--node", name], flags].concat())
    }

    pub fn node(&self, name: &str, flags: &[&str]) -> Server {
        self.try_node("nats://", name, flags).unwrap()
    }

    /// Publishes as a client of its own, and gives the answer.
    pub fn request(&self, subject: &str, payload: &[u8]) -> Vec<u8> {
        let mut socket = TcpStream::connect(&self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let start =
            format!("CONNECT {{}}\r\nSUB answer 1\r\nPUB {subject} answer {}\r\n", payload.len());
        socket.write_all(&[start.as_bytes(), payload, b"\r\n"].concat()).unwrap();
        let mut reader = BufReader::new(socket);
        let line = (&mut reader).lines().map(Result::unwrap).find(|line| line.starts_with("MSG "));
        let mut answer = vec![0; line.unwrap().rsplit(' ').next().unwrap().parse().unwrap()];
        reader.read_exact(&mut answer).unwrap();
        answer
    }

    /// Of the files of one stream.
    pub fn bytes_in(&self, stream: &str) -> u64 {
        let blocks = self.folder.path().join("jetstream/$G/streams").join(stream).join("msgs");
        let files = std::fs::read_dir(blocks).unwrap();
        files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum()
    }
}

#[track_caller]
fn assert_works(node: Result<Server, String>) {
    let node = node.unwrap();
    node.deploy("counter", &counter("", ""));
    assert_eq!(node.call("counter/add", "[0]").ok(), 0);
}

#[track_caller]
fn refusal(node: Result<Server, String>) -> String {
    node.err().expect("it has started")
}

#[test]
fn replies_may_be_kept_for_a_time_that_nats_would_refuse() {
    let nats = Nats::start();
    for (name, time) in [("a", "500years"), ("b", "1ms")] {
        assert_works(nats.try_node("nats://", name, &["--keep-replies", time]));
    }
}

#[test]
fn a_node_logs_in_with_a_password_or_a_token() {
    let nats = Nats::configured(r#"authorization { user: ann, password: "p@ss" }"#);
    assert_works(nats.try_node("nats://ann:p%40ss@", "a", &[]));
    let said = refusal(nats.try_node("nats://ann:guess@", "b", &[]));
    assert_says(&said, "authorization violation");
    assert!(!said.contains("guess"));
    nats.try_node("", "b", &["--nats-user", "ann", "--nats-password", "p@ss"]).unwrap();

    let nats = Nats::configured("authorization { token: word }");
    assert_works(nats.try_node("nats://word@", "a", &[]));
    assert_says(refusal(nats.try_node("nats://", "b", &[])), "cannot connect to NATS");
}

#[test]
fn a_node_logs_in_with_an_nkey() {
    // The pair whose seed is 32 bytes of zero.
    let (seed, public) = (
        "SUAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAEQ",
        "UA5WUJ54Z23KILLCUOUNAKTPBVZWKMQVO4O6EQ5GHLAERIMLLHNCTYM5",
    );
    let nats = Nats::configured(&format!("authorization {{ users: [{{ nkey: {public} }}] }}"));
    let file = nats.folder.path().join("user.nk");
    std::fs::write(&file, seed).unwrap();
    assert_works(nats.try_node("nats://", "a", &["--nats-nkey", file.to_str().unwrap()]));
    assert_says(refusal(nats.try_node("nats://", "b", &[])), "cannot connect to NATS");
}

#[test]
fn a_node_and_nats_check_each_others_certificates() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    let make = |name: &str, more: &str| {
        let words = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
             -subj /CN={name} -keyout {name}.key -out {name}.pem {more}"
        );
        let mut openssl = Command::new(program("openssl", "openssl"));
        let made = openssl.args(words.split_whitespace()).current_dir(&folder).output().unwrap();
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    };
    make("ca", "");
    make("stranger", "");
    let leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE";
    make("leaf", &format!("{leaf} -addext subjectAltName=IP:127.0.0.1"));
    let (ca, certificate, key) = (file("ca.pem"), file("leaf.pem"), file("leaf.key"));
    let nats = Nats::configured(&format!(
        "tls {{ cert_file: {certificate:?}, key_file: {key:?}, ca_file: {ca:?}, verify: true }}"
    ));
    let trusting = |ca: &str| {
        nats.try_node(
            "tls://",
            "a",
            &["--nats-ca", ca, "--nats-cert", &certificate, "--nats-key", &key],
        )
    };
    assert_works(trusting(&ca));
    assert_says(refusal(trusting(&file("stranger.pem"))), "certificate");
    assert_says(refusal(nats.try_node("tls://", "b", &["--nats-ca", &ca])), "cannot connect");
}
