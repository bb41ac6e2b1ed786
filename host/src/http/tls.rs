//! Whose certificates are believed.

use super::error::{Error, ErrorKind, excerpt};
use crate::address::{is_localhost, literal};
use crate::call::reason;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{CertificateError, ClientConfig, ClientConnection, RootCertStore};
use std::io;
use std::sync::{Arc, LazyLock, OnceLock};

/// The system's authorities, or Mozilla's on a system that has none.
static USUAL_ROOTS: LazyLock<RootCertStore> = LazyLock::new(|| {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if roots.is_empty() {
        roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
    }
    roots
});

/// The usual authorities, and those that the embedder has added.
#[derive(Clone, Default)]
pub struct Trust(Option<Arc<Added>>);

struct Added {
    roots: RootCertStore,
    config: OnceLock<Arc<ClientConfig>>,
}

fn config_with(added: &RootCertStore) -> Arc<ClientConfig> {
    let mut roots = USUAL_ROOTS.clone();
    roots.extend(added.roots.iter().cloned());
    // The provider is named, since an embedder may have compiled another in beside it.
    #[allow(deprecated, reason = "it lacks post-quantum keys, but the cluster's client has it too")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let versions =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = versions.expect("ring has the default versions");
    Arc::new(builder.with_root_certificates(roots).with_no_client_auth())
}

impl Trust {
    pub fn add(&mut self, pem: &[u8]) -> io::Result<()> {
        let invalid = |why: String| io::Error::new(io::ErrorKind::InvalidInput, why);
        let mut roots = RootCertStore::empty();
        for certificate in CertificateDer::pem_slice_iter(pem) {
            let certificate = certificate.map_err(|why| invalid(format!("bad PEM: {why}")))?;
            roots.add(certificate).map_err(|_| invalid("a certificate is malformed".into()))?;
        }
        if roots.is_empty() {
            return Err(invalid("it holds no certificate in PEM".into()));
        }
        roots.extend(self.0.iter().flat_map(|added| added.roots.roots.iter().cloned()));
        self.0 = Some(Arc::new(Added { roots, config: OnceLock::new() }));
        Ok(())
    }

    /// The first use reads the system's authorities.
    pub(super) fn begin(&self, host: &str) -> Result<ClientConnection, Error> {
        static USUAL: LazyLock<Arc<ClientConfig>> =
            LazyLock::new(|| config_with(&RootCertStore::empty()));
        let config = match &self.0 {
            Some(added) => added.config.get_or_init(|| config_with(&added.roots)),
            None => &*USUAL,
        };
        let name = match literal(host).filter(|_| !is_localhost(host)) {
            Some(address) => ServerName::from(address),
            None => ServerName::try_from(host.to_owned())
                .map_err(|_| ErrorKind::Tls.because("no certificate can have that name"))?,
        };
        ClientConnection::new(Arc::clone(config), name)
            .map_err(|why| ErrorKind::Tls.because(why.to_string()))
    }
}

/// Why a handshake has failed. The two usual causes are put into plain words.
pub(super) fn failure(error: &io::Error) -> Error {
    ErrorKind::Tls.because(match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer)) => {
            "the server's certificate is from an unknown authority".into()
        }
        Some(rustls::Error::InvalidMessage(_)) => "the server does not speak TLS".into(),
        _ => format!("TLS failed: {}", excerpt(&reason(error))),
    })
}
