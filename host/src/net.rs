//! `Host.net`: TCP and UDP over IPv4, and the names of hosts. It passes HTTP on to the client.

use super::address::literal;
use super::call::{
    Call, INVALID, NOT_BUILT_IN, Service, denial, denial_of, refusal, unknown_operation,
};
use super::channel::Channel;
use super::handles::Handles;
use super::platform::{self, Interest};
use super::private::{self, is_private};
use super::text;
use crate::Provisions;
use ozk_store::{Store, Value};
use socket2::{Domain, SockAddr, Socket, Type};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Shutdown, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const LARGEST_DATAGRAM: usize = 1 << 16;

pub struct Net {
    provisions: Arc<Provisions>,
    handles: Handles<Socket>,
}

impl Service for Net {
    #[cfg(feature = "http")]
    fn over_http(&self, call: &Call) -> Option<Arc<dyn crate::http::HttpService>> {
        crate::http::Library::serving(call)
    }

    fn may_wait(&self, call: &Call) -> bool {
        !matches!(call.operation(), "socket" | "listen" | "shutdown" | "close")
    }

    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        let socket = || self.handles.get(call);
        let done = |()| Value::UNIT;
        match call.operation() {
            "http" => Err(refusal(NOT_BUILT_IN, "The host was built without the feature `http`")),
            "socket" => {
                let kind = if call.flag("datagram") { Type::DGRAM } else { Type::STREAM };
                self.add(Socket::new(Domain::IPV4, kind, None)?, store)
            }
            "bind" => {
                let socket = socket()?;
                let port = bind(&socket.source, &self.address(call)?)?;
                socket.may_listen.store(true, Ordering::Relaxed);
                Ok(port)
            }
            // Unless it was bound, it would get a port of the system's choice, on every address.
            "listen" if !self.may_listen(&*socket()?) => Err(denial("net")),
            "listen" => socket()?.source.listen(call.int("backlog")?).map(done),
            "accept" => self.accept(call, store),
            "connect" => connect(&socket()?.source, &self.address(call)?).map(done),
            "read"
                if !self.may_listen(&*socket()?) && socket()?.source.r#type()? == Type::DGRAM =>
            {
                Ok(self.receive(&*socket()?, call, store)?.slot(1))
            }
            "read" => socket()?.read(call, store),
            "write" => socket()?.write(call),
            "encode" if call.flag("ahead") => socket()?.encode(call, store),
            "encode" => text::encode(call, None, store),
            "recvfrom" => self.receive(&*socket()?, call, store),
            "sendto" => {
                let (socket, address) = (socket()?, self.address(call)?);
                call.with_bytes("bytes", |bytes| {
                    let send = |from: &Socket| from.send_to(bytes, &address);
                    socket.when_ready(call, Interest::Write, None, send).map(|_| Value::UNIT)
                })
            }
            "shutdown" => {
                let how = match (call.flag("receive"), call.flag("send")) {
                    (true, false) => Shutdown::Read,
                    (false, true) => Shutdown::Write,
                    _ => Shutdown::Both,
                };
                socket()?.source.shutdown(how).map(done)
            }
            "close" => {
                let socket = self.handles.remove(call)?;
                socket.close();
                if Arc::strong_count(&socket) > 1 {
                    // Wakes the calls that wait on it, if it is in a state to have any.
                    let _ = socket.source.shutdown(Shutdown::Both);
                }
                Ok(Value::UNIT)
            }
            "gethostbyname" => {
                let found = self.look_up(&call.text("host")?, None)?;
                let found: Vec<_> =
                    found.iter().map(|address| store.chars(&address.to_string())).collect();
                Ok(store.list(found))
            }
            _ => Err(unknown_operation()),
        }
    }
}

impl Net {
    pub fn new(provisions: &Arc<Provisions>) -> Net {
        Net { provisions: Arc::clone(provisions), handles: Handles::new(&provisions.grants) }
    }

    fn may_listen(&self, socket: &Channel<Socket>) -> bool {
        self.provisions.grants.are_all() || socket.may_listen.load(Ordering::Relaxed)
    }

    /// Whether the host is granted as it is spelled, or is a public address of a granted name.
    fn is_granted(&self, host: &str, port: Option<u16>) -> bool {
        let grants = &self.provisions.grants;
        if grants.has_host(host, port) {
            return true;
        }
        let Some(address) = literal(host).filter(|&address| !is_private(address)) else {
            return false;
        };
        let leads_to_it =
            |name| self.provisions.look_up(name).is_ok_and(|found| found.contains(&address));
        grants.host_names(port).any(leads_to_it)
    }

    /// Every host that a guest names comes through here. This gives at least one address.
    fn look_up(&self, host: &str, port: Option<u16>) -> io::Result<Vec<IpAddr>> {
        if !self.is_granted(host, port) {
            return Err(denial("net"));
        }
        let mut found = self.provisions.look_up(host)?;
        found.retain(IpAddr::is_ipv4);
        found.dedup();
        if found.is_empty() {
            return Err(refusal(INVALID, "The host has no IPv4 address"));
        }
        Ok(found)
    }

    /// The first address of the request's host that the grants cover, with the request's port.
    fn address(&self, call: &Call) -> io::Result<SockAddr> {
        let (port, host) = (call.int("port")?, call.text("host")?);
        let found = self.look_up(&host, Some(port))?;
        let grants = &self.provisions.grants;
        match found.iter().find(|&&address| grants.lets_a_name_reach(address, port)) {
            Some(&address) => Ok(SocketAddr::new(address, port).into()),
            None => {
                Err(denial_of("net", private::describe(SocketAddr::new(found[0], port), &host)))
            }
        }
    }

    /// Gives `Text#Host#Port`.
    fn receive(
        &self,
        socket: &Channel<Socket>,
        call: &Call,
        store: &mut Store,
    ) -> io::Result<Value> {
        if socket.source.r#type()? == Type::STREAM {
            let text = socket.read(call, store)?;
            let peer = socket.source.peer_addr().ok().and_then(|peer| peer.as_socket());
            return Ok(with_peer(text, peer, store));
        }
        let (size, mut bytes) = (call.int("size")?, vec![0; LARGEST_DATAGRAM]);
        let (count, peer) = socket.when_ready(call, Interest::Read, None, |from| {
            let (count, peer) = UdpSocket::from(from.try_clone()?).recv_from(&mut bytes)?;
            // Sending gives a socket a port, but no right to hear from just anyone on it.
            let is_heard = self.may_listen(socket)
                || self.is_granted(&peer.ip().to_string(), Some(peer.port()));
            if is_heard { Ok((count, peer)) } else { Err(ErrorKind::WouldBlock.into()) }
        })?;
        bytes.truncate(count);
        let content = if call.flag("binary") {
            store.byte_string(&bytes[..count.min(size)])
        } else {
            let (encoding, mut content) = (text::encoding_of(call)?, String::new());
            let decoded = text::decode(encoding, &bytes, size, true, &mut content);
            if let Some(&byte) = bytes.get(decoded.used).filter(|_| decoded.is_malformed) {
                return Err(text::not_text(encoding, byte, decoded.used as u64));
            }
            store.text(&content)
        };
        Ok(with_peer(content, Some(peer), store))
    }

    fn add(&self, socket: Socket, store: &mut Store) -> io::Result<Value> {
        platform::prepare(&socket)?;
        self.handles.add(Channel::new(socket, false), store)
    }

    /// Gives `Handle#Host#Port`, or `false` once `time` milliseconds have passed.
    fn accept(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        let time = call.int("time").ok().map(Duration::from_millis);
        let deadline = time.and_then(|time| Instant::now().checked_add(time));
        match self.handles.get(call)?.when_ready(call, Interest::Read, deadline, Socket::accept) {
            Ok((socket, peer)) => {
                send_promptly(&socket);
                let handle = self.add(socket, store)?;
                Ok(with_peer(handle, peer.as_socket(), store))
            }
            Err(error) if error.kind() == ErrorKind::TimedOut => Ok(Value::FALSE),
            Err(error) => Err(error),
        }
    }
}

/// Gives the port that the socket has got.
fn bind(socket: &Socket, address: &SockAddr) -> io::Result<Value> {
    if socket.r#type()? == Type::STREAM {
        platform::allow_rebinding(socket)?;
    }
    socket.bind(address)?;
    Ok(Value::small(socket.local_addr()?.as_socket().map_or(0, |own| own.port()).into()))
}

/// This blocks, for as long as the operating system lets a connection take.
fn connect(socket: &Socket, address: &SockAddr) -> io::Result<()> {
    socket.set_nonblocking(false)?;
    let connected = socket.connect(address);
    send_promptly(socket);
    platform::prepare(socket).and(connected)
}

/// Each write is a whole message, so holding it back would only add delay. UDP has no such option.
fn send_promptly(socket: &Socket) {
    let _ = socket.set_tcp_nodelay(true);
}

fn with_peer(first: Value, peer: Option<SocketAddr>, store: &mut Store) -> Value {
    let host = match peer.map(|peer| peer.ip()) {
        Some(address) if address == std::net::Ipv4Addr::LOCALHOST => "localhost".to_owned(),
        address => address.map(|address| address.to_string()).unwrap_or_default(),
    };
    let fields = [first, store.chars(&host), Value::small(peer.map_or(0, |at| at.port()).into())];
    store.tuple(Value::HASH, &fields)
}
