//! Calling, saving and upgrading.

use crate::boundary::{
    Out, attempt, c_string, items, misuse, optional, quietly, required, text, texts,
};
use crate::error::{kind_of, ozk_error};
use crate::json;
use crate::options::{or_default, ozk_options};
use crate::program::ozk_program;
use ozk::{Call, Component, Spread, Upgrade, Value};
use serde::Serialize;
use std::ffi::c_char;

/// A running plug-in. It does one thing at a time, and a call that fails is undone. Any number of
/// threads may use it at once.
pub struct ozk_component(pub(crate) Component);

fn json_report(report: &impl Serialize) -> *mut c_char {
    c_string(serde_json::to_string(report).expect("a report has only keys that are text"))
        .into_raw()
}

fn wait<R: serde::de::DeserializeOwned>(mut call: Call) -> Result<R, Box<ozk_error>> {
    call.wait().map_err(|error| match call.failure() {
        Some(failure) => ozk_error::of_failure(kind_of(&error), failure),
        None => error.into(),
    })
}

/// Calls an export, and waits for it. `arguments` is a JSON array, or NULL for none. `result` may be
/// NULL. Otherwise the caller owns `*result`, which is JSON. A result that has no form in JSON gives
/// `OZK_KIND_CONVERSION`, and the call has then still taken effect.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_call(
    component: Option<&ozk_component>,
    name: *const c_char,
    arguments: *const c_char,
    result: *mut *mut c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let result = unsafe { Out::new(result) };
        let name = unsafe { text("name", name) }?;
        let arguments = unsafe { optional(arguments) }.unwrap_or(c"[]");
        let Value::List(arguments) = json::read(arguments.to_bytes())? else {
            return Err(misuse("`arguments` must be a JSON array"));
        };
        let call = required("component", component)?.0.begin_to_wait(name, Spread(&arguments))?;
        if !result.is_wanted() {
            return wait(call);
        }
        let json = json::write(&wait(call)?)?;
        result.set(|| c_string(json).into_raw());
        Ok(())
    })
}

/// Saves the whole component at one instant, whatever it is doing. It then goes on. The caller owns
/// `*image`, and frees it with `ozk_bytes_free`.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_save(
    component: Option<&ozk_component>,
    image: *mut *mut u8,
    length: *mut usize,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        // Both are cleared before either can be refused.
        let image = unsafe { Out::new(image) };
        let length = unsafe { Out::new(length) }.required("length")?;
        let image = image.required("image")?;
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
        let changes = unsafe { Out::new(changes) };
        let drops = unsafe { texts("drops", drops, drop_count) }?;
        let upgrade = Upgrade::to(&required("program", program)?.0).dry_run(dry_run);
        let upgrade = drops.into_iter().fold(upgrade, Upgrade::drop);
        let made = required("component", component)?.0.upgrade_with(&upgrade)?;
        changes.set(|| json_report(&made));
        Ok(())
    })
}

/// Takes a host function away. From then on, the guest gets an error if it calls it.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_revoke(
    component: Option<&ozk_component>,
    function: *const c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let function = unsafe { text("function", function) }?;
        Ok(required("component", component)?.0.revoke(function)?)
    })
}

/// Gives back a host function that `ozk_component_revoke` took away.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_grant(
    component: Option<&ozk_component>,
    function: *const c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let function = unsafe { text("function", function) }?;
        Ok(required("component", component)?.0.grant(function)?)
    })
}

/// Gives what the guest has printed since this was last called, if the options capture that. NUL and
/// bytes that are not UTF-8 become U+FFFD. The caller owns `*output`.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_take_output(
    component: Option<&ozk_component>,
    output: *mut *mut c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let output = unsafe { Out::new(output) }.required("output")?;
        let printed = required("component", component)?.0.take_output();
        output.set(|| c_string(printed).into_raw());
        Ok(())
    })
}

/// Gives what the guest has used. The caller owns `*usage`, which is a JSON object with "fuel",
/// "memory" and more.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn ozk_component_usage(
    component: Option<&ozk_component>,
    usage: *mut *mut c_char,
) -> Option<Box<ozk_error>> {
    attempt(|| {
        let usage = unsafe { Out::new(usage) }.required("usage")?;
        let used = required("component", component)?.0.usage();
        usage.set(|| json_report(&used));
        Ok(())
    })
}

/// Ends the component at once, so that its calls on other threads fail. It must still be freed.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_component_kill(component: Option<&ozk_component>) {
    if let Some(component) = component {
        quietly(|| component.0.kill());
    }
}

/// Kills and frees the component. No other function may be using it. A host function that runs on
/// another thread may return later.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_component_free(component: Option<Box<ozk_component>>) {
    quietly(|| drop(component));
}
