//! The secrets that components name in their requests. No route gives a value back.
//!
//! They are stored sealed with a key that comes from the server's token. So neither NATS nor a backup
//! holds one that can be read without that token. The cipher is ring's, which also serves all TLS.

use crate::names::check_name;
use crate::node::Node;
use crate::reply::{Code, Reply, Setback};
use crate::{locked, now_ms};
use ozk::http::Secret;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

const LABEL: &str = "secrets";
const MOST_SECRETS: usize = 1000;
const MOST_HOSTS: usize = 64;

#[derive(Default, Serialize, Deserialize)]
pub struct Secrets {
    /// Counts the changes, so that no copy takes a newer one's place.
    edition: u64,
    by_name: BTreeMap<String, Sealed>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Sealed {
    hosts: Vec<String>,
    set_ms: u64,
    nonce: [u8; NONCE_LEN],
    bytes: Vec<u8>,
}

pub struct Vault {
    key: LessSafeKey,
    /// A guest's request cannot wait for the storage, so this is read before each of its turns.
    latest: Mutex<Option<Arc<Secrets>>>,
}

/// The seal covers these too, so whoever can write to the store cannot send a secret elsewhere.
fn terms(name: &str, hosts: &[String]) -> Aad<String> {
    Aad::from(json!([name, hosts]).to_string())
}

impl Vault {
    pub fn new(token: &str) -> Vault {
        let key = blake3::derive_key("ozk serve: stored secrets", token.as_bytes());
        let key =
            UnboundKey::new(&CHACHA20_POLY1305, &key).expect("the key has the cipher's length");
        Vault { key: LessSafeKey::new(key), latest: Mutex::default() }
    }

    fn seal(&self, name: &str, hosts: Vec<String>, value: &str) -> Sealed {
        let nonce = rand::random();
        let mut bytes = Vec::from(value);
        let sealing = self.key.seal_in_place_append_tag(
            Nonce::assume_unique_for_key(nonce),
            terms(name, &hosts),
            &mut bytes,
        );
        sealing.expect("a secret is far shorter than the cipher allows");
        Sealed { hosts, set_ms: now_ms(), nonce, bytes }
    }

    /// Gives nothing if the secret was sealed under another token.
    fn open(&self, name: &str, sealed: &Sealed) -> Option<Secret> {
        let nonce = Nonce::assume_unique_for_key(sealed.nonce);
        let mut bytes = sealed.bytes.clone();
        let value = self.key.open_in_place(nonce, terms(name, &sealed.hosts), &mut bytes).ok()?;
        Secret::new(str::from_utf8(value).ok()?, &sealed.hosts).ok()
    }

    pub fn find(&self, name: &str) -> Option<Secret> {
        let secrets = locked(&self.latest).clone()?;
        self.open(name, secrets.by_name.get(name)?)
    }

    fn show(&self, name: &str, sealed: &Sealed) -> Value {
        let is_usable = self.open(name, sealed).is_some();
        json!({ "name": name, "hosts": sealed.hosts, "set_ms": sealed.set_ms, "is_usable": is_usable })
    }
}

impl Node {
    async fn secrets(&self) -> Result<Arc<Secrets>, Setback> {
        let secrets = self.server_document(&self.shared.secrets, LABEL).await?;
        let mut latest = locked(&self.vault.latest);
        if latest.as_ref().is_none_or(|known| known.edition < secrets.edition) {
            *latest = Some(Arc::clone(&secrets));
        }
        Ok(secrets)
    }

    /// While the storage is away no request leaves, so the last copy will do.
    pub async fn refresh_secrets(&self) -> Result<(), Setback> {
        let has_a_copy = locked(&self.vault.latest).is_some();
        if has_a_copy && !self.storage.is_reachable() {
            return Ok(());
        }
        match self.secrets().await {
            Err(setback) if !has_a_copy => Err(setback),
            _ => Ok(()),
        }
    }

    /// Gives the names of the secrets that were set under another token.
    pub async fn unusable_secrets(&self) -> Result<Vec<String>, Setback> {
        if !self.storage.has_document(crate::storage::SERVER, LABEL).await? {
            return Ok(Vec::new());
        }
        let secrets = self.secrets().await?;
        let unusable =
            secrets.by_name.iter().filter(|(name, sealed)| self.vault.open(name, sealed).is_none());
        Ok(unusable.map(|(name, _)| name.clone()).collect())
    }

    pub async fn list_secrets(&self) -> Result<Reply, Reply> {
        let secrets = self.secrets().await?;
        let shown = secrets.by_name.iter().map(|(name, sealed)| self.vault.show(name, sealed));
        Ok(Reply::json(200, &shown.collect::<Vec<_>>()))
    }

    pub async fn set_secret(
        self: &Arc<Node>,
        name: &str,
        hosts: Vec<String>,
        value: &[u8],
    ) -> Result<Reply, Reply> {
        check_name("secret", name).map_err(|rule| Code::BadRequest.says(rule))?;
        let value = str::from_utf8(value)
            .map_err(|_| Code::BadRequest.says("a secret is text, in UTF-8"))?;
        if hosts.len() > MOST_HOSTS {
            return Err(Code::BadRequest.says(format!("a secret has at most {MOST_HOSTS} hosts")));
        }
        Secret::new(value, &hosts).map_err(|error| Code::BadRequest.says(error))?;
        let sealed = self.vault.seal(name, hosts, value);
        let set = |secrets: &mut Secrets| {
            let is_new = secrets.by_name.insert(name.into(), sealed.clone()).is_none();
            if secrets.by_name.len() > MOST_SECRETS {
                return Err(
                    Code::BadRequest.says(format!("there are {MOST_SECRETS} secrets already"))
                );
            }
            secrets.edition += 1;
            Ok(Reply::json(if is_new { 201 } else { 200 }, &self.vault.show(name, &sealed)))
        };
        self.amend(LABEL, set).await
    }

    pub async fn remove_secret(self: &Arc<Node>, name: &str) -> Result<Reply, Reply> {
        let remove = |secrets: &mut Secrets| {
            secrets
                .by_name
                .remove(name)
                .ok_or_else(|| Code::NotFound.says("there is no such secret"))?;
            secrets.edition += 1;
            Ok(Reply::json(200, &json!({ "name": name, "removed": true })))
        };
        self.amend(LABEL, remove).await
    }
}
