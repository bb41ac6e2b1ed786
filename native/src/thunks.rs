//! Two small functions that stand between the host's calling convention and those of native code.

use crate::backend::assemble;
use crate::executable::Executable;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use ozk_kernel::tier::{Context, Enter, services};
use std::mem::offset_of;

/// The calling convention of `extern "C"`, on the platforms that have a native tier.
pub const HOST: CallConv = CallConv::SystemV;

pub struct Thunks {
    pub enter: Enter,
    /// [`services::write`], without its context. It keeps every register, so that a loop which
    /// seldom needs it can hold its values in any.
    pub write: usize,
    _memory: [Executable; 2],
}

/// The signature of a function that takes so many words, and gives so many.
pub fn signature(convention: CallConv, inputs: usize, outputs: usize) -> Signature {
    let words = |count| vec![AbiParam::new(I64); count];
    Signature { params: words(inputs), returns: words(outputs), call_conv: convention }
}

/// A native function takes a frame and fuel, and gives a word and fuel.
pub fn native_signature() -> Signature {
    signature(CallConv::Tail, 2, 2)
}

impl Thunks {
    pub fn new(isa: &dyn TargetIsa) -> Option<Thunks> {
        let memory = [assemble(isa, entrance())?, assemble(isa, write())?];
        // SAFETY: `entrance` has made the code with that signature. The thunks own it, and their
        // only owner is the backend, which is a static.
        #[allow(unsafe_code)]
        let enter = unsafe { std::mem::transmute::<usize, Enter>(memory[0].address()) };
        Some(Thunks { enter, write: memory[1].address(), _memory: memory })
    }
}

fn function_of(signature: Signature, body: impl FnOnce(&mut FuncCursor, [Value; 3])) -> Function {
    let mut function = Function::with_name_signature(Default::default(), signature);
    let block = function.dfg.make_block();
    function.layout.append_block(block);
    let parameters = [(); 3].map(|()| function.dfg.append_block_param(block, I64));
    body(&mut FuncCursor::new(&mut function).at_bottom(block), parameters);
    function
}

fn entrance() -> Function {
    function_of(signature(HOST, 3, 1), |cursor, [context, entry, frame]| {
        let flags = MemFlagsData::trusted();
        let fuel_offset = offset_of!(Context, fuel) as i32;
        // The host expects that register to be kept, and Cranelift leaves this to us.
        let hosts_own = cursor.ins().get_pinned_reg(I64);
        cursor.ins().set_pinned_reg(context);
        let fuel = cursor.ins().load(I64, flags, context, fuel_offset);
        let native = cursor.func.import_signature(native_signature());
        let call = cursor.ins().call_indirect(native, entry, &[frame, fuel]);
        let &[result, fuel] = cursor.func.dfg.inst_results(call) else {
            unreachable!("it has two")
        };
        cursor.ins().store(flags, fuel, context, fuel_offset);
        cursor.ins().set_pinned_reg(hosts_own);
        cursor.ins().return_(&[result]);
    })
}

fn write() -> Function {
    function_of(signature(CallConv::PreserveAll, 3, 0), |cursor, [object, slot, value]| {
        let context = cursor.ins().get_pinned_reg(I64);
        let service = cursor.ins().iconst(I64, services::write as *const () as i64);
        let host = cursor.func.import_signature(signature(HOST, 4, 1));
        cursor.ins().call_indirect(host, service, &[context, object, slot, value]);
        cursor.ins().return_(&[]);
    })
}
