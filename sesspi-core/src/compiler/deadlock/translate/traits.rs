//! Facts that a program's instructions show without running it, and that save the search much work.

use crate::compiler::deadlock::code::{Action, Code, Instr, Make, Op, Program, Slot, Then};
use crate::compiler::{Awaited, Combinator, Ending, Endings, Head};

pub(super) fn find(program: &mut Program, may_cancel: bool) {
    let mut may_fail = program.may_fail;
    // Whether a process may go on after a failure.
    let mut may_survive = false;
    for (id, code) in program.codes.iter_mut().enumerate().filter(|(id, _)| *id != program.foreign)
    {
        for at in 0..code.instrs.len() {
            let is_after_a_failure = at > 0
                && matches!(
                    code.instrs[at - 1],
                    Instr::Expect(Awaited { layer: 0, .. }, Endings::FAILURE)
                );
            match code.instrs[at] {
                Instr::Await { site, slot, .. } if id != program.entry => {
                    let then = what_follows(&code.instrs, at, slot);
                    code.instrs[at] = Instr::Await { site, slot, then };
                    may_survive |= then == Then::Anything && is_made_in(code, slot);
                    may_fail |= !is_made_in(code, slot);
                }
                Instr::Op(op) => {
                    let can_fail =
                        !matches!(op.action, Action::Ready | Action::Closed | Action::Close);
                    let then = what_follows(&code.instrs, at, op.result);
                    code.instrs[at] = Instr::Op(Op { then, ..op });
                    may_survive |= can_fail && then == Then::Anything;
                    may_fail |= op.is_shared;
                }
                Instr::Expect(result, _) | Instr::Return(Ending::Like(result)) => {
                    code.last_reads.insert(result.future.into(), at);
                    may_fail |= result.layer > 0;
                }
                Instr::Bind { from, .. } | Instr::Move { from, .. } => {
                    _ = code.last_reads.insert(from, at)
                }
                Instr::Return(Ending::Failure) => may_fail |= !is_after_a_failure,
                Instr::Panic => {
                    code.may_panic = true;
                    may_fail |= !is_after_a_failure;
                }
                Instr::Return(Ending::Unknown) | Instr::FromOutside(..) => may_fail = true,
                Instr::Together { how: Combinator::Join, .. } | Instr::Replicate { .. } => {
                    may_survive = true
                }
                Instr::Together {
                    how: how @ (Combinator::Race | Combinator::Timeout),
                    ref parts,
                    ..
                } => {
                    code.may_panic =
                        !parts.iter().any(|(_, head)| *head == Head::Last || head.is_sure());
                    may_fail |= how == Combinator::Timeout || code.may_panic;
                    (program.has_race, may_survive) = (true, true);
                }
                Instr::Spawn { .. } => program.has_spawn = true,
                _ => {}
            }
            if let Instr::Await { slot, .. } = code.instrs[at] {
                code.last_reads.insert(slot, at);
            }
        }
    }
    program.is_orderly = !may_cancel && (!may_fail || !(may_survive || program.has_spawn));
    program.may_fail = may_fail;
    spread_to_callers(&mut program.codes);
    for code in program.codes.iter_mut().filter(|code| code.is_quiet && !code.may_panic) {
        let is_endless = code.instrs.len() > 1
            && !code.instrs.iter().any(|instr| matches!(instr, Instr::Return(_)));
        if is_endless {
            code.instrs = vec![Instr::Forever];
        }
    }
}

fn is_made_in(code: &Code, slot: Slot) -> bool {
    let makes = |instr: &Instr| match *instr {
        Instr::Make(ref make) => make.future == slot,
        Instr::Move { to, .. } | Instr::Spawn { handle: to, .. } => to == slot,
        _ => false,
    };
    code.parameters.iter().any(|(own, _)| *own == slot) || code.instrs.iter().any(makes)
}

/// What is done with the result in `slot`, which the instruction `at` gives.
fn what_follows(instrs: &[Instr], mut at: usize, slot: Slot) -> Then {
    let is_it = |result: &Awaited| result.layer == 0 && Slot::from(result.future) == slot;
    let (mut then, mut is_all) = (Then::Anything, true);
    for _ in 0..instrs.len() {
        at += 1;
        match &instrs[at..] {
            [Instr::Drop(_), ..] => {}
            [Instr::Move { .. } | Instr::Narrow(..), ..] => is_all = false,
            [Instr::Jump(to), ..] if *to > at => at = to - 1,
            [Instr::Return(Ending::Like(result)), ..] if is_it(result) => {
                return if is_all { Then::Returns } else { Then::PassesFailureOn };
            }
            [
                Instr::Fork { .. },
                Instr::Expect(result, Endings::FAILURE),
                exit @ (Instr::Return(Ending::Failure) | Instr::Panic),
                Instr::Expect(..),
                ..,
            ] if is_it(result) => {
                is_all &= matches!(exit, Instr::Return(_));
                (then, at) = (Then::PassesFailureOn, at + 3);
            }
            [Instr::Return(Ending::Success), ..] if is_all && then == Then::PassesFailureOn => {
                return Then::Returns;
            }
            _ => break,
        }
    }
    then
}

/// If a future uses channels or may panic, marks the code that makes it likewise.
fn spread_to_callers(codes: &mut [Code]) {
    let is_loud = |instr: &Instr| {
        matches!(
            instr,
            Instr::Open(_)
                | Instr::Convene { .. }
                | Instr::NewShared(..)
                | Instr::Op(_)
                | Instr::Replicate { .. }
                | Instr::Unseen { .. }
        )
    };
    let mut callers = vec![Vec::new(); codes.len()];
    for (id, code) in codes.iter_mut().enumerate() {
        code.is_quiet = code.parameters.is_empty() && !code.instrs.iter().any(is_loud);
        for instr in &code.instrs {
            if let Instr::Make(Make { code: callee, .. }) | Instr::Replicate { copy: callee, .. } =
                *instr
            {
                callers[callee].push(id);
            }
        }
    }
    let mut changed: Vec<usize> = (0..codes.len()).collect();
    while let Some(callee) = changed.pop() {
        let (is_quiet, may_panic) = (codes[callee].is_quiet, codes[callee].may_panic);
        for &id in &callers[callee] {
            let caller = &mut codes[id];
            if (caller.is_quiet && !is_quiet) || (may_panic && !caller.may_panic) {
                (caller.is_quiet, caller.may_panic) =
                    (caller.is_quiet && is_quiet, caller.may_panic || may_panic);
                changed.push(id);
            }
        }
    }
}
