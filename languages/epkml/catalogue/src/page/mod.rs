//! The gate `ui`: what passes between a catalogue and the browsers that show it.
//!
//! The catalogue gives its whole layout after each change, and asks for signals whenever it waits.
//! So nothing here needs saving, and a resumed run only draws its page again.

mod http;

use super::signals::Kind;
use ozk::{HostError, Options};
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};
use tokio::sync::{Notify, watch};

/// A checkpoint waits for the call that listens, so that is kept short.
const LONGEST_LISTENING: Duration = Duration::from_millis(200);
const MOST_QUEUED_SIGNALS: usize = 256;
/// A browser has this long to take the last view.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    /// The nodes of `View`, in `runtime/layout.oz`.
    Show(Vec<serde_json::Value>),
    /// The times are on the catalogue's clock.
    Listen { now: u64, until: Option<u64> },
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Reply {
    Shown,
    /// There is nothing to show yet.
    Blank,
    /// Nothing has happened so far.
    Again,
    /// The time that the catalogue was waiting for has come.
    Due,
    Signal(u64, Signal),
}

#[derive(Serialize, Deserialize)]
struct Signal {
    kind: Kind,
    id: u64,
    #[serde(default)]
    text: String,
}

/// The latest layout that the catalogue has given.
#[derive(Default)]
struct View {
    /// The version goes up at each change. It is 0 until the catalogue has shown something.
    version: u64,
    /// The list of the nodes, as JSON.
    nodes: String,
    has_ended: bool,
}

/// A web page on loopback that shows one catalogue. Clicks and typing there become signals.
///
/// Its server stops once the page, and all the options that it was granted to, have been dropped.
pub struct Page {
    shared: Arc<Shared>,
    listening: Mutex<Listening>,
    /// This channel is disconnected once the server has stopped.
    stopped: Mutex<mpsc::Receiver<()>>,
}

/// What a [`Page`] shares with its server.
struct Shared {
    view: watch::Sender<View>,
    to_catalogue: mpsc::SyncSender<Signal>,
    /// Whether a browser has asked for a view. The catalogue's clock stands still until then.
    is_opened: Mutex<bool>,
    opening: Condvar,
    /// Stops the server, when a browser has taken the last view or the page is dropped.
    stop: Notify,
}

struct Listening {
    signals: mpsc::Receiver<Signal>,
    /// When the catalogue first listened to an open page, and what its clock showed.
    origin: Option<(Instant, u64)>,
}

impl Page {
    /// The name of the host function that [`Page::grant`] adds.
    pub const FUNCTION: &str = "ui";

    /// Starts to serve a page, and returns it with its URL, which holds a new secret.
    ///
    /// Any address but a loopback one is refused. With port 0, the system picks a free port.
    pub fn serve(address: SocketAddr) -> std::io::Result<(Arc<Page>, String)> {
        if !address.ip().is_loopback() {
            let reason = "a page is served on loopback only";
            return Err(std::io::Error::new(std::io::ErrorKind::InvalidInput, reason));
        }
        let (to_catalogue, signals) = mpsc::sync_channel(MOST_QUEUED_SIGNALS);
        let (serving, stopped) = mpsc::channel();
        let shared = Arc::new(Shared {
            view: watch::Sender::default(),
            to_catalogue,
            is_opened: Mutex::new(false),
            opening: Condvar::new(),
            stop: Notify::new(),
        });
        let url = http::serve(Arc::clone(&shared), address, serving)?;
        let listening = Mutex::new(Listening { signals, origin: None });
        Ok((Arc::new(Page { shared, listening, stopped: Mutex::new(stopped) }), url))
    }

    /// Makes the catalogue that these options start show itself on this page.
    pub fn grant(self: &Arc<Page>, options: Options) -> Options {
        let page = Arc::clone(self);
        options.function(Page::FUNCTION, move |request| page.answer(request))
    }

    fn answer(&self, request: Request) -> Result<Reply, HostError> {
        match request {
            Request::Show(nodes) => {
                self.shared.show(serde_json::to_string(&nodes)?);
                Ok(Reply::Shown)
            }
            Request::Listen { .. } if self.shared.is_blank() => Ok(Reply::Blank),
            Request::Listen { now, until: Some(until) } if until <= now => Ok(Reply::Due),
            Request::Listen { .. } if !self.shared.wait_for_opening() => Ok(Reply::Again),
            Request::Listen { now, until } => {
                let mut listening = self.listening.lock().map_err(|_| "the page has failed")?;
                Ok(listening.listen(now, until.unwrap_or(u64::MAX)))
            }
        }
    }

    /// Tells the browser that the catalogue has ended, and waits for it to take the last view.
    ///
    /// A catalogue may end before anyone has opened its page. So after three seconds this asks
    /// `may_linger`, and if that returns true, it waits on until a browser comes or `stop` is set.
    pub fn finish(&self, may_linger: impl FnOnce() -> bool, stop: &AtomicBool) {
        if self.shared.is_blank() {
            return;
        }
        self.shared.view.send_modify(|view| {
            view.version += 1;
            view.has_ended = true;
        });
        let Ok(stopped) = self.stopped.lock() else { return };
        let stops_within = |time| stopped.recv_timeout(time) != Err(RecvTimeoutError::Timeout);
        if stops_within(GRACE) || !may_linger() {
            return;
        }
        while !stop.load(Ordering::Relaxed) {
            if stops_within(LONGEST_LISTENING) {
                return;
            }
        }
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        self.shared.stop.notify_one();
    }
}

impl Shared {
    fn is_blank(&self) -> bool {
        self.view.borrow().version == 0
    }

    fn show(&self, nodes: String) {
        self.view.send_if_modified(|view| {
            if view.nodes == nodes {
                return false;
            }
            view.version += 1;
            view.nodes = nodes;
            true
        });
    }

    fn note_opening(&self) {
        *self.is_opened.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.opening.notify_all();
    }

    /// Waits briefly for a browser, and returns whether the page has been opened.
    fn wait_for_opening(&self) -> bool {
        let is_opened = self.is_opened.lock().unwrap_or_else(PoisonError::into_inner);
        let is_still_unopened = |is_opened: &mut bool| !*is_opened;
        let waited =
            self.opening.wait_timeout_while(is_opened, LONGEST_LISTENING, is_still_unopened);
        *waited.unwrap_or_else(PoisonError::into_inner).0
    }
}

impl Listening {
    fn listen(&mut self, now: u64, until: u64) -> Reply {
        let (start, origin) = *self.origin.get_or_insert((Instant::now(), now));
        let clock = || origin.saturating_add(start.elapsed().as_millis() as u64);
        let left = Duration::from_millis(until.saturating_sub(clock()));
        match self.signals.recv_timeout(left.min(LONGEST_LISTENING)) {
            // Each signal has an instant of its own, since a wait hears only what follows its start.
            Ok(signal) => Reply::Signal(clock().clamp(now.saturating_add(1), until), signal),
            Err(_) if clock() >= until => Reply::Due,
            Err(_) => Reply::Again,
        }
    }
}
