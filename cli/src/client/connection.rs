//! Asking a server something, and giving up on one that does not answer.

use super::link::{Endpoint, Link, read_reply};
use super::target::Target;
use crate::exit::Exit;
use axum::body::{Body, HttpBody};
use axum::http::{Method, Request, Response};
use humantime::format_duration;
use ozk_server::protocol::{Code, ComponentSettings, Reply};
use std::fmt::Display;
use std::io::Write;
use std::pin::Pin;
use std::time::Duration;
use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};

/// A server that is alive connects and answers `/healthz` within this time, however busy it is.
const GREETING_PATIENCE: Duration = Duration::from_secs(10);
/// How often that is checked, while a reply is awaited.
const GREETING_INTERVAL: Duration = Duration::from_secs(2);
/// How long any reply may take, beyond the time that its component is allowed.
const REPLY_PATIENCE: Duration = Duration::from_secs(60);
/// A body has the time to be sent at this many bytes a second.
const SLOWEST_UPLOAD: u64 = 100_000;

pub struct Connection {
    /// The runtime is absent only while the connection is dropped.
    runtime: Option<Runtime>,
    endpoint: Endpoint,
    target: Target,
}

/// One request.
pub struct ApiRequest<'a> {
    pub method: Method,
    pub path: &'a str,
    pub key: Option<&'a str>,
    pub body: &'a [u8],
    /// The timeout that it gives its component, if it is a deploy.
    pub timeout: Duration,
}

/// The path with those of the parameters that have a value.
pub fn with_query<'n>(
    path: &str,
    parameters: impl IntoIterator<Item = (&'n str, Option<String>)>,
) -> String {
    let pairs = parameters.into_iter().filter_map(|(name, value)| Some((name, value?)));
    format!(
        "{path}?{}",
        form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
    )
}

impl<'a> ApiRequest<'a> {
    pub fn new(method: Method, path: &'a str) -> ApiRequest<'a> {
        ApiRequest { method, path, key: None, body: &[], timeout: Duration::ZERO }
    }

    /// What to say after the reason that it has had no answer.
    fn advice(&self) -> &'static str {
        match (self.method.is_safe(), self.key) {
            (true, _) => "",
            (false, Some(_)) => {
                ". It may have taken effect: to find out, send it with the same --key"
            }
            (false, None) => ". It may have taken effect",
        }
    }

    fn component(&self) -> Option<&str> {
        self.path.strip_prefix("/components/")?.split(['/', '?']).next()
    }
}

impl Connection {
    pub(super) fn new(runtime: Runtime, endpoint: Endpoint, target: Target) -> Connection {
        Connection { runtime: Some(runtime), endpoint, target }
    }

    /// Gives whatever the server answers, even an error.
    pub fn send(&self, asked: &ApiRequest) -> Result<Reply, Exit> {
        let advice = asked.advice();
        let runtime = self.runtime.as_ref().expect("it is there until the drop");
        runtime.block_on(async {
            tokio::select! {
                reply = self.exchange(asked) => reply,
                () = self.stops_answering() => Err(self.lost(format_args!("it has stopped answering{advice}"))),
                waited = self.runs_out_of_time(asked) => {
                    Err(self.lost(format_args!("timed out after {}{advice}", format_duration(waited))))
                }
            }
        })
    }

    /// The JSON of a request that has no body, and must succeed.
    pub fn ask(&self, method: Method, path: &str) -> Result<serde_json::Value, Exit> {
        json_of(&succeeded(self.send(&ApiRequest::new(method, path))?)?)
    }

    /// Writes the reply's body as it comes, for as long as the server is alive.
    pub fn download(&self, path: &str, file: &mut impl Write) -> Result<(), Exit> {
        let copying = async {
            let response = self.begin(&ApiRequest::new(Method::GET, path)).await?;
            if !response.status().is_success() {
                let refusal =
                    read_reply(response, usize::MAX).await.map_err(|error| self.lost(error))?;
                return succeeded(refusal).map(drop);
            }
            let mut body = response.into_body();
            while let Some(frame) =
                std::future::poll_fn(|context| Pin::new(&mut body).poll_frame(context)).await
            {
                let part = frame.map_err(|error| self.lost(error))?.into_data().unwrap_or_default();
                file.write_all(&part)
                    .map_err(|error| Exit::failure(format!("cannot write: {error}")))?;
            }
            Ok(())
        };
        self.runtime.as_ref().expect("it is there until the drop").block_on(async {
            tokio::select! {
                outcome = copying => outcome,
                () = self.stops_answering() => Err(self.lost("it has stopped answering")),
            }
        })
    }

    fn address(&self) -> String {
        self.endpoint.url.to_string().trim_end_matches('/').into()
    }

    fn lost(&self, reason: impl Display) -> Exit {
        Exit::failure(format!("no answer from `ozk serve` at {}: {reason}", self.address()))
    }

    /// A connection that the token may be sent on, and the token.
    async fn open(&self) -> Result<(Link, String), Exit> {
        let lost = |error| self.lost(error);
        let mut link = Link::open(&self.endpoint).await.map_err(lost)?;
        let (token, folder) = self.target.credentials(&self.endpoint.url);
        if let Some(folder) = folder
            && !link.greet(folder.identity().as_ref()).await.map_err(lost)?
        {
            return Err(Exit::failure(format!(
                "the token was not sent, since what answers at {} is not the server of {}. \
                 For another server, set OZK_TOKEN and give --server, or give its folder as --data",
                self.address(),
                folder.path().display()
            )));
        }
        Ok((link, token))
    }

    async fn exchange(&self, asked: &ApiRequest<'_>) -> Result<Reply, Exit> {
        let reply = read_reply(self.begin(asked).await?, usize::MAX).await;
        reply.map_err(|error| self.lost(format_args!("{error}{}", asked.advice())))
    }

    async fn begin(&self, asked: &ApiRequest<'_>) -> Result<Response<Body>, Exit> {
        let (mut link, token) = self.open().await?;
        let mut request = Request::builder()
            .method(&asked.method)
            .uri(asked.path)
            .header("authorization", format!("Bearer {token}"));
        if let Some(key) = asked.key {
            request = request.header("idempotency-key", key);
        }
        let request = (request.body(Body::from(asked.body.to_vec())))
            .map_err(|error| Exit::usage(format!("bad request: {error}")))?;
        link.send(request)
            .await
            .map_err(|error| self.lost(format_args!("{error}{}", asked.advice())))
    }

    /// Ends if the server is paused or cut off. One that refuses a connection may be finishing its
    /// calls before it stops, and if it has died, the request's own connection says so.
    async fn stops_answering(&self) {
        let greet = async || Link::open(&self.endpoint).await?.greet(None).await;
        loop {
            sleep(GREETING_INTERVAL).await;
            if timeout(GREETING_PATIENCE, greet()).await.is_err() {
                return;
            }
        }
    }

    /// Gives the time that it has waited.
    async fn runs_out_of_time(&self, asked: &ApiRequest<'_>) -> Duration {
        if let Some(wait) = self.target.wait() {
            sleep(wait).await;
            return wait;
        }
        let least = REPLY_PATIENCE + Duration::from_secs(asked.body.len() as u64 / SLOWEST_UPLOAD);
        // Few requests last long enough for their component's timeout to be worth asking for.
        let asking = async {
            sleep(REPLY_PATIENCE / 2).await;
            timeout(REPLY_PATIENCE / 2, self.timeout_of(asked.component()?)).await.ok()?
        };
        let (allowed, ()) = tokio::join!(asking, sleep(least));
        let more = allowed.unwrap_or_default().max(asked.timeout);
        sleep(more).await;
        least + more
    }

    /// A list reads only what is stored, so it answers whatever the component is doing.
    async fn timeout_of(&self, name: &str) -> Option<Duration> {
        #[derive(serde::Deserialize)]
        struct Listed {
            settings: ComponentSettings,
        }
        let path = format!("/components?prefix={name}&limit=1");
        let reply = self.exchange(&ApiRequest::new(Method::GET, &path)).await.ok()?;
        let listed: Vec<Listed> = serde_json::from_slice(&reply.body).ok()?;
        Some(listed.first()?.settings.timeout())
    }
}

impl Drop for Connection {
    /// A name that is still being looked up must not keep the command from ending.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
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
        Some(Code::ReplyDropped) => Exit::failure(message),
        _ if (400..429).contains(&reply.status) => Exit::usage(message),
        _ => Exit::failure(message),
    })
}
