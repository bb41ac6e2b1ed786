//! A request's query, from which its route takes what it knows.

use crate::reply::{Code, Reply};
use crate::settings::{ComponentSettings, Overrides};
use axum::http::Uri;
use std::str::FromStr;

pub struct Query(Vec<(String, String)>);

impl Query {
    pub fn of(uri: &Uri) -> Query {
        let pairs = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
        Query(pairs.into_owned().collect())
    }

    pub fn take(&mut self, name: &str) -> Option<String> {
        self.0.extract_if(.., |(given, _)| given == name).last().map(|(_, value)| value)
    }

    pub fn take_number<N: FromStr>(&mut self, name: &str) -> Result<Option<N>, Reply> {
        let refusal = |_| Code::BadRequest.says(format!("{name}: expected a whole number"));
        self.take(name).map(|text| text.parse().map_err(refusal)).transpose()
    }

    /// It is true if it is given without a value.
    pub fn take_flag(&mut self, name: &str) -> Result<bool, Reply> {
        match self.take(name).as_deref() {
            Some("" | "true") => Ok(true),
            None | Some("false") => Ok(false),
            Some(_) => Err(Code::BadRequest.says(format!("{name}: expected true or false"))),
        }
    }

    /// It may be given many times.
    pub fn take_all(&mut self, name: &str) -> Vec<String> {
        self.0.extract_if(.., |(given, _)| given == name).map(|(_, value)| value).collect()
    }

    /// All that is left.
    pub fn take_settings(&mut self) -> Result<Overrides, Reply> {
        ComponentSettings::default()
            .with(&self.0)
            .map_err(|reason| Code::BadRequest.says(reason))?;
        Ok(std::mem::take(&mut self.0))
    }

    /// What is left may be a slip, or may mean something to a later release, so it is not ignored.
    pub fn finish(self) -> Result<(), Reply> {
        self.0.first().map_or(Ok(()), |(name, _)| {
            Err(Code::BadRequest.says(format!("{name}: this route has no such parameter")))
        })
    }
}
