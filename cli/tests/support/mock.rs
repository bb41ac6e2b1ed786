//! An HTTP server on loopback, for programs to make requests of.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

/// Ends a test that hangs. It is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(120);

/// It stops listening when it is dropped.
pub struct Mock {
    address: SocketAddr,
    record: Arc<Record>,
}

#[derive(Default)]
pub struct Record {
    requests: Mutex<Vec<Received>>,
    has_grown: Condvar,
    is_over: AtomicBool,
}

#[derive(Clone, Debug)]
pub struct Received {
    pub method: String,
    /// The path, with its query.
    pub target: String,
    /// Their names are in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

/// A whole response. `head` is the status, and any further header lines.
pub fn response(head: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let length = body.as_ref().len();
    [format!("HTTP/1.1 {head}\r\nContent-Length: {length}\r\n\r\n").as_bytes(), body.as_ref()]
        .concat()
}

impl Received {
    /// The name is in lower case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }

    fn read(stream: impl Read) -> Option<Received> {
        let mut reader = BufReader::new(stream);
        let mut lines = reader.by_ref().lines();
        let first = lines.next()?.ok()?;
        let (method, target) = first.strip_suffix(" HTTP/1.1")?.split_once(' ')?;
        let mut headers = Vec::new();
        while let Some((name, value)) = lines.next()?.ok()?.split_once(':') {
            headers.push((name.to_lowercase(), value.trim().to_owned()));
        }
        let mut request =
            Received { method: method.into(), target: target.into(), headers, body: Vec::new() };
        request.body = vec![0; request.header("content-length").unwrap_or("0").parse().ok()?];
        reader.read_exact(&mut request.body).ok()?;
        Some(request)
    }
}

impl Record {
    /// Reads a request and notes it. Gives nothing if the client goes first.
    pub fn receive(&self, stream: impl Read) -> Option<Received> {
        let request = Received::read(stream)?;
        self.requests.lock().unwrap().push(request.clone());
        self.has_grown.notify_all();
        Some(request)
    }
}

impl Mock {
    /// Answers each request with these bytes, and hangs up. `answer` may block.
    pub fn start(answer: impl Fn(&Received) -> Vec<u8> + Send + Sync + 'static) -> Mock {
        Mock::streaming(move |request, stream| stream.write_all(&answer(request)))
    }

    /// `answer` writes the reply as it likes.
    pub fn streaming(
        answer: impl Fn(&Received, &mut TcpStream) -> io::Result<()> + Send + Sync + 'static,
    ) -> Mock {
        Mock::serving(move |mut stream, record| {
            if let Some(request) = record.receive(&stream) {
                // The client may hang up on a reply that it refuses.
                let _ = answer(&request, &mut stream);
            }
        })
    }

    /// Runs `serve` for each connection, on a thread of its own.
    pub fn serving(serve: impl Fn(TcpStream, &Record) + Send + Sync + 'static) -> Mock {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Mock { address: listener.local_addr().unwrap(), record: Arc::default() };
        let (serve, record) = (Arc::new(serve), Arc::clone(&mock.record));
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                if record.is_over.load(Ordering::SeqCst) {
                    return;
                }
                let (serve, record) = (Arc::clone(&serve), Arc::clone(&record));
                std::thread::spawn(move || serve(stream, &record));
            }
        });
        mock
    }

    pub fn port(&self) -> u16 {
        self.address.port()
    }

    /// As in `127.0.0.1:4000`.
    pub fn address(&self) -> String {
        self.address.to_string()
    }

    pub fn url(&self, target: &str) -> String {
        format!("http://{}{target}", self.address)
    }

    /// All that have come, answered or not.
    pub fn requests(&self) -> Vec<Received> {
        self.record.requests.lock().unwrap().clone()
    }

    /// As [`Mock::requests`], once there are at least so many.
    pub fn await_requests(&self, count: usize) -> Vec<Received> {
        let Record { requests, has_grown, .. } = &*self.record;
        let are_too_few = |requests: &mut Vec<Received>| requests.len() < count;
        let waited = has_grown.wait_timeout_while(requests.lock().unwrap(), PATIENCE, are_too_few);
        let requests = waited.unwrap().0.clone();
        assert!(requests.len() >= count, "{count} requests never came: {requests:?}");
        requests
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.record.is_over.store(true, Ordering::SeqCst);
        // This wakes the listener.
        let _ = TcpStream::connect(self.address);
    }
}
