//! The cluster's flags, and connecting to NATS with them.

use crate::names::name_parser;
use crate::{START_PATIENCE, say, settings};
use async_nats::{Client, ConnectError, ConnectOptions, Event, ServerAddr};
use percent_encoding::percent_decode_str;
use std::error::Error;
use std::io;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const RECONNECT_PAUSE: Duration = Duration::from_millis(100);
/// A connection that has died in silence is noticed after three of these.
const PING_INTERVAL: Duration = Duration::from_secs(5);
const SHORTEST_LEASE: Duration = Duration::from_millis(200);
const SMALLEST_PAYLOAD: usize = 32 << 10;
/// The bytes of a message that are left for what goes around a part.
const ENVELOPE: usize = 16 << 10;
const LARGEST_PART: usize = 512 << 10;

/// The variables are those that NATS's own command line reads.
#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Cluster")]
pub struct Arguments {
    /// Be a node of the cluster on this NATS server, or these with commas between them. A URL may
    /// hold USER:PASSWORD@ or TOKEN@, and tls:// requires TLS
    #[arg(long, value_name = "NATS_URL", requires = "node")]
    cluster: Option<String>,
    /// This node's name, which no other running node may have
    #[arg(long, value_name = "NAME", requires = "cluster", value_parser = name_parser("node"))]
    node: Option<String>,
    /// How long this node may be silent before others take its components
    #[arg(long, value_name = "TIME", default_value = "3s", requires = "cluster", value_parser = lease)]
    pub lease: Duration,
    /// Copies that JetStream keeps of everything, each on its own server. A cluster that has fewer is
    /// raised to this. A lone NATS server needs 1, and then `sync_interval: always` to survive a power cut
    #[arg(long, value_name = "N", default_value = "3", requires = "cluster", value_parser = clap::value_parser!(u8).range(1..=5))]
    pub replicas: u8,
    /// A NATS user, or a token if there is no password
    #[arg(long, value_name = "USER", env = "NATS_USER", hide_env_values = true)]
    nats_user: Option<String>,
    /// The user's password
    #[arg(long, value_name = "PASSWORD", env = "NATS_PASSWORD", hide_env_values = true)]
    nats_password: Option<String>,
    /// A NATS credentials file, with a JWT and a seed
    #[arg(long, value_name = "FILE", env = "NATS_CREDS")]
    nats_creds: Option<PathBuf>,
    /// A file with an NKey seed
    #[arg(long, value_name = "FILE", env = "NATS_NKEY")]
    nats_nkey: Option<PathBuf>,
    /// Require TLS, and trust the authorities in this PEM file in place of the system's
    #[arg(long, value_name = "FILE", env = "NATS_CA")]
    nats_ca: Option<PathBuf>,
    /// A client certificate for TLS
    #[arg(long, value_name = "FILE", env = "NATS_CERT", requires = "nats_key")]
    nats_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", env = "NATS_KEY", requires = "nats_cert")]
    nats_key: Option<PathBuf>,
}

fn is_refused(error: &ConnectError) -> bool {
    let cause = error.source().and_then(|source| source.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::ConnectionRefused)
}

fn lease(text: &str) -> Result<Duration, String> {
    let lease = settings::time(text)?;
    if lease < SHORTEST_LEASE { Err("a lease is at least 200ms".into()) } else { Ok(lease) }
}

/// How many bytes of a commit, a receipt or a question go in one message.
pub fn largest_part(client: &Client) -> usize {
    LARGEST_PART.min(client.max_payload().max(SMALLEST_PAYLOAD) - ENVELOPE)
}

/// How often the client has connected.
pub fn count(client: &Client) -> u64 {
    client.statistics().connects.load(Ordering::Relaxed)
}

impl Arguments {
    pub fn is_given(&self) -> bool {
        self.cluster.is_some()
    }

    pub fn node(&self) -> &str {
        self.node.as_deref().unwrap_or_default()
    }

    pub async fn connect(&self) -> Result<Client, String> {
        let urls = self.cluster.iter().flat_map(|urls| urls.split(','));
        let servers: Vec<ServerAddr> = urls
            .map(|url| url.trim().parse().map_err(|error| format!("--cluster: {error}")))
            .collect::<Result<_, _>>()?;
        // Without any password that the URLs hold.
        let shown: Vec<_> =
            servers.iter().map(|at| format!("{}:{}", at.host(), at.port())).collect();
        let options = self
            .authenticated(&servers)
            .await?
            .name(format!("ozk {}", self.node()))
            .ping_interval(PING_INTERVAL)
            .reconnect_delay_callback(|attempts| RECONNECT_PAUSE * u32::from(attempts > 1))
            .event_callback(|event| async move {
                if event == Event::Disconnected {
                    say("warning: the connection to NATS is lost, and calls fail until it is back");
                }
            });
        let began = Instant::now();
        let client = loop {
            match options.clone().connect(&servers[..]).await {
                Err(error) if is_refused(&error) && began.elapsed() < START_PATIENCE => {
                    tokio::time::sleep(RECONNECT_PAUSE).await;
                }
                outcome => break outcome,
            }
        };
        let client = client
            .map_err(|error| format!("cannot connect to NATS at {}: {error}", shown.join(", ")))?;
        if client.max_payload() < SMALLEST_PAYLOAD {
            return Err("NATS must allow messages of 32 KiB: raise its max_payload".into());
        }
        Ok(client)
    }

    async fn authenticated(&self, servers: &[ServerAddr]) -> Result<ConnectOptions, String> {
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let login = match servers.iter().find(|server| server.has_user_pass()) {
            Some(server) => (server.username().map(decoded), server.password().map(decoded)),
            None => (self.nats_user.clone(), self.nats_password.clone()),
        };
        let mut options = match login {
            (Some(user), Some(password)) => ConnectOptions::with_user_and_password(user, password),
            (Some(token), None) => ConnectOptions::with_token(token),
            (None, _) => ConnectOptions::new(),
        };
        let unreadable = |file: &PathBuf, error| format!("cannot read {}: {error}", file.display());
        if let Some(file) = &self.nats_creds {
            options =
                options.credentials_file(file).await.map_err(|error| unreadable(file, error))?;
        }
        if let Some(file) = &self.nats_nkey {
            let text = std::fs::read_to_string(file).map_err(|error| unreadable(file, error))?;
            let seed = text.lines().map(str::trim).find(|line| line.starts_with("SU"));
            let seed = seed.ok_or_else(|| format!("{} holds no user's seed", file.display()))?;
            options = options.nkey(seed.into());
        }
        if let Some(file) = &self.nats_ca {
            options = options.add_root_certificates(file.clone()).require_tls(true);
        }
        if let Some((certificate, key)) = self.nats_cert.clone().zip(self.nats_key.clone()) {
            options = options.add_client_certificate(certificate, key).require_tls(true);
        }
        Ok(options)
    }
}
