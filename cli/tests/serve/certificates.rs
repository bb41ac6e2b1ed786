//! Certificates for the tests of TLS.

use crate::support::programs::program;
use std::path::Path;
use std::process::Command;

/// Writes `NAME.pem` and `NAME.key` in the folder. `more` is further words for `openssl req`.
pub fn make_certificate(folder: &Path, name: &str, more: &str) {
    let words = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
         -subj /CN={name} -keyout {name}.key -out {name}.pem {more}"
    );
    let mut openssl = Command::new(program("openssl", "openssl"));
    let made = openssl.args(words.split_whitespace()).current_dir(folder).output().unwrap();
    assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
}
