//! Accepting connections, within bounds.

use super::pace::Pace;
use super::socket::{IdleSince, Socket};
use crate::node::Node;
use crate::{locked, say};
use axum::Router;
use futures_util::FutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use tokio_rustls::TlsAcceptor;

const BACKLOG: u32 = 4096;
/// Further connections wait in the backlog.
const MOST_CONNECTIONS: u64 = 10_000;
/// This many files are kept from connections, so that the store and the runtime can always open theirs.
const OWN_FILES: u64 = 64;
/// Also ends a connection that is kept alive and not used.
const HEADER_PATIENCE: Duration = Duration::from_secs(60);
const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);
/// While a connection waits for a place, those that have been idle this long are closed.
const IDLE_WHEN_CROWDED: Duration = Duration::from_secs(2);
const LARGEST_BUFFER: usize = 64 << 10;
/// The pause after a failure to accept, as when there are no more file descriptors.
const PAUSE: Duration = Duration::from_millis(50);

pub struct Listener {
    socket: TcpListener,
    pub address: SocketAddr,
    most_connections: usize,
    places: Arc<Semaphore>,
    /// Tells every connection that another waits for its place.
    crowding: Arc<Notify>,
}

/// The server's end of the connection that a request came on.
#[derive(Clone, Copy)]
pub struct LocalAddress(pub SocketAddr);

/// Raises the limit on open files to `wanted` if it can, and gives the limit.
#[cfg(unix)]
fn raise_open_files(wanted: u64) -> u64 {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let current = current.unwrap_or(u64::MAX);
    let raised = wanted.min(maximum.unwrap_or(u64::MAX));
    let limit = Rlimit { current: Some(raised), maximum };
    if current < raised && setrlimit(Resource::Nofile, limit).is_ok() { raised } else { current }
}

#[cfg(not(unix))]
fn raise_open_files(wanted: u64) -> u64 {
    wanted
}

fn most_connections() -> u64 {
    let wanted = MOST_CONNECTIONS + OWN_FILES;
    let files = raise_open_files(wanted);
    let most = files.saturating_sub(OWN_FILES).max(files / 2).min(MOST_CONNECTIONS);
    if files < wanted {
        say(format_args!(
            "warning: the limit on open files is {files}, which is too low for more than {most} \
             connections at once. Raise it to {wanted} (ulimit -n, or LimitNOFILE)"
        ));
    }
    most
}

impl Listener {
    pub fn bind(address: SocketAddr) -> io::Result<Listener> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        let socket = socket.listen(BACKLOG)?;
        let most_connections = most_connections() as usize;
        let places = Arc::new(Semaphore::new(most_connections));
        Ok(Listener {
            address: socket.local_addr()?,
            socket,
            most_connections,
            places,
            crowding: Arc::default(),
        })
    }

    /// Accepts connections until `stop` ends. Gives the connections that are still open.
    pub async fn serve(
        self,
        node: &Arc<Node>,
        routes: Router,
        tls: Option<TlsAcceptor>,
        stop: impl Future<Output = ()>,
    ) -> GracefulShutdown {
        let connections = GracefulShutdown::new();
        let mut stop = pin!(stop);
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(HEADER_PATIENCE)
            .max_buf_size(LARGEST_BUFFER);
        loop {
            let (stream, place) = tokio::select! {
                next = self.accept(node) => next,
                () = &mut stop => return connections,
            };
            let address = LocalAddress(stream.local_addr().unwrap_or(self.address));
            let idle_since = Arc::new(Mutex::new(Some(Instant::now())));
            let socket = Socket::new(stream, Arc::clone(node), Arc::clone(&idle_since));
            let crowded_out = crowded_out(Arc::clone(&self.crowding), Arc::clone(&idle_since));
            let routes = TowerToHyperService::new(routes.clone());
            let service = service_fn(move |mut request: hyper::Request<Incoming>| {
                request.extensions_mut().insert(address);
                *locked(&idle_since) = None;
                let idle_since = Arc::clone(&idle_since);
                routes.call(request).inspect(move |_| *locked(&idle_since) = Some(Instant::now()))
            });
            let watcher = connections.watcher();
            let http = http.clone();
            let tls = tls.clone();
            let connection = async move {
                let Some(tls) = tls else {
                    return watcher
                        .watch(http.serve_connection(TokioIo::new(socket), service))
                        .await
                        .ok();
                };
                let socket = tokio::time::timeout(HANDSHAKE_PATIENCE, tls.accept(socket))
                    .await
                    .ok()?
                    .ok()?;
                watcher.watch(http.serve_connection(TokioIo::new(socket), service)).await.ok()
            };
            tokio::spawn(async move {
                tokio::select! {
                    biased;
                    _ = connection => {}
                    () = crowded_out => {}
                }
                drop(place);
            });
        }
    }

    async fn accept(&self, node: &Node) -> (TcpStream, OwnedSemaphorePermit) {
        let stream = loop {
            match self.socket.accept().await {
                Ok((stream, _)) => break stream,
                Err(_) => tokio::time::sleep(PAUSE).await,
            }
        };
        loop {
            let place = Arc::clone(&self.places).acquire_owned();
            if let Ok(Ok(place)) = tokio::time::timeout(Pace::CHECK_INTERVAL, place).await {
                return (stream, place);
            }
            node.demand.note();
            self.crowding.notify_waiters();
            node.places.free_connections(self.most_connections);
        }
    }
}

/// Ends when the connection is idle, and another needs its place.
async fn crowded_out(crowding: Arc<Notify>, idle_since: IdleSince) {
    loop {
        crowding.notified().await;
        if locked(&idle_since).is_some_and(|since| since.elapsed() > IDLE_WHEN_CROWDED) {
            return;
        }
    }
}
