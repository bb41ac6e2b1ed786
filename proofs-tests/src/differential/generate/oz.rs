//! Statements of plain Oz.

use super::{Block, Generator, Scope, Statement, definition, one};

pub fn show(generator: &mut Generator, _: &mut Scope) -> Option<Block> {
    one(format!("{{Show here({})}}", generator.tag()))
}

/// Nothing to the model. In the VM it lets all the other threads run until they wait.
pub fn delay(generator: &mut Generator, _: &mut Scope) -> Option<Block> {
    one(format!("{{Delay {}}}", 1 + generator.below(2)))
}

pub fn thread(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let body = generator.body(scope.clone(), 3)?;
    if generator.chance(50) {
        return Some(vec![Statement::around("thread", body, "end")]);
    }
    let name = generator.fresh("T");
    scope.threads.push(name.clone());
    Some(vec![Statement::around(format!("thread{{{name}}}"), body, "end").declaring(&name)])
}

pub fn attempt(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let body = generator.body(scope.clone(), 3)?;
    Some(vec![match generator.chance(75) {
        true => generator.catching(body),
        false => Statement::around(
            "try",
            body,
            format!("finally {{Show here({})}} end", generator.tag()),
        ),
    }])
}

pub fn fail(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let state = if generator.chance(25) { " {NewCell 0}" } else { "" };
    let is_worthwhile = scope.depth > 0 || generator.chance(10);
    is_worthwhile.then(|| one(format!("raise oops({}{state}) end", generator.tag())))?
}

pub fn cell(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let mut block = Block::new();
    if scope.cells.is_empty() {
        let cell = generator.fresh("C");
        block.push(definition(&cell, "{NewCell 0}"));
        scope.cells.push(cell);
    }
    let (cell, tag) = (generator.pick(&scope.cells)?, generator.tag());
    block.push(Statement::simple(match generator.chance(50) {
        true => format!("{{Show held({cell} := {tag})}}"),
        false => format!("{cell} := @{cell} + 1"),
    }));
    Some(block)
}

/// Declares a variable that a thread binds sooner or later, or races to bind or read one.
pub fn dataflow(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let tag = generator.tag();
    let Some(variable) = generator.pick(&scope.variables) else {
        let variable = generator.fresh("X");
        let mut body = generator.body(scope.clone(), 1)?;
        body.push(Statement::simple(format!("{variable} = {tag}")));
        scope.variables.push(variable.clone());
        return Some(vec![Statement::around("thread", body, "end").declaring(&variable)]);
    };
    match generator.chance(50) {
        true => Some(vec![generator.catching(one(format!("{variable} = {tag}"))?)]),
        false => one(format!("{{Wait {variable}}} {{Show bound({variable})}}")),
    }
}

pub fn name(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let name = generator.fresh("N");
    scope.names.push(name.clone());
    scope.identities.push(name.clone());
    Some(vec![definition(&name, "{NewName}")])
}

/// A strict procedure that runs its body once more than its argument says.
pub fn procedure(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let (body, name) = (generator.body(scope.strict(), 2)?, generator.fresh("P"));
    scope.procedures.push(name.clone());
    scope.identities.push(name.clone());
    let again = format!("   if Turns == 0 then skip else {{{name} Turns-1}} end end");
    Some(vec![Statement::around(format!("proc {{{name} Turns}}"), body, again).declaring(&name)])
}

pub fn call(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    one(format!("{{{} {}}}", generator.pick(&scope.procedures)?, generator.below(2)))
}
