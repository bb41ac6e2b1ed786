//! Calling, saving and upgrading.

use crate::boundary::{
    Out, attempt, items, misuse, optional, quietly, required, string, text, texts,
};
use crate::error::{kind_of, ozk_error};
use crate::json;
use crate::options::{or_default, ozk_options};
use crate::program::ozk_program;
use ozk::{Call, Component, Error, Spread, Upgrade, Value};
use serde::Serialize;
use std::ffi::c_char;

/// A running plug-in. It does one thing at a time, and a call that fails is undone. Any number of
/// threads may use it at once.
pub struct ozk_component(pub(crate) Component);

fn report(report: &impl Serialize) -> *mut c_char {
    string(serde_json::to_string(report).expect("a report has only keys that are text")).into_raw()
}

fn wait<R: serde::de::DeserializeOwned>(mut call: Call) -> Result<R, Box<ozk_error>> {
    call.wait().map_err(|error| match call.failure() {
        Some(failure) => ozk_error::at(kind_of(&error), failure),
        None => error.into(),
    })
}

/// Calls an export, and waits for it. `arguments` is a JSON array, or NULL for none. `result` may be
/// NULL. Otherwise the caller owns `*result`, which is JSON.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_call(
    component: Option<&ozk_component>,
    name: *const c_char,
    arguments: *const c_char,
    result: *mut *mut c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let (result, name, arguments) =
            unsafe { (Out::new(result), text("name", name)?, optional(arguments)) };
        let Value::List(arguments) = json::read(arguments.unwrap_or(c"[]").to_bytes())? else {
            return Err(misuse("`arguments` must be a JSON array"));
        };
        let call = required("component", component)?.0.begin_to_wait(name, Spread(&arguments))?;
        if !result.is_wanted() {
            return wait(call);
        }
        let json = json::write(&wait(call)?)?;
        result.set(|| string(json).into_raw());
        Ok(())
    })
}

/// The whole component at one instant, whatever it is doing. It then goes on. The caller owns
/// `*image`, and frees it with `ozk_bytes_free`.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_save(
    component: Option<&ozk_component>,
    image: *mut *mut u8,
    length: *mut usize,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let (image, length) = unsafe { (Out::new(image), Out::new(length)) };
        let (image, length) = (image.required("image")?, length.required("length")?);
        let saved = required("component", component)?.0.save()?.into_boxed_slice();
        length.set(|| saved.len());
        image.set(|| Box::into_raw(saved).cast());
        Ok(())
    })
}

/// Goes on from an image, which need not be trusted. All limits and authority are those of the
/// options, and host functions are linked by name. Calls that were under way go on, and no one
/// hears of their ends. The caller owns `*component`.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_restore(
    image: *const u8,
    length: usize,
    options: Option<&ozk_options>,
    component: *mut *mut ozk_component,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let component = unsafe { Out::new(component) }.required("component")?;
        let restored =
            Component::restore(unsafe { items("image", image, length) }?, &or_default(options))?;
        drop(restored.take_restored_calls());
        component.set(|| Box::into_raw(Box::new(ozk_component(restored))));
        Ok(())
    })
}

/// Replaces the code, and keeps the state, the threads and the calls under way. It is all or nothing.
///
/// `drops` names state that may go though no migration reads it, and may be NULL if there is none. A
/// dry run does it all, and then undoes it. `changes` may be NULL. Otherwise the caller owns
/// `*changes`, which is a JSON object with the lists "replaced", "kept", "evaluated" and "dropped".
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_upgrade(
    component: Option<&ozk_component>,
    program: Option<&ozk_program>,
    drops: *const *const c_char,
    drop_count: usize,
    dry_run: bool,
    changes: *mut *mut c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let (changes, drops) = unsafe { (Out::new(changes), texts("drops", drops, drop_count)?) };
        let upgrade = Upgrade::to(&required("program", program)?.0).dry_run(dry_run);
        let upgrade = drops.into_iter().fold(upgrade, Upgrade::drop);
        let made = required("component", component)?.0.upgrade_with(&upgrade)?;
        changes.set(|| report(&made));
        Ok(())
    })
}

/// Takes a host function away, or gives it back.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_grant(
    component: Option<&ozk_component>,
    function: *const c_char,
    is_granted: bool,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let set: fn(&Component, &str) -> Result<(), Error> =
            if is_granted { Component::grant } else { Component::revoke };
        Ok(set(&required("component", component)?.0, unsafe { text("function", function) }?)?)
    })
}

/// What it has printed since this was last called, if that is captured. The caller owns `*output`.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_take_output(
    component: Option<&ozk_component>,
    output: *mut *mut c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let output = unsafe { Out::new(output) }.required("output")?;
        required("component", component)
            .map(|own| output.set(|| string(own.0.take_output()).into_raw()))
    })
}

/// What it has used. The caller owns `*usage`, which is a JSON object with "fuel", "memory" and more.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_usage(
    component: Option<&ozk_component>,
    usage: *mut *mut c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let usage = unsafe { Out::new(usage) }.required("usage")?;
        required("component", component).map(|own| usage.set(|| report(&own.0.usage())))
    })
}

/// Ends it at once, so that its calls on other threads fail. It must still be freed.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_component_kill(component: Option<&ozk_component>) {
    quietly(|| component.into_iter().for_each(|component| component.0.kill()));
}

/// Kills and frees it. No other function may be using it. A host function that runs on another
/// thread may return later.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_component_free(component: Option<Box<ozk_component>>) {
    quietly(|| drop(component));
}
