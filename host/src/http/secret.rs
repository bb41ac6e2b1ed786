//! Values that a guest names in a header, and never sees.

use super::Settings;
use super::draft::{Draft, is_one_line};
use super::echo::Echoes;
use super::error::{Error, ErrorKind, excerpt};
use crate::address::Destination;
use std::sync::Arc;
use std::{fmt, io};

/// A secret has at most this many bytes.
const LONGEST: usize = 16 << 10;

/// A credential, with the hosts that it may be sent to. Cloning is cheap, and `Debug` hides the
/// value.
#[derive(Clone)]
pub struct Secret {
    value: Arc<str>,
    hosts: Arc<[Destination]>,
}

impl Secret {
    /// Each host is `HOST:PORT`, or `HOST` alone for any port. A program needs a grant for it too.
    ///
    /// # Errors
    /// If there is no host or one is malformed, or if the value could not stand in a header.
    pub fn new(
        value: impl AsRef<str>,
        hosts: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> io::Result<Secret> {
        let invalid = |why: String| io::Error::new(io::ErrorKind::InvalidInput, why);
        // A server trims a header's value, and would echo what is left.
        let value = value.as_ref().trim();
        if value.is_empty() || value.len() > LONGEST || !is_one_line(value) {
            return Err(invalid(format!("a secret is one line, of 1 to {LONGEST} bytes")));
        }
        let parse = |host: &str| {
            Destination::parse(host).map_err(|why| invalid(format!("{why} for a secret's host")))
        };
        let hosts = hosts.into_iter().map(|host| parse(host.as_ref()));
        let hosts = hosts.collect::<io::Result<Arc<[_]>>>()?;
        if hosts.is_empty() {
            return Err(invalid("a secret needs a host that it may be sent to".into()));
        }
        Ok(Secret { value: value.into(), hosts })
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").field("hosts", &self.hosts).finish_non_exhaustive()
    }
}

/// The secrets that one request names, as they were when it set out.
pub(super) struct Secrets {
    named: Vec<(String, Secret)>,
    echoes: Echoes,
}

impl Secrets {
    /// Each must be for the request's host. A redirect to any other drops the headers that name
    /// them.
    pub fn of(draft: &Draft, settings: &Settings) -> Result<Secrets, Error> {
        let (host, port) = (draft.host(), draft.port());
        let find = |name: &str| {
            let refuse =
                |why| ErrorKind::Secret.because(format!("the secret `{}` {why}", excerpt(name)));
            let secret = settings.secret(name).ok_or_else(|| refuse("is not set".into()))?;
            if !secret.hosts.iter().any(|own| own.has_host(host) && own.has_port(port)) {
                return Err(refuse(format!("may not be sent to {}:{port}", excerpt(host))));
            }
            Ok((name.to_owned(), secret))
        };
        let named = draft.secrets().map(find).collect::<Result<Vec<_>, _>>()?;
        let echoes = Echoes::of(named.iter().map(|(_, secret)| &*secret.value));
        Ok(Secrets { named, echoes })
    }

    pub fn is_empty(&self) -> bool {
        self.named.is_empty()
    }

    pub fn value(&self, name: &str) -> &str {
        self.named.iter().find(|(own, _)| own == name).map_or("", |(_, secret)| &secret.value)
    }

    /// Writes stars over each secret that the bytes quote.
    pub fn mask(&self, bytes: &mut [u8]) {
        self.echoes.mask(bytes);
    }
}
