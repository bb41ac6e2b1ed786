//! Reaching a host. A name is looked up once, and the addresses that are checked are those that
//! are then connected to, so it cannot come to mean another in between.

use super::draft::Draft;
use super::error::{Error, ErrorKind, excerpt};
use super::{Client, tls};
use crate::call::reason;
use crate::private::{self, is_private};
use crate::{Grants, locked};
use socket2::{Domain, SockRef, Socket, Type};
use std::io::{self, Read, Write};
use std::net::{IpAddr, Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

/// So many of a name's addresses are tried.
const MOST_ADDRESSES: usize = 4;

pub trait Stream: Read + Write {}

impl<T: Read + Write> Stream for T {}

/// Lets whoever waits for a request end it, on the thread that blocks in it.
pub struct AbortHandle {
    deadline: Instant,
    state: Mutex<State>,
}

enum State {
    /// The request goes on. This is its socket, once it has one.
    Open(Weak<TcpStream>),
    Aborted,
}

struct Plain(Arc<TcpStream>);

impl Read for Plain {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self.0).read(buffer)
    }
}

impl Write for Plain {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&*self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl AbortHandle {
    pub fn until(deadline: Instant) -> AbortHandle {
        AbortHandle { deadline, state: Mutex::new(State::Open(Weak::new())) }
    }

    pub fn abort(&self) {
        if let State::Open(socket) = std::mem::replace(&mut *locked(&self.state), State::Aborted)
            && let Some(socket) = socket.upgrade()
        {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }

    pub fn time_left(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now())
    }

    fn attach(&self, socket: &Arc<TcpStream>) -> io::Result<()> {
        match &mut *locked(&self.state) {
            State::Open(own) => *own = Arc::downgrade(socket),
            State::Aborted => return Err(io::ErrorKind::ConnectionAborted.into()),
        }
        Ok(())
    }

    fn connect(&self, address: SocketAddr, patience: Duration) -> io::Result<Plain> {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        let socket = Arc::new(TcpStream::from(socket));
        self.attach(&socket)?;
        SockRef::from(&*socket).connect_timeout(&address.into(), patience)?;
        // An abort may do nothing to a socket that has yet to connect, so this looks again.
        self.attach(&socket)?;
        socket.set_nodelay(true)?;
        // On some systems an abort does not wake a blocked thread either.
        let backstop = Some(self.time_left() + Duration::from_secs(1));
        socket.set_read_timeout(backstop)?;
        socket.set_write_timeout(backstop)?;
        Ok(Plain(socket))
    }
}

fn unknown_host(why: &str) -> Error {
    ErrorKind::Resolve.because(format!("the host is unknown: {why}"))
}

/// Gives those of a granted host's addresses that the request may go to, which is at least one.
fn permitted(mut found: Vec<IpAddr>, draft: &Draft, grants: &Grants) -> Result<Vec<IpAddr>, Error> {
    let (host, port) = (draft.host(), draft.port());
    for address in &mut found {
        *address = address.to_canonical();
    }
    let first = *found.first().ok_or_else(|| unknown_host("it has no address"))?;
    found.retain(|&address| grants.lets_a_name_reach(address, port));
    if found.is_empty() {
        let subject = private::describe(SocketAddr::new(first, port), &excerpt(host));
        return Err(ErrorKind::Denied.because(subject));
    }
    if !draft.is_secure() && draft.secrets().next().is_some() {
        found.retain(|&address| is_private(address));
        if found.is_empty() {
            return Err(ErrorKind::Secret.because("a secret goes to a public host by HTTPS only"));
        }
    }
    Ok(alternate_families(found))
}

/// Alternates IPv4 and IPv6, since a machine may have no route for one of them.
fn alternate_families(addresses: Vec<IpAddr>) -> Vec<IpAddr> {
    let is_first_v4 = addresses.first().is_some_and(IpAddr::is_ipv4);
    let (preferred, others): (Vec<_>, Vec<_>) =
        addresses.into_iter().partition(|address| address.is_ipv4() == is_first_v4);
    let pairs = (0..MOST_ADDRESSES).flat_map(|index| [preferred.get(index), others.get(index)]);
    pairs.flatten().copied().take(MOST_ADDRESSES).collect()
}

fn connect_to_any(addresses: &[IpAddr], port: u16, handle: &AbortHandle) -> Result<Plain, Error> {
    let mut first_failure = None;
    for (tried, &address) in addresses.iter().enumerate() {
        // An address that does not answer must leave time for the rest.
        let patience = handle.time_left() / (addresses.len() - tried) as u32;
        match handle.connect(SocketAddr::new(address, port), patience) {
            Ok(socket) => return Ok(socket),
            Err(error) => _ = first_failure.get_or_insert(error),
        }
    }
    let why = first_failure.as_ref().map(reason).unwrap_or_default();
    Err(ErrorKind::Connect.because(format!("cannot connect: {why}")))
}

pub fn open(
    client: &Client,
    draft: &Draft,
    handle: &AbortHandle,
) -> Result<Box<dyn Stream>, Error> {
    client.check_host(draft)?;
    let found = client.provisions.look_up(draft.host());
    let found = found.map_err(|error| unknown_host(&reason(&error)))?;
    let addresses = permitted(found, draft, client.grants())?;
    let mut socket = connect_to_any(&addresses, draft.port(), handle)?;
    if !draft.is_secure() {
        return Ok(Box::new(socket));
    }
    let mut session = client.settings().trust.begin(draft.host())?;
    while session.is_handshaking() {
        session.complete_io(&mut socket).map_err(|error| tls::failure(&error))?;
    }
    Ok(Box::new(rustls::StreamOwned::new(session, socket)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::Part;

    /// Nothing is looked up, or connected to.
    fn chosen(draft: &Draft, granted: &str, found: &str) -> Result<String, ErrorKind> {
        let mut grants = Grants::default();
        granted.split(' ').for_each(|grant| grants.allow_net(grant).unwrap());
        let found = found.split_whitespace().map(|address| address.parse().unwrap()).collect();
        let addresses = permitted(found, draft, &grants).map_err(|error| error.kind())?;
        Ok(addresses.iter().map(IpAddr::to_string).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn a_name_brings_its_public_addresses_and_no_others() {
        let draft = Draft::new("GET", "http://a.test/").unwrap();
        for (granted, found, expected) in [
            ("a.test", "10.0.0.1 11.0.0.1 ::1", Ok("11.0.0.1")),
            ("a.test", "::ffff:10.0.0.1 fe80::1", Err(ErrorKind::Denied)),
            ("a.test 10.0.0.1:81", "10.0.0.1", Err(ErrorKind::Denied)),
            ("a.test 10.0.0.0/24:80", "10.0.1.1 ::ffff:10.0.0.1", Ok("10.0.0.1")),
            (
                "a.test",
                "2003::1 2003::2 2003::3 2003::4 11.0.0.1",
                Ok("2003::1 11.0.0.1 2003::2 2003::3"),
            ),
            ("a.test", "", Err(ErrorKind::Resolve)),
        ] {
            assert_eq!(chosen(&draft, granted, found), expected.map(String::from), "{found}");
        }
    }

    #[test]
    fn a_secret_never_crosses_the_internet_in_the_clear() {
        for (url, found, expected) in [
            ("https://a.test/", "11.0.0.1", Ok("11.0.0.1")),
            ("http://a.test/", "11.0.0.1", Err(ErrorKind::Secret)),
            ("http://a.test/", "11.0.0.1 10.0.0.1", Ok("10.0.0.1")),
        ] {
            let mut draft = Draft::new("GET", url).unwrap();
            draft.add_header("Key", vec![Part::Secret("key".into())]).unwrap();
            assert_eq!(chosen(&draft, "a.test 10.0.0.1", found), expected.map(String::from));
        }
    }
}
