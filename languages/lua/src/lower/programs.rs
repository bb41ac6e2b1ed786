//! What stands around a chunk: each hands a *maker*, which is a function from `_ENV` to the chunk's
//! own function, to the library.

use super::{Lowering, Numbers, string};
use crate::files::{Files, Required};
use crate::syntax::{Chunk, Place};
use ozk_kernel::syntax::{Action, Block, Procedure, Program, Statement, Term, Var};
use ozk_source::emit::global;

/// A program that runs the first file, with the globals of its kell.
pub fn script(Files { first, globals, required, .. }: &Files, files: Vec<String>) -> Program {
    let mut numbers = Numbers::default();
    let mut body = bundle(required, &mut numbers);
    let mut prepare = |path, arguments| {
        body.extend(call(path, arguments, first.main.place, &mut numbers));
    };
    match globals {
        Some(names) => {
            names.iter().for_each(|name| prepare("lua.openGlobal", vec![string(name.as_bytes())]));
        }
        None => prepare("lua.globals", Vec::new()),
    }
    body.extend(hand_over(first, "lua.runScript", Vec::new(), &mut numbers));
    Program { files, variables: numbers.names, main: procedure(None, body, first.main.place) }
}

/// A program that runs one input of a prompt, and prints its results.
pub fn input(chunk: &Chunk, files: Vec<String>) -> Program {
    let mut numbers = Numbers::default();
    let body = hand_over(chunk, "lua.runInput", Vec::new(), &mut numbers);
    Program { files, variables: numbers.names, main: procedure(None, body, chunk.main.place) }
}

/// A program that is the chunk's maker.
pub fn loadable(chunk: &Chunk, name: String) -> Program {
    let mut numbers = Numbers::default();
    let main = Lowering::new(chunk, &mut numbers, None).maker();
    Program { files: vec![name], variables: numbers.names, main }
}

/// A function that gives the functor of the first file, for a program that has so many variables
/// already. Also gives the names of those that it adds.
pub fn module(files: &Files, path: &str, variables: usize) -> (Procedure, Vec<Option<String>>) {
    let mut numbers = Numbers { names: vec![None; variables], labels: 0 };
    let place = files.first.main.place;
    let [given, opener, functor] = [(); 3].map(|()| numbers.variable(None));
    let mut opening = bundle(&files.required, &mut numbers);
    let mut lowering = Lowering::new(&files.first, &mut numbers, None);
    let maker = lowering.bind_maker();
    lowering.emit(Action::Unify(given.into(), maker.into()), place);
    opening.append(&mut lowering.block);

    let definition = Box::new(procedure(Some(given), opening, place));
    let arguments = vec![string(path.as_bytes()), opener.into(), functor.into()];
    let actions = [
        Action::Local(vec![opener]),
        Action::Procedure { target: opener, definition },
        Action::Call { callee: global("lua.functorOf"), arguments },
    ];
    let body = actions.into_iter().map(|action| Statement { action, place }).collect();
    (procedure(Some(functor), body, place), numbers.names.split_off(variables))
}

fn procedure(result: Option<Var>, body: Block, place: Place) -> Procedure {
    let (parameters, is_function) = (result.into_iter().collect(), result.is_some());
    Procedure { name: String::new(), parameters, is_function, body, place }
}

/// Tells `require` of the files that the program has with it.
fn bundle(required: &[Required], numbers: &mut Numbers) -> Block {
    let each = required.iter().flat_map(|Required { name, path, chunk }| {
        let arguments = vec![string(name.as_bytes()), string(path.as_bytes())];
        hand_over(chunk, "lua.bundle", arguments, numbers)
    });
    each.collect()
}

/// Calls that function of the library with the arguments, and then the chunk's maker.
fn hand_over(chunk: &Chunk, path: &str, mut arguments: Vec<Term>, numbers: &mut Numbers) -> Block {
    let (mut lowering, place) = (Lowering::new(chunk, numbers, None), chunk.main.place);
    arguments.push(lowering.bind_maker().into());
    let mut block = lowering.block;
    block.extend(call(path, arguments, place, numbers));
    block
}

/// Calls that function of the library, and ignores its result.
fn call(path: &str, mut arguments: Vec<Term>, place: Place, numbers: &mut Numbers) -> Block {
    let ignored = numbers.variable(None);
    arguments.push(ignored.into());
    let actions = [Action::Local(vec![ignored]), Action::Call { callee: global(path), arguments }];
    actions.into_iter().map(|action| Statement { action, place }).collect()
}

impl Lowering<'_> {
    fn bind_maker(&mut self) -> Var {
        let (definition, place) = (Box::new(self.maker()), self.chunk.main.place);
        let target = self.temporary(place);
        self.emit(Action::Procedure { target, definition }, place);
        target
    }
}
