//! The checks that `cargo test` runs. They are one binary, so that the VM is linked once.

mod access;
mod differential;
mod explorer;
mod later_release;
mod openings;
mod rules;
mod tiers;
mod transcript;

use ozk_scheduler as scheduler;
