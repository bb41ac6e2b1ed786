//! What was saved under a limit on memory loads under it, and can still be read and shrunk.
//!
//! `SHAPES=n` tries so many mixtures of shapes, and `SEED=n` tries others.

use crate::{eventually, functor, options};
use ozk::{Component, Error, Limit, Options, Program};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

/// Each is an expression for one item of the state, whose size grows with `N`.
const SHAPES: &[(&str, &str)] = &[
    ("dictionary", "local D = {NewDictionary} in for I in 1..N do D.I := I end D end"),
    ("one dictionary", "for I in 1..N do Table.({Next}) := I end unit"),
    (
        "long keys",
        "for I in 1..N do Table.{VirtualString.toAtom 'a long key '#{Next}} := I end unit",
    ),
    ("list", "{List.number 1 N 1}"),
    ("wide integers", "{NewArray 1 N 4000000000000000000}"),
    ("big integers", "{Pow 7 20 * N} + {Next}"),
    ("floats", "{NewArray 1 N {IntToFloat {Next}} / 7.0}"),
    ("one huge float", "{NewArray 1 N {IntToFloat {Next}} * 1.0e200}"),
    ("huge floats", "{Times N fun {$} {IntToFloat {Next}} * 1.0e200 end}"),
    ("text", "{Text.make {Times N fun {$} &a + {Next} mod 26 end}}"),
    ("long atom", "{String.toAtom {Times 8 * N fun {$} &a + {Next} * 7 mod 23 end}}#{Next}"),
    ("records", "{Times N fun {$} order(customer:{Next} description:something_long) end}"),
    ("shapes", "{Times N div 8 fun {$} {AdjoinAt shape {Next} + 1 unit} end}"),
    ("names", "{Times N div 4 NewName}"),
    ("closures", "{Times N div 4 fun {$} I = {Next} in fun {$} I end end}"),
    ("cells", "{Times N fun {$} {NewCell _} end}"),
    ("objects", "{Times N div 4 fun {$} {New Account init} end}"),
    ("lazy values", "unneeded({Times N div 4 fun {$} {ByNeed Next} end})"),
    ("parked threads", "local X in for _ in 0..N div 16 do thread {Wait X} end end X end"),
    ("named threads", "{Times N div 32 fun {$} T in thread{T} skip end T end}"),
    ("deep stack", "local X in thread _ = {Deep N X} end X end"),
    ("sleepers", "{Times N div 32 fun {$} T in thread{T} {Delay 100000000} end T end}"),
    ("kells", "{Times N div 64 fun {$} kell{$} {Receive Never _} end end}"),
    ("kells with a constant", "{Times N div 64 fun {$} kell{$} {HoldConstant} end end}"),
    ("ended kells", "{Times N div 32 fun {$} kell{$} skip end end}"),
    (
        "openings",
        "local K = kell{$} {Receive Never _} end in for _ in 0..N div 16 do {Open K {NewGate}} end K end",
    ),
    ("offers", "local T in thread{T} {Send {NewGate} {List.number 1 N 1}} end T end"),
    ("packed kells", "{Pack kell{$} L = {List.number 1 N 1} in {Receive Never _} {Show L} end}"),
];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn program() -> Program {
    let cases = (0..).zip(SHAPES).map(|(index, (_, shape))| format!("[] {index} then {shape}\n"));
    let (cases, constant) = (cases.collect::<String>(), "constant ".repeat(20));
    let body = format!(
        "Items = {{NewCell nil}} Table = {{NewDictionary}} Counter = {{NewCell 0}} Never = {{NewGate}}
         class Account attr balance:0 owner:nobody meth init skip end end
         fun {{Next}} Counter := @Counter + 1 @Counter end
         fun {{Times N Make}} if N < 0 then nil else {{Make}}|{{Times N - 1 Make}} end end
         fun {{Deep N X}} if N == 0 then X + 1 else 1 + {{Deep N - 1 X}} end end
         proc {{HoldConstant}} Text = {{Value.toVirtualString unit 1 1}}#\"{constant}\" in
            {{Receive Never _}} {{Show Text}}
         end
         fun {{Make Shape N}} case Shape of none then unit {cases} end end
         fun {{Add Shape N}} Item = {{Make Shape N}} in Items := Item|@Items {{Length @Items}} end
         fun {{Count}} _ = {{NewArray 1 1000 0}} {{Length @Items}} end
         proc {{Release Item}}
            if {{IsFree Item}} then Item = 0
            elseif {{Not {{IsDet Item}}}} then skip
            elseif {{Kell.is Item}} then {{Kell.kill Item}}
            elseif {{Thread.is Item}} then try {{Thread.terminate Item}} catch _ then skip end
            elseif {{IsTuple Item}} andthen {{Label Item}} == '|' then {{Release Item.1}} {{Release Item.2}}
            end
         end
         proc {{Clear}}
            {{Dictionary.removeAll Table}}
            case @Items of Item|Rest then Items := Rest {{Release Item}} {{Delay 0}} {{Clear}} else skip end
         end"
    );
    functor("Add Count Clear", &body)
}

/// As a server would keep it: its last image, and the count that went with that.
struct Kept {
    options: Options,
    image: Vec<u8>,
    count: u64,
}

impl Kept {
    fn new(program: &Program, limit: u64) -> Kept {
        let options = options().memory(limit);
        let image = program.start(&options).unwrap().save().unwrap();
        Kept { options, image, count: 0 }
    }

    fn wake(&self, case: &str) -> Component {
        Component::restore(&self.image, &self.options)
            .unwrap_or_else(|error| panic!("{case}: {} items do not load: {error}", self.count))
    }

    /// Returns whether the item was acknowledged.
    fn add(&mut self, component: &Component, shape: usize, size: u64) -> bool {
        let added = component.call("add", (shape, size)).and_then(|count| {
            eventually(|| !component.activity().is_busy || component.status().is_err());
            Ok((count, component.save()?))
        });
        match added {
            Ok((count, image)) => {
                (self.count, self.image) = (count, image);
                true
            }
            Err(Error::Exceeded(Limit::Memory)) => false,
            // Near the limit, `Pack` may refuse before the limit is crossed.
            Err(error @ Error::Exception(_)) if error.to_string().contains("kell that packs") => {
                false
            }
            Err(error) => panic!("{}: {error}", SHAPES[shape].0),
        }
    }

    /// Reads it, saves it again, and then empties it, with a turn for each item.
    fn check(&mut self, case: &str) {
        for _ in 0..2 {
            let component = self.wake(case);
            let count = component.call::<u64>("count", ());
            assert_eq!(
                count.unwrap_or_else(|error| panic!("{case}: {error}")),
                self.count,
                "{case}"
            );
            self.image = component.save().unwrap_or_else(|error| panic!("{case}: {error}"));
        }
        let component = self.wake(case);
        component.call::<()>("clear", ()).unwrap_or_else(|error| panic!("{case}: {error}"));
        eventually(|| !component.activity().is_busy);
        let emptied = component.save().unwrap_or_else(|error| panic!("{case}: {error}"));
        let component = Component::restore(emptied, &self.options).unwrap();
        assert_eq!(component.call::<u64>("count", ()).ok(), Some(0), "{case}");
    }
}

/// Fills a component to the brim with ever smaller items, waking it afresh after each refusal.
fn fill_and_check(
    program: &Program,
    limit: u64,
    mut next_shape: impl FnMut() -> usize,
    case: &str,
) {
    let mut kept = Kept::new(program, limit);
    for size in [limit / 200, limit / 800, limit / 3200] {
        let component = kept.wake(case);
        while kept.add(&component, next_shape(), size) {}
    }
    assert!(kept.count > 0, "{case}: nothing fits");
    kept.check(case);
}

#[test]
fn each_shape_alone() {
    let program = program();
    for (shape, (name, _)) in SHAPES.iter().enumerate() {
        fill_and_check(&program, 600_000, || shape, name);
    }
}

#[test]
fn mixtures_of_shapes() {
    let program = program();
    let first = setting("SEED", 0);
    for seed in first..first + setting("SHAPES", 6) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut below = move |bound: usize| (random.next_u64() % bound as u64) as usize;
        let limit = 200_000 + below(1_000_000) as u64;
        let shapes: Vec<usize> = (0..=below(4)).map(|_| below(SHAPES.len())).collect();
        let case = format!("seed {seed}");
        fill_and_check(&program, limit, || shapes[below(shapes.len())], &case);
    }
}

/// Here the reader's fixed allowances are too small to hide a wrong estimate.
#[test]
fn large_states() {
    let program = program();
    for name in ["dictionary", "one huge float", "parked threads", "deep stack"] {
        let shape = SHAPES.iter().position(|(other, _)| *other == name).unwrap();
        let mut kept = Kept::new(&program, 8_000_000);
        let component = kept.wake(name);
        while kept.add(&component, shape, 60_000) {}
        kept.check(name);
    }
}

#[test]
fn waking_again_and_again_buys_little_memory() {
    let (limit, list) = (400_000, 3);
    let mut kept = Kept::new(&program(), limit);
    for _ in 0..200 {
        let component = kept.wake("a list");
        while kept.add(&component, list, 200) {}
    }
    assert!(16 * 200 * kept.count < limit * 3 / 2, "it holds {} lists", kept.count);
    kept.wake("a list");
}

#[test]
fn an_image_that_is_far_over_the_limit_is_refused() {
    let mut kept = Kept::new(&program(), 4_000_000);
    let component = kept.wake("a list");
    assert!(kept.add(&component, 3, 200_000));
    let refused = Component::restore(&kept.image, &options().memory(2_000_000));
    assert!(matches!(refused, Err(Error::Exceeded(Limit::Memory))), "{refused:?}");
}
