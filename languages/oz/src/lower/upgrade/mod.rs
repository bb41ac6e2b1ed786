//! What the front end does for upgrades: it lists and hashes a program's top-level definitions,
//! and lowers a new version as the plan that the host has made from two such lists.
//!
//! Each definition enters its value in a table that the root machine keeps, and is otherwise an
//! ordinary variable. So running code has no indirection, and no test for upgrades.

pub(super) mod digest;
mod filling;
mod forms;
pub(super) mod top_level;
