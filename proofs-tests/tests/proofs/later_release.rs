//! An image resumes after the compiler, the library and the interpreter have changed.
//!
//! Today's VM saves a program at many points, most of them inside the library. Each image is
//! finished by a VM whose library is compiled to other portable code and has another `Reverse`,
//! and which lowers all code to other ops in other frames.

use crate::transcript::Transcript;
use ozk::{Image, Options, Outcome, Program};
use ozk_kernel::Library;
use ozk_kernel::syntax::{Action, Block, Constant, Statement, Term};
use ozk_scheduler::{History, RunMode, Schedule, Tree};
use std::sync::{Arc, LazyLock};

const SOURCE: &str = "declare
    class Log prop locking attr items:nil
       meth init skip end
       meth add(X) lock items := X|@items end end
       meth items($) @items end
    end
    L = {New Log init}  G = {NewGate}  Flip = {NewCell Reverse}
    _ = kell{$} {ForAll {Sort {Map {List.number 1 40 1} fun {$ N} N * 37 mod 41 end} Value.'<'} proc {$ N} {Send G N} end} end
    in
    {For 1 40 1 proc {$ _} {L add({Receive G})} end}
    {Show {FoldR {Record.toList {List.toTuple t {L items($)}}} fun {$ N Sum} N + 3 * Sum mod 1000 end 0}}
    {Show {@Flip [1 2]}#{Reverse [3 4]}}";

/// Moves every instruction of every procedure along.
fn pad(block: &mut Block) {
    for statement in block.iter_mut() {
        match &mut statement.action {
            Action::Procedure { definition, .. } => pad(&mut definition.body),
            Action::If { then, otherwise, .. } => [then, otherwise].into_iter().for_each(pad),
            Action::Try { body, handler, .. } => [body, handler].into_iter().for_each(pad),
            Action::Case { arms, otherwise, .. } => {
                arms.iter_mut().map(|arm| &mut arm.body).chain([otherwise]).for_each(pad)
            }
            _ => {}
        }
    }
    let (callee, zero) =
        (Constant::Builtin("Value.wait".into()).into(), Term::from(Constant::Int(0.into())));
    block.insert(
        0,
        Statement {
            action: Action::Call { callee, arguments: vec![zero] },
            place: Default::default(),
        },
    );
}

static LATER: LazyLock<Library> = LazyLock::new(|| {
    let mut library = Library::lowering_plainly();
    let revision =
        "local fun {Later Xs} later({List.reverse Xs}) end in 'export'('Reverse':Later) end";
    for (file, source) in ozk_oz::library::LIBRARY.iter().chain([&("revision.oz", revision)]) {
        let globals: Vec<String> = library.names().map(String::from).collect();
        let options = ozk_oz::Options {
            mode: ozk_oz::Mode::Library,
            globals: &globals,
            loader: &ozk_source::NoFiles,
        };
        let mut program = ozk_oz::compile(file, source.as_bytes(), &options).program.unwrap();
        pad(&mut program.main.body);
        library.add_unit(ozk_kernel::compile(&program, &library).unwrap()).unwrap();
    }
    library
});

fn finish_later(image: &Image) -> String {
    let kells = ozk_pickler::restore(&LATER, image.as_ref(), usize::MAX, 0, false).unwrap().kells;
    let host = Arc::<Transcript>::default();
    let settings = host.setup(&LATER, Schedule::Seeded(0));
    let (tree, _) = Tree::restore(kells, History::default(), settings, RunMode::default());
    tree.proceed();
    assert!(matches!(tree.wait(), ozk_scheduler::Halt::Finished));
    host.text()
}

#[test]
fn an_image_finishes_under_another_compiler_library_and_lowering() {
    let folder = tempfile::tempdir().unwrap();
    let (path, program) =
        (folder.path().join("image"), Program::compile("today.oz", SOURCE).unwrap());
    let today = program.run(&Options::new().seed(0).capture_output());
    let (sum, reversed) = today.output.split_once('\n').unwrap();
    assert_eq!(reversed, "[2 1]#[4 3]\n");

    let options =
        Options::new().seed(0).fuel(today.statistics.fuel / 150).checkpoint(&path).capture_output();
    let (mut run, mut cuts, mut inside_the_library) = (program.run(&options), 0, 0);
    while matches!(run.outcome, Outcome::Saved(_)) && run.output.is_empty() {
        let image = Image::open(&path, &options).unwrap();
        assert_eq!(
            finish_later(&image),
            format!("{sum}\nlater([2 1])#later([4 3])\n"),
            "at cut {cuts}"
        );
        cuts += 1;
        inside_the_library +=
            usize::from(image.inspect(&options).unwrap().to_string().contains("the library, in"));
        run = image.resume(&options).unwrap();
    }
    assert!(cuts > 50 && 2 * inside_the_library > cuts, "{inside_the_library} of {cuts}");
}
