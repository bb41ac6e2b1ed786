//! `ozk serve`: starting a node, and stopping it.

use crate::cluster::{self, Cluster};
use crate::folder::{DEFAULT_ADDRESS, Folder, token_from_environment};
use crate::http::{self, Listener};
use crate::memory::Budget;
use crate::metrics::Metrics;
use crate::node::{Node, Policy};
use crate::storage::disk::Disk;
use crate::storage::replies::Retention;
use crate::{say, settings};
use bytesize::ByteSize;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

/// For the last refusals to reach their clients.
const FAREWELL: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Arguments {
    /// HOST:PORT, or a port on loopback. Port 0 takes any that is free
    #[arg(long, value_name = "ADDR", default_value = DEFAULT_ADDRESS, value_parser = address)]
    listen: SocketAddr,
    /// Where the components and the token are kept [default: ~/.local/share/ozk]
    #[arg(long, value_name = "DIR", env = "OZK_DATA")]
    data: Option<PathBuf>,
    /// Take a component out of memory when it has done nothing for this long
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = settings::time)]
    idle: Duration,
    /// While more components than this are in memory, idle ones leave it almost at once
    #[arg(long, value_name = "N", default_value = "500")]
    max_awake: usize,
    /// The memory that components, requests and replies share. Past it they wait, and idle
    /// components leave [default: half of what the machine, its cgroup and ulimit allow]
    #[arg(long, value_name = "SIZE", value_parser = memory)]
    max_memory: Option<u64>,
    /// The replies over 4 KiB that are stored for each component. Past it, a retry is only told
    /// that its call has run
    #[arg(long, value_name = "SIZE", default_value = "64MB", value_parser = replies)]
    max_replies: u64,
    /// How long a retry with the same Idempotency-Key gets the first reply
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = settings::time)]
    keep_replies: Duration,
    /// On SIGTERM or SIGINT, wait this long for the calls under way before saving them as they are
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = settings::time)]
    drain: Duration,
    #[command(flatten)]
    cluster: cluster::Arguments,
}

fn size_from(text: &str, least: ByteSize) -> Result<u64, String> {
    let size = settings::size(text)?;
    if size < least.0 {
        return Err(format!("expected at least {}", least.display().si()));
    }
    Ok(size)
}

fn memory(text: &str) -> Result<u64, String> {
    size_from(text, ByteSize::mb(1))
}

fn replies(text: &str) -> Result<u64, String> {
    size_from(text, ByteSize::kb(1))
}

fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.trim_start_matches(':').parse() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let found = text.trim_start_matches("http://").trim_end_matches('/').to_socket_addrs();
    let found = found.map_err(|error| format!("expected HOST:PORT: {error}"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or("the host has no address".into())
}

/// Where a client on this machine reaches it.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address.ip() {
        ip if !ip.is_unspecified() => {}
        ip if ip.is_ipv4() => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        _ => address.set_ip(Ipv6Addr::LOCALHOST.into()),
    }
    address
}

/// Ends at the first SIGTERM or SIGINT. Later ones are ignored, since some supervisors send two.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    // SIGXFSZ, which has this number on every Unix that Rust supports well. A write past the limit
    // on file size then fails as one to a full disk does.
    drop(signal(SignalKind::from_raw(25))?);
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

pub fn serve(arguments: Arguments) -> Result<(), String> {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
    let runtime = runtime.map_err(|error| format!("cannot start: {error}"))?;
    let outcome = runtime.block_on(run(arguments));
    runtime.shutdown_background();
    outcome
}

async fn run(arguments: Arguments) -> Result<(), String> {
    let policy = Policy {
        idle: arguments.idle,
        most_awake: arguments.max_awake,
        memory: Budget::new(arguments.max_memory, ozk::available_memory()),
        retention: Retention { time: arguments.keep_replies, bytes: arguments.max_replies },
    };
    let Arguments { listen, data, keep_replies, drain, cluster, .. } = arguments;
    let stop_signal = stop_signal().map_err(|error| format!("cannot catch signals: {error}"))?;
    let (folder, given_token) = (Folder::new(data), token_from_environment());
    folder.create()?;
    let token =
        given_token.clone().or_else(|| folder.token()).map_or_else(|| folder.make_token(), Ok)?;
    // Before the port, so that no client is kept waiting while a large file is checked.
    let disk =
        (!cluster.is_given()).then(|| Disk::open(&folder.database(), keep_replies)).transpose()?;
    let listener =
        Listener::bind(listen).map_err(|error| format!("cannot listen on {listen}: {error}"))?;
    let address = listener.address;

    let metrics = Arc::<Metrics>::default();
    let node = if let Some(disk) = &disk {
        let node = Node::start(Arc::new(disk.clone()), None, policy, metrics);
        node.set_alarms(|_, _| true).await.map_err(|setback| setback.to_string())?;
        node
    } else {
        let url = format!("http://{address}");
        let cluster =
            Cluster::join(&cluster, &token, keep_replies, url, Arc::clone(&metrics)).await?;
        let storage = Arc::new(Arc::clone(&cluster));
        let node = Node::start(storage, Some(Arc::clone(&cluster)), policy, metrics);
        cluster.serve(&node).await?;
        node
    };
    let routes = http::routes(Arc::clone(&node), &token, folder.make_identity());
    folder.announce(reachable(address), given_token.is_none());
    say(format_args!("listening on http://{address}"));
    if given_token.is_none() {
        say(format_args!("the token is in {}", folder.token_file().display()));
    }
    if !address.ip().is_loopback() {
        say("warning: HTTP is not encrypted. Put a proxy with TLS in front of this address");
    }

    let ousted = async {
        match &node.cluster {
            Some(cluster) => cluster.ousted().await,
            None => std::future::pending().await,
        }
    };
    let connections = tokio::select! {
        connections = listener.serve(&node, routes, stop_signal) => connections,
        () = ousted => return Err(format!("another process has become the node `{}`", cluster.node())),
    };
    let mut closed = tokio::spawn(connections.shutdown());
    let is_drained = tokio::time::timeout(drain, &mut closed).await.is_ok();
    let has_saved = node.stop().await;
    if let Some(cluster) = &node.cluster {
        cluster.leave().await;
    }
    if !is_drained {
        drop(tokio::time::timeout(FAREWELL, closed).await);
    }
    if let Some(disk) = &disk {
        tokio::task::block_in_place(|| disk.close());
    }
    folder.withdraw(address);
    if !has_saved {
        return Err(
            "not every component could be saved: those go on from their last commits".into()
        );
    }
    say("stopped, with every component saved");
    Ok(())
}
