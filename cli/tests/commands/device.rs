//! An HTTP server on loopback that plays a device.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};

pub struct Device {
    pub port: u16,
    requests: Receiver<String>,
}

/// A whole response. `head` is the status, and any further header lines.
pub fn response(head: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let length = body.as_ref().len();
    [format!("HTTP/1.1 {head}\r\nContent-Length: {length}\r\n\r\n").as_bytes(), body.as_ref()]
        .concat()
}

impl Device {
    /// Gives these responses in turn, one to each connection, and then stops listening.
    pub fn answering(responses: Vec<Vec<u8>>) -> Device {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (port, (sender, requests)) = (listener.local_addr().unwrap().port(), channel());
        std::thread::spawn(move || {
            for response in responses {
                let (mut stream, _) = listener.accept().unwrap();
                // The test may have ended, and the client may hang up on a reply that it refuses.
                let _ = sender.send(request_on(&stream));
                let _ = stream.write_all(&response);
            }
        });
        Device { port, requests }
    }

    /// Those that have come since the last call, each with its head in lower case.
    pub fn requests(&self) -> Vec<String> {
        self.requests.try_iter().collect()
    }
}

fn request_on(stream: &TcpStream) -> String {
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while reader.read_line(&mut head).unwrap() > "\r\n".len() {}
    let mut request = head.to_lowercase();
    let length = request.lines().find_map(|line| line.strip_prefix("content-length: "));
    let length = length.map_or(0, |length| length.parse().unwrap());
    reader.take(length).read_to_string(&mut request).unwrap();
    request
}
