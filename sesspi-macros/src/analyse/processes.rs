//! Lowers, checks and encodes a process.
//!
//! Where syntax leaves its meaning open, this starts from the default `Reading` and changes one
//! thing at a time: how closures are called, which variables hold data, which side of a `+=` runs
//! first, and what must be taken never to return.

use crate::errors::{Errors, Kind, Reporter};
use crate::guesses;
use crate::lower::{self, Hole, Lowered, Order, Reading, Surroundings};
use crate::parse::{Function, shown};
use crate::source::{Extent, spell};
use crate::styles::Style;
use crate::types::Types;
use sesspi_core::Capability;
use sesspi_core::compiler::deadlock::Patience;
use sesspi_core::compiler::{
    Checked, Dialect, Encoding, Event, Problem, Shape, Site, Speller, State, Var, Wiring,
    check as check_steps, encode,
};
use std::collections::{BTreeMap, HashMap};

pub struct Process {
    pub lowered: Lowered,
    pub checked: Checked,
    pub encoding: Encoding,
    /// Whether an error, its own or another's, has left some of its meaning unknown.
    pub is_faulty: bool,
    /// Whether it is part of a system that is asserted to be free of deadlock.
    pub is_claimed: bool,
    /// That of each of its replications.
    pub patience: HashMap<Site, Patience>,
    /// The place and the text of a warning, if it is sure to deadlock.
    pub deadlock: Option<(Extent, String)>,
}

/// A process under one reading.
struct Attempt {
    reading: Reading,
    lowered: Lowered,
    checked: Checked,
    errors: Errors,
}

struct Reader<'r> {
    function: &'r Function,
    surroundings: Surroundings<'r>,
    types: &'r mut Types,
}

pub(super) fn check(
    function: &Function,
    surroundings: Surroundings<'_>,
    types: &mut Types,
    errors: &mut Errors,
) -> Process {
    let mut reader = Reader { function, surroundings, types };
    let mut best = reader.attempt(Reading::default());
    best = reader.count_calls(best);
    best = reader.let_fields_rest(best);
    best = reader.find_data(best);
    best = reader.order_operands(best);
    let Attempt { lowered, mut checked, errors: own_errors, .. } = reader.doubt_divergences(best);

    let errors_before = errors.all().len();
    errors.append(own_errors);
    types.report_overflow(function.signature.ident.span(), errors);
    checked.flaws.dedup_by(|a, b| a.site == b.site && matches!(a.problem, Problem::Refused));
    if lowered.is_damaged {
        checked.proofs.clear();
    } else {
        let variables: Vec<_> =
            lowered.variables.iter().map(|variable| shown(&variable.name)).collect();
        let mut reporter =
            Reporter { graph: &types.graph, sites: &types.sites, variables: &variables, errors };
        checked.flaws.iter().for_each(|flaw| reporter.report(flaw));
    }
    errors.deferred.extend(checked.proofs.first().map(|_| Kind::PayloadsDiffer));
    errors.deferred.extend(checked.timeouts.first().map(|_| Kind::GoesOnAfterTimeout));
    let is_suspected =
        |hole: &Hole| matches!(hole, Hole::Unfollowed(call, _) if call.suspicion.is_some());
    errors.deferred.extend(lowered.holes.iter().any(is_suspected).then_some(Kind::NotFollowed));
    let is_faulty = lowered.is_damaged
        || errors.all().len() > errors_before
        || checked.wirings.values().flatten().any(|wiring| *wiring == Wiring::Unknown);
    Process {
        encoding: encode(&checked.events),
        lowered,
        checked,
        is_faulty,
        is_claimed: false,
        patience: HashMap::new(),
        deadlock: None,
    }
}

impl Reader<'_> {
    fn attempt(&mut self, reading: Reading) -> Attempt {
        let mut errors = Errors::default();
        let lowered =
            lower::process(self.function, &reading, self.surroundings, self.types, &mut errors);
        let checked = check_steps(&mut self.types.graph, &lowered.task, Dialect::Host);
        Attempt { reading, lowered, checked, errors }
    }

    fn varied(&mut self, of: &Attempt, change: impl FnOnce(&mut Reading)) -> Attempt {
        let mut reading = of.reading.clone();
        change(&mut reading);
        self.attempt(reading)
    }

    fn count_calls(&mut self, best: Attempt) -> Attempt {
        let goes_both_ways = |var: &Var| {
            let shape = best.checked.declared.get(var).map(|&state| self.types.graph.shape(state));
            matches!(shape, Some(Shape::Shared { capability: Capability::Both, .. }))
        };
        let calls: BTreeMap<_, _> = (best.lowered.doubts.calls.iter())
            .filter(|(_, (_, partners))| !partners.iter().any(goes_both_ways))
            .map(|(&number, &(calls, _))| (number, calls))
            .collect();
        if calls.is_empty() { best } else { self.varied(&best, |reading| reading.calls = calls) }
    }

    /// Plain style gives a session up by dropping it. So a field need not be finished if it is left
    /// between two rounds, and its use fits that style too.
    fn let_fields_rest(&mut self, best: Attempt) -> Attempt {
        let fits_plain_style = |var: Var| {
            let mut styles = best.lowered.doubts.styles.iter().filter(|(own, ..)| *own == var);
            best.lowered.variables[var.0].lent.is_some()
                && !best.checked.reused.contains(&var)
                && styles.all(|(.., style)| !matches!(style, Style::Followed | Style::Handed))
        };
        let may_rest = best.checked.flaws.iter().any(|flaw| {
            matches!(&flaw.problem, Problem::Unfinished(at) if at.path.is_empty())
                && flaw.var.is_some_and(fits_plain_style)
        });
        if may_rest { self.varied(&best, |reading| reading.fields_may_rest = true) } else { best }
    }

    /// Stops following the variables that were misread: those whose `offer` or `select` is another
    /// type's, and those used in plain style. It takes one at a time, because each renumbers the
    /// later `Var`s.
    fn find_data(&mut self, mut best: Attempt) -> Attempt {
        loop {
            let doubts = &best.lowered.doubts;
            let is_misread = |var| {
                (doubts.with_labels.contains(var) && !best.checked.declared.contains_key(var))
                    || self.is_in_plain_style(&best, *var)
            };
            match doubts.candidates.iter().position(|var| var.as_ref().is_some_and(is_misread)) {
                Some(number) => {
                    best = self.varied(&best, |reading| _ = reading.data.insert(number))
                }
                None => return best,
            }
        }
    }

    fn is_in_plain_style(&self, Attempt { lowered, checked, .. }: &Attempt, var: Var) -> bool {
        let styles = || lowered.doubts.styles.iter().filter(|(own, ..)| *own == var);
        // Where a use fits both styles, a field is plain and a process's result is followed.
        let is_a_field = lowered.variables[var.0].lent.is_some();
        if !lowered.doubts.perhaps_plain.contains(&var)
            || styles().any(|(.., style)| {
                *style == Style::Followed || (*style == Style::Handed && !is_a_field)
            })
        {
            return false;
        }
        // What the operation at a site receives, if that ends the session.
        let last_payload = |site| {
            checked.events.iter().find_map(|(own, event)| match event {
                Event::Recv { at, next: State::END } if *own == site => {
                    match self.types.graph.shape(at.state) {
                        Shape::Message { payload, .. } => Some(*payload),
                        _ => None,
                    }
                }
                _ => None,
            })
        };
        let brief = |payload| Speller::new(&self.types.graph).brief(payload);
        let is_a_tuple = |payload| brief(payload).starts_with('(');
        let is_in_the_signature = |payload| {
            let is_a_gap = |next: char| !next.is_alphanumeric();
            let result = spell(&self.function.signature.output, &[]);
            let written: Vec<&str> = result.split(is_a_gap).collect();
            brief(payload).split(is_a_gap).all(|word| word.is_empty() || written.contains(&word))
        };
        let has_a_flaw = |is_it: fn(&Problem) -> bool| {
            checked.flaws.iter().any(|flaw| flaw.var == Some(var) && is_it(&flaw.problem))
        };
        has_a_flaw(|problem| matches!(problem, Problem::Refused))
            || (!checked.reused.contains(&var) || lowered.doubts.reused_plainly.contains(&var))
                && styles().any(|&(_, site, style)| match style {
                    Style::Plain | Style::Chained | Style::Handed | Style::Unknown => true,
                    Style::Pair { may_end } => {
                        (may_end && is_a_field) || !last_payload(site).is_some_and(is_a_tuple)
                    }
                    // The rest of the endpoint may be in the result.
                    Style::Returned => {
                        has_a_flaw(|problem| {
                            matches!(problem, Problem::Unfinished(_) | Problem::AwayFromHome(_))
                        }) || (is_a_field
                            && last_payload(site)
                                .is_some_and(|payload| !is_in_the_signature(payload)))
                    }
                    Style::Dropping | Style::Followed => false,
                })
    }

    /// Chooses which side of each `+=` runs first. Only Rust's types decide that, so this goes by
    /// hints and by which order has fewer flaws. After a wrong choice rustc finds a ticket unset.
    fn order_operands(&mut self, mut best: Attempt) -> Attempt {
        for number in 0..best.lowered.doubts.compounds.len() {
            let mut in_order =
                |order| self.varied(&best, |reading| _ = reading.orders.insert(number, order));
            let (right_first, either) = (in_order(Order::Right), in_order(Order::Either));
            let [as_written, reversed] =
                [&best, &right_first].map(|attempt| self.received(attempt, number));
            let is_an_index = |[left, _]: &[Option<State>; 2]| {
                left.is_some_and(|state| {
                    guesses::is_an_index(&Speller::new(&self.types.graph).brief(state))
                })
            };
            let is_on_numbers = best.lowered.doubts.compounds[number].is_on_numbers
                || (is_an_index(&reversed) && !is_an_index(&as_written));
            if matches!(as_written, [Some(left), Some(right)] if left == right) {
                best = either;
            } else if right_first.checked.flaws.len()
                < best.checked.flaws.len() + usize::from(is_on_numbers)
            {
                best = right_first;
            }
        }
        best
    }

    /// For each side of a compound assignment whose only operation is a receive, its payload.
    fn received(&self, attempt: &Attempt, number: usize) -> [Option<State>; 2] {
        attempt.lowered.doubts.compounds[number].sides.each_ref().map(|operations| {
            let (_, event) =
                attempt.checked.events.iter().find(|(site, _)| *operations == [*site])?;
            let Event::Recv { at, .. } = event else { return None };
            let Shape::Message { payload, .. } = self.types.graph.shape(at.state) else {
                return None;
            };
            Some(*payload)
        })
    }

    /// Drops each divergence that the process is correct without. rustc then need not confirm it,
    /// so it does no harm if it is wrong.
    fn doubt_divergences(&mut self, mut best: Attempt) -> Attempt {
        // Code on an edge that is never taken would draw rustc's warning.
        let edge_code = |attempt: &Attempt| {
            let wirings = attempt.checked.wirings.values().flatten();
            wirings
                .filter(|wiring| matches!(wiring, Wiring::Rename { .. } | Wiring::Revive(_)))
                .count()
        };
        // A warning needs no confirmation, and so may still take each divergence for one.
        let timeouts = std::mem::take(&mut best.checked.timeouts);
        if best.checked.flaws.is_empty() && best.errors.all().is_empty() {
            for divergence in best.lowered.doubts.divergences.clone() {
                let other = self.varied(&best, |reading| _ = reading.doubted.insert(divergence));
                if other.checked.flaws.is_empty() && edge_code(&other) <= edge_code(&best) {
                    best = other;
                }
            }
        }
        best.checked.timeouts = timeouts;
        best
    }
}
