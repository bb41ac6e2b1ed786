//! What the embedder gives the host of a program.

use crate::address::{is_localhost, literal};
use crate::{Function, Grants, Task};
use ozk_scheduler::Printer;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, ToSocketAddrs};
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub type Sink = Arc<Mutex<dyn Write + Send>>;
pub type Listener = Arc<dyn Fn(Printer, &str) + Send + Sync>;
pub type Spawner = Arc<dyn Fn(Task) + Send + Sync>;
type Resolver = Arc<dyn Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync>;

/// All that a program can reach. Any number of programs may share one.
#[derive(Clone, Default)]
pub struct Provisions {
    pub grants: Grants,
    pub functions: BTreeMap<String, Function>,
    /// The functions past whose requests a turn is not undone.
    pub irrevocable: BTreeSet<String>,
    /// Without one, the host polls the futures of async functions itself.
    pub spawner: Option<Spawner>,
    /// Without a sink, a stream is that of the process.
    pub stdout: Option<Sink>,
    pub stderr: Option<Sink>,
    /// Both streams are kept for the embedder to take, and go to no sink.
    pub captures: bool,
    /// A listener gets both streams, in place of the sinks and the capture.
    pub listener: Option<Listener>,
    /// How many calls of one async function run at once, if not the usual number.
    pub most_async: Option<usize>,
    /// In tests, this finds the addresses of names in place of the system.
    pub resolver: Option<Resolver>,
    #[cfg(feature = "http")]
    pub http: crate::http::Settings,
}

impl Provisions {
    /// The caller has checked that the host is granted, since a query is itself a message to the
    /// outside. A written address is never sent to a resolver.
    pub(crate) fn look_up(&self, host: &str) -> io::Result<Vec<IpAddr>> {
        if is_localhost(host) {
            return Ok(vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()]);
        }
        if let Some(address) = literal(host) {
            return Ok(vec![address]);
        }
        match &self.resolver {
            Some(resolver) => resolver(host),
            None => Ok((host, 0).to_socket_addrs()?.map(|found| found.ip()).collect()),
        }
    }

    /// Whether all that the program sends to the network passes through the embedder.
    pub(crate) fn relays_http(&self) -> bool {
        cfg_select! {
            feature = "http" => self.http.relay.is_some(),
            _ => false,
        }
    }
}

/// The limits of a program that also bound what the host does for it.
#[derive(Clone, Copy, Default)]
pub struct Bounds {
    /// The program may have this many bytes of live memory.
    pub memory: usize,
    /// It may print this many bytes.
    pub output: u64,
    /// A run, or a call, may take this long.
    pub time: Duration,
    /// Its run must not depend on when another thread answers.
    pub is_seeded: bool,
}
