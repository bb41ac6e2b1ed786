//! A string that is being put together, within the limits.

use super::types::{LONGEST_NUMERAL, LONGEST_STRING, new_string, push_text};
use super::{errors, prices};
use ozk_kernel::Machine;
use ozk_kernel::builtins::BuiltinResult;
use ozk_kernel::machine::Fault;
use ozk_store::Value;
use smallvec::SmallVec;

/// The buffer pays for its bytes as it grows. The price of each piece is the caller's to pay.
#[derive(Default)]
pub struct Buffer {
    bytes: SmallVec<[u8; 128]>,
}

impl Buffer {
    pub fn length(&self) -> usize {
        self.bytes.len()
    }

    /// The bytes so far, for a change that does not add to them.
    pub fn bytes(&mut self) -> &mut SmallVec<[u8; 128]> {
        &mut self.bytes
    }

    /// The bytes so far, with room for `more` to be appended.
    #[inline]
    pub fn with_room(
        &mut self,
        vm: &mut Machine,
        more: usize,
    ) -> Result<&mut SmallVec<[u8; 128]>, Fault> {
        if more > self.bytes.capacity() - self.bytes.len() {
            self.grow(vm, more)?;
        }
        Ok(&mut self.bytes)
    }

    #[inline(never)]
    fn grow(&mut self, vm: &mut Machine, more: usize) -> Result<(), Fault> {
        let needed = self.bytes.len().saturating_add(more);
        if needed > LONGEST_STRING {
            return Err(errors::in_library(vm, "resulting string too large"));
        }
        let capacity = needed.max(2 * self.bytes.capacity()).min(LONGEST_STRING);
        vm.check_room(needed)?;
        vm.check_scratch(capacity)?;
        vm.pay(prices::BYTES.of(capacity))?;
        self.bytes.grow(capacity);
        Ok(())
    }

    #[inline]
    pub fn push(&mut self, vm: &mut Machine, bytes: &[u8]) -> Result<(), Fault> {
        let own = self.with_room(vm, bytes.len())?;
        match *bytes {
            [] => {}
            [byte] => own.push(byte),
            _ => own.extend_from_slice(bytes),
        }
        Ok(())
    }

    pub fn fill(&mut self, vm: &mut Machine, byte: u8, count: usize) -> Result<(), Fault> {
        if count > 0 {
            let own = self.with_room(vm, count)?;
            own.resize(own.len() + count, byte);
        }
        Ok(())
    }

    /// Appends a string or a number, and says whether it is either.
    #[inline]
    pub fn push_text(&mut self, vm: &mut Machine, value: Value) -> Result<bool, Fault> {
        if let Some(bytes) = value.as_hashed() {
            return self.push(vm, bytes).map(|()| true);
        }
        let own = self.with_room(vm, LONGEST_NUMERAL)?;
        push_text(vm, value, own)
    }

    #[inline]
    pub fn finish(&self, vm: &mut Machine) -> BuiltinResult {
        new_string(vm, &self.bytes)
    }
}
