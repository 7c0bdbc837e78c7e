//! A state as bytes, which are the same for states that differ only in their numbering or their past.

use super::replication::COPIES;
use super::{Id, Machine, Message, Outcome, Phase, State, Straggles, Val};
use crate::compiler::deadlock::code::{Instr, Program};

struct Writer<'w> {
    program: &'w Program,
    state: &'w State,
    bytes: Vec<u8>,
    /// The new number of each thread, link and shared channel, from 1.
    numbers: [Vec<usize>; 3],
    counts: [usize; 3],
    unwritten_links: Vec<Id>,
}

const THREADS: usize = 0;
const LINKS: usize = 1;
const SHARED_CHANNELS: usize = 2;

impl Writer<'_> {
    fn number(&mut self, mut number: usize) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    /// Writes the new number of a thread, a link or a shared channel. Returns whether this is its
    /// first mention.
    fn name(&mut self, kind: usize, id: Id) -> bool {
        let is_new = self.numbers[kind][id] == 0;
        if is_new {
            self.counts[kind] += 1;
            self.numbers[kind][id] = self.counts[kind];
        }
        self.number(self.numbers[kind][id]);
        is_new
    }

    fn outcome(&mut self, outcome: Outcome) {
        self.bytes.push(2 * outcome.successes + u8::from(outcome.has_failed));
    }

    fn thread(&mut self, id: Id) {
        let (state, program) = (self.state, self.program);
        let Some(thread) = state.threads[id].as_ref().filter(|_| self.name(THREADS, id)) else {
            return;
        };
        let code = &program.codes[thread.code];
        let phase = match thread.phase {
            Phase::Unstarted => 0,
            Phase::Running => 1,
            Phase::Paused => 2,
            Phase::Beaten { is_waiting: false } => 3,
            Phase::Beaten { is_waiting: true } => 5,
            Phase::Done(outcome) => {
                self.outcome(outcome);
                4
            }
        };
        self.bytes.push(
            0x80 | phase
                | u8::from(thread.is_marked) << 3
                | u8::from(thread.parent.is_some()) << 4
                | u8::from(state.undecided.contains(&id)) << 5
                | u8::from(thread.straggles != Straggles::No) << 6,
        );
        self.bytes.push(thread.unreported.map_or(0, |has_met| 1 + u8::from(has_met)));
        let is_done = matches!(thread.phase, Phase::Done(_));
        [
            thread.code,
            if is_done { usize::from(thread.pc == usize::MAX) } else { thread.pc },
            thread.outputs.len(),
        ]
        .into_iter()
        .for_each(|number| self.number(number));
        thread.outputs.iter().for_each(|(_, to)| self.number(to.0 as usize));
        let keeps_all = is_done
            || code.is_an_operation
            || matches!(code.instrs[0], Instr::Together { .. } | Instr::Replicate { .. });
        for &(slot, val) in &thread.slots {
            let is_spent = matches!(val, Val::Done(_) | Val::Absent)
                && !keeps_all
                && code.last_reads.get(&slot).is_none_or(|&last| last < thread.pc);
            if !is_spent {
                self.number(1 + slot.0.min(COPIES) as usize);
                self.val(val);
            }
        }
        self.bytes.push(0);
    }

    fn val(&mut self, val: Val) {
        match val {
            Val::End { link, side, on_drop } => {
                self.bytes.push(0x10 | side as u8 | (on_drop as u8) << 1);
                if self.name(LINKS, link) {
                    self.unwritten_links.push(link);
                }
            }
            Val::Handle { shared_channel, abilities: [sends, receives], is_borrowed } => {
                self.bytes.push(
                    0x20 | u8::from(sends) | u8::from(receives) << 1 | u8::from(is_borrowed) << 2,
                );
                self.name(SHARED_CHANNELS, shared_channel);
                let shared_channel = self.state.shared_channels[shared_channel].unwrap_or_default();
                self.bytes.push(
                    u8::from(shared_channel.is_closed) | u8::from(shared_channel.is_outside) << 1,
                );
            }
            Val::Future(id) | Val::Task(id) => {
                self.bytes.push(1 + u8::from(val == Val::Task(id)));
                self.thread(id);
            }
            Val::Done(outcome) => {
                self.bytes.push(3);
                self.outcome(outcome);
            }
            Val::Absent => self.bytes.push(4),
            Val::Unknown => self.bytes.push(5),
        }
    }

    fn message(&mut self, message: Message) {
        match message {
            Message::Data => self.bytes.push(6),
            Message::AnyLabel => self.bytes.push(7),
            Message::Label(label) => {
                self.bytes.push(8);
                self.number(label as usize);
            }
            Message::Channel(val) => self.val(val),
        }
    }
}

impl Machine<'_> {
    /// The state's key. Taking it also forgets the links and shared channels that nothing refers to.
    pub(in super::super) fn key(&mut self) -> Box<[u8]> {
        let state = &self.state;
        let numbers = [state.threads.len(), state.links.len(), state.shared_channels.len()]
            .map(|count| vec![0; count]);
        let mut writer = Writer {
            program: self.program,
            state,
            bytes: Vec::new(),
            numbers,
            counts: [0; 3],
            unwritten_links: Vec::new(),
        };
        writer.number(state.tasks.len());
        state.tasks.iter().for_each(|&task| writer.thread(task));
        while let Some(link) = writer.unwritten_links.pop() {
            for side in state.links[link].iter().flatten() {
                writer.bytes.push(
                    side.presence as u8
                        | u8::from(side.is_away) << 2
                        | u8::from(side.label.is_some()) << 3,
                );
                writer.number(side.inbox.len());
                writer.number(side.lanes.len());
                side.label.iter().chain(&side.inbox).for_each(|&message| writer.message(message));
                for lane in &side.lanes {
                    writer.val(lane.val());
                    writer.number(lane.peer as usize);
                }
            }
        }
        let Writer { bytes, numbers: [_, links, shared_channels], .. } = writer;
        self.state
            .links
            .iter_mut()
            .zip(links)
            .filter(|(_, number)| *number == 0)
            .for_each(|(link, _)| *link = None);
        self.state
            .shared_channels
            .iter_mut()
            .zip(shared_channels)
            .filter(|(_, number)| *number == 0)
            .for_each(|(shared_channel, _)| *shared_channel = None);
        (self.era, self.has_looped, self.work) = (self.era + 1, false, self.work + bytes.len() / 4);
        bytes.into()
    }
}
