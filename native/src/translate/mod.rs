//! From ops to Cranelift's instructions, in one pass over each routine that takes part.
//!
//! The translator keeps a [`State`]: what each slot of the frames holds, and whether the frame itself
//! has that yet. Each op does its common cases in line, behind *guards*. No op has an effect before its
//! last guard, so one that fails can start again from the state before the op: either native code
//! leaves there, or it has the interpreter run that one op and goes on.

mod builtins;
mod calls;
mod comparisons;
mod emit;
mod entering;
mod essences;
mod fields;
mod flow;
mod guards;
mod inlining;
mod leaving;
mod lookups;
mod loops;
mod numbers;
mod objects;
mod ops;
mod patterns;
mod returns;
mod state;
mod tables;

use crate::thunks::{Thunks, native_signature};
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{self, Block, Function};
use flow::Edge;
use ozk_kernel::code::op::Op;
use ozk_kernel::tier::{Reason, Site, Subject};
use ozk_store::Value;
use state::State;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

/// These two bound the time and the memory that one function takes to translate and to compile.
const MOST_INSTRUCTIONS: usize = 30_000;
const MOST_SLOTS_COPIED: usize = 1 << 20;

/// A value of Cranelift's.
type Word = ir::Value;

#[derive(Clone, Copy)]
pub struct Ambition {
    /// It leaves out what has not been seen.
    pub speculates: bool,
    pub inlines: bool,
}

/// The routine that is being compiled, or one that is being inlined into it.
struct Activation<'job> {
    subject: Rc<Subject<'job>>,
    /// Its frame's first slot, counted from that of the whole function.
    base: usize,
    /// `None` if it returns from the function.
    caller: Option<Caller>,
    /// The op that is being translated.
    at: usize,
    /// The ways into the ops that are still to come.
    pending: BTreeMap<usize, Vec<Edge>>,
    /// The ways back into its caller.
    returns: Vec<Edge>,
}

#[derive(Clone, Copy)]
struct Caller {
    /// Its slot for the result, unless that is never read.
    to: Option<usize>,
    wants_one: bool,
}

/// The op that is being translated, and what its guards lead to.
struct Attempt {
    start: State,
    failure: Option<Block>,
    upkeep: Option<Block>,
    /// A failure is expected now and then, so the interpreter runs the op and native code goes on.
    falls_back: bool,
    /// The op is a shortcut, and has been translated whole. So a guard fails just where it misses.
    is_whole: bool,
}

struct Translator<'f, 'job> {
    cursor: FuncCursor<'f>,
    ambition: Ambition,
    thunks: &'f Thunks,
    /// The address of the function's own frame, and the fuel that it is given.
    frame: Word,
    first_fuel: Word,
    /// It takes what is emitted where nothing leads, and is removed at the end.
    nowhere: Block,
    state: State,
    attempt: Attempt,
    activations: Vec<Activation<'job>>,
    subjects: HashMap<Value, Rc<Subject<'job>>>,
    loops: BTreeMap<usize, loops::Head>,
    exits: leaving::Exits,
    signatures: HashMap<ir::Signature, ir::SigRef>,
    inlined_ops: usize,
    slots_copied: usize,
    /// It calls other native code, and so has to look at the depth of the host's stack.
    makes_calls: bool,
}

/// `None` if the function would be too large.
pub fn translate(subject: &Rc<Subject>, ambition: Ambition, thunks: &Thunks) -> Option<Function> {
    let mut function = Function::with_name_signature(Default::default(), native_signature());
    let [entry, nowhere] = [(); 2].map(|()| function.dfg.make_block());
    function.layout.append_block(entry);
    function.layout.append_block(nowhere);
    let [frame, fuel] = [(); 2].map(|()| function.dfg.append_block_param(entry, ir::types::I64));
    let state = State::on_entry(subject.code.frame_size.into(), fuel);
    let mut translator = Translator {
        cursor: FuncCursor::new(&mut function),
        ambition,
        thunks,
        frame,
        first_fuel: fuel,
        nowhere,
        attempt: Attempt::new(state.clone(), false),
        state,
        activations: vec![Activation::new(subject.clone(), 0, None)],
        subjects: HashMap::from([(subject.value, subject.clone())]),
        loops: BTreeMap::new(),
        exits: leaving::Exits::default(),
        signatures: HashMap::new(),
        inlined_ops: 0,
        slots_copied: 0,
        makes_calls: false,
    };
    let start = translator.new_block();
    translator.cursor.goto_bottom(start);
    translator.find_loops();
    translator.translate_activation();
    if translator.is_too_large() {
        return None;
    }
    translator.fill_entry(entry, start);
    while let Some(instruction) = function.layout.first_inst(nowhere) {
        function.layout.remove_inst(instruction);
    }
    function.layout.remove_block(nowhere);
    Some(function)
}

impl<'job> Activation<'job> {
    fn new(subject: Rc<Subject<'job>>, base: usize, caller: Option<Caller>) -> Self {
        Activation { subject, base, caller, at: 0, pending: BTreeMap::new(), returns: Vec::new() }
    }

    fn ops(&self) -> &'job [Op] {
        &self.subject.routine.lowered.ops
    }

    fn site(&self, at: usize) -> Site {
        self.subject.profile.as_ref().map_or_else(Site::default, |profile| profile.sites[at])
    }

    /// Where the frames of its callees begin.
    fn end(&self) -> usize {
        self.base + usize::from(self.subject.code.frame_size)
    }
}

impl Attempt {
    fn new(start: State, falls_back: bool) -> Attempt {
        Attempt { start, failure: None, upkeep: None, falls_back, is_whole: false }
    }
}

impl<'job> Translator<'_, 'job> {
    fn activation(&self) -> &Activation<'job> {
        self.activations.last().expect("the function's own is always there")
    }

    fn activation_mut(&mut self) -> &mut Activation<'job> {
        self.activations.last_mut().expect("the function's own is always there")
    }

    fn at(&self) -> usize {
        self.activation().at
    }

    fn op(&self) -> &'job Op {
        &self.activation().ops()[self.at()]
    }

    fn site(&self) -> Site {
        self.activation().site(self.at())
    }

    /// Whether an op of the current routine is to be translated, if it can be reached.
    fn is_wanted(&self, at: usize) -> bool {
        !self.ambition.speculates || self.activation().site(at).runs > 0
    }

    fn is_too_large(&self) -> bool {
        self.cursor.func.dfg.num_insts() > MOST_INSTRUCTIONS
            || self.slots_copied > MOST_SLOTS_COPIED
    }

    /// Translates the innermost activation, whose first op is next.
    fn translate_activation(&mut self) {
        self.enqueue(0);
        while let Some((at, edges)) = self.activation_mut().pending.pop_first()
            && !self.is_too_large()
        {
            self.activation_mut().at = at;
            if self.activations.len() == 1 && self.loops.contains_key(&at) {
                self.open_loop(edges);
            } else {
                self.join(edges);
            }
            if self.is_wanted(at) {
                self.translate_op();
            } else {
                self.leave(Reason::Miss);
            }
        }
    }

    fn translate_op(&mut self) {
        let falls_back = !self.ambition.speculates || self.site().is_irregular();
        let attempt = Attempt::new(self.copy_of_state(), falls_back);
        let outer = std::mem::replace(&mut self.attempt, attempt);
        self.emit_op(self.op());
        self.go_ahead(1);

        let Attempt { start, failure, upkeep, falls_back, is_whole } =
            std::mem::replace(&mut self.attempt, outer);
        if let Some(block) = upkeep {
            self.resume_at(block, start.clone());
            self.leave(Reason::Upkeep);
        }
        if let Some(block) = failure {
            self.resume_at(block, start);
            match (is_whole, falls_back) {
                (true, _) => self.miss_the_shortcut(),
                (false, true) => self.step(),
                (false, false) => self.leave(Reason::Miss),
            }
        }
    }
}
