//! From ops to Cranelift's instructions, in one pass over each routine that takes part.
//!
//! **Guards.** Each op does in line the cases that its profile has seen, behind *guards*. No op has
//! an effect before its last guard, so one that fails can start again from the state before the op.
//! Native code then either *leaves*, with every frame written out, or has the interpreter run that
//! one op and goes on. To leave because the profile was wrong is a *miss*. To leave for fuel or for
//! room is *upkeep*, which says nothing about the profile.
//!
//! **Frames stay data.** The translator's [`State`] says where the value of each slot is, and
//! whether the frame has it yet. A real call writes the frames out first, just as the interpreter
//! has them. So the host's stack holds no guest state, and to leave is to return from every native
//! function. The frame of an inlined callee is written only on the way out. The collector never
//! runs under native code.
//!
//! **Writes** go through the store's own barrier, whose common case is in line. So the trail and
//! the deltas miss none of them.
//!
//! **Nothing is invalidated.** An upgrade changes closures and not code, and each call checks its
//! closure's code. A field that has been loaded from a record is not taken for constant, since a
//! light variable may be bound in that place.
//!
//! **Ways.** The translator emits one path of control at a time, the current *way*. At a fork it
//! goes on with one side, and gets the other as an [`Edge`]. It can *park* the current way as an
//! edge, *resume* an edge, and *join* several. A way that has ended is *dead*, and whatever is
//! emitted there is thrown away, so the code for an op seldom has to test for that.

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

/// How boldly one function is compiled.
#[derive(Clone, Copy)]
pub struct Strategy {
    /// The code leaves out the cases that the profile has not seen.
    pub speculates: bool,
    /// Small callees are translated in place.
    pub inlines: bool,
}

/// The routine that is being compiled, or one that is being inlined into it.
struct Activation<'job> {
    subject: Rc<Subject<'job>>,
    /// Its frame's first slot, counted from that of the whole function.
    base: usize,
    /// The frame that it returns to, or `None` if it returns from the whole function.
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
    /// The caller's slot for the result, unless that is never read.
    to: Option<usize>,
    wants_one: bool,
}

/// The op that is being translated, and what its guards lead to.
struct Attempt {
    /// The state before the op, from which a failed guard goes on.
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
    strategy: Strategy,
    thunks: &'f Thunks,
    /// The address of the function's own frame, and the fuel that it is given.
    frame: Word,
    first_fuel: Word,
    /// The block that takes what is emitted on a dead way. It is removed at the end.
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
    /// The function calls other native code, and so has to check the depth of the host's stack.
    makes_calls: bool,
}

/// Translates a routine. Gives `None` if the function would be too large.
pub fn translate(subject: &Rc<Subject>, strategy: Strategy, thunks: &Thunks) -> Option<Function> {
    let mut function = Function::with_name_signature(Default::default(), native_signature());
    let [entry, nowhere] = [(); 2].map(|()| function.dfg.make_block());
    function.layout.append_block(entry);
    function.layout.append_block(nowhere);
    let [frame, fuel] = [(); 2].map(|()| function.dfg.append_block_param(entry, ir::types::I64));
    let state = State::on_entry(subject.code.frame_size.into(), fuel);
    let mut translator = Translator {
        cursor: FuncCursor::new(&mut function),
        strategy,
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
        !self.strategy.speculates || self.activation().site(at).runs > 0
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
        let falls_back = !self.strategy.speculates || self.site().is_irregular();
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
