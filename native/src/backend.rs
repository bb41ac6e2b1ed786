//! Cranelift's settings, and turning one of its functions into code that can be run.

use crate::executable::Executable;
use crate::thunks::Thunks;
use crate::translate::{Strategy, translate};
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::{ExternalName, Function};
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, Context, FinalizedRelocTarget};
use ozk_kernel::tier::{Compiled, Subject};
use std::rc::Rc;
use std::sync::OnceLock;

/// A function that needs more bytes of the host's stack is not kept, so that none can step over a
/// guard page.
const LARGEST_HOST_FRAME: u32 = 4000;

pub struct Backend {
    isa: OwnedTargetIsa,
    pub thunks: Thunks,
}

impl Backend {
    /// The process's backend, unless it cannot run generated code.
    #[inline]
    pub fn get() -> Option<&'static Backend> {
        static BACKEND: OnceLock<Option<Backend>> = OnceLock::new();
        BACKEND.get_or_init(Backend::new).as_ref()
    }

    fn new() -> Option<Backend> {
        let mut flags = settings::builder();
        for (name, value) in [
            ("opt_level", "speed"),
            // It holds the context.
            ("enable_pinned_reg", "true"),
            // Tail calls need them.
            ("preserve_frame_pointers", "true"),
            ("unwind_info", "false"),
            ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        ] {
            flags.set(name, value).expect("Cranelift has this setting");
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        Some(Backend { thunks: Thunks::new(&*isa)?, isa })
    }

    pub fn compile(&self, subject: Subject, speculates: bool) -> Option<Compiled> {
        let subject = Rc::new(subject);
        // A function that is too large with its callees inlined may fit without them.
        let attempt = |inlines| translate(&subject, Strategy { speculates, inlines }, &self.thunks);
        let function = attempt(true).or_else(|| attempt(false))?;
        let code = assemble(&*self.isa, function)?;
        Some(Compiled { entry: code.address(), bytes: code.bytes(), memory: Box::new(code) })
    }
}

/// Compiles a function, and maps its code. It may call no function by name but itself.
pub fn assemble(isa: &dyn TargetIsa, function: Function) -> Option<Executable> {
    let mut context = Context::for_function(function);
    let compiled = match context.compile(isa, &mut Default::default()) {
        Ok(compiled) => compiled,
        Err(error) => {
            assert!(!matches!(error.inner, CodegenError::Verifier(_)), "{error:?}");
            return None;
        }
    };
    if compiled.buffer.frame_layout()?.frame_to_fp_offset > LARGEST_HOST_FRAME {
        return None;
    }
    let mut code = compiled.code_buffer().to_vec();
    for relocation in compiled.buffer.relocs() {
        let (Reloc::X86CallPCRel4, FinalizedRelocTarget::ExternalName(ExternalName::User(_))) =
            (relocation.kind, &relocation.target)
        else {
            return None;
        };
        let distance = i32::try_from(relocation.addend - i64::from(relocation.offset)).ok()?;
        code[relocation.offset as usize..][..4].copy_from_slice(&distance.to_le_bytes());
    }
    Executable::new(&code)
}
