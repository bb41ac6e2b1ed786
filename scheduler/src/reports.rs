//! What the host is told that no thread has asked to print: uncaught exceptions, and the values
//! that `Browse` was still waiting for.

use crate::board::{Board, KellKey};
use crate::calls::CallEnd;
use crate::host::FailureReport;
use crate::shift::{Guard, Running, Shift};
use crate::tree::{Outcome, Tree};
use ozk_kernel::machine::{Failure, Stream};
use ozk_kernel::{Machine, print};
use ozk_store::{Export, Message};

const BROWSED: print::Limits = print::Limits { depth: 1000, width: 1000, bytes: 1 << 20 };
/// For all the values that a kell leaves unprinted, since the board is locked meanwhile.
const BROWSING_FUEL: u64 = 1 << 24;

impl<'t> Shift<'t, '_> {
    /// An unnamed thread has ended with an exception.
    pub fn fail(
        &mut self,
        board: Guard<'t>,
        Running { key, machine }: Running,
        failure: Failure,
    ) -> Guard<'t> {
        let (mut board, ((message, fuel), exception)) = self.unlocked(board, || {
            let copy = machine.store.export_within_limit(failure.exception, Export::Lossy);
            (print::explain(failure.exception), copy.unwrap_or(Message::UNIT))
        });
        let Some(kell) = board.kells.get(key) else { return board };
        let (is_root, linked) = (kell.parent.is_none(), kell.limits().linked);
        let report = FailureReport {
            message,
            stack: failure.stack,
            kell: (!is_root).then(|| kell.describe()),
        };
        board.work += 64 + fuel + report.bytes() as u64;
        // The host stops waiting for a top level that pauses.
        if let Some(call) =
            failure.call.filter(|&call| !failure.is_main || board.calls.is_awaited(call))
        {
            board.end_call(call, CallEnd::Raised(Box::new((report, exception))));
            return board;
        }
        let kell = &mut board.kells[key];
        kell.failure = kell.failure.take().or(Some(exception));
        if board.count_output(key, report.bytes()).is_ok() || failure.is_main {
            self.tree.host.report(&report);
        }
        board.root_failed |= is_root;
        if failure.is_main && !board.outlives_main {
            board.conclude(Outcome::Failed);
        } else if linked {
            let ending = board.natural_ending(key);
            board.end_kell(key, ending);
        }
        board
    }
}

impl Tree {
    /// Prints, as they stand, the values that `Browse` was waiting for when the kell ended.
    pub(crate) fn print_unprinted(&self, board: &mut Board, key: KellKey, machine: &Machine) {
        let values = machine.unprinted();
        if values.is_empty() {
            return;
        }
        let (most, mut spent) = (board.grant(key, 0).fuel.min(BROWSING_FUEL), 0);
        for value in values {
            if spent >= most {
                break;
            }
            let (line, fuel) = print::show_plain(value, BROWSED, most - spent);
            spent += fuel + line.len() as u64;
            if board.count_output(key, line.len() + 1).is_err()
                || self.host.write(Stream::Output, &(line + "\n")).is_err()
            {
                break;
            }
        }
        board.work += spent;
    }
}
