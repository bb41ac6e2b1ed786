//! Whether a program's hot code is compiled to machine code.

use crate::NativeWork;
use ozk_kernel::tier::{Mode, NativeBudget};
use ozk_scheduler::Tree;
use std::sync::{Arc, LazyLock};

/// What a program has unless its options say otherwise. The two other modes are for ozk's own
/// tests.
pub fn default_mode() -> Option<Mode> {
    static MODE: LazyLock<Option<Mode>> =
        LazyLock::new(|| match std::env::var("OZK_NATIVE").as_deref() {
            Ok("off" | "0") => None,
            Ok("early") => Some(Mode::Early),
            Ok("always") => Some(Mode::Always),
            _ => Some(Mode::WhenHot),
        });
    *MODE
}

/// `None` if the program is only interpreted. `memory` is its limit.
pub fn native_budget(mode: Option<Mode>, memory: usize) -> Option<Arc<NativeBudget>> {
    let compiler = std::cfg_select! {
        all(feature = "native", target_arch = "x86_64", unix) => Some(ozk_native::COMPILER),
        _ => None,
    };
    Some(NativeBudget::new(compiler?, mode?, memory))
}

pub fn work_for(tree: &Tree) -> NativeWork {
    let spent = tree
        .native_budget
        .as_ref()
        .map(|native_budget| native_budget.spending())
        .unwrap_or_default();
    NativeWork { compilations: spent.versions, time: spent.time, bytes: spent.bytes as u64 }
}
