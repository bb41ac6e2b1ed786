//! `ozk serve`: starting a node, and stopping it.

use crate::cluster::{self, Cluster};
use crate::folder::{DEFAULT_ADDRESS, Folder, token_from_environment};
use crate::http::{self, Listener, Tls};
use crate::memory::Budget;
use crate::metrics::Metrics;
use crate::node::{Node, Policy};
use crate::storage::Storage;
use crate::storage::disk::Disk;
use crate::storage::replies::Retention;
use crate::{backup, say, settings};
use bytesize::ByteSize;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

/// How long a server that stops waits for its last refusals to reach their clients.
const LAST_REPLIES_PATIENCE: Duration = Duration::from_secs(1);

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
    /// Speak TLS, with the certificate and its chain in this PEM file
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Let the pages of this origin, such as https://shop.example.com, call from a browser. Give it
    /// once for each
    #[arg(long, value_name = "ORIGIN", value_delimiter = ',', value_parser = http::origin)]
    allow_origin: Vec<String>,
    /// Start from what `ozk backup` has taken. The folder, or the cluster, must have no components
    #[arg(long, value_name = "FILE")]
    restore: Option<PathBuf>,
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

/// Gives the address at which a client on this machine reaches a server that listens on this one.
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
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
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

async fn restore_if_asked(storage: &Arc<dyn Storage>, file: Option<&Path>) -> Result<(), String> {
    let Some(file) = file else { return backup::refuse_if_half_restored(&**storage).await };
    let contents = backup::restore(storage, file).await;
    let contents =
        contents.map_err(|reason| format!("cannot restore {}: {reason}", file.display()))?;
    say(format_args!("restored {contents}"));
    for (name, reason) in &contents.damaged {
        say(format_args!("warning: `{name}` is not in the backup: {reason}"));
    }
    Ok(())
}

async fn prepare_cluster(
    cluster: &Cluster,
    storage: &Arc<dyn Storage>,
    file: Option<&Path>,
) -> Result<(), String> {
    if file.is_some() && cluster.nodes().await.len() > 1 {
        return Err(
            "other nodes would run what is only half restored: start them afterwards".into()
        );
    }
    restore_if_asked(storage, file).await
}

async fn run(arguments: Arguments) -> Result<(), String> {
    let policy = Policy {
        idle: arguments.idle,
        most_awake: arguments.max_awake,
        memory: Budget::new(arguments.max_memory, ozk::available_memory()),
        retention: Retention { time: arguments.keep_replies, bytes: arguments.max_replies },
    };
    let Arguments { listen, data, keep_replies, drain, cluster, allow_origin, restore, .. } =
        arguments;
    let tls = arguments.tls_cert.zip(arguments.tls_key);
    let tls = tls.map(|(chain, key)| Tls::open(&chain, &key)).transpose()?;
    let stop_signal = stop_signal().map_err(|error| format!("cannot catch signals: {error}"))?;
    let folder = Folder::new(data);
    let given_token = token_from_environment();
    folder.create()?;
    let token =
        given_token.clone().or_else(|| folder.token()).map_or_else(|| folder.make_token(), Ok)?;
    // Before the port, so that no client is kept waiting while a large file is checked.
    let disk =
        (!cluster.is_given()).then(|| Disk::open(&folder.database(), keep_replies)).transpose()?;
    let disk_storage = disk.clone().map(|disk| Arc::new(disk) as Arc<dyn Storage>);
    if let Some(storage) = &disk_storage {
        restore_if_asked(storage, restore.as_deref()).await?;
    }
    let listener =
        Listener::bind(listen).map_err(|error| format!("cannot listen on {listen}: {error}"))?;
    let address = listener.address;
    let url = format!("{}://{address}", if tls.is_some() { "https" } else { "http" });

    let metrics = Arc::<Metrics>::default();
    let node = if let Some(storage) = disk_storage {
        let node = Node::start(storage, None, policy, metrics, &token);
        node.survey(|_| true).await.map_err(|setback| setback.to_string())?;
        node
    } else {
        let cluster =
            Cluster::join(&cluster, &token, keep_replies, url.clone(), Arc::clone(&metrics))
                .await?;
        let storage: Arc<dyn Storage> = Arc::new(Arc::clone(&cluster));
        if let Err(reason) = prepare_cluster(&cluster, &storage, restore.as_deref()).await {
            cluster.leave().await;
            return Err(reason);
        }
        let node = Node::start(storage, Some(Arc::clone(&cluster)), policy, metrics, &token);
        cluster.serve(&node).await?;
        node
    };
    for name in node.unusable_secrets().await.unwrap_or_default() {
        say(format_args!("warning: the secret `{name}` was set under another token: set it again"));
    }
    let routes = http::routes(Arc::clone(&node), &token, folder.make_identity(), allow_origin);
    let certificate = tls.as_ref().map(|tls| &*tls.certificate);
    folder.announce(reachable(address), certificate, given_token.is_none());
    say(format_args!("listening on {url}"));
    if given_token.is_none() {
        say(format_args!("the token is in {}", folder.token_file().display()));
    }
    if !address.ip().is_loopback() && tls.is_none() {
        say(
            "warning: HTTP is not encrypted. Give --tls-cert and --tls-key, or put a proxy with TLS in front",
        );
    }

    let ousted = async {
        match &node.cluster {
            Some(cluster) => cluster.ousted().await,
            None => std::future::pending().await,
        }
    };
    let connections = tokio::select! {
        connections = listener.serve(&node, routes, tls.map(|tls| tls.acceptor), stop_signal) => connections,
        () = ousted => return Err(format!("another process has become the node `{}`", cluster.node())),
    };
    let mut closed = tokio::spawn(connections.shutdown());
    let is_drained = tokio::time::timeout(drain, &mut closed).await.is_ok();
    let has_saved = node.stop().await;
    if let Some(cluster) = &node.cluster {
        cluster.leave().await;
    }
    if !is_drained {
        drop(tokio::time::timeout(LAST_REPLIES_PATIENCE, closed).await);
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
