//! The HTTP requests of guests: `Http.request` in Oz, `ozk.http.request` in Lua, and Iota's.
//!
//! [`Options::allow_net`] is all that a guest needs. This one is given a key too, which it can use
//! and cannot read:
//!
//! ```
//! use ozk::{Options, Program, http::Secret};
//!
//! let source = r#"
//!     local ozk = require "ozk"
//!     local function charge(url, cents)
//!       local headers = { Authorization = "Bearer " .. ozk.secret "pay" }
//!       return ozk.http.request { url = url, headers = headers, json = { cents = cents } }.status
//!     end
//!     return { charge = charge }"#;
//! let options = Options::new()
//!     .allow_net("pay.example:443")?
//!     .secret("pay", Secret::new("sk_123", ["pay.example"])?);
//! let shop = Program::compile("shop.lua", source)?.start(&options)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use crate::Options;
use ozk_host::http::Settings;
pub use ozk_host::http::{Error, ErrorKind, Reply, Request, Secret};
use std::io;
use std::sync::Arc;

impl Options {
    fn with_http(self, change: impl FnOnce(&mut Settings)) -> Options {
        self.with(|settings| change(&mut settings.provide().http))
    }

    /// Lets the program put this value into a header by its name, in a request to one of the
    /// secret's hosts. The program never holds the value, so no image does.
    pub fn secret(self, name: impl Into<String>, secret: Secret) -> Options {
        self.with_http(|http| _ = http.secrets.insert(name.into(), secret))
    }

    /// As [`Options::secret`], for secrets that change while the program runs. `source` is asked
    /// for any other name, when a request is made and again when it is sent. It must not block or
    /// panic.
    pub fn secrets(
        self,
        source: impl Fn(&str) -> Option<Secret> + Send + Sync + 'static,
    ) -> Options {
        self.with_http(|http| http.secret_source = Some(Arc::new(source)))
    }

    /// Makes HTTPS trust these certificate authorities, in PEM, as well as the system's.
    ///
    /// # Errors
    /// If the text holds no certificate, or a malformed one.
    pub fn trust_certificates(mut self, pem: impl AsRef<[u8]>) -> io::Result<Options> {
        self.provisions_mut().http.trust.add(pem.as_ref())?;
        Ok(self)
    }

    /// Hands each request that is well formed and granted to `relay`, which sends it when it sees
    /// fit. This is for a host that stores a program's state before anything that follows from it
    /// leaves.
    ///
    /// The relay is an [async function](Options::async_function) in all but name, and an
    /// [irrevocable](Options::irrevocable) one. The guest has its answer in the very poll in which
    /// the future ends. The program has no plain sockets, which would go round the relay.
    ///
    /// With [`Options::repeat_host_calls`], a request that was under way in an image comes again,
    /// with the same [digest](Request::digest). So the key that was stored with the image can be
    /// found:
    ///
    /// ```
    /// use ozk::http::{Error, Request};
    ///
    /// /// Finds the key of an equal request in the last image, or saves the program with a new one.
    /// async fn committed_key(digest: String) -> Result<String, Error> {
    ///     // ...
    /// #   Ok(digest)
    /// }
    ///
    /// let options = ozk::Options::new().allow_net("pay.example:443")?.repeat_host_calls();
    /// let options = options.relay_http(|mut request: Request| async move {
    ///     let key = committed_key(request.digest()).await?;
    ///     request.set_idempotency_key(&key)?;
    ///     request.send().await
    /// });
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn relay_http<F>(self, relay: impl Fn(Request) -> F + Send + Sync + 'static) -> Options
    where
        F: Future<Output = Result<Reply, Error>> + Send + 'static,
    {
        self.with_http(|http| http.relay = Some(Arc::new(move |request| Box::pin(relay(request)))))
    }
}
