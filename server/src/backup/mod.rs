//! All that a server has, as one file, which one node or a cluster can start from.
//!
//! The file has a signature, and then records: each is its length in eight bytes (little-endian), and a
//! frame. The last has a hash of all before it, so a file that is cut or altered is refused whole.

mod restore;

pub use restore::{refuse_if_half_restored, restore};

use crate::names::is_instance;
use crate::node::Node;
use crate::now_ms;
use crate::storage::record::{Ledger, Receipt, Saved, Summary, frame, frame_of_parts, unframe};
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::sync::Arc;
use tokio::sync::mpsc;

const SIGNATURE: &[u8] = b"ozk backup\n";

/// What a storage sends for a backup. All the removals come first.
pub enum Item {
    /// The stored reply of a removal. Without it, a retry would remove a later component of that name.
    Removal {
        name: String,
        receipt: Receipt,
    },
    Component {
        name: String,
        saved: Box<Saved>,
        receipts: Vec<Receipt>,
    },
    Document {
        owner: u64,
        label: String,
        bytes: Bytes,
    },
    Damaged {
        name: String,
        reason: String,
    },
}

/// The header of a record. A component's image follows it, or a document's bytes.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Record {
    Removal { name: String, receipt: Receipt },
    Component { name: String, summary: Box<Summary>, ledger: Box<Ledger>, receipts: Vec<Receipt> },
    Document { owner: u64, label: String },
    End { hash: String, contents: Contents },
}

#[derive(Default, Serialize, Deserialize)]
pub struct Contents {
    /// When the backup began.
    pub time_ms: u64,
    pub components: u64,
    pub instances: u64,
    /// The components that could not be read, and so are left out, each with the reason.
    pub damaged: Vec<(String, String)>,
}

fn with_length(record: Bytes) -> [Bytes; 2] {
    [Bytes::copy_from_slice(&(record.len() as u64).to_le_bytes()), record]
}

impl fmt::Display for Contents {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let plural = |count: u64| if count == 1 { "" } else { "s" };
        let components = self.components;
        let instances = self.instances;
        write!(
            f,
            "{components} component{} and {instances} instance{}",
            plural(components),
            plural(instances)
        )
    }
}

impl Contents {
    /// Counts the item, and gives its record.
    fn add(&mut self, item: Item) -> Option<Bytes> {
        match item {
            Item::Removal { name, receipt } => Some(frame(&Record::Removal { name, receipt }, &[])),
            Item::Component { name, saved, receipts } => {
                if is_instance(&name) {
                    self.instances += 1;
                } else {
                    self.components += 1;
                }
                let Saved { summary, ledger, image, .. } = *saved;
                let summary = summary.into();
                let ledger = ledger.into();
                Some(frame_of_parts(
                    &Record::Component { name, summary, ledger, receipts },
                    image.all(),
                ))
            }
            Item::Document { owner, label, bytes } => {
                Some(frame(&Record::Document { owner, label }, &bytes))
            }
            Item::Damaged { name, reason } => {
                self.damaged.push((name, reason));
                None
            }
        }
    }
}

/// The file's bytes, as fast as they are taken. They end with an error if the storage fails.
pub fn take(node: Arc<Node>) -> impl Stream<Item = io::Result<Bytes>> {
    let (items, mut arrivals) = mpsc::channel(1);
    let (parts, mut output) = mpsc::channel(1);
    let reading =
        tokio::spawn(async move { node.storage.back_up(node.policy.retention.time, &items).await });
    tokio::spawn(async move {
        let mut contents = Contents { time_ms: now_ms(), ..Contents::default() };
        let mut hasher = blake3::Hasher::new();
        while let Some(item) = arrivals.recv().await {
            let Some(record) = contents.add(item) else { continue };
            hasher.update(&record);
            for part in with_length(record) {
                parts.send(Ok(part)).await.ok()?;
            }
        }
        if let Err(setback) = reading.await.ok()? {
            return parts.send(Err(io::Error::other(setback.to_string()))).await.ok();
        }
        let hash = hash_of(hasher, &contents);
        for part in with_length(frame(&Record::End { hash, contents }, &[])) {
            parts.send(Ok(part)).await.ok()?;
        }
        Some(())
    });
    let signature = stream::iter([Ok(Bytes::from_static(SIGNATURE))]);
    signature.chain(stream::poll_fn(move |context| output.poll_recv(context)))
}

fn hash_of(mut records: blake3::Hasher, contents: &Contents) -> String {
    records.update(&frame(contents, &[])).finalize().to_string()
}

struct Reader(BufReader<File>);

impl Reader {
    fn open(path: &Path) -> Result<Reader, String> {
        let mut file = BufReader::new(File::open(path).map_err(|error| error.to_string())?);
        let mut signature = [0; SIGNATURE.len()];
        if file.read_exact(&mut signature).is_err() || signature != SIGNATURE {
            return Err("it is not a backup that `ozk backup` has made".into());
        }
        Ok(Reader(file))
    }

    /// Reads a record. That takes no more memory than the file has bytes, whatever its length says.
    fn next(&mut self) -> Result<Bytes, String> {
        let mut length = [0; 8];
        let mut record = Vec::new();
        let read = self
            .0
            .read_exact(&mut length)
            .and_then(|()| (&mut self.0).take(u64::from_le_bytes(length)).read_to_end(&mut record));
        match read {
            Ok(bytes) if bytes as u64 == u64::from_le_bytes(length) => Ok(record.into()),
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => Err(error.to_string()),
            _ => Err("it is cut short".into()),
        }
    }
}

/// Whether the file starts with the signature of a backup.
pub fn is_backup(path: &Path) -> bool {
    Reader::open(path).is_ok()
}

/// Reads all of the file, and says what it has.
pub fn verify(path: &Path) -> Result<Contents, String> {
    let mut reader = Reader::open(path)?;
    let mut hasher = blake3::Hasher::new();
    loop {
        let record = reader.next()?;
        let (header, _) = unframe(record.clone()).map_err(|setback| setback.to_string())?;
        if let Record::End { hash, contents } = header {
            let is_whole = hash == hash_of(hasher, &contents);
            return if is_whole { Ok(contents) } else { Err("it is damaged".into()) };
        }
        hasher.update(&record);
    }
}
