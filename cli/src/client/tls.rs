//! Which servers the client commands believe, over TLS.

use crate::exit::Exit;
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{
    WebPkiSupportedAlgorithms, ring, verify_tls12_signature, verify_tls13_signature,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
};
use std::path::Path;
use std::sync::Arc;
use tokio_rustls::TlsConnector;

#[derive(Debug)]
struct Trust {
    /// A server that has the key of one of these is known, whatever names it has and whoever has signed it.
    known: Vec<CertificateDer<'static>>,
    /// It is absent if there are no authorities.
    authorities: Option<Arc<WebPkiServerVerifier>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Trust {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        stapled: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.known.iter().any(|known| **known == **own) {
            return Ok(ServerCertVerified::assertion());
        }
        let authorities = self.authorities.as_ref().ok_or(CertificateError::UnknownIssuer)?;
        authorities.verify_server_cert(own, chain, name, stapled, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn certificates_in(file: &Path) -> Result<Vec<CertificateDer<'static>>, Exit> {
    let unusable = |reason: &dyn std::fmt::Display| {
        Exit::usage(format!("cannot use {}: {reason}", file.display()))
    };
    let certificates: Result<Vec<_>, _> =
        CertificateDer::pem_file_iter(file).and_then(Iterator::collect);
    let certificates = certificates.map_err(|error| unusable(&error))?;
    if certificates.is_empty() { Err(unusable(&"it has no certificate")) } else { Ok(certificates) }
}

/// `file` has the certificates to trust in place of the system's, and `local` is the one in a data folder.
pub fn connector(file: Option<&Path>, local: Option<Vec<u8>>) -> Result<TlsConnector, Exit> {
    #[allow(deprecated, reason = "it lacks post-quantum keys, but the cluster's client has it too")]
    let provider = Arc::new(ring::default_provider());
    let mut roots = RootCertStore::empty();
    let mut known = file.map(certificates_in).transpose()?.unwrap_or_default();
    let trusted =
        if file.is_some() { known.clone() } else { rustls_native_certs::load_native_certs().certs };
    roots.add_parsable_certificates(trusted);
    known.extend(local.map(CertificateDer::from));
    let authorities =
        WebPkiServerVerifier::builder_with_provider(roots.into(), Arc::clone(&provider))
            .build()
            .ok();
    let trust =
        Trust { known, authorities, algorithms: provider.signature_verification_algorithms };
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder
        .map_err(Exit::failure)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(trust));
    Ok(Arc::new(builder.with_no_client_auth()).into())
}
