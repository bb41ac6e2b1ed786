//! Tokens that may only call or only read. The server keeps their hashes, and no more.

use crate::names::{check_name, check_pattern, component_of, covers};
use crate::node::Node;
use crate::now_ms;
use crate::reply::{Code, Reply, Setback};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::sync::Arc;

const LABEL: &str = "tokens";
const PREFIX: &str = "ozk_";
const MOST_TOKENS: usize = 10_000;
const MOST_PATTERNS: usize = 64;

/// All the narrow tokens, by their ids.
#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Tokens(BTreeMap<String, Token>);

#[derive(Clone, Serialize, Deserialize)]
pub struct Token {
    name: Option<String>,
    /// A token has 256 random bits, so a quick hash is as safe as a slow one.
    hash: String,
    created_ms: u64,
    call: Vec<String>,
    read: Vec<String>,
}

/// A token is `ozk_ID_SECRET`, so whoever finds one can tell which to revoke.
pub fn id_in(token: &str) -> Option<&str> {
    Some(token.strip_prefix(PREFIX)?.split_once('_')?.0)
}

impl Token {
    pub fn may_call(&self, name: &str) -> bool {
        self.call.iter().any(|pattern| covers(pattern, name))
    }

    pub fn may_read(&self, name: &str) -> bool {
        self.read.iter().any(|pattern| covers(pattern, name))
    }

    /// Whether it may read any of the component's instances.
    pub fn may_read_some_of(&self, name: &str) -> bool {
        self.read.iter().any(|pattern| covers(component_of(pattern), name))
    }

    pub fn may_read_any(&self) -> bool {
        !self.read.is_empty()
    }

    pub fn may_read_all(&self) -> bool {
        self.read.iter().any(|pattern| pattern == "*")
    }

    fn show(&self, id: &str) -> Value {
        let Token { name, created_ms, call, read, .. } = self;
        json!({ "id": id, "name": name, "created_ms": created_ms, "call": call, "read": read })
    }
}

impl Tokens {
    fn id_of(&self, id_or_name: &str) -> Option<String> {
        let is_meant = |(id, token): &(&String, &Token)| {
            *id == id_or_name || token.name.as_deref() == Some(id_or_name)
        };
        self.0.iter().find(is_meant).map(|(id, _)| id.clone())
    }
}

fn check(name: Option<&str>, call: &[String], read: &[String]) -> Result<(), String> {
    if !(1..=MOST_PATTERNS).contains(&(call.len() + read.len())) {
        return Err(format!(
            "a token needs 1 to {MOST_PATTERNS} patterns of what it may call or read"
        ));
    }
    call.iter().chain(read).try_for_each(|pattern| check_pattern(pattern))?;
    name.map_or(Ok(()), |name| check_name("token", name))
}

impl Node {
    async fn tokens(&self) -> Result<Arc<Tokens>, Setback> {
        self.server_document(&self.shared.tokens, LABEL).await
    }

    pub async fn find_token(&self, text: &str) -> Result<Option<Token>, Setback> {
        let Some(id) = id_in(text) else { return Ok(None) };
        // Hashes compare in constant time.
        let hash = blake3::hash(text.as_bytes());
        let fits =
            |token: &&Token| blake3::Hash::from_hex(&token.hash).is_ok_and(|own| own == hash);
        Ok(self.tokens().await?.0.get(id).filter(fits).cloned())
    }

    pub async fn list_tokens(&self) -> Result<Reply, Reply> {
        let tokens = self.tokens().await?;
        let mut shown: Vec<Value> = tokens.0.iter().map(|(id, token)| token.show(id)).collect();
        shown.sort_by_key(|token| token["created_ms"].as_u64());
        Ok(Reply::json(200, &shown))
    }

    pub async fn create_token(
        self: &Arc<Node>,
        name: Option<String>,
        call: Vec<String>,
        read: Vec<String>,
    ) -> Result<Reply, Reply> {
        check(name.as_deref(), &call, &read).map_err(|rule| Code::BadRequest.says(rule))?;
        let id = format!("{:016x}", rand::random::<u64>());
        let [high, low] = rand::random::<[u128; 2]>();
        let text = format!("{PREFIX}{id}_{high:032x}{low:032x}");
        let hash = blake3::hash(text.as_bytes()).to_string();
        let token = Token { name, hash, created_ms: now_ms(), call, read };
        let add = |tokens: &mut Tokens| {
            if tokens.0.len() >= MOST_TOKENS {
                return Err(
                    Code::BadRequest.says(format!("there are {MOST_TOKENS} tokens already"))
                );
            }
            if let Some(name) = token.name.as_ref().filter(|name| tokens.id_of(name).is_some()) {
                return Err(Code::BadRequest.says(format!("there is a token `{name}` already")));
            }
            tokens.0.insert(id.clone(), token.clone());
            Ok(())
        };
        self.amend(LABEL, add).await?;
        let mut shown = token.show(&id);
        shown["token"] = text.into();
        Ok(Reply::json(201, &shown))
    }

    pub async fn revoke_token(self: &Arc<Node>, id_or_name: &str) -> Result<Reply, Reply> {
        let remove = |tokens: &mut Tokens| {
            let id = tokens.id_of(id_or_name);
            let id = id.ok_or_else(|| Code::NotFound.says("there is no such token"))?;
            tokens.0.remove(&id);
            Ok(Reply::json(200, &json!({ "id": id, "revoked": true })))
        };
        self.amend(LABEL, remove).await
    }
}
