//! A relay on loopback that a test puts between two processes, to hold or alter what they say.

use std::io::{BufRead, BufReader, BufWriter, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};

pub struct Link {
    pub address: String,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    settings: Mutex<Settings>,
    changed: Condvar,
}

#[derive(Default)]
struct Settings {
    /// Without one, connections are closed at once.
    target: Option<String>,
    is_stalled: bool,
    /// Texts, and others of the same lengths to put in their places.
    replacements: Vec<(String, String)>,
    is_dropped: bool,
}

impl Link {
    pub fn new() -> Link {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let link =
            Link { address: listener.local_addr().unwrap().to_string(), shared: Arc::default() };
        let shared = Arc::clone(&link.shared);
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let settings = shared.settings.lock().unwrap();
                if settings.is_dropped {
                    return;
                }
                let Some(Ok(far)) = settings.target.as_ref().map(TcpStream::connect) else {
                    continue;
                };
                let back = (far.try_clone().unwrap(), near.try_clone().unwrap());
                for (from, to) in [(near, far), back] {
                    let shared = Arc::clone(&shared);
                    std::thread::spawn(move || {
                        drop(shared.pass(&from, &to));
                        drop(to.shutdown(Shutdown::Both));
                    });
                }
            }
        });
        link
    }

    pub fn to(target: &str) -> Link {
        let link = Link::new();
        link.aim_at(Some(target));
        link
    }

    pub fn aim_at(&self, target: Option<&str>) {
        self.change(|settings| settings.target = target.map(String::from));
    }

    /// Like a broken network, a stalled link says nothing, and delivers late once it is mended.
    pub fn set_stalled(&self, is_stalled: bool) {
        self.change(|settings| settings.is_stalled = is_stalled);
    }

    pub fn replace(&self, text: &str, by: &str) {
        assert_eq!(text.len(), by.len());
        self.change(|settings| settings.replacements.push((text.into(), by.into())));
    }

    pub fn replace_nothing(&self) {
        self.change(|settings| settings.replacements.clear());
    }

    fn change(&self, change: impl FnOnce(&mut Settings)) {
        change(&mut self.shared.settings.lock().unwrap());
        self.shared.changed.notify_all();
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.change(|settings| *settings = Settings { is_dropped: true, ..Settings::default() });
        // This wakes the listener's thread.
        drop(TcpStream::connect(&self.address));
    }
}

impl Shared {
    /// All that NATS and its clients say ends with a line break, so no text is split between two reads.
    fn pass(&self, from: &TcpStream, to: &TcpStream) -> std::io::Result<()> {
        to.set_nodelay(true)?;
        let (mut from, mut to) = (BufReader::with_capacity(1 << 16, from), BufWriter::new(to));
        let mut line = Vec::new();
        while from.read_until(b'\n', &mut line)? > 0 {
            let settings = self.settings.lock().unwrap();
            let settings =
                self.changed.wait_while(settings, |settings| settings.is_stalled).unwrap();
            for (text, by) in &settings.replacements {
                if let Some(at) = line.windows(text.len()).position(|part| part == text.as_bytes())
                {
                    line[at..at + by.len()].copy_from_slice(by.as_bytes());
                }
            }
            drop(settings);
            to.write_all(&line)?;
            line.clear();
            if !from.buffer().contains(&b'\n') {
                to.flush()?;
            }
        }
        Ok(())
    }
}
