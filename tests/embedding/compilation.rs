use crate::options;
use ozk::{Limit, Options, Outcome, Program};

fn crossed(source: &str, options: &Options) -> Option<Limit> {
    Program::compile_with("dear.oz", source, options)
        .err()
        .map(|error| error.limit().unwrap_or_else(|| panic!("{error}")))
}

fn list(items: usize) -> String {
    format!("{{Show {{Length [{}]}}}}", "a ".repeat(items))
}

#[test]
fn a_small_program_compiles_under_any_limits() {
    assert_eq!(crossed(&list(1_000), &options().fuel(0).memory(0)), None);
}

#[test]
fn a_long_source_is_paid_for() {
    assert_eq!(crossed(&list(60_000), &options().memory(1 << 20)), Some(Limit::Memory));
    assert_eq!(crossed(&list(60_000), &options().fuel(1_000)), Some(Limit::Fuel));
    let program = Program::compile_with("dear.oz", list(60_000), &options()).unwrap();
    assert_eq!(program.run(&options()).output, "60000\n");
    assert_eq!(program.run(&options().fuel(1_000_000)).outcome, Outcome::Exceeded(Limit::Fuel));
}

#[test]
fn code_that_grows_as_the_square_of_its_source_is_paid_for() {
    let variables = |count| (0..count).map(|index| format!("V{index} ")).collect::<String>();
    let captures = |size| {
        let (inwards, outwards) = ("_ = proc {$} ".repeat(size / 4), " end".repeat(size / 4));
        format!("local {0} in {inwards} {{Show [{0}]}} {outwards} end", variables(size))
    };
    let branches = |size| {
        let arms: String =
            (0..size).map(|index| format!("[] {index} then V{index} = 1 ")).collect();
        format!(
            "local {0} in case {{OS.rand}} of a then skip {arms} end {{Show [{0}]}} end",
            variables(size)
        )
    };
    let constants = |size| {
        format!(
            "local A = '{}' in {} end",
            "x".repeat(50 * size),
            "_ = fun {$} A end ".repeat(size)
        )
    };
    for source in [&captures as &dyn Fn(usize) -> String, &branches, &constants] {
        assert_eq!(crossed(&source(20), &options().memory(1 << 20)), None);
        assert_eq!(crossed(&source(1_200), &options().memory(1 << 20)), Some(Limit::Memory));
    }
}

#[test]
fn what_is_inserted_is_paid_for_each_time() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("part.oz"), "skip ".repeat(1_000)).unwrap();
    let options = options().memory(1 << 20).allow_read(folder.path()).unwrap();
    let source = |times| format!("\\insert '{}/part.oz'\n", folder.path().display()).repeat(times);
    assert_eq!(crossed(&source(10), &options), None);
    assert_eq!(crossed(&source(500), &options), Some(Limit::Memory));
}

#[test]
fn an_endless_source_is_not_read_to_its_end() {
    let endless = Program::read("spaces.oz", std::io::repeat(b' '), &options().memory(1 << 20));
    assert_eq!(endless.unwrap_err().limit(), Some(Limit::Memory));
}

#[test]
fn a_long_name_is_not_repeated_for_each_member() {
    let (name, members) = ("N".repeat(20_000), |form: &str| {
        (0..3_000).map(|n| form.replace('#', &n.to_string())).collect::<String>()
    });
    for source in [
        format!("class {name} {} end", members("meth M# skip end ")),
        format!("{name} = r({})", members("a#:proc {$} skip end ")),
    ] {
        assert_eq!(crossed(&format!("declare {source}"), &options().memory(16 << 20)), None);
    }
}
