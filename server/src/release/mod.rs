//! A *release* is what one deploy of source has sent. It is a document of its component, and never changes.
//!
//! Its label has a digest of its bytes, so a node that has lost the component cannot overwrite it.
//! Each names the one before, so an instance can find all that it has missed.

mod route;
mod source;

pub use route::{Route, Start};
pub use source::{Bundle, Content, Source};

use crate::cache::Cache;
use crate::digest;
use crate::node::Node;
use crate::reply::Setback;
use crate::storage::record::{Summary, frame_of_parts, unframe};
use bytes::Bytes;
use ozk::{Error, Options, Program};
use serde::{Deserialize, Serialize};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// A node forgets the releases that it has read when their sources take more than this.
const MOST_BYTES_KNOWN: usize = 8 << 20;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Release {
    pub version: u64,
    /// The label of the release before.
    pub previous: Option<String>,
    pub drops: Vec<String>,
    pub back: Option<RollbackTarget>,
    /// Whether a `Migrate` ran when it was first upgraded to, and the definitions that went then.
    pub migrated: bool,
    pub dropped: Vec<String>,
    #[serde(skip)]
    pub source: Source,
    #[serde(skip)]
    pub program: OnceLock<Result<Program, String>>,
}

/// What makes a release a rollback.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct RollbackTarget {
    pub to: u64,
    pub with_state: bool,
}

/// The files follow it, in their order.
#[derive(Serialize, Deserialize)]
struct Header<R> {
    release: R,
    file: String,
    lengths: Vec<(String, usize)>,
}

/// The releases that a node has read, by their labels.
pub type Releases = Cache<Release, MOST_BYTES_KNOWN>;

fn label_of(bytes: &[u8]) -> String {
    format!("release-{}", digest(&[bytes]))
}

fn damaged() -> Setback {
    Setback::Damaged("the source of a version is missing or damaged".into())
}

impl Release {
    /// Its label and its bytes.
    pub fn to_document(&self) -> (String, Bytes) {
        let Source { file, files } = &self.source;
        let lengths = files.iter().map(|(path, text)| (path.clone(), text.len())).collect();
        let header = Header { release: self, file: file.clone(), lengths };
        let bytes = frame_of_parts(&header, &files.values().collect::<Vec<_>>());
        (label_of(&bytes), bytes)
    }

    fn of_document(bytes: Bytes) -> Result<Release, Setback> {
        let (Header::<Release> { release, file, lengths }, mut rest) = unframe(bytes)?;
        let mut source = Source { file, ..Source::default() };
        for (path, length) in lengths {
            if length > rest.len() {
                return Err(damaged());
            }
            source.files.insert(path, rest.split_to(length));
        }
        Ok(Release { source, ..release })
    }

    /// It is compiled once on each node. Its deploy has shown that this keeps within the limits.
    pub fn program(&self) -> Result<&Program, Error> {
        let compiled = self.program.get_or_init(|| {
            let options = Options::new().memory(u64::MAX).fuel(u64::MAX).timeout(Duration::MAX);
            self.source.compile(&options).map_err(|error| error.render(false))
        });
        compiled.as_ref().map_err(|error| Error::Refused(error.clone()))
    }
}

impl Node {
    /// `owner` is the id of its component.
    pub async fn release(&self, owner: u64, label: &str) -> Result<Arc<Release>, Setback> {
        if let Some(release) = self.releases.get(label) {
            return Ok(release);
        }
        let bytes = self.storage.document(owner, label).await?.bytes;
        if label_of(&bytes) != label {
            return Err(damaged());
        }
        let length = bytes.len();
        let release = Release::of_document(bytes)?;
        // Another task may have read it meanwhile, and each copy would be compiled anew.
        Ok(self.releases.get(label).unwrap_or_else(|| self.releases.insert(label, release, length)))
    }

    /// The family's releases from this version on, newest first. The newest is always among them.
    pub async fn releases_from(
        &self,
        family: &Summary,
        version: u64,
    ) -> Result<Vec<Arc<Release>>, Setback> {
        let mut releases =
            vec![self.release(family.id, family.release.as_ref().ok_or_else(damaged)?).await?];
        while let Some(oldest) = releases.last().filter(|oldest| oldest.version > version)
            && let Some(label) = oldest.previous.clone()
        {
            releases.push(self.release(family.id, &label).await?);
        }
        Ok(releases)
    }
}
