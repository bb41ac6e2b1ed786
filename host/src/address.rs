//! Hosts and ports, as grants and secrets name them.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// `HOST`, `HOST:PORT`, or the same with a range such as `10.0.0.0/8` for the host.
#[derive(Clone, Debug)]
pub struct Destination {
    hosts: Hosts,
    /// Without a port, any.
    port: Option<u16>,
}

#[derive(Clone, Debug)]
enum Hosts {
    Name(String),
    Localhost,
    /// The addresses that begin with the same bits as this one.
    Range(IpAddr, u32),
}

/// The address that a name stands for without asking anyone.
pub fn literal(host: &str) -> Option<IpAddr> {
    if is_localhost(host) {
        Some(Ipv4Addr::LOCALHOST.into())
    } else {
        host.parse()
            .ok()
            .or_else(|| host.strip_prefix('[')?.strip_suffix(']')?.parse().ok().map(IpAddr::V6))
    }
}

pub fn is_localhost(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
}

fn width(address: IpAddr) -> u32 {
    if address.is_ipv4() { Ipv4Addr::BITS } else { Ipv6Addr::BITS }
}

fn is_within(address: IpAddr, first: IpAddr, bits: u32) -> bool {
    let equal_bits = match (address, first) {
        (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        _ => return false,
    };
    equal_bits >= bits
}

impl Hosts {
    fn parse(text: &str) -> Option<Hosts> {
        if let Some((first, bits)) = text.split_once('/') {
            let first = literal(first).filter(|_| !is_localhost(first))?;
            let bits = bits.parse().ok().filter(|&bits| bits <= width(first))?;
            return Some(Hosts::Range(first, bits));
        }
        Some(match literal(text).map(|address| address.to_canonical()) {
            _ if is_localhost(text) => Hosts::Localhost,
            Some(address) => Hosts::Range(address, width(address)),
            None if text.is_empty() || text.contains([' ', '*', ',']) => return None,
            None => Hosts::Name(text.into()),
        })
    }
}

impl Destination {
    pub fn parse(text: &str) -> io::Result<Destination> {
        let malformed = || io::Error::new(io::ErrorKind::InvalidInput, "expected HOST:PORT");
        let has_a_port = |&(_, last): &(&str, &str)| literal(text).is_none() && !last.contains('/');
        let (hosts, port) = match text.rsplit_once(':').filter(has_a_port) {
            Some((hosts, port)) => (hosts, Some(port.parse().map_err(|_| malformed())?)),
            None => (text, None),
        };
        Ok(Destination { hosts: Hosts::parse(hosts).ok_or_else(malformed)?, port })
    }

    pub fn has_port(&self, port: u16) -> bool {
        self.port.is_none_or(|own| own == port)
    }

    /// The name that would have to be looked up, if it is given by one.
    pub fn name(&self) -> Option<&str> {
        if let Hosts::Name(name) = &self.hosts { Some(name) } else { None }
    }

    /// Whether it has this address as such, and not by way of a name.
    pub fn has_address(&self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        match self.hosts {
            Hosts::Name(_) => false,
            Hosts::Localhost => address == Ipv4Addr::LOCALHOST || address == Ipv6Addr::LOCALHOST,
            Hosts::Range(first, bits) => is_within(address, first, bits),
        }
    }

    /// Whether it has this name or written address. Nothing is looked up.
    pub fn has_host(&self, host: &str) -> bool {
        match literal(host) {
            Some(address) => self.has_address(address),
            None => self.name().is_some_and(|name| name.eq_ignore_ascii_case(host)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Destination;

    #[test]
    fn a_destination_has_just_the_hosts_that_it_spells() {
        for (text, inside, outside) in [
            ("Example.test", "example.TEST", "a.example.test example.test. 127.0.0.1"),
            ("localhost:80", "LOCALHOST 127.0.0.1 [::1]", "127.0.0.2 a.localhost"),
            ("127.0.0.1:80", "localhost [::ffff:127.0.0.1]", "127.0.0.2 ::1 [127.0.0.1]"),
            ("::1", "[::1] ::1", "localhost ::2"),
            ("[::ffff:10.0.0.1]:80", "10.0.0.1", "10.0.0.2"),
            ("10.0.0.0/8:80", "10.0.0.0 10.255.255.255 ::ffff:10.0.0.1", "11.0.0.0 a00:: ten"),
            ("0.0.0.0/0", "0.0.0.0 255.255.255.255", "::1 example.test"),
            ("fd00::/8", "fdff::1", "fc00::1 253.0.0.0"),
            ("[fd00::]/8:80", "[fd00::1]", "fe00::"),
        ] {
            let destination = Destination::parse(text).unwrap();
            assert!(inside.split(' ').all(|host| destination.has_host(host)), "{text}");
            assert!(!outside.split(' ').any(|host| destination.has_host(host)), "{text}");
            assert!(destination.has_port(80));
            assert_eq!(destination.has_port(81), !text.ends_with(":80"), "{text}");
        }
    }

    #[test]
    fn a_malformed_one_is_refused() {
        let texts =
            "|:80|a:|a:65536|a b|*.test|a,b|http://a|a/8|localhost/8|10.0.0.0/33|::/129|::/";
        for text in texts.split('|') {
            assert!(Destination::parse(text).is_err(), "{text}");
        }
    }
}
