//! Limits and grants.

use crate::boundary::{Outcome, attempt, misuse, quietly, required, text, texts};
use crate::error::{ozk_error, ozk_kind};
use ozk::Options;
use ozk::http::Secret;
use std::ffi::c_char;
use std::io;
use std::time::Duration;

/// The header calls it `OZK_UNLIMITED`.
const UNLIMITED: u64 = u64::MAX;

/// The limits and the authority of a guest. What is made with options keeps a copy of them, so they
/// may then be changed or freed. Any number of threads may use them while none changes them.
pub struct ozk_options(Options);

/// Null stands for the defaults.
pub fn or_default(options: Option<&ozk_options>) -> Options {
    options.map_or_else(Options::new, |options| options.0.clone())
}

/// Works on a copy, so that the options stay as they were if the change fails.
pub fn change(
    options: Option<&mut ozk_options>,
    change: impl FnOnce(Options) -> Outcome<Options>,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let options = required("options", options)?;
        options.0 = change(options.0.clone())?;
        Ok(())
    })
}

fn set(options: Option<&mut ozk_options>, set: impl FnOnce(Options) -> Options) {
    change(options, |options| Ok(set(options)));
}

fn of_file(path: &str) -> impl FnOnce(io::Error) -> Box<ozk_error> {
    move |error| ozk_error::new(ozk_kind::File, format!("{path}: {error}"))
}

/// A sandbox: no authority, and a finite bound on everything. The caller owns it.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_new() -> Box<ozk_options> {
    Box::new(ozk_options(Options::new()))
}

/// This process's authority, and no limit but on memory. The caller owns it.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_new_trusted() -> Box<ozk_options> {
    let mut options = ozk_options_new();
    set(Some(&mut options), |_| Options::trusted());
    options
}

/// Frees the options.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_free(options: Option<Box<ozk_options>>) {
    quietly(|| drop(options));
}

/// Bounds the work of each call: about one unit for a function call or a turn of a loop. The
/// default is 1,000,000,000.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_fuel_per_call(options: Option<&mut ozk_options>, fuel: u64) {
    set(options, |options| options.fuel_per_call(fuel));
}

/// Bounds all the work of a component's life, in place of the bound on each call.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_fuel(options: Option<&mut ozk_options>, fuel: u64) {
    set(options, |options| options.fuel(fuel));
}

/// Bounds live memory. The default is 256,000,000.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_memory(options: Option<&mut ozk_options>, bytes: u64) {
    set(options, |options| options.memory(bytes));
}

/// Bounds what each call prints. The default is 16,000,000.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_output(options: Option<&mut ozk_options>, bytes: u64) {
    set(options, |options| options.output(bytes));
}

/// Bounds the number of live subkells. The default is 100,000.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_kells(options: Option<&mut ozk_options>, kells: u64) {
    set(options, |options| options.kells(kells));
}

/// Bounds the time of a compilation, a start, a call, an upgrade and a run. The default is 10,000.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_timeout_ms(options: Option<&mut ozk_options>, milliseconds: u64) {
    let time = match milliseconds {
        UNLIMITED => Duration::MAX,
        _ => Duration::from_millis(milliseconds),
    };
    set(options, |options| options.timeout(time));
}

/// Whether hot code is compiled to machine code. It is by default.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_native(options: Option<&mut ozk_options>, is_on: bool) {
    set(options, |options| options.native(is_on));
}

/// Lets other calls in while one waits for a host function.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_overlap(options: Option<&mut ozk_options>, overlap: bool) {
    set(options, |options| options.overlap(overlap));
}

/// Keeps what the guest prints, which otherwise goes to the file descriptors 1 and 2.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_capture_output(options: Option<&mut ozk_options>) {
    set(options, Options::capture_output);
}

/// A restore calls again each host function that was under way in the image. Otherwise the guest
/// gets an error from it.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_options_repeat_host_calls(options: Option<&mut ozk_options>) {
    set(options, Options::repeat_host_calls);
}

/// Lets the guest read this file, or what is in this folder.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_options_allow_read(
    options: Option<&mut ozk_options>,
    path: *const c_char,
) -> Option<Box<ozk_error>> {
    change(options, |options| {
        let path = unsafe { text("path", path) }?;
        options.allow_read(path).map_err(of_file(path))
    })
}

/// Lets the guest make, change and remove files there. That does not allow reading.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_options_allow_write(
    options: Option<&mut ozk_options>,
    path: *const c_char,
) -> Option<Box<ozk_error>> {
    change(options, |options| {
        let path = unsafe { text("path", path) }?;
        options.allow_write(path).map_err(of_file(path))
    })
}

/// Lets the guest reach "HOST:PORT", by sockets or HTTP. "HOST" alone is any port.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_options_allow_net(
    options: Option<&mut ozk_options>,
    address: *const c_char,
) -> Option<Box<ozk_error>> {
    change(options, |options| {
        options.allow_net(unsafe { text("address", address) }?).map_err(misuse)
    })
}

/// Lets the guest read this environment variable.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_options_allow_env(
    options: Option<&mut ozk_options>,
    name: *const c_char,
) -> Option<Box<ozk_error>> {
    change(options, |options| Ok(options.allow_env(unsafe { text("name", name) }?)))
}

/// Gives the guest a key that it may use in HTTP requests to these hosts, and cannot read.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_options_secret(
    options: Option<&mut ozk_options>,
    name: *const c_char,
    value: *const c_char,
    hosts: *const *const c_char,
    host_count: usize,
) -> Option<Box<ozk_error>> {
    change(options, |options| {
        let name = unsafe { text("name", name) }?;
        let value = unsafe { text("value", value) }?;
        let hosts = unsafe { texts("hosts", hosts, host_count) }?;
        Ok(options.secret(name, Secret::new(value, hosts).map_err(misuse)?))
    })
}
