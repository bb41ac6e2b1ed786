//! The host's callbacks.

use crate::boundary::{self, c_string, optional, quietly, required};
use crate::error::ozk_error;
use crate::json;
use crate::options::{change, ozk_options};
use ozk::{HostError, Passed, Value};
use std::ffi::{c_char, c_void};

/// Where a host function puts its answer. The last that it gives counts, and with none the result is null.
pub struct ozk_reply(Result<Value, HostError>);

/// A host function. `arguments` is a JSON array. It and `reply` belong to ozk, and last until the
/// function returns. It must not unwind, or `longjmp` out.
///
/// It runs on the thread that waits for the call, the start or the run. If none does, or that one is
/// serving another of the guest's threads, it runs on one of ozk's. So it may run on several at
/// once. It may block, and may use any component.
pub type ozk_function = Option<
    unsafe extern "C" fn(data: *mut c_void, arguments: *const c_char, reply: *mut ozk_reply),
>;

/// Is told that a host function's data will not be used again. It may run on any thread.
pub type ozk_release = Option<unsafe extern "C" fn(data: *mut c_void)>;

struct Callback {
    function: ozk_function,
    data: *mut c_void,
    release: ozk_release,
}

// SAFETY: the header says that both functions may get the data on any thread.
unsafe impl Send for Callback {}
unsafe impl Sync for Callback {}

impl Callback {
    fn call(&self, passed: Passed) -> Result<Value, HostError> {
        let arguments = match passed {
            Passed::One(Value::Null) => Vec::new(),
            Passed::One(value) => vec![value],
            Passed::Several(values) | Passed::Tuple { fields: values, .. } => values,
        };
        let arguments = c_string(json::write(&Value::List(arguments))?);
        let mut reply = ozk_reply(Ok(Value::Null));
        if let Some(function) = self.function {
            // SAFETY: both pointers outlast the call, and the data has not been released.
            unsafe { function(self.data, arguments.as_ptr(), &raw mut reply) };
        }
        reply.0
    }
}

impl Drop for Callback {
    fn drop(&mut self) {
        if let Some(release) = self.release {
            // SAFETY: this was the last holder of the data.
            unsafe { release(self.data) };
        }
    }
}

/// Gives the guest a function: `ozk.host.NAME(...)` in Lua, and `{Gate.call Host.NAME A#B}` in Oz.
///
/// `data` stays the caller's, and must be valid until ozk calls `release`, which may be NULL. It
/// does so once: when the options and all that was started with them have been freed and the
/// function has returned everywhere, or at once if this fails.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_options_function(
    options: Option<&mut ozk_options>,
    name: *const c_char,
    function: ozk_function,
    data: *mut c_void,
    release: ozk_release,
) -> Option<Box<ozk_error>> {
    let callback = Callback { function, data, release };
    change(options, |options| {
        required("function", function)?;
        let name = unsafe { boundary::text("name", name) }?;
        Ok(options.inline_function(name, move |passed| callback.call(passed)))
    })
}

/// The function's result is this JSON, which is copied. If it is not JSON, the function fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ozk_reply_json(reply: Option<&mut ozk_reply>, json: *const c_char) {
    let Some(reply) = reply else { return };
    let json = unsafe { optional(json) }.unwrap_or_default();
    // This stays the answer if the reader panics.
    reply.0 = Err("its result could not be read".into());
    quietly(|| reply.0 = json::read(json.to_bytes()).map_err(Into::into));
}

/// The function fails, and the guest gets an error with this message, which is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ozk_reply_error(reply: Option<&mut ozk_reply>, message: *const c_char) {
    let Some(reply) = reply else { return };
    let message = unsafe { optional(message) }.unwrap_or_default();
    reply.0 = Err(message.to_string_lossy().into());
}
