//! The processes that are measured, and a client that is light enough to share their cores.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const TOKEN: &str = "for-the-benchmark";

/// It is killed when this is dropped.
pub struct Process {
    child: Child,
    pub address: String,
}

impl Process {
    /// Waits for a line of its error output with `marker`, and then the address.
    fn start(command: &mut Command, marker: &str) -> Outcome<Process> {
        let child = command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn()?;
        let (mut process, mut said) = (Process { child, address: String::new() }, String::new());
        let mut lines = BufReader::new(process.child.stderr.take().ok_or("no pipe")?).lines();
        while let Some(line) = lines.next().transpose()? {
            if let Some((_, address)) = line.split_once(marker) {
                process.address = address.into();
                std::thread::spawn(move || lines.count());
                return Ok(process);
            }
            said += &(line + "\n");
        }
        Err(format!("{:?} has ended:\n{said}", command.get_program()).into())
    }

    pub fn ozk(ozk: &Path, data: &Path, flags: &[&str]) -> Outcome<Process> {
        let mut command = Command::new(ozk);
        command.args(["serve", "--listen", "127.0.0.1:0", "--data"]).arg(data).args(flags);
        Process::start(command.env("OZK_TOKEN", TOKEN), "listening on http://")
    }

    /// Nothing, if it is not installed.
    pub fn nats(data: &Path) -> Outcome<Option<Process>> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let folders = std::env::split_paths(&path).chain([PathBuf::from("/usr/sbin")]);
        let program = folders.map(|folder| folder.join("nats-server")).find(|file| file.is_file());
        let start = |program| {
            let mut command = Command::new(program);
            command.args(["-js", "-a", "127.0.0.1", "-p", "-1", "-sd"]).arg(data);
            Process::start(&mut command, "Listening for client connections on ")
        };
        program.map(start).transpose()
    }

    pub fn connect(&self) -> Outcome<Client> {
        let stream = TcpStream::connect(&self.address)?;
        stream.set_nodelay(true)?;
        Ok(Client(BufReader::new(stream)))
    }

    /// A line of Linux's `/proc/PID/status`, such as `VmRSS`.
    pub fn megabytes(&self, field: &str) -> Outcome<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line =
            status.lines().find_map(|line| line.strip_prefix(field)).ok_or("no such field")?;
        Ok(line.trim_matches(|letter: char| !letter.is_ascii_digit()).parse::<f64>()? * 1024.0
            / 1e6)
    }

    pub fn metric(&self, name: &str) -> Outcome<f64> {
        let text = self.connect()?.send("GET /metrics", "", "")?;
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        Ok(value.ok_or("no such metric")?.parse()?)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop((self.child.kill(), self.child.wait()));
    }
}

/// One connection, which is kept alive.
pub struct Client(BufReader<TcpStream>);

impl Client {
    /// `route` is a method and a path, and an empty `key` is none. Any refusal is an error.
    pub fn send(&mut self, route: &str, key: &str, body: &str) -> Outcome<String> {
        let key =
            if key.is_empty() { String::new() } else { format!("Idempotency-Key: {key}\r\n") };
        let request = format!(
            "{route} HTTP/1.1\r\nHost: ozk\r\nAuthorization: Bearer {TOKEN}\r\n{key}Content-Length: {}\r\n\r\n{body}",
            body.len()
        );
        self.0.get_mut().write_all(request.as_bytes())?;
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if self.0.read_line(&mut head)? == 0 {
                return Err("the server has closed the connection".into());
            }
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        let mut body = vec![0; length.ok_or("a reply has no length")?.parse()?];
        self.0.read_exact(&mut body)?;
        let body = String::from_utf8(body)?;
        if head.starts_with("HTTP/1.1 2") {
            Ok(body)
        } else {
            Err(format!("{route}: {body}").into())
        }
    }

    /// Adds one to a counter, and gives its count.
    pub fn add(&mut self, component: &str, key: &str) -> Outcome<u64> {
        Ok(self.send(&format!("POST /components/{component}/call/add"), key, "[1]")?.parse()?)
    }
}

pub fn timed<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<(T, Duration)> {
    let began = Instant::now();
    work().map(|result| (result, began.elapsed()))
}

/// Runs `work` on this many threads, each with its number.
pub fn in_parallel<T: Send>(
    threads: usize,
    work: impl Fn(usize) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    std::thread::scope(|scope| {
        let work = &work;
        let running: Vec<_> =
            (0..threads).map(|number| scope.spawn(move || work(number))).collect();
        running.into_iter().map(|thread| thread.join().expect("a client does not panic")).collect()
    })
}
