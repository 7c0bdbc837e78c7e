//! Where a thread can go from a fork. Branches that do nothing with channels count as one.

use super::{Id, Machine, Message, Outcome, Val};
use crate::compiler::deadlock::Twist;
use crate::compiler::deadlock::code::Instr;

pub(super) struct Branches {
    /// Each instruction with an effect that can come next, and the last decision on the way to it.
    pub(super) ends: Vec<(usize, Option<usize>)>,
    decisions: Vec<Decision>,
}

#[derive(Clone, Copy)]
struct Decision {
    fork: usize,
    is_taken: bool,
    before: Option<usize>,
}

impl Branches {
    /// The decisions that lead to `last`, from the latest back.
    fn way_to(&self, last: Option<usize>) -> impl Iterator<Item = Decision> {
        std::iter::successors(last.map(|last| self.decisions[last]), |decision| {
            Some(self.decisions[decision.before?])
        })
    }
}

impl Machine<'_> {
    /// Whether what is known shows that the thread cannot have come to this instruction.
    pub(super) fn is_ruled_out(&self, id: Id, instr: &Instr) -> bool {
        match *instr {
            Instr::Never => true,
            Instr::Expect(result, endings) => !self.result(id, result).may_be(endings),
            Instr::Bind { from: slot, .. } | Instr::Await { slot, .. } => {
                self.get(id, slot) == Some(Val::Absent)
            }
            Instr::Case { slot, ref labels, is_among, .. } => {
                let Some(Val::End { link, side, .. }) = self.get(id, slot) else { return false };
                match self.link(link)[side].label {
                    Some(Message::Label(label)) => labels.contains(&label) != is_among,
                    Some(_) => is_among && labels.is_empty(),
                    None => is_among && !labels.is_empty(),
                }
            }
            _ => false,
        }
    }

    pub(super) fn branches(&self, id: Id) -> Branches {
        let (instrs, mut seen) = (&self.code(id).instrs, Vec::new());
        let (mut ends, mut decisions) = (Vec::new(), Vec::new());
        let mut paths = vec![(self.thread(id).pc, None)];
        while let Some((mut pc, mut before)) = paths.pop() {
            while !seen.contains(&pc) && !self.is_ruled_out(id, &instrs[pc]) {
                seen.push(pc);
                pc = match instrs[pc] {
                    Instr::Jump(to) => to,
                    Instr::Fork { skip, is_an_accident: true, .. }
                        if !self.has_accidents && self.is_unknown(id, &instrs[pc + 1]) =>
                    {
                        skip
                    }
                    Instr::Fork { skip, .. } => {
                        decisions.extend([false, true].map(|is_taken| Decision {
                            fork: pc,
                            is_taken,
                            before,
                        }));
                        paths.push((skip, Some(decisions.len() - 2)));
                        before = Some(decisions.len() - 1);
                        pc + 1
                    }
                    Instr::Expect(..) => pc + 1,
                    Instr::Pause if !self.is_in_a_race(id) => pc + 1,
                    Instr::Drop(slot) if self.get(id, slot).is_none() => pc + 1,
                    _ => {
                        ends.push((pc, before));
                        break;
                    }
                };
            }
        }
        Branches { ends, decisions }
    }

    fn is_unknown(&self, id: Id, test: &Instr) -> bool {
        !matches!(*test, Instr::Expect(result, _) if self.result(id, result) != Outcome::UNKNOWN)
    }

    /// Goes on at `pc`, and notes each fork on the way at which it could have gone elsewhere.
    pub(super) fn branch(&mut self, id: Id, pc: usize) {
        let branches = self.branches(id);
        let others = || {
            branches
                .ends
                .iter()
                .filter(|&&(end, _)| end != pc)
                .flat_map(|&(_, last)| branches.way_to(last))
        };
        let own = branches.ends.iter().find(|&&(end, _)| end == pc).and_then(|&(_, last)| last);
        for Decision { fork, is_taken, .. } in
            branches.way_to(own).collect::<Vec<_>>().into_iter().rev()
        {
            if let Instr::Fork { site: Some(site), is_an_accident, .. } = self.code(id).instrs[fork]
                && (is_taken || !is_an_accident)
                && others().any(|other| other.fork == fork && other.is_taken != is_taken)
            {
                self.note(
                    id,
                    site,
                    if is_an_accident { Twist::Accident } else { Twist::Branch { is_taken } },
                );
            }
        }
        self.go_to(id, pc);
    }
}
