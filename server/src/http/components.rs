//! The routes under `/components`: from HTTP to a [`Request`].

use super::body::{LARGEST_BODY, LARGEST_IMAGE, Unread};
use super::{Service, Shared, query};
use crate::actor::overview;
use crate::node::Node;
use crate::reply::{Code, Reply};
use crate::request::{Action, Key, Request, check_name};
use crate::settings::{Overrides, Settings};
use crate::storage::Page;
use axum::extract::{FromRequest, State};
use axum::http::Uri;
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};
use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

const LONGEST_WORD: usize = 255;

type Outcome = Result<Reply, Reply>;

/// What every route of one component has.
pub struct Asked {
    service: Arc<Service>,
    uri: Uri,
    name: String,
    key: Option<Key>,
    body: Unread,
}

fn bad(reason: impl std::fmt::Display) -> Reply {
    Code::BadRequest.says(reason)
}

fn segment(uri: &Uri, index: usize) -> Result<String, Reply> {
    let raw = uri.path().split('/').nth(index).unwrap_or_default();
    Ok(percent_decode_str(raw).decode_utf8().map_err(|_| bad("the path is not UTF-8"))?.into())
}

fn take(query: &mut Overrides, name: &str) -> Option<String> {
    query.extract_if(.., |(given, _)| given == name).last().map(|(_, value)| value)
}

fn take_number<N: std::str::FromStr>(
    query: &mut Overrides,
    name: &str,
) -> Result<Option<N>, Reply> {
    let parse =
        |text: String| text.parse().map_err(|_| bad(format!("{name}: expected a whole number")));
    take(query, name).map(parse).transpose()
}

fn short(what: &str, word: String) -> Result<String, Reply> {
    if word.len() > LONGEST_WORD {
        return Err(bad(format!("the {what}'s name is longer than {LONGEST_WORD} bytes")));
    }
    Ok(word)
}

fn checked(overrides: Overrides) -> Result<Overrides, Reply> {
    Settings::default().with(&overrides).map(|_| overrides).map_err(bad)
}

impl FromRequest<Arc<Service>> for Asked {
    type Rejection = Reply;

    async fn from_request(
        request: axum::extract::Request,
        service: &Arc<Service>,
    ) -> Result<Asked, Reply> {
        let (parts, body) = request.into_parts();
        let (body, name) = (Unread(body), segment(&parts.uri, 2)?);
        check_name("component", &name).map_err(bad)?;
        let key = parts.headers.get("idempotency-key").map(|key| Key::of_client(key.as_bytes()));
        let key = key.transpose().map_err(bad)?;
        Ok(Asked { service: Arc::clone(service), uri: parts.uri, name, key, body })
    }
}

impl Asked {
    async fn send(self, action: Action) -> Outcome {
        let Asked { service, name, key, body, .. } = self;
        let _place = service.node.admit()?;
        let most = if let Action::Restore { .. } = action { LARGEST_IMAGE } else { LARGEST_BODY };
        let body = body.read(most, &service.room).await?;
        Ok(service.node.handle(Request { component: name, action, key, body }).await)
    }
}

pub async fn call(asked: Asked) -> Outcome {
    let procedure = short("procedure", segment(&asked.uri, 4)?)?;
    let (began, metrics) = (Instant::now(), Arc::clone(&asked.service.node.metrics));
    let outcome = asked.send(Action::Call { procedure }).await;
    metrics.call_time.observe(began.elapsed());
    outcome
}

pub async fn deploy(asked: Asked) -> Outcome {
    let mut query = query(&asked.uri);
    let file = take(&mut query, "file").unwrap_or_else(|| format!("{}.oz", asked.name));
    asked.send(Action::Deploy { file: short("file", file)?, overrides: checked(query)? }).await
}

pub async fn restore(asked: Asked) -> Outcome {
    let overrides = checked(query(&asked.uri))?;
    asked.send(Action::Restore { overrides }).await
}

pub async fn image(asked: Asked) -> Outcome {
    asked.send(Action::Image).await
}

pub async fn describe(asked: Asked) -> Outcome {
    asked.send(Action::Describe).await
}

pub async fn remove(asked: Asked) -> Outcome {
    asked.send(Action::Remove).await
}

pub async fn logs(asked: Asked) -> Outcome {
    let after = take_number(&mut query(&asked.uri), "after")?.unwrap_or(0);
    asked.send(Action::Logs { after }).await
}

pub async fn hand_over(asked: Asked) -> Outcome {
    let to = take(&mut query(&asked.uri), "to").ok_or_else(|| bad("name the node, as in ?to=b"))?;
    check_name("node", &to).map_err(bad)?;
    asked.send(Action::Move { to }).await
}

pub async fn list(State(service): Shared, uri: Uri) -> Outcome {
    let (_place, mut query) = (service.node.admit()?, query(&uri));
    let page = Page {
        after: take(&mut query, "after").unwrap_or_default(),
        prefix: take(&mut query, "prefix").unwrap_or_default(),
        limit: take_number(&mut query, "limit")?.unwrap_or(usize::MAX),
    };
    Ok(Reply::new(200, listing(&service.node, &page).await?))
}

/// A JSON array, written as it is made: as one tree, 100,000 components would take 300 MB.
pub async fn listing(node: &Node, page: &Page) -> Result<String, Reply> {
    let listed = node.storage.list(page).await?;
    let mut awake: HashSet<String> = node.awake().into_iter().map(|(name, _)| name).collect();
    if let Some(cluster) = &node.cluster {
        awake.extend(cluster.awake_elsewhere().await);
    }
    let mut text = String::from("[");
    for one in listed {
        let row: Value = match &one.summary {
            Some(summary) => {
                overview(&one.name, one.owner.as_deref(), summary, awake.contains(&one.name))
            }
            None => json!({ "name": one.name, "state": "damaged" }),
        };
        text.extend([if text.len() > 1 { "," } else { "" }, &row.to_string()]);
    }
    Ok(text + "]")
}
