//! A request that has been checked, and sending it.

use super::connection::{self, AbortHandle};
use super::draft::{Draft, is_one_line};
use super::error::{Error, ErrorKind};
use super::reply::{Head, Reply};
use super::secret::Secrets;
use super::{Client, wire};
use crate::room::Share;
use crate::{Alarm, PerProcess, spawn};
use async_lock::Semaphore;
use std::fmt;
use std::io::BufReader;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;
use std::time::Instant;

/// So many requests of all the programs of the process have a thread and a socket at once.
static CONNECTIONS: PerProcess<Semaphore> = PerProcess::new(|| Semaphore::new(1024));

const BUFFER: usize = 32 << 10;

/// A guest's request, which is well formed and granted. It holds its secrets by name only.
pub struct Request {
    client: Arc<Client>,
    draft: Draft,
    /// Its body counts against its program for as long as the host holds it.
    _share: Share,
}

/// Dropping this aborts the request, since no one waits for it any more.
struct Waiter(Arc<AbortHandle>);

impl Drop for Waiter {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Request {
    pub(super) fn new(client: Arc<Client>, draft: Draft, share: Share) -> Request {
        Request { client, draft, _share: share }
    }

    /// The method, in upper case.
    pub fn method(&self) -> &str {
        self.draft.method.as_str()
    }

    /// The whole URL, with its query.
    pub fn url(&self) -> &str {
        self.draft.url.as_str()
    }

    /// A hash of its method, URL, headers and body, in hexadecimal. It is the same for the request
    /// that a thread makes again after a restore, whatever its secrets are by then.
    pub fn digest(&self) -> String {
        self.draft.digest()
    }

    /// Adds the header `Idempotency-Key`, unless the request has one. That changes its digest.
    ///
    /// # Errors
    /// If the key could not stand in a header.
    pub fn set_idempotency_key(&mut self, key: &str) -> Result<(), Error> {
        if !is_one_line(key) {
            return Err(Error::refused("the idempotency key has a control character"));
        }
        self.draft.suggest_header("Idempotency-Key", key);
        Ok(())
    }

    /// Sends it, follows its redirects and reads the reply. Its time-out runs from the first poll.
    ///
    /// The future needs no runtime, and may outlive the program. Dropping it closes the connection.
    pub async fn send(self) -> Result<Reply, Error> {
        let (summary, timeout) = (self.draft.summary(), self.draft.timeout);
        let waiter = Waiter(Arc::new(AbortHandle::until(Instant::now() + timeout)));
        let (mut work, mut alarm) = (pin!(self.run(Arc::clone(&waiter.0))), Alarm::after(timeout));
        let outcome = std::future::poll_fn(|context| match work.as_mut().poll(context) {
            // The time-out is the cause, whatever step has noticed it.
            Poll::Ready(Err(_)) if waiter.0.time_left().is_zero() => Poll::Ready(None),
            Poll::Ready(outcome) => Poll::Ready(Some(outcome)),
            Poll::Pending => Pin::new(&mut alarm).poll(context).map(|()| None),
        });
        outcome.await.unwrap_or_else(|| {
            let why = format!("no whole reply came within {} ms", timeout.as_millis());
            Err(ErrorKind::Timeout.because(why).during(&summary))
        })
    }

    async fn run(mut self, handle: Arc<AbortHandle>) -> Result<Reply, Error> {
        // The thread keeps these, since it cannot be stopped while it looks a name up.
        let places =
            (self.client.connections.acquire_arc().await, CONNECTIONS.get().acquire().await);
        let blocking = async move {
            let _places = places;
            self.exchange(&handle).map_err(|error| error.during(&self.draft.summary()))
        };
        let schedule = |runnable: async_task::Runnable| spawn(|| _ = runnable.run());
        let (runnable, task) = async_task::spawn(blocking, schedule);
        runnable.schedule();
        task.fallible()
            .await
            .unwrap_or_else(|| Err(Error::refused("the host has no thread for it")))
    }

    fn exchange(&mut self, handle: &AbortHandle) -> Result<Reply, Error> {
        let secrets = Secrets::of(&self.draft, self.client.settings())?;
        let mut redirects_left = self.draft.redirects;
        loop {
            let mut stream = connection::open(&self.client, &self.draft, handle)?;
            // A server may answer and hang up before it has read it all. If not, reading fails too.
            let _ = wire::write_request(&mut stream, &self.draft, &secrets);
            let mut reader = BufReader::with_capacity(BUFFER, stream);
            let head = wire::read_head(&mut reader, &secrets)?;
            let Some(location) = redirect_of(&head).filter(|_| self.draft.redirects > 0) else {
                let (draft, share) = (&self.draft, self.client.bodies.share());
                let mut body = wire::read_body(
                    &mut reader,
                    &draft.method,
                    &head,
                    draft.largest_reply,
                    &share,
                )?;
                if !secrets.is_empty() && !body.is_empty() && head.is_compressed() {
                    let why = "the reply is compressed, so it cannot be searched for secrets";
                    return Err(ErrorKind::Broken.because(why));
                }
                secrets.mask(&mut body);
                return Ok(Reply::new(head, body, share));
            };
            redirects_left = redirects_left.checked_sub(1).ok_or_else(|| {
                let most = self.draft.redirects;
                ErrorKind::Redirect.because(format!("there are more than {most} redirects"))
            })?;
            self.draft.redirect(head.status, location)?;
        }
    }
}

fn redirect_of(head: &Head) -> Option<&str> {
    head.values("location").next().filter(|_| matches!(head.status, 301 | 302 | 303 | 307 | 308))
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Request").field(&self.draft.summary()).finish()
    }
}
