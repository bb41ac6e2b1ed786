//! One connection to a server. Every request has its own, so a proof holds for the very connection
//! that the token is then sent on.

use axum::body::Body;
use axum::http::{HeaderValue, Request, Response, Uri, header};
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use ozk_server::protocol::{CHALLENGE, Identity, PROOF, Reply};
use rustls::pki_types::ServerName;
use std::io;
use std::net::SocketAddr;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

pub struct Link {
    sender: SendRequest<Body>,
    url: Uri,
    peer: SocketAddr,
}

/// Where a server is, and how it is reached.
pub struct Endpoint {
    pub url: Uri,
    pub tls: Option<TlsConnector>,
}

pub fn is_encrypted(url: &Uri) -> bool {
    url.scheme_str() == Some("https")
}

pub fn host_of(url: &Uri) -> &str {
    url.host().unwrap_or_default().trim_matches(['[', ']'])
}

pub fn port_of(url: &Uri) -> u16 {
    url.port_u16().unwrap_or(if is_encrypted(url) { 443 } else { 80 })
}

async fn speak_http(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
) -> io::Result<SendRequest<Body>> {
    let (sender, connection) =
        http1::handshake(TokioIo::new(stream)).await.map_err(io::Error::other)?;
    tokio::spawn(connection);
    Ok(sender)
}

/// `most` bounds its body.
pub async fn read_reply(response: Response<Body>, most: usize) -> io::Result<Reply> {
    let status = response.status().as_u16();
    let body = axum::body::to_bytes(response.into_body(), most).await.map_err(io::Error::other)?;
    Ok(Reply::new(status, body))
}

impl Link {
    pub async fn open(Endpoint { url, tls }: &Endpoint) -> io::Result<Link> {
        let stream = TcpStream::connect((host_of(url), port_of(url))).await?;
        stream.set_nodelay(true)?;
        let peer = stream.peer_addr()?;
        let sender = match tls {
            Some(tls) => {
                let name =
                    ServerName::try_from(host_of(url).to_owned()).map_err(io::Error::other)?;
                speak_http(tls.connect(name, stream).await?).await?
            }
            None => speak_http(stream).await?,
        };
        Ok(Link { sender, url: url.clone(), peer })
    }

    /// The request's path is put after that of the server's address.
    pub async fn send(&mut self, mut request: Request<Body>) -> io::Result<Response<Body>> {
        let path = format!("{}{}", self.url.path().trim_end_matches('/'), request.uri());
        *request.uri_mut() = path.parse().map_err(io::Error::other)?;
        let host = self.url.authority().map_or("", |authority| authority.as_str());
        let host = HeaderValue::from_str(host).map_err(io::Error::other)?;
        request.headers_mut().insert(header::HOST, host);
        self.sender.ready().await.map_err(io::Error::other)?;
        let response = self.sender.send_request(request).await.map_err(io::Error::other)?;
        Ok(response.map(Body::new))
    }

    /// Asks whether the server is alive, and says whether it has this identity.
    pub async fn greet(&mut self, identity: Option<&Identity>) -> io::Result<bool> {
        const LONGEST_GREETING: usize = 1 << 20;
        let challenge = format!("{:032x}", rand::random::<u128>());
        let request = Request::get("/healthz").header(CHALLENGE, &challenge).body(Body::empty());
        let response = self.send(request.map_err(io::Error::other)?).await?;
        let proof =
            response.headers().get(PROOF).and_then(|proof| blake3::Hash::from_hex(proof).ok());
        read_reply(response, LONGEST_GREETING).await?;
        Ok(identity
            .is_some_and(|identity| proof == Some(identity.prove(challenge.as_bytes(), self.peer))))
    }
}
