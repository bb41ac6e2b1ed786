//! A NATS server on loopback, and how nodes log in to one.

use crate::certificates::make_certificate;
use crate::rig::{Process, Server};
use crate::support::programs::program;
use crate::{PATIENCE, assert_says, counter, eventually};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;
use tempfile::TempDir;

/// JetStream leaves a request unanswered while it has no leader.
const API_PATIENCE: Duration = Duration::from_secs(2);

pub struct Nats {
    pub process: Process,
    pub address: String,
    folder: TempDir,
}

/// A client of NATS that has subscribed to one subject.
pub struct Subscription(BufReader<TcpStream>);

pub struct Message {
    pub subject: String,
    pub reply_to: String,
    pub payload: Vec<u8>,
}

impl Subscription {
    /// Nothing, if none comes in time.
    pub fn next(&mut self) -> Option<Message> {
        let line = self.line_that_starts("MSG ")?;
        let words: Vec<&str> = line.split(' ').collect();
        let mut payload = vec![0; words.last()?.parse().unwrap()];
        self.0.read_exact(&mut payload).ok()?;
        Some(Message { subject: words[1].into(), reply_to: words[words.len() - 2].into(), payload })
    }

    /// `subjects` may have a subject for the answer after the message's own.
    pub fn publish(&mut self, subjects: &str, payload: &[u8]) {
        let line = format!("PUB {subjects} {}\r\n", payload.len());
        self.0.get_mut().write_all(&[line.as_bytes(), payload, b"\r\n"].concat()).unwrap();
    }

    fn line_that_starts(&mut self, start: &str) -> Option<String> {
        (&mut self.0).lines().map_while(Result::ok).find(|line| line.starts_with(start))
    }
}

fn launch(folder: &TempDir, port: &str) -> Option<(Process, String)> {
    let mut command = Command::new(program("nats-server", "nats-server"));
    command.args(["-c", "nats.conf", "-a", "127.0.0.1", "-p", port]).current_dir(folder);
    let mut process = Process::start(&mut command, folder.path().join("nats.log"));
    process.await_line("Server is ready")?;
    let address = process.await_line("Listening for client connections on ")?;
    Some((process, address))
}

/// A node that connects to this URL, with no flag but these.
pub fn try_join(url: &str, name: &str, flags: &[&str]) -> Result<Server, String> {
    Server::try_start(&[&["--cluster", url, "--node", name], flags].concat())
}

impl Nats {
    pub fn start() -> Nats {
        Nats::configured("")
    }

    pub fn configured(settings: &str) -> Nats {
        Nats::with_store("", settings)
    }

    /// `store` has more settings of JetStream's.
    pub fn with_store(store: &str, settings: &str) -> Nats {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path();
        let settings = format!("jetstream {{\nstore_dir: {path:?}\n{store}\n}}\n{settings}");
        std::fs::write(path.join("nats.conf"), settings).unwrap();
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

    /// Lets it sync and end.
    pub fn stop(&mut self) {
        self.process.signal("TERM");
        self.process.wait();
    }

    /// A node of this server alone.
    pub fn try_node(&self, scheme: &str, name: &str, flags: &[&str]) -> Result<Server, String> {
        try_join(
            &format!("{scheme}{}", self.address),
            name,
            &[&["--replicas", "1"], flags].concat(),
        )
    }

    pub fn node(&self, name: &str, flags: &[&str]) -> Server {
        self.try_node("nats://", name, flags).unwrap()
    }

    pub fn subscribe(&self, subject: &str) -> Subscription {
        let mut socket = TcpStream::connect(&self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let start = format!("CONNECT {{\"verbose\":false}}\r\nSUB {subject} 1\r\nPING\r\n");
        socket.write_all(start.as_bytes()).unwrap();
        let mut subscription = Subscription(BufReader::new(socket));
        subscription.line_that_starts("PONG").unwrap();
        subscription
    }

    fn try_request(&self, subject: &str, payload: &[u8], patience: Duration) -> Option<Vec<u8>> {
        static REQUESTS: AtomicU64 = AtomicU64::new(0);
        let inbox = format!("answer.{}", REQUESTS.fetch_add(1, SeqCst));
        let mut answers = self.subscribe(&inbox);
        answers.0.get_ref().set_read_timeout(Some(patience)).unwrap();
        answers.publish(&format!("{subject} {inbox}"), payload);
        Some(answers.next()?.payload)
    }

    /// Publishes as a client of its own, and gives the answer.
    pub fn request(&self, subject: &str, payload: &[u8]) -> Vec<u8> {
        self.try_request(subject, payload, PATIENCE).expect("no answer has come")
    }

    /// Makes a request of JetStream's API, until it is answered.
    pub fn api(&self, route: &str, body: Value) -> Value {
        let (subject, body, mut answer) = (format!("$JS.API.{route}"), body.to_string(), None);
        eventually(|| {
            answer = self.try_request(&subject, body.as_bytes(), API_PATIENCE);
            answer.is_some()
        });
        serde_json::from_slice(&answer.unwrap()).unwrap()
    }

    pub fn stream(&self, name: &str) -> Value {
        self.api(&format!("STREAM.INFO.{name}"), json!({}))
    }

    /// Those of a stream's subjects that fit the pattern, in order.
    pub fn subjects(&self, stream: &str, pattern: &str) -> Vec<String> {
        let filter = json!({ "subjects_filter": pattern });
        let info = self.api(&format!("STREAM.INFO.{stream}"), filter);
        assert!(info["state"].is_object(), "{info}");
        info["state"]["subjects"]
            .as_object()
            .into_iter()
            .flat_map(|all| all.keys().cloned())
            .collect()
    }

    /// All that the stream has, oldest first.
    pub fn messages(&self, stream: &str) -> Vec<Message> {
        let inbox = format!("messages.{stream}");
        let mut subscription = self.subscribe(&inbox);
        let config = json!({ "deliver_subject": inbox, "ack_policy": "none" });
        let consumer = json!({ "stream_name": stream, "config": config });
        self.api(&format!("CONSUMER.CREATE.{stream}"), consumer);
        let count = self.stream(stream)["state"]["messages"].as_u64().unwrap();
        (0..count).map(|_| subscription.next().unwrap()).collect()
    }

    pub fn folder_of(&self, stream: &str) -> PathBuf {
        self.folder.path().join("jetstream/$G/streams").join(stream)
    }

    /// Of the files of one stream.
    pub fn bytes_in(&self, stream: &str) -> u64 {
        let files = std::fs::read_dir(self.folder_of(stream).join("msgs")).unwrap();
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
    for (name, time) in [("a", "1ms"), ("b", "500years")] {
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
    let make = |name: &str, more: &str| make_certificate(folder.path(), name, more);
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
