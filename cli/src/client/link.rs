//! One connection to a server. Every request has its own, so a proof holds for the very connection
//! that the token is then sent on.

use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, Request, Uri, header};
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use ozk_server::protocol::{CHALLENGE, Identity, PROOF, Reply};
use std::io;
use std::net::SocketAddr;
use tokio::net::TcpStream;

pub struct Link {
    sender: SendRequest<Body>,
    url: Uri,
    peer: SocketAddr,
}

pub fn host_of(url: &Uri) -> &str {
    url.host().unwrap_or_default().trim_matches(['[', ']'])
}

pub fn port_of(url: &Uri) -> u16 {
    url.port_u16().unwrap_or(80)
}

impl Link {
    pub async fn open(url: &Uri) -> io::Result<Link> {
        let stream = TcpStream::connect((host_of(url), port_of(url))).await?;
        stream.set_nodelay(true)?;
        let peer = stream.peer_addr()?;
        let (sender, connection) =
            http1::handshake(TokioIo::new(stream)).await.map_err(io::Error::other)?;
        tokio::spawn(connection);
        Ok(Link { sender, url: url.clone(), peer })
    }

    /// The request's path is put after that of the server's address. `most` bounds the reply's body.
    pub async fn send(
        &mut self,
        mut request: Request<Body>,
        most: usize,
    ) -> io::Result<(Reply, HeaderMap)> {
        let path = format!("{}{}", self.url.path().trim_end_matches('/'), request.uri());
        *request.uri_mut() = path.parse().map_err(io::Error::other)?;
        let host = self.url.authority().map_or("", |authority| authority.as_str());
        let host = HeaderValue::from_str(host).map_err(io::Error::other)?;
        request.headers_mut().insert(header::HOST, host);
        self.sender.ready().await.map_err(io::Error::other)?;
        let response = self.sender.send_request(request).await.map_err(io::Error::other)?;
        let (head, body) = response.into_parts();
        let body = axum::body::to_bytes(Body::new(body), most).await.map_err(io::Error::other)?;
        Ok((Reply::new(head.status.as_u16(), body), head.headers))
    }

    /// Asks whether the server is alive, and says whether it has this identity.
    pub async fn greet(&mut self, identity: Option<&Identity>) -> io::Result<bool> {
        const LONGEST_GREETING: usize = 1 << 20;
        let challenge = format!("{:032x}", rand::random::<u128>());
        let request = Request::get("/healthz").header(CHALLENGE, &challenge).body(Body::empty());
        let (_, headers) = self.send(request.map_err(io::Error::other)?, LONGEST_GREETING).await?;
        let proof = headers.get(PROOF).and_then(|proof| blake3::Hash::from_hex(proof).ok());
        Ok(identity
            .is_some_and(|identity| proof == Some(identity.prove(challenge.as_bytes(), self.peer))))
    }
}
