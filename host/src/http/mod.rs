//! Outbound HTTP/1.1 and HTTPS.
//!
//! A language's [`HttpService`] turns a call into a [`Draft`], which can hold nothing that is
//! unsafe to write. The `Client` checks the draft against the grants while still on the worker,
//! so a refused request is no exchange, and its turn can be undone whole. The draft then becomes a
//! [`Request`], a future that the embedder's relay may hold back.
//!
//! The exchange blocks a thread of its own, on a new connection, and dropping the future shuts the
//! socket. A name is resolved once, and the addresses that pass the grants are those that are
//! connected to. A secret's value is written only on that thread, and never enters a guest's heap.
//!
//! The client is built on rustls and httparse alone, so that it can check each address and keep
//! secrets out of its errors. ring is the one provider of cryptography, here and in the server.
//!
//! | File | Has |
//! | --- | --- |
//! | `client` | one program's settings and bounds, and the path from its call to the answer |
//! | `library` | the service behind `Http.request` |
//! | `draft` | what a guest may ask for, and what a redirect leaves of it |
//! | `request` | the time-out, the bounds on concurrency, and following redirects |
//! | `connection`, `tls` | reaching just those addresses that are granted |
//! | `wire` | the bytes of a request and of a reply |
//! | `secret`, `echo` | values that the guest names and never sees, and masking them in a reply |

mod client;
mod connection;
mod draft;
mod echo;
mod error;
mod library;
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
