//! Where components are kept: [`disk`] on one node, and JetStream in a cluster.
//!
//! Both store [frames](record), and a component as a whole record with [`steps`] after it. `tables` has
//! the layout of one node's file, and `cluster::streams` that of JetStream.
//!
//! *Documents* are stored beside the components, by an owner's id and a label, and are read only when
//! needed. A component owns its releases and its former states, and [`SERVER`] the tokens and secrets.
//!
//! Every later release reads formats 1 and 2, which `tests/released` holds it to. A file of format 1 is
//! marked as format 2 when it is opened. What is from a newer format is refused and left as it is: a
//! server does not start on such a file, and such a component answers `damaged`.

pub mod disk;
mod edits;
mod file;
pub mod pieces;
pub mod record;
pub mod replies;
mod rows;
pub mod steps;
mod tables;
mod writer;

use crate::backup::Item;
use crate::names::key_of;
use crate::reply::Setback;
use crate::request::Key;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use record::{Receipt, Saved, Summary};
use std::ops::ControlFlow;
use std::time::Duration;
use steps::Step;
use tokio::sync::mpsc;

pub type Pending<'a, T> = BoxFuture<'a, Result<T, Setback>>;

/// The id under which a name keeps the receipts of its removals. No component has it.
pub const REMOVALS: u64 = 0;
/// The owner of the documents that belong to no component.
pub const SERVER: u64 = 0;

pub type Visitor<'a> = &'a mut (dyn FnMut(Listed) -> ControlFlow<()> + Send);

pub trait Storage: Send + Sync {
    /// Makes this node the one that may write the component, whether it exists or not. A node
    /// has one claim on a name at a time.
    fn claim<'a>(&'a self, name: &'a str) -> Pending<'a, Box<dyn Claim>>;

    /// Visits what is in the scope, in the order of the names, until the visitor says to stop.
    fn scan<'a>(&'a self, scope: &'a Scope, visit: Visitor<'a>) -> Pending<'a, ()>;

    /// Reads what a list shows of one component, whichever node has it.
    fn peek<'a>(&'a self, name: &'a str) -> Pending<'a, Option<Listed>>;

    /// What is read after this has every write that was acknowledged before it.
    fn catch_up(&self) -> Pending<'_, ()> {
        Box::pin(std::future::ready(Ok(())))
    }

    /// Counts the components, without their instances.
    fn count(&self) -> Pending<'_, u64>;

    /// Counts the instances of the keyed component with this id.
    fn count_instances(&self, family: u64) -> Pending<'_, u64>;

    /// `owner` is a component's id, or [`SERVER`].
    fn document<'a>(&'a self, owner: u64, label: &'a str) -> Pending<'a, Document>;

    /// Answers from one read, which may be stale but works when the store is full.
    fn has_document<'a>(&'a self, owner: u64, label: &'a str) -> Pending<'a, bool> {
        Box::pin(async move { Ok(!self.document(owner, label).await?.bytes.is_empty()) })
    }

    /// If another node has written it since the revision that is `expected`, this fails with
    /// [`Setback::Retry`]. The writes of one node are not held against each other.
    fn put_document<'a>(
        &'a self,
        owner: u64,
        label: &'a str,
        expected: Option<u64>,
        bytes: Bytes,
    ) -> Pending<'a, ()>;

    /// Sends all that it has, with the replies of the time that those are `kept`. It gives up if the
    /// receiver goes.
    fn back_up<'a>(&'a self, kept: Duration, items: &'a mpsc::Sender<Item>) -> Pending<'a, ()>;

    /// Fails if a commit now most likely would.
    fn check(&self) -> Pending<'_, ()>;

    /// If this is false, a commit is sure to fail.
    fn is_reachable(&self) -> bool {
        true
    }
}

/// A node's right to write one component. It must be dropped after any error, since what is stored is
/// then unknown.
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

    /// Counts an instance that is about to have its first commit, unless its family has `most` already.
    fn enrol(&mut self, family: u64, most: u64) -> Pending<'_, bool>;

    /// Removes the component, its receipts and its documents. In the same step it stores `receipt`, the reply to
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
    Stored(Box<Summary>),
}

pub struct Commit<'a> {
    pub saved: &'a Saved,
    pub form: Form,
    pub receipts: Vec<Receipt>,
    /// The component's documents that change with it, by their labels.
    pub documents: Vec<(String, Bytes)>,
    /// The node that becomes the owner.
    pub new_owner: Option<&'a str>,
}

/// What a commit has to write. A storage may always write it whole.
pub enum Form {
    Whole,
    /// A whole record without the image's first piece, which has been staged in parts.
    Staged,
    /// What has changed since this claim's last commit, or since what it has loaded.
    Step(Step),
}

/// Bytes that are kept beside the components, and read only when they are needed.
#[derive(Default)]
pub struct Document {
    /// They are empty if there is no such document. To write none deletes it.
    pub bytes: Bytes,
    pub revision: u64,
}

/// The names that come after `after` and start with `prefix`, among the components or among the instances.
#[derive(Default)]
pub struct Scope {
    pub of_instances: bool,
    pub after: String,
    pub prefix: String,
    /// A part of the name, or of an instance's key, in small letters.
    pub search: String,
}

pub struct Listed {
    pub name: String,
    pub owner: Option<String>,
    /// The summary is absent if it cannot be read.
    pub summary: Option<Summary>,
}

impl Scope {
    pub fn of_all_instances() -> Scope {
        Scope { of_instances: true, ..Scope::default() }
    }

    pub fn of_family(name: &str) -> Scope {
        Scope { prefix: format!("{name}/"), ..Scope::of_all_instances() }
    }

    pub fn admits(&self, name: &str) -> bool {
        let is_found = || key_of(name).unwrap_or(name).to_lowercase().contains(&self.search);
        name > &*self.after
            && name.starts_with(&self.prefix)
            && (self.search.is_empty() || is_found())
    }
}

impl<'a> Commit<'a> {
    pub fn new(saved: &'a Saved, form: Form, receipts: Vec<Receipt>) -> Commit<'a> {
        Commit { saved, form, receipts, documents: Vec::new(), new_owner: None }
    }
}
