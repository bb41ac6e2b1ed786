//! The routes that concern the server as a whole, which only its own token may use.

use super::Shared;
use super::body::{LARGEST_BODY, Unread};
use super::components::segment;
use super::query::Query;
use crate::reply::Reply;
use axum::body::Body;
use axum::extract::State;
use axum::http::{Uri, header};
use axum::response::{IntoResponse, Response};
use std::sync::Arc;

pub async fn list_tokens(State(service): Shared, uri: Uri) -> Result<Reply, Reply> {
    Query::of(&uri).finish()?;
    service.node.list_tokens().await
}

pub async fn create_token(State(service): Shared, uri: Uri, _: Unread) -> Result<Reply, Reply> {
    let mut query = Query::of(&uri);
    let name = query.take("name");
    let call = query.take_all("call");
    let read = query.take_all("read");
    query.finish()?;
    service.node.create_token(name, call, read).await
}

pub async fn revoke_token(State(service): Shared, uri: Uri, _: Unread) -> Result<Reply, Reply> {
    Query::of(&uri).finish()?;
    service.node.revoke_token(&segment(&uri, 2)?).await
}

pub async fn list_secrets(State(service): Shared, uri: Uri) -> Result<Reply, Reply> {
    Query::of(&uri).finish()?;
    service.node.list_secrets().await
}

pub async fn set_secret(State(service): Shared, uri: Uri, body: Unread) -> Result<Reply, Reply> {
    let mut query = Query::of(&uri);
    let hosts = query.take_all("host");
    query.finish()?;
    let value = body.read(LARGEST_BODY, &service.uploads, &service.node).await?;
    service.node.set_secret(&segment(&uri, 2)?, hosts, &value).await
}

pub async fn remove_secret(State(service): Shared, uri: Uri, _: Unread) -> Result<Reply, Reply> {
    Query::of(&uri).finish()?;
    service.node.remove_secret(&segment(&uri, 2)?).await
}

pub async fn backup(State(service): Shared, uri: Uri) -> Result<Response, Reply> {
    Query::of(&uri).finish()?;
    // Once the body has begun, an error can only cut it short.
    service.node.storage.catch_up().await?;
    let body = Body::from_stream(crate::backup::take(Arc::clone(&service.node)));
    Ok(([(header::CONTENT_TYPE, "application/octet-stream")], body).into_response())
}
