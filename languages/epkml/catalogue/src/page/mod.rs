//! The gate `ui`: what passes between a catalogue and the browsers that show it.
//!
//! The catalogue gives its whole layout after each change, and asks for signals whenever it waits.
//! So nothing here needs saving, and a resumed run only draws its page again.

mod http;

use super::script::Kind;
use ozk::{HostError, Options};
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};
use tokio::sync::{Notify, watch};

/// A checkpoint waits for the call that listens, so that is kept short.
const LONGEST_LISTENING: Duration = Duration::from_millis(200);
const MOST_QUEUED_SIGNALS: usize = 256;
/// For a browser to take the last view.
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

#[derive(Default)]
struct View {
    /// Is 0 until the first.
    version: u64,
    /// In JSON.
    nodes: String,
    has_ended: bool,
}

/// One catalogue as a page on loopback, where clicks and typing become signals.
pub struct Page {
    view: watch::Sender<View>,
    to_catalogue: mpsc::SyncSender<Signal>,
    listening: Mutex<Listening>,
    /// Whether a browser has asked for a view. The catalogue's clock stands still until then.
    is_opened: Mutex<bool>,
    opening: Condvar,
    /// Told when a browser takes a view that `has_ended`.
    seen_last: Notify,
    /// Is disconnected once the server has sent that view, and stopped.
    stopped: Mutex<mpsc::Receiver<()>>,
}

struct Listening {
    signals: mpsc::Receiver<Signal>,
    /// When the catalogue first listened to an open page, and what its clock showed.
    origin: Option<(Instant, u64)>,
}

impl Page {
    /// The name of the host function that it grants.
    pub const FUNCTION: &str = "ui";

    /// Gives the page's URL, which has its secret. Any address but a loopback one is refused.
    pub fn serve(address: SocketAddr) -> std::io::Result<(Arc<Page>, String)> {
        if !address.ip().is_loopback() {
            let reason = "a page is served on loopback only";
            return Err(std::io::Error::new(std::io::ErrorKind::InvalidInput, reason));
        }
        let (to_catalogue, signals) = mpsc::sync_channel(MOST_QUEUED_SIGNALS);
        let (serving, stopped) = mpsc::channel();
        let page = Arc::new(Page {
            view: watch::Sender::default(),
            to_catalogue,
            listening: Mutex::new(Listening { signals, origin: None }),
            is_opened: Mutex::new(false),
            opening: Condvar::new(),
            seen_last: Notify::new(),
            stopped: Mutex::new(stopped),
        });
        http::serve(Arc::clone(&page), address, serving).map(|url| (page, url))
    }

    /// Has the catalogue that these options start show itself here.
    pub fn grant(self: &Arc<Page>, options: Options) -> Options {
        let page = Arc::clone(self);
        options.function(Page::FUNCTION, move |request| page.answer(request))
    }

    fn answer(&self, request: Request) -> Result<Reply, HostError> {
        match request {
            Request::Show(nodes) => {
                let nodes = serde_json::to_string(&nodes)?;
                self.view.send_if_modified(|view| {
                    let is_new = view.nodes != nodes;
                    (view.version, view.nodes) = (view.version + u64::from(is_new), nodes);
                    is_new
                });
                Ok(Reply::Shown)
            }
            Request::Listen { .. } if self.view.borrow().version == 0 => Ok(Reply::Blank),
            Request::Listen { now, until: Some(until) } if until <= now => Ok(Reply::Due),
            Request::Listen { .. } if !self.awaits_opening() => Ok(Reply::Again),
            Request::Listen { now, until } => {
                let mut listening = self.listening.lock().map_err(|_| "the page has failed")?;
                Ok(listening.listen(now, until.unwrap_or(u64::MAX)))
            }
        }
    }

    fn note_opening(&self) {
        *self.is_opened.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.opening.notify_all();
    }

    /// Returns whether the page has been opened.
    fn awaits_opening(&self) -> bool {
        let is_opened = self.is_opened.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = self.opening.wait_timeout_while(is_opened, LONGEST_LISTENING, |is| !*is);
        *waited.unwrap_or_else(PoisonError::into_inner).0
    }

    /// For a catalogue that has run to its end, which may be before anyone has opened the page.
    /// Gives a browser three seconds to take the last view. If none has, and `may_linger` then says
    /// yes, it waits on until one does or `stop` is set.
    pub fn show_the_end(&self, may_linger: impl FnOnce() -> bool, stop: &AtomicBool) {
        if self.view.borrow().version == 0 {
            return;
        }
        self.view.send_modify(|view| (view.version, view.has_ended) = (view.version + 1, true));
        let Ok(stopped) = self.stopped.lock() else { return };
        if stopped.recv_timeout(GRACE) == Err(mpsc::RecvTimeoutError::Timeout) && may_linger() {
            while !stop.load(Ordering::Relaxed)
                && stopped.recv_timeout(LONGEST_LISTENING) == Err(mpsc::RecvTimeoutError::Timeout)
            {
            }
        }
    }
}

impl Listening {
    fn listen(&mut self, now: u64, until: u64) -> Reply {
        let (start, origin) = *self.origin.get_or_insert((Instant::now(), now));
        let clock = || origin.saturating_add(start.elapsed().as_millis() as u64);
        let left = Duration::from_millis(until.saturating_sub(clock()));
        match self.signals.recv_timeout(left.min(LONGEST_LISTENING)) {
            // Each has an instant of its own, since a wait hears only what comes after its start.
            Ok(signal) => Reply::Signal(clock().clamp(now + 1, until), signal),
            Err(_) if clock() >= until => Reply::Due,
            Err(_) => Reply::Again,
        }
    }
}
