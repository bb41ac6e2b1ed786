//! A client's connection, which ends if the client does not read its reply.

use super::pace::Pace;
use crate::locked;
use crate::node::Node;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::Sleep;

/// How long a client may read nothing of a reply.
const PATIENCE: Duration = Duration::from_secs(30);

/// Since when a connection has been neither served nor written to. Nothing, while it is served.
pub type IdleSince = Arc<Mutex<Option<Instant>>>;

pub struct Socket {
    stream: TcpStream,
    node: Arc<Node>,
    idle_since: IdleSince,
    /// From when a reply first has to wait for the client, until all of it is written.
    backlog: Option<Backlog>,
}

struct Backlog {
    pace: Pace,
    counted_until: Instant,
    next_check: Pin<Box<Sleep>>,
}

impl Socket {
    pub fn new(stream: TcpStream, node: Arc<Node>, idle_since: IdleSince) -> Socket {
        drop(stream.set_nodelay(true));
        Socket { stream, node, idle_since, backlog: None }
    }

    fn judge(
        &mut self,
        written: Poll<io::Result<usize>>,
        context: &mut Context,
    ) -> Poll<io::Result<usize>> {
        if let Poll::Ready(Ok(bytes)) = written {
            if let Some(since) = &mut *locked(&self.idle_since) {
                *since = Instant::now();
            }
            if let Some(backlog) = &mut self.backlog {
                backlog.count_time();
                backlog.pace.moved(bytes);
            }
        }
        if written.is_ready() {
            return written;
        }
        let backlog = self.backlog.get_or_insert_with(|| Backlog {
            pace: Pace::new(PATIENCE),
            counted_until: Instant::now(),
            next_check: Box::pin(tokio::time::sleep(Pace::CHECK_INTERVAL)),
        });
        while backlog.next_check.as_mut().poll(context).is_ready() {
            backlog.count_time();
            let Node { unsent, demand, metrics, .. } = &*self.node;
            let others_wait = unsent.is_tight() || demand.is_recent();
            if unsent.is_overflowing() || backlog.pace.is_too_slow(others_wait) {
                metrics.slow_clients.add(1);
                // The system would otherwise go on holding what has been written.
                drop(self.stream.set_zero_linger());
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
            backlog.next_check.set(tokio::time::sleep(Pace::CHECK_INTERVAL));
        }
        Poll::Pending
    }
}

impl Backlog {
    fn count_time(&mut self) {
        self.pace.waited(std::mem::replace(&mut self.counted_until, Instant::now()).elapsed());
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Socket>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Socket>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Socket>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.judge(written, context)
    }

    /// Otherwise hyper would copy each body, and the copy would not be counted.
    fn is_write_vectored(&self) -> bool {
        true
    }

    /// hyper flushes once it has nothing left to write.
    fn poll_flush(mut self: Pin<&mut Socket>, context: &mut Context) -> Poll<io::Result<()>> {
        self.backlog = None;
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Socket>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
