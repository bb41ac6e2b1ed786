//! The server's side of TLS.

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use std::path::Path;
use std::sync::Arc;
use tokio_rustls::TlsAcceptor;

pub struct Tls {
    pub acceptor: TlsAcceptor,
    /// The server's own, by which clients on this machine know it, whatever names it has.
    pub certificate: CertificateDer<'static>,
}

impl Tls {
    /// Both files are PEM. The first has the server's certificate, and then any that vouch for it.
    pub fn open(chain_file: &Path, key_file: &Path) -> Result<Tls, String> {
        let unusable = |file: &Path, error: &dyn std::fmt::Display| {
            format!("cannot use {}: {error}", file.display())
        };
        let chain: Result<Vec<_>, _> =
            CertificateDer::pem_file_iter(chain_file).and_then(Iterator::collect);
        let chain = chain.map_err(|error| unusable(chain_file, &error))?;
        let certificate =
            chain.first().cloned().ok_or_else(|| unusable(chain_file, &"it has no certificate"))?;
        let key =
            PrivateKeyDer::from_pem_file(key_file).map_err(|error| unusable(key_file, &error))?;
        #[allow(
            deprecated,
            reason = "it lacks post-quantum keys, but the cluster's client has it too"
        )]
        let builder =
            ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
        let settings = builder.with_safe_default_protocol_versions();
        let settings =
            settings.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
        let mut settings = settings.map_err(|error| unusable(key_file, &error))?;
        settings.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(Tls { acceptor: Arc::new(settings).into(), certificate })
    }
}
