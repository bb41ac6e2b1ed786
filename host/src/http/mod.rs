//! Outbound HTTP/1.1 and HTTPS.
//!
//! A language's [`HttpService`] turns a call into a [`Draft`]. The [`Client`] checks that, and makes
//! it a [`Request`], which goes to the embedder's relay or straight out. Each request has its own
//! connection and thread.
//!
//! | File | Has |
//! | --- | --- |
//! | `client` | a program's share of all this, and the way of a call |
//! | `library` | the service behind `Http.request` |
//! | `draft` | what a guest may ask for, and what a redirect leaves of it |
//! | `request` | the time-out, the bounds on concurrency, and following redirects |
//! | `connection`, `private`, `tls` | reaching just those addresses that are granted |
//! | `wire` | the bytes of a request and of a reply |
//! | `secret` | values that the guest names, and never sees |

mod client;
mod connection;
mod draft;
mod error;
mod library;
mod private;
mod reply;
mod request;
mod secret;
mod tls;
mod wire;

pub(crate) use client::Client;
pub use client::{HttpService, Settings, service};
pub use draft::{Draft, Part};
pub use error::{Error, ErrorKind};
pub(crate) use library::Library;
pub use reply::Reply;
pub use request::Request;
pub use secret::Secret;
