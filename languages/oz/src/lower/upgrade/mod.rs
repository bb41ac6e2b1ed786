//! What the front end does for upgrades: it lists and hashes a program's top-level definitions,
//! and lowers a new version as the plan that the host has made from two such lists.

pub(super) mod digest;
mod filling;
pub(super) mod top_level;
