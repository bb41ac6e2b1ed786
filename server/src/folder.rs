//! The data folder, and how a client on the same machine finds a server's address and token there.
//!
//! | File | Holds |
//! | --- | --- |
//! | `components.redb` | the components. One server at a time can open it |
//! | `components.marker` | nothing. It shows that there has been a database, so a lost one is noticed |
//! | `components.reserve` | 256 KiB, while the server runs, that let a removal through on a full disk |
//! | `token` | the server's own token, unless `OZK_TOKEN` gives one |
//! | `address`, `certificate` | where the server listens, and its certificate if it speaks TLS |
//! | `identity` | the secret by which the server proves to clients that it owns the folder |

use crate::identity::Identity;
use crate::say;
use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7070";
const IDENTITY: &str = "identity";
const CERTIFICATE: &str = "certificate";

pub struct Folder(PathBuf);

/// `$XDG_DATA_HOME/ozk`, or `~/.local/share/ozk`.
fn default_path() -> PathBuf {
    let given = std::env::var_os("XDG_DATA_HOME").filter(|path| !path.is_empty());
    let base =
        given.map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".local/share")));
    base.map_or_else(|| ".ozk".into(), |base| base.join("ozk"))
}

/// Names the folder of the server on this port, so that its clients need no `--data`.
fn port_file(port: u16) -> PathBuf {
    default_path().join("ports").join(port.to_string())
}

fn make_private(folder: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    let missing: Vec<&Path> = folder.ancestors().take_while(|path| !path.exists()).collect();
    builder.recursive(true).create(folder)?;
    missing.into_iter().try_for_each(sync_parent)
}

/// For writing a file that only its owner may read, since the folder may not be of our making.
pub fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

/// Makes a new file's or folder's name as durable as its content.
pub fn sync_parent(file: &Path) -> io::Result<()> {
    match file.parent().filter(|_| cfg!(unix)) {
        Some(folder) => fs::File::open(folder)?.sync_all(),
        None => Ok(()),
    }
}

fn line_of(file: &Path) -> Option<String> {
    fs::read_to_string(file)
        .ok()
        .map(|text| text.trim().into())
        .filter(|line: &String| !line.is_empty())
}

/// Several nodes may share a folder, and start at once: the first link wins.
fn make_secret(file: &Path) -> Result<String, String> {
    let draft = file.with_extension(rand::random::<u64>().to_string());
    let shown = file.display();
    let write = || {
        let mut written = private_file().create_new(true).open(&draft)?;
        writeln!(written, "{:032x}", rand::random::<u128>()).and_then(|()| written.sync_all())?;
        fs::hard_link(&draft, file).and_then(|()| sync_parent(file))
    };
    let outcome = write();
    drop(fs::remove_file(&draft));
    line_of(file).ok_or_else(|| match outcome {
        Err(error) if !file.exists() => format!("cannot write {shown}: {error}"),
        _ => format!("{shown} holds no secret: remove it, and a new one is made"),
    })
}

/// `OZK_TOKEN`, unless it is empty.
pub fn token_from_environment() -> Option<String> {
    std::env::var("OZK_TOKEN")
        .ok()
        .map(|token| token.trim().to_owned())
        .filter(|token| !token.is_empty())
}

impl Folder {
    pub fn new(path: Option<PathBuf>) -> Folder {
        let path = path.unwrap_or_else(default_path);
        Folder(std::path::absolute(&path).unwrap_or(path))
    }

    /// The folder of the server that has this port on this machine.
    pub fn of_port(port: u16) -> Folder {
        Folder::new(line_of(&port_file(port)).map(PathBuf::from))
    }

    pub fn create(&self) -> Result<(), String> {
        make_private(&self.0).map_err(|error| format!("cannot make {}: {error}", self.0.display()))
    }

    pub fn database(&self) -> PathBuf {
        self.0.join("components.redb")
    }

    pub fn token_file(&self) -> PathBuf {
        self.0.join("token")
    }

    pub fn token(&self) -> Option<String> {
        line_of(&self.token_file())
    }

    pub fn make_token(&self) -> Result<String, String> {
        make_secret(&self.token_file())
    }

    /// The secret that only the server of this folder knows.
    pub fn identity(&self) -> Option<Identity> {
        line_of(&self.0.join(IDENTITY)).map(|secret| Identity::new(&secret))
    }

    /// Only clients need the identity, so a failure to make one is just a warning.
    pub fn make_identity(&self) -> Option<Identity> {
        if self.identity().is_none()
            && let Err(reason) = make_secret(&self.0.join(IDENTITY))
        {
            say(format_args!("warning: clients will need --server and OZK_TOKEN: {reason}"));
        }
        self.identity()
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn address(&self) -> Option<String> {
        line_of(&self.0.join("address"))
    }

    /// The certificate that its server speaks TLS with, in DER.
    pub fn certificate(&self) -> Option<Vec<u8>> {
        fs::read(self.0.join(CERTIFICATE)).ok()
    }

    /// Writes where the server is, for clients to find. The server works without that, so errors are
    /// ignored.
    pub fn announce(&self, address: SocketAddr, certificate: Option<&[u8]>, has_token: bool) {
        drop(match certificate {
            Some(certificate) => fs::write(self.0.join(CERTIFICATE), certificate),
            None => fs::remove_file(self.0.join(CERTIFICATE)),
        });
        let scheme = if certificate.is_some() { "https" } else { "http" };
        drop(fs::write(self.0.join("address"), format!("{scheme}://{address}\n")));
        let port_file = port_file(address.port());
        if has_token && port_file.parent().is_some_and(|ports| make_private(ports).is_ok()) {
            drop(fs::write(port_file, self.0.as_os_str().as_encoded_bytes()));
        }
    }

    pub fn withdraw(&self, address: SocketAddr) {
        drop(fs::remove_file(port_file(address.port())));
    }
}
