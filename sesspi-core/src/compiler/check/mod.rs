//! The linear type checker. It follows each endpoint along every path of a process.
//!
//! It never stops at an error. The endpoint concerned is *poisoned*: on that path its later uses
//! are not checked. That silences the consequences, and leaves independent mistakes to be found.

mod beliefs;
mod calls;
mod debts;
mod flow;
mod joins;
mod liveness;
mod loans;
mod operations;
mod outcome;
mod peers;
mod seals;
mod tasks;
mod timeouts;
mod values;

pub use outcome::*;

use super::{
    Assumption, Data, Graph, Mismatch, Relation, Site, State, Step, Target, Task, Typed, Value,
    Var, relate, walk,
};
use debts::Ledger;
use flow::{Flow, Held, Trails};
use joins::JoinPoint;
use liveness::Liveness;
use operations::OpenCase;
use seals::Leap;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

/// Which language the process came from: the public calculus, or a `session!` block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Data types are compared by name. A branching may have arms that its type never takes,
    /// as subsumption allows and subject reduction needs.
    Paper,
    /// The host compares data types. An arm for an unknown label is a mistake.
    Host,
}

pub fn check(graph: &mut Graph, process: &Task, dialect: Dialect) -> Checked {
    let mut sealed = BTreeSet::new();
    walk(&process.body, &mut |step| {
        if let Step::MayJump(jump) = step {
            sealed.insert(jump.target);
        }
    });
    let mut checker = Checker {
        graph,
        dialect,
        liveness: Liveness::of(process),
        flow: Flow::start(),
        trails: Trails::default(),
        values: HashMap::new(),
        ledger: Ledger::of(process),
        declared: HashMap::new(),
        targets: HashMap::new(),
        sealed,
        leaps: BTreeMap::new(),
        cases: Vec::new(),
        shared_uses: Vec::new(),
        finished_loans: Vec::new(),
        first_of_rounds: HashSet::new(),
        checked: Checked::default(),
    };
    checker.task(process);
    checker.break_seals();
    checker.checked.declared =
        checker.declared.iter().map(|(&var, held)| (var, held.state)).collect();
    checker.checked
}

struct Checker<'g> {
    graph: &'g mut Graph,
    dialect: Dialect,
    liveness: Liveness,
    flow: Flow,
    trails: Trails,
    /// Each value that has a known type, and the variable that it was taken from.
    values: HashMap<Value, (Held, Option<Var>)>,
    ledger: Ledger,
    /// The type that each variable began with.
    declared: HashMap<Var, Held>,
    targets: HashMap<Target, JoinPoint>,
    /// The targets that a hidden jump may go to.
    sealed: BTreeSet<Target>,
    /// Each hidden jump, and whether it is forbidden.
    leaps: BTreeMap<Leap, bool>,
    cases: Vec<OpenCase>,
    /// The shared channels that were operated on or handed to a process, in order.
    shared_uses: Vec<Var>,
    /// The variable of each loan that a path has left at its end.
    finished_loans: Vec<Var>,
    /// The operations that begin a round of a lent endpoint. Dropping one loses nothing.
    first_of_rounds: HashSet<Site>,
    checked: Checked,
}

impl Checker<'_> {
    fn steps(&mut self, steps: &[Step]) {
        steps.iter().for_each(|step| self.step(step));
    }

    fn step(&mut self, step: &Step) {
        self.watch_timeouts(step);
        match step {
            Step::Open { site, ends } => self.open(*site, ends),
            Step::Assume { value, ty } => self.assume(*value, ty.clone()),
            Step::Convene { ends, .. } => ends.iter().for_each(|(_, value)| self.arise(*value)),
            Step::Alike { site, value, like } => self.alike(*site, *value, like),
            Step::Arise(value) => self.arise(*value),
            Step::Absent(value) => self.absent(*value),
            Step::Fail { var, is_late } => self.fail(*var, *is_late),
            Step::Bind { site, var, value } => self.bind(*site, *var, *value),
            Step::Declare { site, var, ty } => self.declare(*site, *var, ty.as_ref()),
            Step::Assign { site, var, value } => self.assign(*site, *var, *value),
            Step::Take { site, var, value } => self.take(*site, *var, *value),
            Step::Borrow { site, var, is_exclusive } => self.borrow(*site, *var, *is_exclusive),
            Step::Lend { site, var, ty, terms } => self.lend(*site, *var, ty, *terms),
            Step::UseHome { site, var, can_renew } => self.use_home(*site, *var, *can_renew),
            Step::MayHaveTimedOut { site, var } => self.may_have_timed_out(*site, *var),
            Step::GivesAnError => self.flow.timeouts.clear(),
            Step::Hint(_)
            | Step::Keep(_)
            | Step::Pin(_)
            | Step::Withhold { .. }
            | Step::Await { .. }
            | Step::Escape { is_borrowed: false, .. } => {}
            Step::Lease { site, var } => self.lease(*site, *var),
            Step::Give { site, value, wanted } => self.give_as(*site, *value, wanted),
            Step::Pass { from, to } => self.pass(*from, *to),
            Step::Escape { value, .. } => self.excuse(*value),
            Step::Discard { site, value } => self.discard(*site, *value),
            Step::Act { site, var, peer, operation, future } => {
                self.check_peer(*site, *var, peer.as_ref(), operation);
                self.act(*site, *var, operation, *future)
            }
            Step::Cover { site, var, named, handled } => {
                self.cover(*site, *var, named, handled.as_deref())
            }
            Step::Case { site, var, labels } => self.case(*site, *var, labels),
            Step::Call(call) => self.call(call),
            Step::Task(task) => self.task(task),
            Step::Combine { site, how, parts, future } => self.combine(*site, *how, parts, *future),
            Step::Refuse { site, var } => self.refuse(*site, *var),
            Step::RefuseValue { site, value } => self.refuse_value(*site, *value),
            Step::Rebind { site, var, value } => self.rebind(*site, *var, *value),
            Step::Shadow { site, var } => self.shadow(*site, *var),
            Step::Locate { site, var } => self.locate(*site, *var),
            Step::Point(site) => self.point(*site),
            Step::Confirm(site) => self.confirm(*site),
            Step::LetGo(site) => self.release_unneeded(*site),
            Step::Reseal(site) => self.reseal(*site),
            Step::Scope { site, body } => self.scope(*site, body),
            Step::Block { site, target, keeps_values, may_be_recorded, body } => {
                self.block(*site, *target, *keeps_values, *may_be_recorded, body)
            }
            Step::Loop { site, target, body } => self.repeat(*site, *target, body),
            Step::Fork(body) => self.fork(body),
            Step::Maybe(body) => self.maybe(body),
            Step::Believed { start, except, body } => self.believe(*start, except, body),
            Step::Jump { site, target, phantom } => self.jump(*site, *target, *phantom),
            Step::MayJump(jump) => self.may_jump(jump),
            Step::Abort(abort) => self.abort(*abort),
        }
        for value in step.settles() {
            self.flow.owed.remove(&value);
            self.flow.absent.remove(&value);
        }
    }

    fn emit(&mut self, site: Site, wiring: Wiring) {
        self.checked.wirings.entry(site).or_default().push(wiring);
    }

    /// Code that cannot be reached is still followed, so that it can be encoded, but has no errors.
    fn flaw(&mut self, site: Site, var: Option<Var>, problem: Problem) {
        if self.flow.reachable {
            self.checked.flaws.push(Flaw { site, var, problem });
        }
    }

    /// Decides a relation, and records what the host must prove for it to hold, reachable or not.
    fn require(
        &mut self,
        site: Site,
        left: &Typed,
        relation: Relation,
        right: &Typed,
    ) -> Result<(), Mismatch> {
        let data = if self.dialect == Dialect::Host { Data::Assumed } else { Data::Distinct };
        let assumptions = relate(self.graph, left.state, relation, right.state, data)?;
        self.assume_same(site, [left, right], relation, assumptions);
        Ok(())
    }

    fn assume_same(
        &mut self,
        site: Site,
        [left, right]: [&Typed; 2],
        relation: Relation,
        assumptions: Vec<Assumption>,
    ) {
        if !assumptions.is_empty() {
            self.checked.proofs.push(Proof {
                site,
                left: left.clone(),
                relation,
                right: right.clone(),
                assumptions,
            });
        }
    }
}

fn untitled(state: State) -> Typed {
    Typed { state, title: None }
}
