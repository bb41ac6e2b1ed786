//! What stands around a chunk: each hands a *maker*, which is a function from `_ENV` to the chunk's
//! own function, to the library.

use super::{Lowering, Numbers, string};
use crate::files::{Files, Required};
use crate::syntax::{Chunk, Place};
use crate::upgrade::{Modules, TopLevel, modules_of};
use ozk_kernel::definition::{Declared, Steps};
use ozk_kernel::syntax::{Action, Block, Procedure, Program, Statement, Term, Var};
use ozk_source::emit::global;

/// A program that runs the first file, with the globals of its kell, and that file's definitions.
/// With a plan, the program is the upgrade to it.
pub fn script(files: &Files, names: Vec<String>, plan: Option<&Steps>) -> (Program, Vec<Declared>) {
    let Files { first, globals, required, .. } = files;
    let mut numbers = Numbers::default();
    let modules = modules_of(files);
    let mut body = bundle(required, &modules, &mut numbers);
    let mut prepare = |path, arguments| {
        body.extend(call(path, arguments, first.main.place, &mut numbers));
    };
    match globals {
        Some(names) => {
            for name in names {
                prepare("lua.openGlobal", vec![string(name.as_bytes())]);
            }
        }
        None => prepare("lua.globals", Vec::new()),
    }
    let (top, declared) = TopLevel::of(first, &modules);
    let lowering = Lowering { top: Some(&top), plan, ..Lowering::new(first, &mut numbers, None) };
    body.extend(lowering.hand_over("lua.runScript", Vec::new()));
    let main = procedure(None, body, first.main.place);
    (Program { files: names, variables: numbers.names, main }, declared)
}

/// A program that runs one input of a prompt, and prints its results.
pub fn input(chunk: &Chunk, files: Vec<String>) -> Program {
    let mut numbers = Numbers::default();
    let body = Lowering::new(chunk, &mut numbers, None).hand_over("lua.runInput", Vec::new());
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
    let mut opening = bundle(&files.required, &modules_of(files), &mut numbers);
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
    let parameters = result.into_iter().collect();
    let is_function = result.is_some();
    Procedure { name: String::new(), parameters, is_function, body, place }
}

/// Tells `require` of the files that the program has with it.
fn bundle(required: &[Required], modules: &Modules, numbers: &mut Numbers) -> Block {
    let each = required.iter().flat_map(|Required { name, path, chunk, .. }| {
        let arguments = [name.as_bytes(), path.as_bytes(), &modules[name.as_bytes()]].map(string);
        Lowering::new(chunk, numbers, None).hand_over("lua.bundle", arguments.into())
    });
    each.collect()
}

/// Calls that function of the library, and ignores its result.
fn call(path: &str, mut arguments: Vec<Term>, place: Place, numbers: &mut Numbers) -> Block {
    let ignored = numbers.variable(None);
    arguments.push(ignored.into());
    let actions = [Action::Local(vec![ignored]), Action::Call { callee: global(path), arguments }];
    actions.into_iter().map(|action| Statement { action, place }).collect()
}

impl Lowering<'_> {
    /// Calls that function of the library with the arguments, and then the chunk's maker.
    fn hand_over(mut self, path: &str, mut arguments: Vec<Term>) -> Block {
        arguments.push(self.bind_maker().into());
        self.block.extend(call(path, arguments, self.chunk.main.place, self.numbers));
        self.block
    }

    fn bind_maker(&mut self) -> Var {
        let definition = Box::new(self.maker());
        let place = self.chunk.main.place;
        let target = self.temporary(place);
        self.emit(Action::Procedure { target, definition }, place);
        target
    }
}
