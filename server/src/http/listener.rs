//! Accepting connections, within bounds.

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;

const BACKLOG: u32 = 4096;
/// Further ones wait in the backlog.
const MOST_CONNECTIONS: usize = 10_000;
/// Also ends a connection that is kept alive and not used.
const HEADER_PATIENCE: Duration = Duration::from_secs(60);
const LARGEST_BUFFER: usize = 64 << 10;
/// After a failure to accept, as when there are no more file descriptors.
const PAUSE: Duration = Duration::from_millis(50);

pub struct Listener {
    socket: TcpListener,
    pub address: SocketAddr,
}

impl Listener {
    pub fn bind(address: SocketAddr) -> io::Result<Listener> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        let socket = socket.listen(BACKLOG)?;
        Ok(Listener { address: socket.local_addr()?, socket })
    }

    /// Until `stop` ends. Gives the connections that are still open.
    pub async fn serve(self, routes: Router, stop: impl Future<Output = ()>) -> GracefulShutdown {
        let (connections, mut stop) = (GracefulShutdown::new(), pin!(stop));
        let places = Arc::new(Semaphore::new(MOST_CONNECTIONS));
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(HEADER_PATIENCE)
            .max_buf_size(LARGEST_BUFFER);
        loop {
            let next =
                async { (Arc::clone(&places).acquire_owned().await, self.socket.accept().await) };
            let (place, accepted) = tokio::select! {
                next = next => next,
                () = &mut stop => return connections,
            };
            let Ok((stream, _)) = accepted else {
                tokio::time::sleep(PAUSE).await;
                continue;
            };
            drop(stream.set_nodelay(true));
            let service = TowerToHyperService::new(routes.clone());
            let connection =
                connections.watch(http.serve_connection(TokioIo::new(stream), service));
            tokio::spawn(async move { drop((connection.await, place)) });
        }
    }
}
