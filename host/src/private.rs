//! Which addresses are not the public internet's. Whoever controls a name can point it at one of
//! these, so the grant of a name never covers them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

/// Each range is its first address, and how many bits of that all its addresses share.
const PRIVATE_V4: [([u8; 4], u32); 15] = [
    ([0, 0, 0, 0], 8),        // this machine
    ([10, 0, 0, 0], 8),       // private
    ([100, 64, 0, 0], 10),    // behind a carrier's NAT
    ([127, 0, 0, 0], 8),      // loopback
    ([168, 63, 129, 16], 32), // a cloud's service for its own machines
    ([169, 254, 0, 0], 16),   // link-local, which has the other clouds' services
    ([172, 16, 0, 0], 12),    // private
    ([192, 0, 0, 0], 24),     // protocols' own
    ([192, 0, 2, 0], 24),     // documentation
    ([192, 88, 99, 0], 24),   // relays of 6to4
    ([192, 168, 0, 0], 16),   // private
    ([198, 18, 0, 0], 15),    // benchmarks
    ([198, 51, 100, 0], 24),  // documentation
    ([203, 0, 113, 0], 24),   // documentation
    ([224, 0, 0, 0], 3),      // multicast, reserved and broadcast
];

/// The same for IPv6, by the first two groups. Loopback, link-local, unique-local and multicast
/// addresses all lie outside the global range.
const GLOBAL_V6: ([u16; 2], u32) = ([0x2000, 0], 3);
const PRIVATE_V6: [([u16; 2], u32); 4] = [
    ([0x2001, 0], 23),     // protocols' own, with Teredo's tunnels
    ([0x2001, 0xdb8], 32), // documentation
    ([0x2002, 0], 16),     // the tunnels of 6to4
    ([0x3fff, 0], 20),     // documentation
];

pub fn is_private(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(address) => is_private_v4(address),
        IpAddr::V6(address) => is_private_v6(address),
    }
}

/// Words for a denial, which tell the user what has to be granted besides the name.
pub fn describe(address: SocketAddr, host: &str) -> String {
    format!("{address}, the private address of {host}")
}

fn is_private_v4(address: Ipv4Addr) -> bool {
    let is_in = |&(first, bits): &([u8; 4], u32)| {
        (address.to_bits() ^ u32::from_be_bytes(first)).leading_zeros() >= bits
    };
    PRIVATE_V4.iter().any(is_in)
}

fn is_private_v6(address: Ipv6Addr) -> bool {
    // A NAT64 gateway passes these on to the IPv4 address in the last 32 bits.
    if let [0x64, 0xff9b, 0, 0, 0, 0, _, _] = address.segments() {
        return is_private_v4(Ipv4Addr::from_bits(address.to_bits() as u32));
    }
    let is_in = |&([a, b], bits): &([u16; 2], u32)| {
        let first = Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0);
        (address.to_bits() ^ first.to_bits()).leading_zeros() >= bits
    };
    !is_in(&GLOBAL_V6) || PRIVATE_V6.iter().any(is_in)
}

#[cfg(test)]
mod tests {
    use super::is_private;

    fn assert_all(addresses: &str, expected: bool) {
        for address in addresses.split_whitespace() {
            assert_eq!(is_private(address.parse().unwrap()), expected, "{address}");
        }
    }

    #[test]
    fn each_range_is_private_from_its_first_address_to_its_last() {
        let addresses = "0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255
            127.0.0.0 127.255.255.255 168.63.129.16 169.254.0.0 169.254.255.255 172.16.0.0
            172.31.255.255 192.0.0.0 192.0.0.255 192.0.2.1 192.88.99.1 192.168.0.0 192.168.255.255
            198.18.0.0 198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.0 255.255.255.255
            :: ::1 fc00:: fdff:ffff::1 fe80::1 fec0::1 ff02::1 100::1 1fff:ffff::1 4000::
            2001::1 2001:1ff::1 2001:db8::1 3fff::1 3fff:fff::1";
        assert_all(addresses, true);
    }

    #[test]
    fn the_neighbours_of_those_ranges_are_public() {
        let addresses = "1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255
            128.0.0.0 168.63.129.17 169.253.255.255 169.255.0.0 172.15.255.255 172.32.0.0 192.0.1.0
            192.167.255.255 192.169.0.0 198.17.255.255 198.20.0.0 223.255.255.255
            2000:: 2001:200:: 2001:db9:: 2003:: 3fff:1000::";
        assert_all(addresses, false);
    }

    #[test]
    fn no_ipv6_address_hides_a_private_one_of_ipv4() {
        let hiding = "::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1 ::ffff:0:10.0.0.1
            64:ff9b::10.0.0.1 64:ff9b:1::11.0.0.1 2002:a00:1::1";
        assert_all(hiding, true);
        assert_all("::ffff:11.0.0.1 64:ff9b::11.0.0.1", false);
    }
}
