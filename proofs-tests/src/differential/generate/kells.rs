//! Statements that start, watch, kill and replace kells.

use super::{Block, Component, Generator, Scope, Statement, definition, gates, one, oz};

/// The body of a kell, and the offers in it.
fn component(generator: &mut Generator, scope: &Scope, name: &str) -> Option<(Block, Component)> {
    let (mut inner, known) = (scope.strict(), generator.offers.len());
    let mut body = Block::new();
    // Paths through several boundaries need depth, which chance alone seldom gives.
    if scope.depth < 2 && generator.chance(25) {
        inner.depth += 1;
        body = kell(generator, &mut inner)?;
        inner.depth -= 1;
    }
    if generator.chance(50) {
        let mut deeper = Scope { depth: inner.depth + 1, ..inner.clone() };
        body.extend(gates::offer(generator, &mut deeper)?);
    }
    if generator.chance(50) {
        body.extend(oz::call(generator, &mut inner).unwrap_or_default());
    }
    body.extend(generator.body(inner, 3)?);
    let offers = generator.offers[known..].to_vec();
    Some((body, Component { variable: name.to_owned(), offers, subkell: None }))
}

/// Puts a new child in scope, and often opens its boundary.
pub fn adopt(generator: &mut Generator, scope: &mut Scope, child: Component) -> Option<Statement> {
    let opening = gates::boundary_call(generator, scope, "Open", &child.variable);
    scope.identities.push(child.variable.clone());
    scope.children.push(child);
    generator.chance(55).then(|| Statement::simple(opening))
}

pub fn kell(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    (scope.depth < 3).then_some(())?;
    let name = generator.fresh("K");
    let (mut body, child) = component(generator, scope, &name)?;
    // The kell cannot start until this is bound.
    if let Some(variable) = generator.pick(&scope.variables).filter(|_| generator.chance(30)) {
        body.insert(0, Statement::simple(format!("{{Show given({variable})}}")));
    }
    let creation = match generator.chance(20) {
        true => Statement::around(
            "{Kell.new limits(linked:true) proc {$}",
            body,
            format!("end {name}}}"),
        ),
        false => Statement::around(format!("kell{{{name}}}"), body, "end"),
    };
    Some([creation.declaring(&name)].into_iter().chain(adopt(generator, scope, child)).collect())
}

/// Lets the parent find a subkell after `Unpack`. A thread holds on to the subkell's name, or
/// whether it is packed would depend on what the compiler keeps alive.
pub fn kell_that_tells_its_subkell(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    (scope.depth < 2).then_some(())?;
    let [name, inner, told, up] = ["K", "K", "S", "Up"].map(|prefix| generator.fresh(prefix));
    let deeper = Scope { depth: scope.depth + 1, ..scope.strict() };
    let (body, subkell) = component(generator, &deeper, &inner)?;
    let opening = gates::boundary_call(generator, scope, "Open", &inner);
    let body = vec![
        Statement::around(format!("kell{{{inner}}}"), body, "end").declaring(&inner),
        Statement::simple(opening),
        Statement::simple(format!(
            "{{Send {up} {inner}}} {{Receive {up} _}} {{Kell.kill {inner}}}"
        )),
    ];
    let child = Component { variable: name.clone(), subkell: Some(told.clone()), ..subkell };
    let block = [
        definition(&up, "{NewGate}"),
        Statement::around(format!("kell{{{name}}}"), body, "end").declaring(&name),
        definition(&told, &format!("{{Receive {up}}}")),
    ];
    Some(block.into_iter().chain(adopt(generator, scope, child)).collect())
}

pub fn kill(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let child = generator.pick(&scope.children)?.variable;
    one(format!("{{Kell.kill {child}}} {{Show killed({})}}", generator.tag()))
}

pub fn replace(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    (scope.depth < 3).then_some(())?;
    let name = generator.pick(&scope.children)?.variable;
    let (body, child) = component(generator, scope, &name)?;
    scope.children.push(child);
    let ending = match generator.below(4) {
        0 => format!("{{Wait {{Status {name}}}}}"),
        1 => format!("{{Kell.kill {name}}}"),
        2 => format!("{{Pack {name} _}}"),
        _ => "skip".to_owned(),
    };
    let replacement = Statement::around(format!("kell{{{name}}}"), body, "end");
    Some(vec![Statement::simple(ending), generator.catching(vec![replacement])])
}

pub fn status(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let thread = generator.pick(&scope.threads).filter(|_| generator.chance(60));
    let target = thread.or_else(|| Some(generator.pick(&scope.children)?.variable))?;
    let report = format!("{{Report {} {{Status {target}}}}}", generator.tag());
    Some(generator.unhurried(Statement::simple(report)))
}

/// What should raise: state at a boundary, and targets that may not be the caller's.
pub fn misuse(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let (gate, target) = (generator.pick(&scope.gates)?, generator.pick(&scope.identities)?);
    let attempt = one(match generator.below(9) {
        0 => format!("{{Send {gate} m({{NewCell 0}})}}"),
        1 => format!("local C = {{NewCell 0}} in {{Send {gate} run(proc {{$ N}} C := N end)}} end"),
        2 => "local C = {NewCell 0} in kell{_} C := 1 end end".to_owned(),
        3 => format!("{{Gate.select [receive({gate}) send({gate} {{NewCell 0}})] _}}"),
        4 => format!("{{Open {target} {gate}}}"),
        5 => format!("{{Pack {target} _}}"),
        6 => format!("{{Kell.kill {target}}}"),
        7 => format!("{{Status {target} _}}"),
        _ => "{Receive {NewName} _}".to_owned(),
    })?;
    Some(if generator.chance(80) { vec![generator.catching(attempt)] } else { attempt })
}
