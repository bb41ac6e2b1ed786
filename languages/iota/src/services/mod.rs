//! The host's side of Iota's library.

mod http;
mod markup;

use ozk_host::Grants;
use ozk_host::service::Gates;
use std::sync::Arc;

pub fn gates(grants: &Grants) -> Gates {
    if !grants.has_net() {
        return Vec::new();
    }
    vec![(http::GATE, Arc::new(http::Http::new(grants)))]
}
