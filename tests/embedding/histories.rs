//! Random calls from many threads, with saves and restores between. Every history must equal some
//! order of whole turns, with the failed ones left out.
//!
//! Each turn that ends well takes the next number from a counter in the state, and so says where
//! in that order it claims to be. A model then replays the turns by their numbers.

use super::*;
use ozk::{Call, Error, Limit};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, RwLock};

const PLACES: usize = 6;
const CLIENTS: u64 = 4;

const PROGRAM: &str = "
    class Box attr v:0 meth init skip end meth set(X) v := X end meth get($) @v end end
    Cell = {NewCell 0} Dict = {NewDictionary} Arr = {NewArray 0 0 0} Obj = {New Box init}
    Boxed = {NewCell box({NewCell 0})} Requests Server = {NewPort Requests} Clock = {NewCell 0}
    proc {Serve Requests Value}
       case Requests of get(X)|Rest then X = Value {Serve Rest Value}
       [] set(X)|Rest then {Serve Rest X} end
    end
    thread {Serve Requests 0} end
    fun {Get Place}
       case Place of 0 then @Cell [] 1 then {Dictionary.condGet Dict key 0} [] 2 then Arr.0
       [] 3 then {Obj get($)} [] 4 then @(@Boxed.1) [] 5 then X in {Send Server get(X)} X + 0 end
    end
    proc {Set Place X}
       case Place of 0 then Cell := X
       [] 1 then if X mod 3 == 0 then {Dictionary.removeAll Dict} end Dict.X := X Dict.key := X
       [] 2 then Arr.0 := X [] 3 then {Obj set(X)} [] 4 then Boxed := box({NewCell X})
       [] 5 then {Send Server set(X)} _ = {Get 5} end
    end
    fun {Grow L} if L == stop then L else {Grow 1|L} end end
    Journal = {NewCell nil}
    proc {Turn Id Steps}
       Number = @Clock
       Seen = for [Step Place X] in Steps collect:Collect do
          case Step
          of 0 then {Collect {Get Place}}
          [] 1 then {Set Place X}
          [] 2 then {Wait thread {Set Place {Get Place} + X} unit end}
          [] 3 then {Set Place {Gate.call Host.slow {Get Place}} + X}
          [] 4 then {Set Place {Gate.call Host.quick {Get Place}} + X}
          [] 5 then Old = {Get Place} in _ = {List.number 1 30000 1} {Set Place Old + X}
          [] 6 then raise planned end
          [] 7 then for do skip end
          [] 8 then _ = {Grow nil}
          end
       end
    in
       Clock := Number + 1
       Journal := (Id#Number#Seen)|@Journal
    end
    proc {Run Turns} for [Id Steps] in {Map Turns Record.toList} do {Turn Id Steps} {Delay 0} end end
    fun {History} {Reverse @Journal}#{Map [0 1 2 3 4 5] Get}#@Clock end";

type Step = (u8, usize, i64);
const READ: u8 = 0;
const WRITE: u8 = 1;
const FIRST_FAILING: u8 = 6;

#[derive(Clone, serde::Serialize)]
struct Turn {
    id: u64,
    steps: Vec<Step>,
}

impl Turn {
    fn fails(&self) -> bool {
        self.steps.iter().any(|&(step, ..)| step >= FIRST_FAILING)
    }
}

fn random_call(random: &mut Xoshiro256PlusPlus) -> Vec<Turn> {
    let mut below = |bound: u64| random.next_u64() % bound;
    let mut turns = Vec::new();
    for _ in 0..=below(3) {
        let mut steps = Vec::new();
        for _ in 0..=below(6) {
            let step = [0, 0, 0, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5][below(13) as usize];
            steps.push((step, below(PLACES as u64) as usize, below(1000) as i64));
        }
        if below(5) == 0 {
            steps.push(([6, 6, 6, 7, 8][below(5) as usize], 0, 0));
        }
        turns.push(Turn { id: below(1 << 50), steps });
    }
    turns
}

/// The component, which one thread replaces now and then by its restored image.
struct Stage {
    options: Options,
    plugin: RwLock<Component>,
    /// Calls that have moved with it, and that their clients have yet to take up again.
    moved: Mutex<HashMap<u64, Call>>,
    /// A restore gives each call its fuel anew, so a runaway would never end among too many.
    has_ended_a_call: AtomicBool,
}

impl Stage {
    fn call(&self, turns: &[Turn]) -> Result<(), Error> {
        let mut call = self.plugin.read().unwrap().begin("run", (turns,))?;
        loop {
            match call.wait() {
                Err(Error::Killed) => {
                    let _has_moved = self.plugin.read().unwrap();
                    call = self.moved.lock().unwrap().remove(&call.id()).expect("it was under way");
                }
                end => return end,
            }
        }
    }

    fn relocate(&self) {
        let mut plugin = self.plugin.write().unwrap();
        // Or a call could end twice, here and in the image.
        plugin.pause();
        if !self.moved.lock().unwrap().is_empty() {
            return plugin.resume();
        }
        let image = match plugin.save() {
            // A runaway call that was restored near the limit has some room beyond it, in which no
            // image could be loaded again. It ends soon.
            Err(Error::Exceeded(Limit::Memory)) => return plugin.resume(),
            image => image.unwrap(),
        };
        let restored = Component::restore(image, &self.options).unwrap();
        let calls = restored.take_restored_calls().into_iter().map(|call| (call.id(), call));
        self.moved.lock().unwrap().extend(calls);
        std::mem::replace(&mut *plugin, restored).kill();
    }
}

/// Gives the turns that must have been kept.
fn client(stage: &Stage, seed: u64, calls: usize) -> Vec<Turn> {
    let (mut random, mut kept) = (Xoshiro256PlusPlus::seed_from_u64(seed), Vec::new());
    for _ in 0..calls {
        let turns = random_call(&mut random);
        let end = stage.call(&turns);
        stage.has_ended_a_call.store(true, Ordering::SeqCst);
        assert_eq!(end.is_err(), turns.iter().any(Turn::fails), "{end:?}");
        kept.extend(turns.into_iter().take_while(|turn| !turn.fails()));
    }
    kept
}

fn check(program: &str, options: Options, seed: u64) -> Result<(), String> {
    let options = (options.fuel_per_call(2_000_000).memory(2 << 20).repeat_host_calls())
        .function("slow", |value: i64| Ok(value))
        .quick_function("quick", |value: i64| Ok(value));
    let plugin = RwLock::new(functor("Run History", program).start(&options).unwrap());
    let stage = Stage { options, plugin, moved: Mutex::default(), has_ended_a_call: false.into() };
    let kept: HashMap<u64, Turn> = std::thread::scope(|scope| {
        let stage = &stage;
        let start = |number| scope.spawn(move || client(stage, seed * CLIENTS + number, 15));
        let clients: Vec<_> = (0..CLIENTS).map(start).collect();
        while !clients.iter().all(|client| client.is_finished()) {
            if stage.has_ended_a_call.swap(false, Ordering::SeqCst) {
                stage.relocate();
            }
            std::thread::sleep(Duration::from_millis(3));
        }
        let turns = clients.into_iter().flat_map(|client| client.join().unwrap());
        turns.map(|turn| (turn.id, turn)).collect()
    });
    let history = stage.plugin.into_inner().unwrap().call("history", ()).unwrap();
    replay(kept, history)
}

type History = (Vec<(u64, usize, Vec<i64>)>, [i64; PLACES], usize);

fn replay(mut kept: HashMap<u64, Turn>, (journal, state, clock): History) -> Result<(), String> {
    let mut model = [0; PLACES];
    for (place_in_order, (id, number, seen)) in journal.iter().enumerate() {
        let turn = kept.remove(id).ok_or(format!("turn {number} failed, or is there twice"))?;
        let mut expected = Vec::new();
        for (step, place, value) in turn.steps {
            match step {
                READ => expected.push(model[place]),
                WRITE => model[place] = value,
                _ => model[place] += value,
            }
        }
        if (*number, seen) != (place_in_order, &expected) {
            return Err(format!(
                "turn {number} at {place_in_order} saw {seen:?}, not {expected:?}"
            ));
        }
    }
    match kept.is_empty() && (state, clock) == (model, journal.len()) {
        true => Ok(()),
        false => Err(format!("{} turns are lost, and {state:?} should be {model:?}", kept.len())),
    }
}

/// `OZK_HISTORIES` asks for more.
#[test]
fn every_history_is_some_order_of_whole_turns() {
    let seeds = std::env::var("OZK_HISTORIES").map_or(12, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let options = if seed % 2 == 0 { options().audit_undoing() } else { options() };
        assert_eq!(check(PROGRAM, options, seed), Ok(()), "seed {seed}");
    }
}

#[test]
fn planted_faults_are_found() {
    let is_found = |program: &str, options: Options| {
        (0..50).any(|seed| check(program, options.clone(), seed).is_err())
    };
    assert!(is_found(PROGRAM, options().overlap(true)), "others get in during a host call");
    assert!(is_found(PROGRAM, options().irrevocable("slow")), "the undoing stops short");
    let half = PROGRAM.replace("then raise planned", "then {Delay 0} raise planned");
    assert!(is_found(&half, options()), "an exception leaves its turn's writes");
}
