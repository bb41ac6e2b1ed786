//! Finding a server, and its token.

use super::connection::Connection;
use super::link::{Link, host_of, port_of};
use crate::exit::Exit;
use axum::http::Uri;
use ozk_server::START_PATIENCE;
use ozk_server::protocol::{DEFAULT_ADDRESS, Folder, token_from_environment};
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
            url if url.starts_with("http://") => url.to_owned(),
            url if url.contains("://") => {
                return Err(Exit::usage(format!("{url}: these commands speak plain http:// only")));
            }
            port if port.trim_start_matches(':').parse::<u16>().is_ok() => {
                format!("http://127.0.0.1:{}", port.trim_start_matches(':'))
            }
            address => format!("http://{address}"),
        };
        url.parse().map_err(|error| Exit::usage(format!("{url}: {error}")))
    }

    /// A server on this machine may be starting. It has written its folder by the time that it answers.
    async fn await_start(&self) -> Result<Uri, Exit> {
        let began = Instant::now();
        loop {
            let url = self.url()?;
            if !is_here(&url) || began.elapsed() > START_PATIENCE {
                return Ok(url);
            }
            let greeting = async { Link::open(&url).await?.greet(None).await };
            match timeout(START_PATIENCE, greeting).await {
                Ok(Err(error)) if error.kind() == ErrorKind::ConnectionRefused => {
                    sleep(PAUSE).await
                }
                _ => return Ok(url),
            }
        }
    }

    pub fn connect(self) -> Result<Connection, Exit> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| Exit::failure(format!("cannot start: {error}")))?;
        let url = runtime.block_on(self.await_start())?;
        Ok(Connection::new(runtime, url, self))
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
