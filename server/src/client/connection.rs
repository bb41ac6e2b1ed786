//! Finding a server and its token, and asking it something.

use crate::folder::{DEFAULT_ADDRESS, Folder, token_from_environment};
use crate::reply::{Code, Reply};
use crate::{Exit, START_PATIENCE};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use std::io::ErrorKind;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use ureq::http::{Method, Request, Uri};

const CONNECT_PATIENCE: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(50);
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

#[derive(clap::Args)]
#[command(next_help_heading = "Server")]
pub struct Target {
    /// Any node's address [default: the one in the data folder, or http://127.0.0.1:7070]
    #[arg(long, value_name = "URL", env = "OZK_SERVER")]
    server: Option<String>,
    /// The server's data folder, which has its address and its token. OZK_TOKEN wins over that token
    #[arg(long, value_name = "DIR", env = "OZK_DATA")]
    data: Option<PathBuf>,
}

pub struct Connection {
    agent: ureq::Agent,
    url: String,
    token: String,
}

pub fn escaped(word: &str) -> String {
    utf8_percent_encode(word, ESCAPED).to_string()
}

fn is_here(uri: &Uri) -> bool {
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost"
        || host.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback() || ip.is_unspecified())
}

impl Target {
    fn url(&self) -> Result<String, Exit> {
        let given = self.server.clone().or_else(|| Folder::new(self.data.clone()).address());
        match given.as_deref().unwrap_or(DEFAULT_ADDRESS).trim_end_matches('/') {
            url if url.starts_with("http://") => Ok(url.to_owned()),
            url if url.contains("://") => {
                Err(Exit::usage(format!("{url}: these commands speak plain http:// only")))
            }
            port if port.trim_start_matches(':').parse::<u16>().is_ok() => {
                Ok(format!("http://127.0.0.1:{}", port.trim_start_matches(':')))
            }
            address => Ok(format!("http://{address}")),
        }
    }

    pub(crate) fn connect(self) -> Result<Connection, Exit> {
        let settings = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .timeout_connect(Some(CONNECT_PATIENCE));
        let (agent, began): (ureq::Agent, _) = (settings.build().into(), Instant::now());
        let is_refused = |url: &str| match agent.get(format!("{url}/healthz")).call() {
            Err(ureq::Error::Io(error)) => error.kind() == ErrorKind::ConnectionRefused,
            _ => false,
        };
        // A server has written its address and its token by the time that it answers.
        let (url, uri) = loop {
            let url = self.url()?;
            let uri: Uri = url.parse().map_err(|error| Exit::usage(format!("{url}: {error}")))?;
            if !(is_here(&uri) && began.elapsed() < START_PATIENCE && is_refused(&url)) {
                break (url, uri);
            }
            std::thread::sleep(PAUSE);
        };
        // A token that was only found is not sent to another machine.
        let folder = match self.data {
            Some(data) => Some(Folder::new(Some(data))),
            None => is_here(&uri).then(|| Folder::of_port(uri.port_u16().unwrap_or(80))),
        };
        let token = token_from_environment().or_else(|| folder?.token()).unwrap_or_default();
        Ok(Connection { agent, url, token })
    }
}

impl Connection {
    /// Whatever the server answers.
    pub(crate) fn send(
        &self,
        method: Method,
        path: &str,
        key: Option<&str>,
        body: &[u8],
    ) -> Result<Reply, Exit> {
        let request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.url))
            .header("authorization", format!("Bearer {}", self.token));
        let request =
            key.into_iter().fold(request, |request, key| request.header("idempotency-key", key));
        let request =
            request.body(body).map_err(|error| Exit::usage(format!("bad request: {error}")))?;
        let lost =
            |error| Exit::failure(format!("no answer from `ozk serve` at {}: {error}", self.url));
        let mut response = self.agent.run(request).map_err(lost)?;
        let body = response.body_mut().with_config().limit(u64::MAX).read_to_vec().map_err(lost)?;
        Ok(Reply::new(response.status().as_u16(), body))
    }

    /// The JSON of a request that has no body, and must succeed.
    pub(crate) fn ask(&self, method: Method, path: &str) -> Result<serde_json::Value, Exit> {
        json_of(&succeeded(self.send(method, path, None, &[])?)?)
    }
}

pub fn json_of(reply: &Reply) -> Result<serde_json::Value, Exit> {
    serde_json::from_slice(&reply.body)
        .map_err(|_| Exit::failure("the answer is not JSON: is that address an `ozk serve`?"))
}

/// An error has the exit status that `ozk run` would give.
pub fn succeeded(reply: Reply) -> Result<Reply, Exit> {
    if reply.is_success() {
        return Ok(reply);
    }
    let (message, code) = reply.complaint();
    let report = json_of(&reply).ok().and_then(|error| Some(error["report"].as_str()?.to_owned()));
    let message = super::printable(&report.unwrap_or(message));
    Err(match code {
        Some(Code::Unauthorized) => Exit::failure(
            "the token is missing or wrong: set OZK_TOKEN, or give the server's folder as --data",
        ),
        Some(Code::LimitCrossed | Code::TimedOut) => Exit(3, message),
        Some(Code::BadImage | Code::Damaged) => Exit(5, message),
        _ if (400..429).contains(&reply.status) => Exit::usage(message),
        _ => Exit::failure(message),
    })
}
