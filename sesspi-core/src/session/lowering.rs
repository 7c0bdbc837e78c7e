//! From the trees of the public calculus to what the checker reads.

use super::{Process, Type};
use crate::Error;
use crate::compiler::Direction::{Input, Output};
use crate::compiler::{
    Body, DefectKind, Direction, EquationId, Equations, Graph, Hint, Labels, Operation, Shape,
    Site, State,
};
use crate::compiler::{Step, Target, Task, TaskKind, Term, TermKind, Typed, Value, Var, Wanted};
use crate::process::{self, Binder};

pub(crate) struct TypeLowering {
    pub(crate) graph: Graph,
    binders: Vec<(String, EquationId)>,
}

impl Default for TypeLowering {
    fn default() -> Self {
        Self { graph: Graph::new(Equations::default()), binders: Vec::new() }
    }
}

impl TypeLowering {
    pub(crate) fn lower(&mut self, ty: &Type) -> Result<State, Error> {
        let term = self.term(ty)?;
        self.state(term, ty)
    }

    /// The state of a term, which errors show as `written`.
    pub(crate) fn state(
        &mut self,
        term: Term,
        written: &dyn std::fmt::Display,
    ) -> Result<State, Error> {
        let root = self.define(Body::Alias(term));
        if let Some(defect) = self.graph.equations.validate().first() {
            return Err(Error::IllFormed(format!("`{written}` {}", describe(&defect.kind))));
        }
        let state = self.graph.instantiate(&root, &[]);
        if self.graph.take_overflow() {
            return Err(Error::IllFormed("the type has too many states".to_owned()));
        }
        Ok(state)
    }

    pub(crate) fn define(&mut self, body: Body) -> Term {
        let id = self.graph.equations.declare(Vec::new(), Site::default());
        self.graph.equations[id].body = body;
        TermKind::Apply(id, Vec::new()).at(Site::default())
    }

    pub(crate) fn term(&mut self, ty: &Type) -> Result<Term, Error> {
        let at = |kind: TermKind| Ok(kind.at(Site::default()));
        let shape = match ty {
            Type::End => return at(TermKind::End),
            Type::Base(name) => {
                return at(TermKind::Base(self.graph.equations.find_or_add_base(name), Vec::new()));
            }
            Type::Dual(inner) => return Ok(self.term(inner)?.dual()),
            Type::Var(name) => {
                let Some((_, id)) = self.binders.iter().rfind(|(bound, _)| bound == name) else {
                    return Err(Error::IllFormed(format!("no `rec` binds `{name}`")));
                };
                return at(TermKind::Apply(*id, Vec::new()));
            }
            Type::Rec(name, body) => {
                let id = self.graph.equations.declare(Vec::new(), Site::default());
                self.binders.push((name.clone(), id));
                self.graph.equations[id].body = Body::Alias(self.term(body)?);
                self.binders.pop();
                return at(TermKind::Apply(id, Vec::new()));
            }
            Type::With(..) => Err(Error::IllFormed(format!("`{ty}` is a role's type"))),
            Type::Send(payload, next) => self.message(Output, payload, next),
            Type::Recv(payload, next) => self.message(Input, payload, next),
            Type::Select(branches) => self.choice(Output, branches),
            Type::Offer(branches) => self.choice(Input, branches),
            Type::Shared(capability, payload) => {
                self.term(payload).map(|payload| Shape::Shared { capability: *capability, payload })
            }
        };
        Ok(self.define(Body::Node(shape?)))
    }

    fn message(
        &mut self,
        direction: Direction,
        payload: &Type,
        next: &Type,
    ) -> Result<Shape<Term>, Error> {
        Ok(Shape::Message {
            direction,
            peer: None,
            payload: self.term(payload)?,
            next: self.term(next)?,
        })
    }

    fn choice(
        &mut self,
        direction: Direction,
        branches: &[(String, Type)],
    ) -> Result<Shape<Term>, Error> {
        let branches = branches.iter().map(|(label, next)| Ok((label.clone(), self.term(next)?)));
        Ok(Shape::Choice { direction, branches: branches.collect::<Result<_, Error>>()? })
    }
}

fn describe(defect: &DefectKind) -> String {
    match defect {
        DefectKind::Unguarded(_) => "is not guarded".to_owned(),
        DefectKind::NotRegular | DefectKind::TooManyAliases => "is nested too deeply".to_owned(),
        DefectKind::EmptyChoice => "has a choice without a label".to_owned(),
        DefectKind::LabelClash(_, label) => format!("has the label `{label}` twice in one choice"),
        DefectKind::NotASession { .. } | DefectKind::MisusedRole => {
            "has a continuation that is not a session type".to_owned()
        }
        DefectKind::NoDual { .. } => "dualises a type that is not a session type".to_owned(),
    }
}

/// Gives each node of a process its sites, in preorder. The encoding walks the process in the same
/// order with a counter of its own, and so gets the same sites.
#[derive(Default)]
pub(super) struct Sites(usize);

#[derive(Clone, Copy)]
pub(super) struct NodeSites {
    pub(super) action: Site,
    pub(super) value: Site,
    other: Site,
}

impl Sites {
    pub(super) fn next(&mut self) -> NodeSites {
        self.0 += 3;
        NodeSites { action: Site(self.0), value: Site(self.0 + 1), other: Site(self.0 + 2) }
    }
}

/// A process with its context, lowered.
#[derive(Default)]
pub(super) struct Lowering {
    pub(super) types: TypeLowering,
    /// The name of each variable.
    pub(super) names: Vec<String>,
    scope: Vec<Var>,
    sites: Sites,
    counter: usize,
    steps: Vec<Step>,
}

impl Lowering {
    pub(super) fn of(context: &[(&str, Type)], process: &Process) -> Result<(Self, Task), Error> {
        let mut lowering = Self::default();
        let task = lowering.task(Site::default(), TaskKind::Once, |lowering| {
            for (name, ty) in context {
                let value = lowering.assume(ty)?;
                lowering.steps.push(Step::Hint(Hint::Parameter(value)));
                lowering.bind(Site::default(), name, value);
            }
            lowering.process(process)
        })?;
        Ok((lowering, task))
    }

    fn process(&mut self, process: &Process) -> Result<(), Error> {
        let in_scope = self.scope.len();
        let mut rest = Some(process);
        while let Some(process) = rest {
            rest = self.first_form(process)?;
        }
        self.scope.truncate(in_scope);
        Ok(())
    }

    /// Lowers the outermost form, and returns its continuation if it has just one.
    fn first_form<'p>(&mut self, process: &'p Process) -> Result<Option<&'p Process>, Error> {
        let sites = self.sites.next();
        match process {
            Process::Nil => {}
            Process::Parallel(left, right) => {
                self.spawn(sites.other, TaskKind::Once, left)?;
                self.spawn(sites.value, TaskKind::Once, right)?;
            }
            Process::Replicate(body) => self.spawn(sites.other, TaskKind::Replicated, body)?,
            Process::Branch { channel, arms } => self.branch(sites, channel, arms)?,
            _ => return self.prefix(sites, process).map(Some),
        }
        Ok(None)
    }

    fn prefix<'p>(&mut self, sites: NodeSites, process: &'p Process) -> Result<&'p Process, Error> {
        match process {
            Process::Output { channel, values, then } if values.len() == 1 => {
                let value = self.value(sites.value, &values[0])?;
                self.act(sites, channel, Operation::Send(Some((value, sites.other))))?;
                Ok(then)
            }
            Process::Input { channel, binders, then } if binders.len() == 1 => {
                let Binder { name, ty } = &binders[0];
                let mut value = Value(self.fresh());
                self.act(sites, channel, Operation::Recv(value))?;
                if let Some(ty) = ty {
                    let wanted = Wanted::Type(self.typed(ty)?);
                    self.steps.push(Step::Give { site: sites.value, value, wanted });
                    let from = std::mem::replace(&mut value, self.assume(ty)?);
                    self.steps.push(Step::Hint(Hint::Becomes { from, to: value }));
                }
                self.bind(sites.other, name, value);
                Ok(then)
            }
            Process::Select { channel, label, then } => {
                self.act(sites, channel, Operation::Select(label.clone(), sites.other))?;
                Ok(then)
            }
            Process::NewPair { ends, ty, dual, then } => {
                let complement = Type::Dual(Box::new(ty.clone()));
                let values = [Value(self.fresh()), Value(self.fresh())];
                let typed = [
                    (values[0], self.typed(ty)?),
                    (values[1], self.typed(dual.as_ref().unwrap_or(&complement))?),
                ];
                self.steps.push(Step::Open { site: sites.action, ends: typed });
                ends.iter()
                    .zip(values)
                    .for_each(|(name, value)| self.bind(sites.other, name, value));
                Ok(then)
            }
            Process::NewChannel { name, ty, then } if matches!(ty.unfold()?, Type::Shared(..)) => {
                let value = self.assume(ty)?;
                self.steps.push(Step::Hint(Hint::NewShared(value)));
                self.bind(sites.other, name, value);
                Ok(then)
            }
            _ => Err(Error::IllTyped(format!(
                "`{process}` does not start with a form of the session calculus"
            ))),
        }
    }

    fn branch(
        &mut self,
        sites: NodeSites,
        channel: &process::Value,
        arms: &[(String, Process)],
    ) -> Result<(), Error> {
        let var = self.act(sites, channel, Operation::Offer)?;
        let labels: Vec<String> = arms.iter().map(|(label, _)| label.clone()).collect();
        if let Some(label) = process::repeated(&labels) {
            return Err(Error::IllTyped(format!("a branching has two arms for `{label}`")));
        }
        self.steps.push(Step::Cover {
            site: sites.value,
            var,
            named: Vec::new(),
            handled: Some(labels),
        });
        let target = Target(self.fresh());
        let mut forks = Vec::new();
        for (label, arm) in arms {
            let arm_sites = self.sites.next();
            let case = Step::Case {
                site: arm_sites.action,
                var,
                labels: Labels::Only(vec![label.clone()]),
            };
            let outer = std::mem::replace(&mut self.steps, vec![case]);
            self.process(arm)?;
            self.steps.push(Step::Jump { site: arm_sites.other, target, phantom: false });
            forks.push(Step::Fork(std::mem::replace(&mut self.steps, outer)));
        }
        self.steps.push(Step::Block {
            site: sites.other,
            target,
            keeps_values: false,
            may_be_recorded: false,
            body: forks,
        });
        Ok(())
    }

    fn spawn(&mut self, site: Site, kind: TaskKind, body: &Process) -> Result<(), Error> {
        let task = self.task(site, kind, |lowering| lowering.process(body))?;
        self.steps.push(Step::Task(task));
        Ok(())
    }

    fn task(
        &mut self,
        site: Site,
        kind: TaskKind,
        body: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<Task, Error> {
        let exit = Target(self.fresh());
        let outer = std::mem::take(&mut self.steps);
        body(self)?;
        self.steps.push(Step::Jump { site, target: exit, phantom: false });
        Ok(Task { site, kind, exit, body: std::mem::replace(&mut self.steps, outer), future: None })
    }

    fn act(
        &mut self,
        sites: NodeSites,
        channel: &process::Value,
        operation: Operation,
    ) -> Result<Var, Error> {
        let var = self.lookup(channel)?;
        self.steps.push(Step::Act { site: sites.action, var, peer: None, operation, future: None });
        Ok(var)
    }

    fn value(&mut self, site: Site, value: &process::Value) -> Result<Value, Error> {
        if let Some(name) = value.base_type() {
            return self.assume(&Type::Base(name.to_owned()));
        }
        let (var, value) = (self.lookup(value)?, Value(self.fresh()));
        self.steps.push(Step::Take { site, var, value });
        Ok(value)
    }

    fn lookup(&self, value: &process::Value) -> Result<Var, Error> {
        let found = self.scope.iter().rfind(|var| value.name() == Some(&self.names[var.0]));
        found.copied().ok_or_else(|| Error::IllTyped(format!("`{value}` is not a name in scope")))
    }

    fn bind(&mut self, site: Site, name: &str, value: Value) {
        let var = Var(self.names.len());
        self.names.push(name.to_owned());
        self.scope.push(var);
        self.steps.push(Step::Bind { site, var, value });
    }

    fn assume(&mut self, ty: &Type) -> Result<Value, Error> {
        let (value, ty) = (Value(self.fresh()), self.typed(ty)?);
        self.steps.push(Step::Assume { value, ty });
        Ok(value)
    }

    fn typed(&mut self, ty: &Type) -> Result<Typed, Error> {
        Ok(Typed { state: self.types.lower(ty)?, title: None })
    }

    fn fresh(&mut self) -> usize {
        self.counter += 1;
        self.counter
    }
}
