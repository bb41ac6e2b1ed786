//! What an epkml catalogue needs of its host: a [`Database`], and signals from a [`Page`] or a
//! [`Signals`]. Each grants one host function, in a sandbox too. Their requests are no public format,
//! so they are for catalogues alone.
//!
//! This crate uses only ozk's public API, and its decoding of source. It is separate so that an
//! embedder compiles SQLite, which needs a C compiler, only by choosing it.
//!
//! ```no_run
//! use ozk_catalogue::{Database, Page};
//!
//! let database = Database::open("shop.db", Some(Database::SANDBOX_MAX_BYTES))?;
//! let (page, url) = Page::serve(([127, 0, 0, 1], 0).into())?;
//! println!("the catalogue is at {url}");
//! let options = page.grant(database.grant(ozk::Options::trusted()));
//! let run = ozk::Program::open("shop.epkml")?.run(&options);
//! # Ok::<(), ozk::HostError>(())
//! ```

#![warn(missing_docs)]

mod database;
mod page;
mod signals;

pub use database::Database;
pub use page::Page;
pub use signals::Signals;
