//! *Tasks*: `async` blocks and closures. The checker treats each as a process of its own, which
//! takes over the endpoints that it names. The process itself is the outermost task.

use super::bindings::Meaning;
use super::contents::Contents;
use super::form::Form;
use super::loops::Breakable;
use super::possible_borrows::Borrowed;
use super::sinks::Sink;
use super::{Entry, ErrorType, Hole, Lowerer, TaskHole, is_outer, statement_tokens};
use crate::guesses::is_a_hint_of_the_result;
use crate::sites::{Purpose, Refusal};
use crate::source::{flatten, is_word};
use proc_macro2::Ident;
use quote::{ToTokens, quote};
use sesspi_core::compiler::{Hint, Site, Step, Target, Task, TaskKind, Typed, Var};
use syn::Expr;

pub(super) struct TaskFrame {
    pub(super) site: Site,
    pub(super) exit: Target,
    /// The merge that its result goes into.
    pub(super) merge: usize,
    /// How messages say that it ends.
    pub(super) ending: &'static str,
    /// Whether it may give a future to its caller, to await.
    pub(super) may_return_a_future: bool,
    /// Whether a function that is not known, as its result, is taken to give a future.
    pub(super) may_give_futures: bool,
    /// Whether its result is a future that borrows a channel from outside.
    pub(super) lends: bool,
    pub(super) breakables: Vec<Breakable>,
    /// The bindings before this one are from outside.
    pub(super) first_binding: usize,
    captures: Captures,
}

#[derive(Default)]
pub(super) struct Captures {
    pub(super) variables: Vec<Var>,
    /// Every local variable from outside.
    pub(super) names: Vec<Ident>,
    /// The channels that those variables borrow.
    pub(super) borrows: Vec<Var>,
    /// Whether it names anything from outside that may not be a channel.
    pub(super) has_data: bool,
    /// Whether it assigns to a channel's variable, or a local macro names one in it. A handle of
    /// its own will then not do.
    pub(super) needs_the_variables: bool,
}

impl TaskFrame {
    pub(super) fn note_borrows(&mut self, borrows: &[Var]) {
        self.captures.borrows.extend(borrows);
    }

    pub(super) fn note_capture(&mut self, name: &Ident, meaning: Option<&Meaning>) {
        let Captures { variables, names, has_data, .. } = &mut self.captures;
        names.extend((meaning.is_some() && !names.contains(name)).then(|| name.clone()));
        match meaning {
            Some(&Meaning::Tracked { var, is_surely_a_channel }) => {
                variables.extend((!variables.contains(&var)).then_some(var));
                *has_data |= !is_surely_a_channel;
            }
            _ => *has_data = true,
        }
    }
}

impl Lowerer<'_> {
    pub(super) fn frame(&self) -> &TaskFrame {
        self.tasks.last().expect("the process is itself a task")
    }

    pub(super) fn frame_mut(&mut self) -> &mut TaskFrame {
        self.tasks.last_mut().expect("the process is itself a task")
    }

    /// Notes that the variable, which has just been mentioned, is assigned or is named by a local
    /// macro.
    pub(super) fn note_assignment(&mut self, var: Var) {
        self.note_replacement(var);
        for TaskFrame { captures, .. } in &mut self.tasks {
            captures.needs_the_variables |= captures.variables.contains(&var);
        }
    }

    /// Lowers a task. Returns it with the contents of its result, and what it names from outside.
    pub(super) fn task(
        &mut self,
        site: Site,
        kind: TaskKind,
        result: Option<Form<Typed>>,
        lower: impl FnOnce(&mut Self),
    ) -> (Task, (Contents, Captures)) {
        let exit = self.new_target();
        let ending = match self.tasks.is_empty() {
            true => "the process returns here",
            false => "the block that took it over ends here",
        };
        let restriction = self.restriction.take_if(|refusal| *refusal == Refusal::InSelectHead);
        let pending = self.running.pending.len();
        self.running.awaits.push(0);
        let was_in_a_condition = std::mem::take(&mut self.is_in_a_condition);
        let may_have_spent = self.borrows.may_have_spent;
        // A borrow outside must not count as a use inside, or the task would get a handle for it.
        let (mut outside, mut pinned) = (Default::default(), Vec::new());
        self.borrows.exchange(&mut outside);
        std::mem::swap(&mut self.names.pinned, &mut pinned);
        let (body, merge) = self.nested(|this| {
            let merge = this.new_merge(result.as_ref(), "the result");
            this.tasks.push(TaskFrame {
                site,
                exit,
                merge,
                ending,
                may_return_a_future: kind == TaskKind::Closure,
                may_give_futures: false,
                lends: false,
                breakables: Vec::new(),
                first_binding: this.names.bindings.len(),
                captures: Captures::default(),
            });
            this.with_own_names(lower);
            this.tell(Hint::Results(this.merges[merge].contents.values()));
            merge
        });
        self.running.pending.truncate(pending);
        self.running.awaits.pop();
        self.borrows.exchange(&mut outside);
        self.names.pinned = pinned;
        // A point inside the task lets go of nothing outside it.
        self.borrows.may_have_spent |= may_have_spent;
        self.is_in_a_condition = was_in_a_condition;
        self.restriction = restriction.or(self.restriction.take());
        let captures = self.tasks.pop().map(|frame| frame.captures).unwrap_or_default();
        for name in &captures.names {
            let stored = self.position(name).and_then(|at| self.stored_closure(at));
            let borrowed = stored.map(|stored| Borrowed::Closure(stored.value));
            self.borrows.possible.extend(borrowed);
        }
        self.steps.extend(captures.borrows.iter().map(|&var| Step::Keep(var)));
        self.borrows.open.extend(&captures.borrows);
        (
            Task { site, kind, exit, body, future: None },
            (self.merges[merge].contents.clone(), captures),
        )
    }

    pub(super) fn async_block(&mut self, expr: &mut Expr) -> Contents {
        let Expr::Async(syn::ExprAsync { attrs, async_token, capture, block, .. }) = expr else {
            return Form::Plain;
        };
        let site =
            self.site_as(async_token.span, Purpose::Taker("taken over by the `async` block"));
        // `#[instrument]` has moved the whole body in here.
        let is_the_body = block
            .stmts
            .first()
            .is_some_and(|first| is_a_hint_of_the_result(first.to_token_stream()));
        let result =
            is_the_body.then(|| self.result_form(&mut self.function.signature.output.clone()));
        let first_hole = self.holes.len();
        let (mut task, (output, captures)) =
            self.task(site, TaskKind::Once, result, |this| this.statements(block, Sink::Exit));
        if capture.is_some() {
            self.move_closures(&captures.names);
        } else if captures.needs_the_variables {
            task.kind = TaskKind::Borrowing;
            self.borrows.open.extend(&captures.variables);
        }
        if task.kind == TaskKind::Once {
            // Its handles are its own.
            self.running.forget_from(first_hole);
        }
        let future = *task.future.insert(self.new_value());
        self.withhold_for_futures(site);
        self.steps.push(Step::Task(task));
        let inner = attrs.iter().filter(|attribute| !is_outer(attribute));
        let hole = TaskHole {
            site,
            entry: Entry::Move,
            is_move: capture.is_some(),
            head: quote!(#async_token #capture),
            braces: Some((block.brace_token.span.join(), quote!(#(#inner)*))),
            body: statement_tokens(block),
        };
        let at = async_token.span;
        self.replace(expr, at, Hole::Task(hole));
        Contents::future(future, output, captures.variables)
    }

    /// The error type of the process, where an error here would leave it. Else `in_a_block`.
    pub(super) fn exit_error_type(&self, in_a_block: ErrorType) -> ErrorType {
        match &self.function.signature.output {
            syn::ReturnType::Type(_, ty) if self.tasks.len() == 1 && !self.returns("impl") => {
                ErrorType::Of(ty.to_token_stream())
            }
            _ => in_a_block,
        }
    }

    /// Whether the current task is the process itself, and its result may be a future in disguise.
    pub(super) fn returns_impl_trait(&self) -> bool {
        self.tasks.len() == 1 && (self.returns("impl") || self.returns("dyn"))
    }

    fn returns(&self, word: &str) -> bool {
        flatten(self.function.signature.output.to_token_stream())
            .any(|token| is_word(Some(&token), &[word]))
    }
}
