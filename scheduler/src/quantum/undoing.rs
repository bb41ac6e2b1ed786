//! The scheduler's part in a failed turn of the root kell.
//!
//! The machine undoes its own writes and threads. The scheduler withdraws the turn's offers, kills
//! the kells that it made, and tells the caller. A caller keeps its own deadline and then asks the
//! machine, which alone knows whether the call has changed anything.

use super::{Quantum, Running};
use crate::control::Locked;
use crate::hosting::{CallEnd, FailureReport, Notice};
use crate::registry::{AccountKey, Child};
use ozk_kernel::machine::{CallId, Cause, Ending, Hold, Limit, Stop, TurnFailure};
use ozk_store::Message;

const HELD: &str = "its turn has been undone, and the thread is held until the next upgrade";
const UNDONE: &str = "its turn has been undone";

fn explain(cause: Cause) -> String {
    match cause {
        Cause::Limit(limit) => format!("a turn crossed the {} limit", limit.name()),
        Cause::Late => "a call did not end in time".into(),
        Cause::Cancelled => "a call was cancelled".into(),
        Cause::Exit(status) => format!("a thread called Application.exit with status {status}"),
    }
}

impl<'t> Quantum<'t> {
    /// Deals with a running kell that has asked the account for more memory or kells than its limit
    /// leaves. A component's root only fails its turn, once the control is unlocked.
    pub(super) fn cross(
        &mut self,
        control: &mut Locked,
        running: &Running,
        account: AccountKey,
        limit: Limit,
    ) {
        if running.kell.parent.is_none() && control.survives(account, limit) {
            self.crossed = Some(limit);
        } else {
            control.exceed(account, limit, &running.kell);
        }
    }

    /// Fails the turn if its step has [crossed](Quantum::cross) a limit. The control must be
    /// unlocked.
    #[inline]
    pub(super) fn fail_turn_if_crossed(&mut self, running: &mut Running) {
        if let Some(limit) = self.crossed.take()
            && let Stop::TurnFailed(failure) = running.body.machine.fail_turn(limit.into())
        {
            self.fail_turn(running, *failure);
        }
    }

    pub(super) fn fail_turn(&mut self, running: &mut Running, failure: TurnFailure) {
        let TurnFailure { call, cause, stack } = failure;
        if let (Some(call), Cause::Late) = (call, cause)
            && self.goes_on_though_late(running, call)
        {
            let mut control = self.lock();
            let failure = control.calls.failure(call, cause, stack, true);
            control.calls.notify(call, Notice::GoesOn(failure));
            return self.unlock(control, running);
        }
        let report = FailureReport { message: explain(cause), stack, ..FailureReport::default() };
        let has_changed = call.is_some_and(|call| running.body.machine.has_changed_anything(call));
        let report = self.undo(running, call, Some(cause), report);
        let Some(call) = call else { return self.tell_the_host(running, &report) };
        let control = self.lock();
        let failure = control.calls.failure(call, cause, report.stack.clone(), has_changed);
        let is_unheard = !control.calls.is_awaited(call);
        drop(control);
        if is_unheard && !matches!(cause, Cause::Late | Cause::Cancelled) {
            self.tell_the_host(running, &report);
        }
        self.end_call(running, call, CallEnd::Failed(failure));
    }

    /// An exception has left a call, or a thread of background work.
    pub(super) fn fail_turn_by_exception(
        &mut self,
        running: &mut Running,
        call: Option<CallId>,
        (report, exception): (FailureReport, Message),
    ) {
        let report = self.undo(running, call, None, report);
        if call.is_none_or(|call| !self.lock().calls.is_awaited(call)) {
            self.tell_the_host(running, &report);
        }
        if let Some(call) = call {
            let report = FailureReport { note: None, ..report };
            self.end_call(running, call, CallEnd::Raised(Box::new((report, exception))));
        }
    }

    /// Whether a late call has changed something, and so goes on. Its offers are withdrawn first,
    /// since a partner may meet one at any moment, and that would be a change.
    fn goes_on_though_late(&mut self, running: &mut Running, call: CallId) -> bool {
        let machine = &mut running.body.machine;
        if !machine.has_changed_anything(call) {
            for thread in machine.requests_of(Some(call)) {
                let is_at_a_gate =
                    running.kell.slot().offers.of(thread).is_some_and(|own| !own.sides.is_empty());
                if is_at_a_gate {
                    self.tree.withdraw(&running.kell, machine, thread);
                }
            }
            self.read_mail(running);
        }
        running.body.machine.has_changed_anything(call)
    }

    /// Undoes the turn. Gives the report back, with a note of what has become of the thread.
    fn undo(
        &mut self,
        running: &mut Running,
        call: Option<CallId>,
        cause: Option<Cause>,
        report: FailureReport,
    ) -> FailureReport {
        for thread in running.body.machine.requests_of(call) {
            self.tree.withdraw(&running.kell, &mut running.body.machine, thread);
        }
        // The requests that were decided first have their answers in the mail.
        self.read_mail(running);
        running.body.notes.take_need();
        let hold = || Hold { message: report.message.clone(), stack: report.stack.clone() };
        let undone = running.body.machine.undo(call, cause, hold);
        let mut control = self.lock();
        for name in &undone.kells {
            let child = control.registry.lineage.child(running.kell.key, name).cloned();
            if let Some(Child::Live { kell, .. }) = child {
                control.end_kell(&kell, Ending::Killed);
            }
        }
        control.health.note_held_threads(&running.body.machine);
        self.may_have_held_threads |= undone.has_held_a_thread;
        self.unlock(control, running);
        FailureReport { note: Some(if undone.has_held_a_thread { HELD } else { UNDONE }), ..report }
    }

    /// Held threads are released by others too, so the count is looked at whenever the root rests.
    #[inline]
    pub(super) fn recount_held_threads(&mut self, running: &Running) {
        if self.may_have_held_threads && running.kell.parent.is_none() {
            self.lock().health.note_held_threads(&running.body.machine);
        }
    }
}
