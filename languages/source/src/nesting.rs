//! The limits on nesting, and the means to reach them without overflowing the stack.

use ozk_kernel::syntax::{Action, Block, Program, SourceLocation};

use crate::{Diagnostic, Span};

/// How deeply the constructs of a source file may nest.
pub const NESTING_LIMIT: usize = 2_500;

/// How deeply the blocks of a kernel program may nest. One construct can take several.
pub const KERNEL_DEPTH_LIMIT: usize = 10_000;

/// The error for a construct that lies deeper than [`NESTING_LIMIT`].
pub fn nests_too_deeply(span: Span) -> Diagnostic {
    Diagnostic::error("the program nests too deeply")
        .label(span, format!("the limit is {NESTING_LIMIT} levels"))
}

/// The place of a statement whose blocks lie deeper than [`KERNEL_DEPTH_LIMIT`], if there is one.
pub(crate) fn too_deep(program: &Program) -> Option<SourceLocation> {
    let mut pending = vec![(&program.main.body, 0, program.main.place)];
    while let Some((block, depth, place)) = pending.pop() {
        if depth > KERNEL_DEPTH_LIMIT {
            return Some(place);
        }
        for statement in block {
            let mut visit = |block| pending.push((block, depth + 1, statement.place));
            match &statement.action {
                Action::Procedure { definition, .. } => visit(&definition.body),
                Action::If { then: first, otherwise: second, .. }
                | Action::Try { body: first, handler: second, .. } => {
                    visit(first);
                    visit(second);
                }
                Action::Case { arms, otherwise, .. } => {
                    for arm in arms {
                        if let Some(guard) = &arm.guard {
                            visit(&guard.setup);
                        }
                        visit(&arm.body);
                    }
                    visit(otherwise);
                }
                _ => {}
            }
        }
    }
    None
}

/// Frees a program of any depth. Dropping one recurses, which a small stack may not allow.
pub fn discard(program: Program) {
    let mut pending: Vec<Block> = vec![program.main.body];
    while let Some(block) = pending.pop() {
        for statement in block {
            match statement.action {
                Action::Procedure { definition, .. } => pending.push(definition.body),
                Action::If { then: first, otherwise: second, .. }
                | Action::Try { body: first, handler: second, .. } => {
                    pending.extend([first, second]);
                }
                Action::Case { arms, otherwise, .. } => {
                    for arm in arms {
                        pending.extend(arm.guard.map(|guard| guard.setup));
                        pending.push(arm.body);
                        // Patterns nest no deeper than the source does.
                        stacker::maybe_grow(1 << 20, 2 << 20, || drop(arm.pattern));
                    }
                    pending.push(otherwise);
                }
                _ => {}
            }
        }
    }
}
