//! What the compiler makes of the kernel language, what the verifier refuses, and which builtins
//! code may name.

use ozk_kernel::builtins;
use ozk_kernel::code::link;
use ozk_kernel::portable::{Constant, Field, Handler, Instr, MAX_LOCALS, Operand, Procedure, Unit};
use ozk_kernel::syntax::{self, Action, Feature, Literal, Program, Statement, Term, Var};
use ozk_kernel::{Library, Machine, compile};
use std::collections::BTreeSet;

/// The code of `fun {$ F X} ... end`. Variables 0 to 2 are `F`, `X` and the result; 3 is free to declare.
fn code_of(actions: Vec<Action>) -> Vec<Instr> {
    let block = |actions: Vec<Action>| {
        actions.into_iter().map(|action| Statement { action, place: Default::default() }).collect()
    };
    let body = block(actions);
    let parameters = vec![Var(0), Var(1), Var(2)];
    let procedure = |parameters, is_function, body| syntax::Procedure {
        name: String::new(),
        parameters,
        is_function,
        body,
        place: Default::default(),
    };
    let definition = Box::new(procedure(parameters, true, body));
    let main = procedure(
        Vec::new(),
        false,
        block(vec![Action::Local(vec![Var(4)]), Action::Procedure { target: Var(4), definition }]),
    );
    let unit = compile(
        &Program { files: Vec::new(), variables: vec![None; 5], main },
        &Library::default(),
    )
    .unwrap();
    assert!(link(unit.clone(), &Library::default()).is_ok());
    unit.procedures[1].code.clone()
}

fn call(callee: u32, arguments: [u32; 2]) -> Action {
    Action::Call {
        callee: Var(callee).into(),
        arguments: arguments.map(|argument| Term::from(Var(argument))).into(),
    }
}

#[test]
fn nested_calls_make_no_variable() {
    let code = code_of(vec![Action::Local(vec![Var(3)]), call(0, [1, 3]), call(0, [3, 2])]);
    assert!(
        matches!(
            code[..],
            [Instr::Call { to: Some(_), .. }, Instr::TailCall { with_result: true, .. }]
        ),
        "{code:?}"
    );
}

#[test]
fn a_call_under_a_cons_is_a_last_call() {
    let fields = [(1, Var(1)), (2, Var(3))]
        .map(|(feature, var)| (Feature::Int(feature.into()), var.into()))
        .into();
    let cons = Action::Record { target: Var(2), label: Literal::Atom("|".into()), fields };
    let code = code_of(vec![Action::Local(vec![Var(3)]), cons, call(0, [1, 3])]);
    let [Instr::Make { fields, .. }, Instr::BindResult { .. }, Instr::TailCall { .. }] = &code[..]
    else {
        panic!("{code:?}")
    };
    assert!(matches!(fields[..], [Field::Value(_), Field::Fresh(_)]));
}

fn refusal(change: impl FnOnce(&mut Procedure)) -> Option<String> {
    let add = Instr::Primitive {
        builtin: 0,
        arguments: vec![Operand::Local(0), Operand::Constant(0)],
        to: Some(2),
    };
    let code = vec![add, Instr::Return { value: Some(Operand::Local(2)) }];
    let (constants, builtins) = (vec![Constant::Int(1)], vec!["Number.+".into()]);
    let mut procedure = Procedure {
        arity: 2,
        returns: true,
        locals: 3,
        code,
        constants,
        builtins,
        ..Procedure::default()
    };
    change(&mut procedure);
    link(Unit { procedures: vec![procedure] }, &Library::default()).err().map(|invalid| invalid.0)
}

#[test]
fn the_verifier_refuses_each_kind_of_unsafe_code() {
    const fn copy(from: Operand) -> Instr {
        Instr::Copy { to: 2, from }
    }
    type Change = fn(&mut Procedure);
    let cases: [(Change, &str); 16] = [
        (|p| p.code[0] = copy(Operand::Local(2)), "read before it is written"),
        (|p| p.code[0] = copy(Operand::Local(3)), "out of range"),
        (|p| p.code[0] = copy(Operand::Local(1)), "out of range"),
        (|p| p.code[0] = copy(Operand::Capture(0)), "out of range"),
        (|p| p.code[0] = copy(Operand::Constant(1)), "out of range"),
        (|p| p.code[0] = Instr::Jump { target: 0 }, "does not go forward"),
        (|p| p.code[0] = Instr::Jump { target: 2 }, "does not go forward"),
        (|p| p.code.truncate(1), "runs off the end"),
        (
            |p| p.code[0] = Instr::Closure { to: 2, child: 0, captures: Vec::new() },
            "do not fit the child",
        ),
        (
            |p| p.code[0] = Instr::Make { to: 2, layout: 0, fields: Vec::new() },
            "do not fit the layout",
        ),
        (|p| p.builtins[0] = "Number.~".into(), "do not fit the builtin"),
        (|p| p.builtins[0] = "No.such".into(), "no builtin"),
        (|p| p.constants[0] = Constant::Global("Nothing".into()), "no library export"),
        (|p| p.returns = false, "has no result"),
        (|p| p.locals = MAX_LOCALS + 1, "too many variables"),
        // The handler would read the sum, which an exception leaves unwritten.
        (
            |p| p.handlers.push(Handler { start: 0, end: 1, target: 1, exception: 0 }),
            "read before it is written",
        ),
    ];
    assert_eq!(refusal(|p| p.locals = MAX_LOCALS), None);
    for (index, (change, reason)) in cases.into_iter().enumerate() {
        let refusal = refusal(change);
        assert!(
            refusal.as_ref().is_some_and(|refusal| refusal.contains(reason)),
            "case {index}: {refusal:?}"
        );
    }
}

/// Images name builtins, so a line of `builtins.txt` never changes and never goes.
#[test]
fn each_builtin_keeps_its_name_and_its_inputs() {
    let listed: BTreeSet<String> = include_str!("builtins.txt").lines().map(String::from).collect();
    let present: BTreeSet<String> = builtins::all()
        .map(|builtin| format!("{} {} {:?}", builtin.name, builtin.inputs, builtin.gives))
        .collect();
    let (lost, new) = (&listed - &present, &present - &listed);
    assert!(lost.is_empty(), "released images may use {lost:?}");
    assert!(new.is_empty(), "add {new:?} to kernel/tests/builtins.txt");
}

/// A million idle kells must fit in one process.
#[test]
fn a_machine_is_small() {
    assert!(size_of::<Machine>() <= 680, "{}", size_of::<Machine>());
}
