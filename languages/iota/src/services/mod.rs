//! The host's side of Iota's library.

mod http;

use ozk_host::Grants;
use ozk_host::service::Gates;

pub fn gates(grants: &Grants) -> Gates {
    let mut gates = vec![ozk_xml::services::gate()];
    if grants.has_net() {
        gates.push((http::GATE, ozk_host::http::service(http::Devices::default())));
    }
    gates
}
