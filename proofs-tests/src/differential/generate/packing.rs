//! Statements that pack, mark and unpack.
//!
//! Whether a name is in a packed value depends on what the compiler keeps alive, which the rules
//! leave open. These statements behave the same either way.

use super::{Block, Component, Generator, Offer, Scope, Statement, definition, gates, kells};

pub fn pack(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let (child, image) = (generator.pick(&scope.children)?, generator.fresh("V"));
    let verb = if generator.chance(65) { "Pack" } else { "Kell.snapshot" };
    let mut block = Block::new();
    if generator.chance(30) {
        block.push(Statement::simple("{Delay 1}"));
    }
    block.push(definition(&image, &format!("{{{verb} {}}}", child.variable)));
    if generator.chance(40) {
        block.push(Statement::simple(format!("{{Show packed({})}}", generator.tag())));
    }
    scope.images.push(Component { variable: image, ..child });
    if generator.chance(50) {
        block.extend(unpack(generator, scope)?);
    }
    Some(block)
}

/// Marks the image in place: its variable becomes an expression, and its offers follow their gates.
fn mark(generator: &mut Generator, scope: &Scope, image: &mut Component) -> Option<()> {
    // A mark keeps the new name only if the old one is there, so the new is first kept anyway.
    let relink = |kind: &str, old: &str, new: &str| match old == new {
        true => vec![format!("{kind}({new} {new})")],
        false => vec![format!("{kind}({new} {new})"), format!("{kind}({old} {new})")],
    };
    let marks = match generator.below(10) {
        0..4 => {
            let used = generator.pick(&image.offers).map(|offer| offer.gate);
            let old = used.filter(|gate| scope.gates.contains(gate));
            let old = old.or_else(|| generator.pick(&scope.gates))?;
            let new =
                if generator.chance(50) { old.clone() } else { generator.pick(&scope.gates)? };
            for offer in image.offers.iter_mut().filter(|offer| offer.gate == old) {
                offer.gate = new.clone();
            }
            relink("gate", &old, &new)
        }
        4 | 5 => relink("name", &generator.pick(&scope.names)?, &generator.pick(&scope.names)?),
        6 | 7 => {
            let (old, tag) = (generator.pick(&scope.procedures)?, generator.tag());
            vec![format!("prc({old} proc {{$ Turns}} {{Show replaced({tag} Turns)}} end)")]
        }
        _ => vec!["all".to_owned()],
    };
    for mark in marks {
        image.variable = format!("{{Mark {} {mark}}}", image.variable);
    }
    Some(())
}

pub fn unpack(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let mut image = generator.pick(&scope.images)?;
    for _ in 0..generator.below(4) {
        mark(generator, scope, &mut image);
    }
    if generator.chance(10) {
        let child = generator.pick(&scope.children).filter(|_| generator.chance(50));
        let owner = child.map_or("{Kell.self}".to_owned(), |child| child.variable);
        image.variable = format!("{{Mark {} top({owner})}}", image.variable);
    }
    generator.unanswered.extend(image.offers.clone());
    Some(match generator.chance(50) {
        true => unpack_here(generator, scope, image),
        false => unpack_in_a_child(generator, scope, image),
    })
}

fn unpack_in_a_child(generator: &mut Generator, scope: &mut Scope, image: Component) -> Block {
    let (marked, reused) = (generator.fresh("W"), generator.pick(&scope.children));
    let mut block = vec![definition(&marked, &image.variable)];
    let body = vec![Statement::simple(format!("{{Unpack {marked} _}}"))];
    let name = match reused.filter(|_| generator.chance(40)) {
        Some(Component { variable: name, .. }) => {
            let replacement = Statement::around(format!("kell{{{name}}}"), body, "end");
            block.push(generator.catching(vec![replacement]));
            name
        }
        None => {
            let name = generator.fresh("K");
            block.push(Statement::around(format!("kell{{{name}}}"), body, "end").declaring(&name));
            name
        }
    };
    block.extend(kells::adopt(
        generator,
        scope,
        Component { variable: name, subkell: None, ..image },
    ));
    block
}

/// Then takes up the new names of a gate, a name and a subkell.
fn unpack_here(generator: &mut Generator, scope: &mut Scope, image: Component) -> Block {
    let names = generator.fresh("R");
    let mut block = vec![definition(&names, &format!("{{Unpack {}}}", image.variable))];
    let mut take_up = |generator: &mut Generator, prefix: &str, old: &str, otherwise: &str| {
        let new = generator.fresh(prefix);
        block.push(definition(&new, &format!("{{CondSelect {names} {old} {otherwise}}}")));
        new
    };
    if let Some(name) = generator.pick(&scope.names) {
        scope.identities.push(take_up(generator, "N", &name, "{NewName}"));
    }
    if let Some(subkell) = &image.subkell {
        let variable = take_up(generator, "K", subkell, subkell);
        scope.children.push(Component { variable, offers: image.offers.clone(), subkell: None });
    }
    if let Some(offer) = generator.pick(&image.offers).filter(|o| scope.gates.contains(&o.gate)) {
        let gate = take_up(generator, "G", &offer.gate, "{NewGate}");
        scope.gates.push(gate.clone());
        generator.unanswered.push(Offer { gate, ..offer });
        if generator.chance(60) {
            block.extend(gates::answer(generator, scope).unwrap_or_default());
        }
    }
    block
}
