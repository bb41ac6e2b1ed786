//! What several test binaries share: `#[path = "../support/mod.rs"] mod support;`

#![allow(dead_code, reason = "each test binary uses a part")]

pub mod browser;
pub mod mock;
pub mod programs;
