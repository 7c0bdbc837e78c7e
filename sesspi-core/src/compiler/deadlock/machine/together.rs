//! Futures that are made of several others, their *parts*: joins, races and timeouts.

use super::giving_up::GivesUp;
use super::{Halt, Id, Machine, Move, Outcome, Phase, Straggles, Val};
use crate::compiler::deadlock::Twist;
use crate::compiler::deadlock::code::{Instr, Slot};
use crate::compiler::{Combinator, Head, Site};

/// Holds the outcome, once that is decided.
const RESULT: Slot = Slot(Slot::SPARE);

/// The stages of such a future, which it keeps in its `pc`.
const STARTING: usize = 0;
const WAITING: usize = 1;
const DECIDED: usize = 2;

/// Where a head that has not won waits to be dropped.
fn aside(parts: &[(Slot, Head)], head: Slot) -> Slot {
    Slot(RESULT.0 + 2 + 2 * parts.iter().take_while(|&&(slot, _)| slot != head).count() as u32)
}

impl Machine<'_> {
    fn done_part(&self, id: Id, slot: Slot) -> Option<(Id, Outcome)> {
        let Val::Future(part) = self.get(id, slot)? else { return None };
        if let Phase::Done(outcome) = self.thread(part).phase {
            Some((part, outcome))
        } else {
            None
        }
    }

    /// The first part about which something must be decided, and whether it can stay and can go.
    /// One that stays runs, or wins, or counts as a success.
    fn in_question(
        &self,
        id: Id,
        how: Combinator,
        parts: &[(Slot, Head)],
    ) -> Option<(Slot, [bool; 2])> {
        parts.iter().find_map(|&(slot, head)| {
            let Head::Future { is_conditional, wins, drops_out, .. } = head else { return None };
            let ways = match self.get(id, slot) {
                _ if self.thread(id).pc == STARTING => {
                    let is_settled = matches!(self.get(id, slot), Some(Val::Absent))
                        || self
                            .children(id)
                            .any(|part| self.get(id, slot) == Some(Val::Future(part)));
                    (is_conditional && !is_settled).then_some([true; 2])?
                }
                _ => match (how, self.done_part(id, slot)?.1) {
                    (Combinator::TryJoin, outcome) => [
                        !outcome.has_failed || outcome.successes > 0,
                        outcome.successes == 0 && (outcome.has_failed || self.has_accidents),
                    ],
                    (_, outcome) => [outcome.may_be(wins), outcome.may_be(drops_out)],
                },
            };
            Some((slot, ways))
        })
    }

    pub(super) fn moves_together(
        &self,
        id: Id,
        how: Combinator,
        parts: &[(Slot, Head)],
        moves: &mut Vec<Move>,
    ) {
        if self.thread(id).pc == DECIDED {
            moves.push(Move::Go);
            moves.extend((self.gives_up_any(id) == GivesUp::Perhaps).then_some(Move::GiveUp));
        } else if let Some((head, _)) = self.in_question(id, how, parts) {
            moves.extend([true, false].map(|stays| Move::Judge { head, stays }));
        } else if how == Combinator::Timeout {
            moves.push(Move::TimeOut);
        }
    }

    pub(super) fn run_together(
        &mut self,
        id: Id,
        site: Site,
        how: Combinator,
        parts: &[(Slot, Head)],
    ) -> Result<bool, Halt> {
        self.work += parts.len() / 4;
        if self.thread(id).pc == DECIDED {
            let goes_on =
                !self.is_noticed(id, self.instr(id)) && self.gives_up_any(id) != GivesUp::Perhaps;
            return if goes_on {
                self.decide(id, site, parts, Move::Go).map(|()| false)
            } else {
                Ok(false)
            };
        }
        match self.in_question(id, how, parts) {
            Some((_, [true, true])) => {
                self.note_undecided(id);
                return Ok(false);
            }
            Some((head, [stays, _])) => {
                self.judge(id, how, parts, head, stays);
                return Ok(true);
            }
            None => {}
        }
        if self.thread(id).pc == STARTING {
            self.thread_mut(id).pc = WAITING;
            for &(slot, head) in parts.iter().rev() {
                if head != Head::Last && self.get(id, slot) != Some(Val::Absent) {
                    self.start_part(id, slot);
                }
            }
        } else if self.children(id).next().is_some() {
            return Ok(false);
        } else if how != Combinator::Race {
            self.conclude(
                id,
                if how == Combinator::TryJoin { Outcome::SUCCESS } else { Outcome::UNKNOWN },
            );
        } else if let Some(&(last, _)) = parts.iter().find(|(_, head)| *head == Head::Last) {
            self.win(id, parts, last, Outcome::UNKNOWN);
        } else {
            return self.panic(id).map(|()| false);
        }
        Ok(true)
    }

    fn start_part(&mut self, id: Id, slot: Slot) {
        let part = self.future_in(id, slot);
        self.set(id, slot, Some(Val::Future(part)));
        self.start(part, Some(id));
        if self.is_a_race(id)
            && !matches!(self.instr(part), Instr::Op(_) | Instr::Pause | Instr::Join(_))
        {
            self.thread_mut(part).phase = Phase::Paused;
        }
    }

    fn judge(&mut self, id: Id, how: Combinator, parts: &[(Slot, Head)], slot: Slot, stays: bool) {
        let Some((part, _)) =
            self.done_part(id, slot).filter(|_| stays || how == Combinator::TryJoin)
        else {
            if stays {
                // It is started with the others.
                let part = self.future_in(id, slot);
                self.thread_mut(part).parent = Some(id);
                return self.set(id, slot, Some(Val::Future(part)));
            }
            let is_done = self.done_part(id, slot).is_some();
            self.leave_out(id, parts, slot);
            // One that was never polled is dropped only with the rest.
            return if is_done {
                self.set(id, aside(parts, slot), None)
            };
        };
        self.take(id, slot);
        let outcome = self.collect(id, part);
        match how {
            Combinator::Race => self.win(id, parts, slot, outcome),
            Combinator::Timeout => self.conclude(id, outcome.within_a_success()),
            Combinator::TryJoin if !stays => self.conclude(id, Outcome::FAILURE),
            _ => {}
        }
    }

    /// A head that has not won is absent, and so are its outputs.
    fn leave_out(&mut self, id: Id, parts: &[(Slot, Head)], slot: Slot) {
        if let Some(Val::Future(part)) = self.take(id, slot) {
            for &(_, output) in self.thread(part).outputs.clone().iter() {
                self.set(id, output, Some(Val::Absent));
            }
            self.set(id, aside(parts, slot), Some(Val::Future(part)));
        }
        self.set(id, slot, Some(Val::Absent));
    }

    fn win(&mut self, id: Id, parts: &[(Slot, Head)], winner: Slot, outcome: Outcome) {
        parts.iter().for_each(|&(slot, _)| self.leave_out(id, parts, slot));
        self.set(id, winner, Some(Val::Done(outcome)));
        self.conclude(id, Outcome::SUCCESS);
    }

    fn conclude(&mut self, id: Id, outcome: Outcome) {
        self.set(id, RESULT, Some(Val::Done(outcome)));
        self.thread_mut(id).pc = DECIDED;
        let mut losers: Vec<Id> = self.children(id).filter(|_| self.is_a_race(id)).collect();
        while let Some(loser) = losers.pop() {
            let is_waiting = self.waiting_in(loser).is_some();
            let thread = self.thread_mut(loser);
            thread.phase = Phase::Beaten { is_waiting };
            // It may be dropped before anybody notices, which stands for the other answer.
            if thread.straggles == Straggles::Perhaps {
                thread.straggles = Straggles::Yes;
            }
            self.state.undecided.retain(|&other| other != loser);
            losers.extend(self.children(loser));
        }
    }

    pub(super) fn decide(
        &mut self,
        id: Id,
        site: Site,
        parts: &[(Slot, Head)],
        chosen: Move,
    ) -> Result<(), Halt> {
        let Instr::Together { how, .. } = *self.instr(id) else { return Ok(()) };
        match (chosen, self.get(id, RESULT)) {
            (Move::Judge { head, stays }, _) => {
                if let Some(&(_, Head::Future { site, .. })) =
                    parts.iter().find(|&&(slot, _)| slot == head && !stays)
                {
                    self.note(
                        id,
                        site,
                        if how == Combinator::Race { Twist::DropsOut } else { Twist::Accident },
                    );
                }
                self.judge(id, how, parts, head, stays);
            }
            (Move::TimeOut, _) => {
                self.note(id, site, Twist::TimesOut);
                self.conclude(id, Outcome::FAILURE);
            }
            (_, Some(Val::Done(outcome))) => {
                let is_the_winner = |&&(slot, _): &&(Slot, Head)| {
                    how == Combinator::Race && matches!(self.get(id, slot), Some(Val::Done(_)))
                };
                if let Some(&(_, Head::Future { site, .. })) = parts.iter().find(is_the_winner) {
                    self.note(id, site, Twist::Wins);
                }
                if chosen == Move::GiveUp {
                    self.give_up(id);
                }
                return self.finish(id, outcome);
            }
            _ => {}
        }
        Ok(())
    }
}
