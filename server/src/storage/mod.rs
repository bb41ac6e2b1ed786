//! Where components are kept: [`disk`] on one node, and JetStream in a cluster.

pub mod disk;
mod edits;
mod file;
pub mod pieces;
pub mod record;
pub mod replies;
pub mod steps;
mod tables;
mod writer;

use crate::reply::Setback;
use crate::request::Key;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use record::{Receipt, Saved, Summary};
use steps::Step;

pub type Pending<'a, T> = BoxFuture<'a, Result<T, Setback>>;

/// The id under which a name keeps the receipts of its removals. No component has it.
pub const REMOVALS: u64 = 0;

pub trait Storage: Send + Sync {
    /// Makes this node the one that may write the component, whether it exists or not. A node
    /// has one claim on a name at a time.
    fn claim<'a>(&'a self, name: &'a str) -> Pending<'a, Box<dyn Claim>>;

    /// In the order of their names. One that cannot be read has no summary.
    fn list<'a>(&'a self, page: &'a Page) -> Pending<'a, Vec<Listed>>;

    fn count(&self) -> Pending<'_, u64>;

    /// If not, a commit is sure to fail.
    fn is_reachable(&self) -> bool {
        true
    }
}

/// After any error it must be dropped, since what is stored is then unknown.
pub trait Claim: Send {
    fn load(&mut self) -> Pending<'_, Option<Saved>>;

    /// What can be told without [`Claim::load`], so that a node can first make room for the image,
    /// and can remove a component that it has no room for.
    fn outline(&mut self) -> Pending<'_, Outline> {
        Box::pin(std::future::ready(Ok(Outline::Unknown)))
    }

    /// The receipts that have been committed under these keys, by the component with this id.
    fn receipts<'a>(&'a mut self, id: u64, keys: &'a [&'a Key]) -> Pending<'a, Vec<Receipt>>;

    /// Stores all of it or nothing, and returns once it is durable. Gives the bytes of its record.
    fn commit<'a>(&'a mut self, commit: Commit<'a>) -> Pending<'a, usize>;

    /// Stores a part of a new base, which counts for nothing until a [`Form::Staged`] commit. The first
    /// part takes the place of all that was staged before. After an error the claim is still good.
    fn stage(&mut self, part: Bytes, is_first: bool) -> Pending<'_, ()>;

    /// Removes the component and its receipts. In the same step it stores `receipt`, the reply to
    /// the removal, under the id [`REMOVALS`], where it outlives the component.
    fn remove(&mut self, receipt: Option<Receipt>) -> Pending<'_, ()>;

    /// Whether it is certain, without a commit, that no other node has the component.
    fn is_held(&self) -> bool {
        true
    }
}

pub enum Outline {
    /// Only a load can tell.
    Unknown,
    Absent,
    Stored(Summary),
}

pub struct Commit<'a> {
    pub saved: &'a Saved,
    pub form: Form,
    pub receipts: Vec<Receipt>,
    /// The node that becomes the owner.
    pub heir: Option<&'a str>,
}

/// What a commit has to write. A storage may always write it whole.
pub enum Form {
    Whole,
    /// A whole record, but that all of the image's first piece has been staged.
    Staged,
    /// What has changed since this claim's last commit, or since what it has loaded.
    Step(Step),
}

/// The first `limit` names that come after `after`, and start with `prefix`.
pub struct Page {
    pub after: String,
    pub prefix: String,
    pub limit: usize,
}

pub struct Listed {
    pub name: String,
    pub owner: Option<String>,
    pub summary: Option<Summary>,
}

impl Page {
    pub fn first(limit: usize) -> Page {
        Page { after: String::new(), prefix: String::new(), limit }
    }

    pub fn admits(&self, name: &str) -> bool {
        name > &*self.after && name.starts_with(&self.prefix)
    }
}
