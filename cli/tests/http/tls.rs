//! HTTPS. `certificates` has an authority whose key was thrown away, and two certificates from it
//! for `api.test`, `localhost` and `127.0.0.1`. One holds until 2120, and the other has expired.

use crate::*;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use std::io::Write;
use std::sync::Arc;
use support::mock::Received;

pub const AUTHORITY: &str = include_str!("certificates/authority.pem");
pub const VALID: &str = include_str!("certificates/server.pem");
const EXPIRED: &str = include_str!("certificates/expired.pem");
const KEY: &str = include_str!("certificates/key.pem");

pub fn secure(
    certificate: &str,
    answer: impl Fn(&Received) -> Vec<u8> + Send + Sync + 'static,
) -> Mock {
    let chain = vec![CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()];
    let key = PrivateKeyDer::from_pem_slice(KEY.as_bytes()).unwrap();
    #[allow(deprecated, reason = "it is the client's provider too")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder =
        ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = builder.unwrap().with_no_client_auth().with_single_cert(chain, key);
    let config = Arc::new(config.unwrap());
    Mock::serving(move |socket, record| {
        let connection = ServerConnection::new(Arc::clone(&config)).unwrap();
        let mut stream = StreamOwned::new(connection, socket);
        if let Some(request) = record.receive(&mut stream) {
            let _ = stream.write_all(&answer(&request)).and_then(|()| stream.flush());
        }
    })
}

fn trusting(mocks: &[&Mock]) -> Options {
    let named = granting(mocks).allow_net("api.test").unwrap().allow_net("other.test").unwrap();
    named.trust_certificates(AUTHORITY).unwrap()
}

pub fn url(host: &str, mock: &Mock) -> String {
    format!("https://{host}:{}/", mock.port())
}

#[test]
fn a_server_is_believed_for_each_name_in_its_certificate() {
    let mock = secure(VALID, |request| response("200 OK", &request.body));
    let body = "0123456789".repeat(30_000);
    for host in ["api.test", "localhost", "127.0.0.1"] {
        let reply = fetch(&trusting(&[&mock]), json!({"url": url(host, &mock), "body": body}));
        assert!(reply["body"] == body, "{host}: {}", reply["message"]);
    }
}

#[test]
fn nothing_is_sent_to_a_server_that_is_not_believed() {
    let [valid, expired] = [VALID, EXPIRED].map(|own| secure(own, |_| response("200 OK", "")));
    let plain = Mock::serving(|mut stream, _| {
        let _ = stream.write_all(&response("400 Bad Request", ""));
        let _ = std::io::copy(&mut stream, &mut std::io::sink());
    });
    let options = trusting(&[&valid, &expired, &plain]);
    assert_fails(&get(&granting(&[&valid]), &url("localhost", &valid)), "tls", "unknown authority");
    assert_fails(&get(&options, &url("other.test", &valid)), "tls", "not valid for name");
    assert_fails(&get(&options, &url("api.test", &expired)), "tls", "expired");
    assert_fails(&get(&options, &url("api.test", &plain)), "tls", "does not speak TLS");
    assert!(valid.requests().is_empty() && expired.requests().is_empty());
}

#[test]
fn a_handshake_is_within_the_time_out() {
    let mute = Mock::serving(|mut stream, _| _ = std::io::copy(&mut stream, &mut std::io::sink()));
    let request = json!({"url": url("api.test", &mute), "timeout": 100});
    assert_fails(&fetch(&trusting(&[&mute]), request), "timeout", "100 ms");
}

#[test]
fn a_redirect_may_lead_to_https_and_not_back() {
    let plain = redirecting();
    let back = format!("302 Found\r\nLocation: {}", plain.url("/back"));
    let mock = secure(VALID, move |_| response(&back, ""));
    let first = plain.url(&format!("/302/{}", url("api.test", &mock)));
    assert_fails(&get(&trusting(&[&plain, &mock]), &first), "redirect", "from HTTPS to plain HTTP");
    assert_eq!((plain.requests().len(), mock.requests().len()), (1, 1));
}

#[test]
fn a_reply_that_ends_with_its_connection_is_whole_unless_it_has_a_length() {
    let mock =
        secure(VALID, |request| [b"HTTP/1.1 200 OK\r\n", &request.body[..], b"\r\nab"].concat());
    let with = |header: &str| {
        fetch(&trusting(&[&mock]), json!({"url": url("api.test", &mock), "body": header}))
    };
    assert_eq!(with("")["body"], "ab");
    assert_fails(&with("Content-Length: 3\r\n"), "broken", "closed before");
}

#[test]
fn what_is_no_certificate_is_refused() {
    let mangled = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
    for pem in ["", KEY, mangled, &AUTHORITY[..100]] {
        assert!(Options::new().trust_certificates(pem).is_err(), "{pem}");
    }
}
