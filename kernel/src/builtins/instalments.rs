//! Paying for a walk whose length is known only at its end.
//!
//! Sharing lets a small value stand for any amount of text. So each instalment is as large as all
//! before it, and a long walk shows itself in one large payment before most of its work is done.
//! From then on, the machine's interrupt can stop it.

use crate::machine::{Fault, LONG_STEP, Machine};
use crate::prices;
use crate::print::{Dialect, Meter};
use ozk_store::Value;

const FIRST_INSTALMENT: u64 = 256;
/// How often each byte is counted: a buffer moves as it grows, and what is made of it is a copy.
const COPIES: usize = 2;

/// A meter that pays ahead. The fuel that is not used is given back when this is dropped.
pub struct Instalments<'a> {
    pub vm: &'a mut Machine,
    /// Bytes that the builtin holds besides those of the current walk.
    pub held: usize,
    dialect: Dialect,
    /// The fuel of all the instalments so far.
    paid: u64,
    /// The part of that fuel which no work has used yet.
    credit: u64,
}

impl Instalments<'_> {
    pub fn new(vm: &mut Machine) -> Instalments<'_> {
        Instalments::reading(vm, Dialect::Mozart)
    }

    pub fn reading(vm: &mut Machine, dialect: Dialect) -> Instalments<'_> {
        Instalments { vm, held: 0, dialect, paid: 0, credit: 0 }
    }

    /// The fuel for the work so far.
    pub fn used(&self) -> u64 {
        self.paid - self.credit
    }

    #[inline]
    pub fn pay(&mut self, fuel: u64) -> Result<(), Fault> {
        if fuel > self.credit {
            self.pay_ahead(fuel - self.credit)?;
        }
        if self.paid > LONG_STEP && self.vm.is_interrupted() {
            return Err(Fault::Interrupted);
        }
        self.credit -= fuel;
        Ok(())
    }

    fn pay_ahead(&mut self, least: u64) -> Result<(), Fault> {
        let instalment = self.paid.max(FIRST_INSTALMENT).min(self.vm.fuel_left()).max(least);
        self.vm.pay(instalment)?;
        self.paid += instalment;
        self.credit += instalment;
        Ok(())
    }
}

impl Drop for Instalments<'_> {
    fn drop(&mut self) {
        self.vm.fuel += self.credit as i64;
    }
}

impl Meter for Instalments<'_> {
    type Refusal = Fault;

    #[inline]
    fn charge(&mut self, fuel: u64, bytes: usize) -> Result<(), Fault> {
        self.vm.check_scratch(COPIES * (self.held + bytes))?;
        self.pay(fuel)
    }

    fn digits(&mut self, int: Value) -> Result<String, Fault> {
        let n = int.as_big_int().unwrap_or_default();
        self.vm.in_pieces(prices::decimal(int.words()), |pieces, _| pieces.write_decimal(&n))
    }

    fn dialect(&self) -> Dialect {
        self.dialect
    }

    fn float_format(&mut self) -> crate::print::FloatFormat {
        super::data::float_format(self.vm)
    }
}
