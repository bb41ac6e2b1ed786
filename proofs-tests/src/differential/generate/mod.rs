//! Makes small random programs in which things happen.
//!
//! Statements drawn blindly would nearly all wait for ever. So the generator remembers the
//! offers that it has made and mostly answers them, and prefers what is newest in scope.

mod gates;
mod kells;
mod oz;
mod packing;

use super::script::{Block, Script, Statement};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

/// The variables that a statement may use, oldest first. Only `variables` may be unbound.
#[derive(Clone, Default)]
struct Scope {
    gates: Vec<String>,
    names: Vec<String>,
    procedures: Vec<String>,
    /// Whatever is strict and can be compared.
    identities: Vec<String>,
    images: Vec<Component>,
    children: Vec<Component>,
    threads: Vec<String>,
    cells: Vec<String>,
    variables: Vec<String>,
    depth: usize,
}

/// A child or a packed value, with what is known of its insides.
#[derive(Clone, Default)]
struct Component {
    variable: String,
    offers: Vec<Offer>,
    /// A subkell whose name it has told.
    subkell: Option<String>,
}

#[derive(Clone)]
struct Offer {
    gate: String,
    sends: bool,
}

struct Generator {
    random: Xoshiro256PlusPlus,
    /// How many more statements to make.
    budget: usize,
    serial: usize,
    /// This program's weight for each of [`MAKERS`].
    weights: Vec<usize>,
    offers: Vec<Offer>,
    unanswered: Vec<Offer>,
}

/// Makes some statements, or nothing if the scope lacks what they need.
type Maker = fn(&mut Generator, &mut Scope) -> Option<Block>;

const MAKERS: &[(usize, Maker)] = &[
    (2, oz::show),
    (3, oz::delay),
    (3, oz::thread),
    (2, oz::attempt),
    (2, oz::fail),
    (2, oz::cell),
    (2, oz::dataflow),
    (1, oz::name),
    (2, oz::procedure),
    (6, oz::call),
    (1, gates::new_gate),
    (7, gates::offer),
    (12, gates::answer),
    (3, gates::select),
    (6, gates::open_or_close),
    (8, kells::kell),
    (1, kells::kell_that_tells_its_subkell),
    (3, kells::kill),
    (3, kells::replace),
    (6, kells::status),
    (1, kells::misuse),
    (14, packing::pack),
    (10, packing::unpack),
];

/// The same seed gives the same program.
pub fn generate(seed: u64) -> Script {
    let mut generator = Generator {
        random: Xoshiro256PlusPlus::seed_from_u64(seed),
        budget: 0,
        serial: 0,
        weights: Vec::new(),
        offers: Vec::new(),
        unanswered: Vec::new(),
    };
    let spread = if generator.chance(15) { 24 } else { 10 };
    generator.budget = 5 + generator.below(spread);
    // Each program favours a few kinds of statement and lacks others, so that rare ones meet.
    generator.weights =
        MAKERS.iter().map(|(weight, _)| weight * [0, 1, 1, 1, 3][generator.below(5)]).collect();
    generator.weights[0] += 1;
    let (mut scope, mut main) = (Scope::default(), Block::new());
    let opening: [(usize, Maker); 6] = [
        (100, gates::new_gate),
        (50, gates::new_gate),
        (25, oz::name),
        (25, oz::procedure),
        (10, kells::kell_that_tells_its_subkell),
        (75, kells::kell),
    ];
    for (percent, make) in opening {
        if generator.chance(percent) {
            main.extend(make(&mut generator, &mut scope).unwrap_or_default());
        }
    }
    generator.budget = generator.budget.max(4);
    main.extend(generator.block(scope, usize::MAX));
    Script(main)
}

impl Scope {
    /// For a body that must be strict.
    fn strict(&self) -> Scope {
        let Scope { gates, names, procedures, identities, images, .. } = self.clone();
        Scope {
            gates,
            names,
            procedures,
            identities,
            images,
            depth: self.depth,
            ..Scope::default()
        }
    }
}

impl Generator {
    fn below(&mut self, bound: usize) -> usize {
        (self.random.next_u64() % bound as u64) as usize
    }

    fn chance(&mut self, percent: usize) -> bool {
        self.below(100) < percent
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> Option<T> {
        let newest = items.last()?;
        Some(if self.chance(40) { newest } else { &items[self.below(items.len())] }.clone())
    }

    /// A number that no other statement has, so that output shows where it came from.
    fn tag(&mut self) -> usize {
        self.serial += 1;
        self.serial
    }

    fn fresh(&mut self, prefix: &str) -> String {
        format!("{prefix}{}", self.tag())
    }

    fn block(&mut self, mut scope: Scope, longest: usize) -> Block {
        let (mut block, mut made) = (Block::new(), 0);
        while made < longest && self.budget > 0 {
            let mut draw = self.below(self.weights.iter().sum());
            let chosen = self.weights.iter().position(|&weight| {
                let is_hit = draw < weight;
                draw = draw.saturating_sub(weight);
                is_hit
            });
            self.budget -= 1;
            match MAKERS[chosen.expect("the draw is below the sum")].1(self, &mut scope) {
                Some(statements) => {
                    block.extend(statements);
                    made += 1;
                }
                None => self.budget += 1,
            }
        }
        block
    }

    /// A block within a statement, of at least one statement. Nothing if that is too deep.
    fn body(&mut self, scope: Scope, longest: usize) -> Option<Block> {
        (scope.depth < 3).then(|| {
            self.budget = self.budget.max(1);
            let length = 1 + self.below(longest);
            self.block(Scope { depth: scope.depth + 1, ..scope }, length)
        })
    }

    /// Often puts a statement that may wait for ever in a thread of its own.
    fn unhurried(&mut self, statement: Statement) -> Block {
        match self.chance(35) {
            true => vec![Statement::around("thread", vec![statement], "end")],
            false => vec![statement],
        }
    }

    fn catching(&mut self, body: Block) -> Statement {
        Statement::around(
            "try",
            body,
            format!("catch E then {{Report {} failed(E)}} end", self.tag()),
        )
    }
}

fn one(text: String) -> Option<Block> {
    Some(vec![Statement::simple(text)])
}

fn definition(variable: &str, expression: &str) -> Statement {
    Statement::simple(format!("{variable} = {expression}")).declaring(variable)
}
