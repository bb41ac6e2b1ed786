//! Finding a server, and its token.

use super::connection::Connection;
use super::link::{Endpoint, Link, host_of, is_encrypted, port_of};
use super::tls;
use crate::exit::Exit;
use axum::http::Uri;
use ozk_server::protocol::{DEFAULT_ADDRESS, Folder, START_PATIENCE, token_from_environment};
use std::io::ErrorKind;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use tokio::time::{sleep, timeout};

const PAUSE: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
#[command(next_help_heading = "Server")]
pub struct Target {
    /// Any node's address [default: the one in the data folder, or http://127.0.0.1:7070]
    #[arg(long, value_name = "URL", env = "OZK_SERVER")]
    server: Option<String>,
    /// The server's data folder, which has its address and its token. OZK_TOKEN wins over that token
    #[arg(long, value_name = "DIR", env = "OZK_DATA")]
    data: Option<PathBuf>,
    /// For https://, trust the certificates in this PEM file in place of the system's
    #[arg(long, value_name = "FILE", env = "OZK_CA")]
    ca: Option<PathBuf>,
    /// Give up on a reply after this long [default: a minute more than the component's timeout]
    #[arg(long, value_name = "TIME", env = "OZK_WAIT", value_parser = ozk_server::protocol::time)]
    wait: Option<Duration>,
}

fn is_here(url: &Uri) -> bool {
    let host = host_of(url);
    host == "localhost"
        || host.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback() || ip.is_unspecified())
}

impl Target {
    fn url(&self) -> Result<Uri, Exit> {
        let given = self.server.clone().or_else(|| Folder::new(self.data.clone()).address());
        let url = match given.as_deref().unwrap_or(DEFAULT_ADDRESS).trim_end_matches('/') {
            url if url.starts_with("http://") || url.starts_with("https://") => url.to_owned(),
            url if url.contains("://") => {
                return Err(Exit::usage(format!(
                    "{url}: these commands speak only http:// and https://"
                )));
            }
            port if let Ok(port) = port.trim_start_matches(':').parse() => {
                let announced = self.folder_of(port).address().unwrap_or_default();
                let has_tls =
                    announced.starts_with("https://") && announced.ends_with(&format!(":{port}"));
                format!("{}://127.0.0.1:{port}", if has_tls { "https" } else { "http" })
            }
            address => format!("http://{address}"),
        };
        url.parse().map_err(|error| Exit::usage(format!("{url}: {error}")))
    }

    /// The folder of the server that has this port on this machine.
    fn folder_of(&self, port: u16) -> Folder {
        if self.data.is_some() { Folder::new(self.data.clone()) } else { Folder::of_port(port) }
    }

    fn endpoint(&self) -> Result<Endpoint, Exit> {
        let url = self.url()?;
        let local = match self.server {
            Some(_) => is_here(&url).then(|| self.folder_of(port_of(&url))),
            None => Some(Folder::new(self.data.clone())),
        };
        let connector =
            || tls::connector(self.ca.as_deref(), local.and_then(|folder| folder.certificate()));
        Ok(Endpoint { tls: is_encrypted(&url).then(connector).transpose()?, url })
    }

    /// A server on this machine may be starting. It has written its folder by the time that it answers.
    async fn await_start(&self) -> Result<Endpoint, Exit> {
        let began = Instant::now();
        loop {
            let endpoint = self.endpoint()?;
            if !is_here(&endpoint.url) || began.elapsed() > START_PATIENCE {
                return Ok(endpoint);
            }
            let greeting = async { Link::open(&endpoint).await?.greet(None).await };
            match timeout(START_PATIENCE, greeting).await {
                Ok(Err(error)) if error.kind() == ErrorKind::ConnectionRefused => {
                    sleep(PAUSE).await
                }
                // By now its folder may say that it speaks TLS.
                _ => return self.endpoint(),
            }
        }
    }

    pub fn connect(self) -> Result<Connection, Exit> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| Exit::failure(format!("cannot start: {error}")))?;
        let endpoint = runtime.block_on(self.await_start())?;
        Ok(Connection::new(runtime, endpoint, self))
    }

    pub(super) fn wait(&self) -> Option<Duration> {
        self.wait
    }

    /// The token, and the folder that the server must prove to be its own before it is sent. There
    /// is no such folder if neither the token nor the address has come from one.
    pub(super) fn credentials(&self, url: &Uri) -> (String, Option<Folder>) {
        let named = Folder::new(self.data.clone());
        let is_address_found = self.server.is_none() && named.address().is_some();
        if let Some(token) = token_from_environment() {
            return (token, is_address_found.then_some(named));
        }
        let folder = if self.data.is_some() || is_address_found {
            Some(named)
        } else {
            is_here(url).then(|| Folder::of_port(port_of(url)))
        };
        match folder.as_ref().and_then(Folder::token) {
            Some(token) => (token, folder),
            None => (String::new(), None),
        }
    }
}
