//! How a server proves to a client that it owns a data folder, before the client sends a token.
//!
//! The client sends a fresh challenge to `/healthz`. The proof is a keyed hash of that challenge
//! and of the address that the connection came to, so whatever has taken a dead server's port can
//! neither make one, nor borrow one from a server at another address. The key is not the token, so
//! a proof is of no help in guessing that.

use axum::http::HeaderName;
use std::net::SocketAddr;

pub const CHALLENGE: HeaderName = HeaderName::from_static("ozk-challenge");
pub const PROOF: HeaderName = HeaderName::from_static("ozk-proof");

pub struct Identity([u8; 32]);

impl Identity {
    pub fn new(secret: &str) -> Identity {
        Identity(blake3::derive_key("ozk serve: proof of owning a data folder", secret.as_bytes()))
    }

    pub fn prove(&self, challenge: &[u8], server: SocketAddr) -> blake3::Hash {
        let address = format!("{} {} ", server.ip().to_canonical(), server.port());
        blake3::Hasher::new_keyed(&self.0).update(address.as_bytes()).update(challenge).finalize()
    }
}
