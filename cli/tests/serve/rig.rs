//! Servers that a test starts, and a client for them.

use crate::{PATIENCE, eventually};
use ozk_server::protocol::path_of;
use serde_json::Value;
use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;
use tempfile::TempDir;

pub const TOKEN: &str = "for-the-tests";

/// A child that writes to a file, and is killed when this is dropped.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub fn start(command: &mut Command, log: PathBuf) -> Process {
        let output = File::create(&log).unwrap();
        let child = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(output).spawn();
        Process { child: child.unwrap(), log }
    }

    pub fn said(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap_or_default()
    }

    /// The rest of the line that has `marker`, unless the process ends without one.
    pub fn await_line(&mut self, marker: &str) -> Option<String> {
        let mut line = None;
        eventually(|| {
            let has_ended = self.child.try_wait().unwrap().is_some();
            let said = self.said();
            line =
                said.split_once(marker).and_then(|(_, rest)| Some(rest.split_once('\n')?.0.into()));
            line.is_some() || has_ended
        });
        line
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// The most memory that it has had, in bytes.
    #[cfg(target_os = "linux")]
    pub fn peak_memory(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        line.trim().trim_end_matches(" kB").parse::<u64>().unwrap() * 1024
    }

    pub fn kill(&mut self) {
        drop((self.child.kill(), self.child.wait()));
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually(|| self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let ended = self.child.try_wait().ok().flatten();
            let status = ended.map_or("running".into(), |status| status.to_string());
            eprintln!("{}, {status}:\n{}", self.log.display(), self.said());
        }
        self.kill();
    }
}

/// The command, with nothing of the user's own: `home` stands for their folder.
pub fn ozk(home: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ozk"));
    command.env_clear().env("HOME", home).current_dir(home);
    command
}

/// As [`ozk`], under these flags of the shell's `ulimit`.
pub fn ozk_under(home: &Path, limits: &[&str]) -> Command {
    let limits: String = limits.iter().map(|limit| format!("ulimit {limit} && ")).collect();
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{limits}exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_ozk")]);
    command.env_clear().env("HOME", home).current_dir(home);
    command
}

pub struct Server {
    pub process: Process,
    pub client: Client,
    flags: Vec<String>,
    pub home: TempDir,
}

impl Server {
    pub fn start(flags: &[&str]) -> Server {
        Server::try_start(flags).unwrap_or_else(|said| panic!("it does not start: {said}"))
    }

    /// Gives what it said, if it ends instead.
    pub fn try_start(flags: &[&str]) -> Result<Server, String> {
        Server::try_start_in(tempfile::tempdir().unwrap(), flags)
    }

    /// Its data folder is `data` in `home`.
    pub fn try_start_in(home: TempDir, flags: &[&str]) -> Result<Server, String> {
        let flags: Vec<String> = flags.iter().map(|&flag| flag.into()).collect();
        let (process, client) = launch(ozk(home.path()), home.path(), &flags)?;
        Ok(Server { process, client, flags, home })
    }

    /// After `kill -9`, unless it has ended already. It gets a new port.
    pub fn restart(&mut self) {
        self.restart_by(ozk(self.home.path()));
    }

    pub fn restart_by(&mut self, command: Command) {
        self.try_restart_by(command).unwrap();
    }

    /// Gives what it said, if it ends instead.
    pub fn try_restart_by(&mut self, command: Command) -> Result<(), String> {
        self.process.kill();
        (self.process, self.client) = launch(command, self.home.path(), &self.flags)?;
        Ok(())
    }

    pub fn restart_with(&mut self, flags: &[&str]) {
        self.flags = flags.iter().map(|&flag| flag.into()).collect();
        self.restart();
    }

    pub fn database(&self) -> PathBuf {
        self.home.path().join("data/components.redb")
    }

    /// Runs a client command against it, in its home. Gives the status, and both streams.
    pub fn command(&self, words: &str) -> (i32, String) {
        let mut command = ozk(self.home.path());
        command.args(words.split(' ')).env("OZK_SERVER", &self.url).env("OZK_TOKEN", TOKEN);
        let ended = command.output().unwrap();
        (
            ended.status.code().unwrap(),
            String::from_utf8([ended.stdout, ended.stderr].concat()).unwrap(),
        )
    }

    #[track_caller]
    pub fn command_ok(&self, words: &str) -> String {
        let (status, said) = self.command(words);
        assert_eq!(status, 0, "{words}: {said}");
        said
    }

    /// Writes a file in its home.
    pub fn write(&self, file: &str, text: impl AsRef<[u8]>) {
        let path = self.home.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    pub fn terminate(&mut self) {
        self.process.signal("TERM");
        assert!(self.process.wait().success());
    }
}

fn launch(
    mut command: Command,
    home: &Path,
    flags: &[String],
) -> Result<(Process, Client), String> {
    command.args(["serve", "--listen", "127.0.0.1:0", "--data", "data"]).args(flags);
    let mut process = Process::start(command.env("OZK_TOKEN", TOKEN), home.join("serve.log"));
    let url = process.await_line("listening on ").ok_or_else(|| process.said())?;
    Ok((process, Client::new(url, PATIENCE)))
}

impl std::ops::Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

#[derive(Clone)]
pub struct Client {
    pub url: String,
    agent: ureq::Agent,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub body: Vec<u8>,
}

/// Of the reply to a [raw](Client::raw) request.
pub fn status_of(mut stream: TcpStream) -> String {
    let mut start = [0; 12];
    stream.read_exact(&mut start).unwrap();
    String::from_utf8_lossy(&start[9..]).into()
}

impl Reply {
    pub fn is_replay(&self) -> bool {
        self.headers.contains_key("idempotent-replayed")
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.headers["content-type"], "application/json");
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        assert!(self.status < 300, "{}: {}", self.status, self.text());
        self.json()
    }

    /// Gives the message.
    #[track_caller]
    pub fn refused(&self, status: u16, code: &str) -> String {
        let error = self.json();
        assert_eq!((self.status, error["code"].as_str()), (status, Some(code)), "{error}");
        error["error"].as_str().unwrap().into()
    }
}

impl Client {
    pub fn new(url: String, patience: Duration) -> Client {
        let settings = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        Client { url, agent: settings.timeout_global(Some(patience)).build().into() }
    }

    /// `route` is a method and a path. It has the token, unless `headers` has an authorization.
    pub fn try_send(
        &self,
        route: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<Reply, ureq::Error> {
        let (method, path) = route.split_once(' ').unwrap();
        let mut request =
            ureq::http::Request::builder().method(method).uri(self.url.clone() + path);
        if headers.iter().all(|(name, _)| *name != "authorization") {
            request = request.header("authorization", format!("Bearer {TOKEN}"));
        }
        let request =
            headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        let (head, mut body) = self.agent.run(request.body(body).unwrap())?.into_parts();
        let body = body.with_config().limit(u64::MAX).read_to_vec()?;
        Ok(Reply { status: head.status.as_u16(), headers: head.headers, body })
    }

    pub fn send(&self, route: &str, body: impl AsRef<[u8]>) -> Reply {
        self.try_send(route, &[], body.as_ref()).unwrap()
    }

    pub fn send_with_key(&self, route: &str, key: &str, body: impl AsRef<[u8]>) -> Reply {
        self.try_send(route, &[("idempotency-key", key)], body.as_ref()).unwrap()
    }

    /// Sends the start of a request at once, with the token, on a connection of its own.
    pub fn raw(&self, request: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let headers = format!("HTTP/1.1\r\nAuthorization: Bearer {TOKEN}\r\nConnection: close");
        stream.write_all(request.replace("HTTP/1.1", &headers).as_bytes()).unwrap();
        stream
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.send(&format!("GET {path}"), "").ok()
    }

    /// `name` may have a query.
    #[track_caller]
    pub fn deploy(&self, name: &str, source: &str) -> Value {
        self.send(&format!("PUT /components/{name}"), source).ok()
    }

    /// `target` is `COMPONENT/PROCEDURE`, or `COMPONENT/KEY/PROCEDURE`.
    pub fn try_call(
        &self,
        target: &str,
        key: Option<&str>,
        body: &str,
    ) -> Result<Reply, ureq::Error> {
        let (name, procedure) = target.rsplit_once('/').unwrap();
        let route = format!("POST {}/call/{procedure}", path_of(name));
        let headers: Vec<_> = key.map(|key| ("idempotency-key", key)).into_iter().collect();
        self.try_send(&route, &headers, body.as_bytes())
    }

    pub fn call(&self, target: &str, arguments: &str) -> Reply {
        self.try_call(target, None, arguments).unwrap()
    }

    pub fn call_with_key(&self, target: &str, key: &str, arguments: &str) -> Reply {
        self.try_call(target, Some(key), arguments).unwrap()
    }

    #[track_caller]
    pub fn describe(&self, name: &str) -> Value {
        self.get(&path_of(name))
    }

    /// Those in a list.
    #[track_caller]
    pub fn names(&self, path: &str) -> Vec<String> {
        let listed = self.get(path);
        listed.as_array().unwrap().iter().map(|one| one["name"].as_str().unwrap().into()).collect()
    }

    #[track_caller]
    pub fn log(&self, name: &str) -> String {
        let lines = self.get(&format!("{}/logs", path_of(name)));
        let texts = lines.as_array().unwrap().iter().map(|line| line["text"].as_str().unwrap());
        texts.flat_map(|text| [text, "\n"]).collect()
    }

    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        let text = self.send("GET /metrics", "").text();
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("{name} is not in:\n{text}")).parse().unwrap()
    }

    #[track_caller]
    pub fn await_calls_under_way(&self, name: &str, count: u64) {
        eventually(|| self.describe(name)["calls_under_way"] == count);
    }

    /// Makes a call on another thread.
    pub fn begin(
        &self,
        target: &'static str,
        key: Option<&'static str>,
        arguments: &'static str,
    ) -> std::thread::JoinHandle<Result<Reply, ureq::Error>> {
        let client = self.clone();
        std::thread::spawn(move || client.try_call(target, key, arguments))
    }
}
