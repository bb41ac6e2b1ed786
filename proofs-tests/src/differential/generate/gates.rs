//! Statements that make, use, open and close gates.

use super::{Block, Generator, Offer, Scope, Statement, definition, one};

pub fn new_gate(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let gate = generator.fresh("G");
    scope.gates.push(gate.clone());
    scope.identities.push(gate.clone());
    Some(vec![definition(&gate, "{NewGate}")])
}

fn message(generator: &mut Generator, scope: &Scope) -> String {
    let tag = generator.tag();
    let special = match generator.below(12) {
        0 => generator.pick(&scope.procedures).map(|procedure| format!("run({procedure})")),
        1 | 2 => generator.pick(&scope.images).map(|image| format!("image({})", image.variable)),
        3 => generator.pick(&scope.gates).map(|gate| format!("reply({gate} m({tag}))")),
        4 | 5 => generator.pick(&scope.identities).map(|identity| format!("is({identity})")),
        6 => Some("is({Kell.self})".to_owned()),
        7 | 8 => generator.pick(&scope.variables).map(|variable| format!("m({variable})")),
        9 => generator.pick(&scope.cells).map(|cell| format!("m(@{cell})")),
        _ => None,
    };
    special.unwrap_or_else(|| format!("m({tag})"))
}

fn perform(generator: &mut Generator, scope: &Scope, offer: Offer) -> Block {
    let (gate, tag) = (&offer.gate, generator.tag());
    let text = match (offer.sends, generator.below(10), generator.pick(&scope.identities)) {
        (true, 0..4, _) => {
            format!("{{Send {gate} {}}} {{Show sent({tag})}}", message(generator, scope))
        }
        (true, ..) => format!("{{Send {gate} {}}}", message(generator, scope)),
        (false, 0, _) => format!("{{Receive {gate} m(_)}}"),
        (false, 1..5, Some(known)) => format!(
            "case {{Receive {gate}}} of is(Y) then {{Show same({tag} Y == {known})}} \
             [] M then {{Use {tag} M}} end"
        ),
        (false, ..) => format!("{{Use {tag} {{Receive {gate}}}}}"),
    };
    generator.offers.push(offer);
    generator.unhurried(Statement::simple(text))
}

fn any_offer(generator: &mut Generator, scope: &Scope) -> Option<Offer> {
    Some(Offer { gate: generator.pick(&scope.gates)?, sends: generator.chance(55) })
}

/// The other half of an offer that was made earlier.
fn counterpart(generator: &mut Generator, scope: &Scope) -> Option<Offer> {
    let index = generator.unanswered.iter().rposition(|offer| scope.gates.contains(&offer.gate))?;
    let Offer { gate, sends } = generator.unanswered.remove(index);
    Some(Offer { gate, sends: !sends })
}

pub fn offer(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let offer = any_offer(generator, scope)?;
    generator.unanswered.push(offer.clone());
    let block = perform(generator, scope, offer);
    // The main thread has yet to make those who could answer it.
    Some(if scope.depth == 0 { vec![Statement::around("thread", block, "end")] } else { block })
}

pub fn answer(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    // At depth the last offer is often this thread's own, which it could never answer.
    let offer =
        (scope.depth == 0 || generator.chance(40)).then(|| counterpart(generator, scope))??;
    Some(perform(generator, scope, offer))
}

pub fn select(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let first = counterpart(generator, scope).or_else(|| any_offer(generator, scope))?;
    let second = any_offer(generator, scope).filter(|_| generator.chance(70));
    generator.unanswered.extend(second.clone());
    let mut choices = Vec::new();
    for offer in [first].into_iter().chain(second) {
        choices.push(match offer.sends {
            true => format!("send({} {})", offer.gate, message(generator, scope)),
            false => format!("receive({})", offer.gate),
        });
        generator.offers.push(offer);
    }
    if generator.chance(35) {
        choices.push(format!("after({})", generator.below(3)));
    }
    let (tag, gate) = (generator.tag(), generator.pick(&scope.gates)?);
    Some(generator.unhurried(Statement::simple(format!(
        "case {{Gate.select [{}]}} of received(_ M) then {{Use {tag} M}} \
         [] sent(G) then {{Show sent({tag} G == {gate})}} [] timeout then {{Show late({tag})}} end",
        choices.join(" ")
    ))))
}

pub fn open_or_close(generator: &mut Generator, scope: &mut Scope) -> Option<Block> {
    let child = generator.pick(&scope.children)?;
    let verb = if generator.chance(55) { "Open" } else { "Close" };
    one(boundary_call(generator, scope, verb, &child.variable))
}

pub fn boundary_call(generator: &mut Generator, scope: &Scope, verb: &str, child: &str) -> String {
    let child = if generator.chance(25) { "all" } else { child };
    let gate = generator.pick(&scope.gates).filter(|_| generator.chance(70));
    format!("{{{verb} {child} {}}}", gate.as_deref().unwrap_or("all"))
}
