//! `math.random`, by the generator xoshiro256**. A seed gives the numbers that it gives in Lua's own.

use super::access::pack;
use super::metatables::call_helper;
use super::state::{Helper, state};
use super::{NIL, arguments, errors};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{self, Builtin, BuiltinResult, direct};
use ozk_kernel::machine::Request;
use ozk_store::{Kind, Value};

pub const TABLE: &[Builtin] = &[
    direct("Lua.math.random", Metered(3), random),
    direct("Lua.math.randomseed", Metered(16), seed),
    // The scheduler's bits, which follow the seed in a seeded run.
    builtins::function("Lua.randomBits", 0, Fixed(8), |vm, _| Err(vm.ask(Request::Random))),
    // It takes the arguments of `math.random` as one.
    super::function("Lua.draw", 1, Metered(3), |vm, inputs| {
        let a: Vec<Value> = ozk_kernel::values::iter(inputs[0]).take(3).collect();
        match Generator::of_the_kell(vm) {
            Some((handle, generator)) => draw(vm, handle, generator, &a),
            None => Err(errors::in_library(vm, "the random generator is damaged")),
        }
    }),
];

/// The kell's state has the generator under this key, as a handle.
const KEY: Value = Value::short_hashed("random");
/// The slots of that handle after its sort and its metatable have half a word each, which needs no memory.
const FIRST_HALF: usize = 2;
const SLOTS: usize = FIRST_HALF + 8;

static SEED_AT_RANDOM: Helper = Helper::at("lua.seedAtRandom");
static SEED_AND_DRAW: Helper = Helper::at("lua.seedAndDraw");

struct Generator([u64; 4]);

impl Generator {
    fn seeded(first: i64, second: i64) -> Generator {
        let mut generator = Generator([first as u64, 0xFF, second as u64, 0]);
        // The first few numbers would show the seed.
        for _ in 0..16 {
            generator.next();
        }
        generator
    }

    #[inline]
    fn of_the_kell(vm: &Machine) -> Option<(Value, Generator)> {
        let handle = vm.dynamic_state()?.get(KEY);
        let slots = handle.slots_of(Kind::Handle).filter(|slots| slots.count() == SLOTS)?;
        let half = |index| slots.get(FIRST_HALF + index).and_then(Value::as_small_int).unwrap_or(0);
        let words = [0, 2, 4, 6].map(|index| (half(index) << 32 | half(index + 1)) as u64);
        // From all zeros, which only an image can hold, it would never move.
        (words != [0; 4]).then_some((handle, Generator(words)))
    }

    #[inline]
    fn store_in(&self, vm: &mut Machine, handle: Value) {
        let Some(slots) = handle.slots_of(Kind::Handle) else { return };
        for (index, word) in self.0.into_iter().enumerate() {
            let slot = FIRST_HALF + 2 * index;
            vm.store.set(slots, slot, Value::count((word >> 32) as usize));
            vm.store.set(slots, slot + 1, Value::count(word as u32 as usize));
        }
    }

    #[inline]
    fn next(&mut self) -> u64 {
        let [a, b, c, d] = self.0;
        let c = c ^ a;
        let d = d ^ b;
        self.0 = [a ^ d, b ^ c, c ^ (b << 17), d.rotate_left(45)];
        b.wrapping_mul(5).rotate_left(7).wrapping_mul(9)
    }

    /// Each number from 0 to the most is as likely as any other.
    #[inline]
    fn up_to(&mut self, most: u64) -> u64 {
        let mask = u64::MAX.checked_shr(most.leading_zeros()).unwrap_or(0);
        loop {
            let candidate = self.next() & mask;
            if candidate <= most {
                return candidate;
            }
        }
    }
}

fn random(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    match Generator::of_the_kell(vm) {
        Some((handle, generator)) => draw(vm, handle, generator, args),
        None => Err(call_helper(vm, &SEED_AND_DRAW, args)),
    }
}

#[inline]
fn draw(
    vm: &mut Machine,
    handle: Value,
    mut generator: Generator,
    args: &[Value],
) -> BuiltinResult {
    let (low, high) = match args.len() {
        0 => {
            const DIGITS: u32 = f64::MANTISSA_DIGITS;
            let float = (generator.next() >> (64 - DIGITS)) as f64 / (1_u64 << DIGITS) as f64;
            generator.store_in(vm, handle);
            return Ok(vm.store.float(float));
        }
        1 => (1, arguments::integer(vm, args, 1)?),
        2 => (arguments::integer(vm, args, 1)?, arguments::integer(vm, args, 2)?),
        _ => return Err(errors::in_library(vm, "wrong number of arguments")),
    };
    let int = match high {
        0 if args.len() == 1 => generator.next() as i64,
        _ if low > high => return Err(arguments::bad(vm, 1, "interval is empty")),
        _ => low.wrapping_add_unsigned(generator.up_to(high.abs_diff(low))),
    };
    generator.store_in(vm, handle);
    Ok(vm.store.int(int))
}

fn seed(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    if args.is_empty() {
        return Err(call_helper(vm, &SEED_AT_RANDOM, args));
    }
    let first = arguments::integer(vm, args, 1)?;
    let second = arguments::integer_or(vm, args, 2, 0)?;
    let parts = [vm.store.int(first), vm.store.int(second)];
    let results = pack(vm, &parts)?;
    let handle = vm.store.handle(&[NIL; SLOTS]);
    Generator::seeded(first, second).store_in(vm, handle);
    state(vm).set(&mut vm.store, KEY, handle);
    Ok(results)
}
