//! Calls that host functions make: which of them are led back to a call that waits for them, and
//! which would wait in a circle.

use crate::control::Locked;
use crate::kell::OfferRef;
use crate::tree::Tree;
use ozk_kernel::machine::CallId;
use std::sync::{Arc, Mutex, PoisonError, Weak};

/// A call's request to its host, with the requests that have led to that call.
#[derive(Clone)]
pub struct Origin(Arc<Link>);

struct Link {
    tree: Weak<Tree>,
    call: CallId,
    request: OfferRef,
    /// The call keeps its tree's other calls out while it waits.
    is_exclusive: bool,
    depth: usize,
    outer: Option<Origin>,
}

/// Why a host function's call is not begun.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NestingError {
    /// The tree that it calls is itself waiting for the one that it serves.
    Circle,
    TooDeep,
}

/// What is known of where a call comes from.
#[derive(Default)]
pub enum Source {
    #[default]
    Outside,
    Function(Origin),
    /// The host knows that this call of the same tree waits for it.
    Within(CallId),
}

impl Origin {
    /// At most this many calls may be nested through host functions.
    pub const MOST_DEPTH: usize = 64;

    pub(crate) fn new(
        control: &Locked,
        (call, is_exclusive): (CallId, bool),
        request: OfferRef,
    ) -> Origin {
        let outer = control.calls.origins.get(&call).cloned();
        let depth = outer.as_ref().map_or(1, |outer| outer.0.depth + 1);
        let tree = Arc::downgrade(control.tree);
        Origin(Arc::new(Link { tree, call, request, is_exclusive, depth, outer }))
    }

    pub fn call(&self) -> CallId {
        self.0.call
    }

    /// Whether the call was itself made by a host function, which waits for it.
    pub fn is_nested(&self) -> bool {
        self.0.outer.is_some()
    }

    fn is_in(&self, tree: &Arc<Tree>) -> bool {
        std::ptr::eq(self.0.tree.as_ptr(), Arc::as_ptr(tree))
    }

    /// The innermost call of the tree that waits for this request.
    fn leader_in(&self, tree: &Arc<Tree>) -> Option<CallId> {
        let mut chain = std::iter::successors(Some(self), |origin| origin.0.outer.as_ref());
        chain.find(|origin| origin.is_in(tree) && origin.0.request.is_waiting()).map(Origin::call)
    }

    fn holds_up_its_tree(&self) -> bool {
        self.0.is_exclusive && self.0.request.is_waiting()
    }

    /// Whether a call of `callee` keeps it waiting for this one's tree, directly or through others.
    fn is_awaited_by(&self, callee: &Arc<Tree>) -> bool {
        let (mut pending, mut seen) = (vec![self.clone()], Vec::new());
        while let Some(origin) = pending.pop() {
            if seen.contains(&origin.0.tree.as_ptr()) || !origin.holds_up_its_tree() {
                continue;
            }
            if origin.is_in(callee) {
                return true;
            }
            seen.push(origin.0.tree.as_ptr());
            if let Some(tree) = origin.0.tree.upgrade() {
                pending.extend(tree.lock().calls.origins.values().cloned());
            }
        }
        false
    }
}

impl Tree {
    /// Enters a call that a host function makes, and gives the call that has led it back, if any
    /// has.
    pub(super) fn admit(
        self: &Arc<Tree>,
        origin: Origin,
    ) -> Result<(CallId, Option<CallId>), NestingError> {
        // Of two that close a circle at once, exactly one must see the other.
        static ADMISSION: Mutex<()> = Mutex::new(());
        if origin.0.depth >= Origin::MOST_DEPTH {
            return Err(NestingError::TooDeep);
        }
        let _alone = ADMISSION.lock().unwrap_or_else(PoisonError::into_inner);
        let leader = origin.leader_in(self);
        if leader.is_none() && self.host_calls() > 0 && origin.is_awaited_by(self) {
            return Err(NestingError::Circle);
        }
        let mut control = self.lock();
        let call = control.calls.add();
        control.calls.origins.insert(call, origin);
        Ok((call, leader))
    }
}
