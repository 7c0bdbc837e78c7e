//! Closures: how they get their shared channels, and what their calls give.
//!
//! A closure that goes to other code needs handles of its own, and keeps them as long as it lives.
//! One that stays in its variable can do better, but only the rest of the body shows that it does.
//! So lowering records its uses, and a later `Reading` has the answer.

use super::bindings::{Binding, Meaning};
use super::closure_borrows::Reach;
use super::contents::{Closure, Contents, Part};
use super::form::Form;
use super::results::Known;
use super::sinks::Sink;
use super::tasks::Captures;
use super::{Calls, Context, Entry, Hole, Lowerer, TaskHole, has_a_step, statement_tokens};
use crate::guesses::{self, Function};
use crate::sites::Purpose;
use crate::source::{
    Extent, bare, flatten, generated, goes_on_after_braces, is_a_name, path_of, variable,
};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use sesspi_core::compiler::{Combinator, Hint, Step, Task, TaskKind, Unseen, Value, Var};
use syn::Expr;

/// What the place of a closure shows about it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Setting {
    #[default]
    Unknown,
    /// It is the value of a `let`.
    Stored {
        is_mutable: bool,
    },
    /// It is the argument of `map`. The receiver may be a result, or else a list.
    Mapped {
        is_over_a_list: bool,
        /// Whether what it gives are futures, because they are awaited together at once.
        is_joined: bool,
        /// Whether the receiver is plainly no future, so that there may be many calls.
        is_repeated: bool,
    },
    /// It is the argument of another method that calls it many times.
    Repeated,
    CalledOnTheSpot,
    StartsAThread,
}

/// The uses so far of a closure in a variable.
pub(super) struct Usage {
    pub(super) value: Value,
    /// The tracked variables that it names.
    pub(super) captured: Vec<Var>,
    pub(super) mentions: usize,
    /// How many of the mentions are calls, and how many are shared borrows.
    pub(super) calls: usize,
    pub(super) borrows: usize,
    /// Whether it may be taken elsewhere, or outlive the values of the variables that it names.
    pub(super) must_own: bool,
    /// Whether what it gives is sure not to borrow its handles, if it had any.
    pub(super) can_own: bool,
    /// The channels that it borrows in this reading.
    pub(super) borrowed: Vec<Var>,
    pub(super) reach: Reach,
}

/// The inside of a closure.
struct Inside {
    braces: Option<(Span, TokenStream)>,
    tokens: TokenStream,
    /// Whether it gives a future that borrows a channel.
    lends: bool,
}

impl Lowerer<'_> {
    pub(super) fn closure(&mut self, expr: &mut Expr, context: &Context) -> Contents {
        let Expr::Closure(closure) = expr else { return Form::Plain };
        let at = closure.inputs_begin.span;
        if guesses::may_panic(closure.body.to_token_stream()) {
            self.try_result(None, at.into(), true);
        }
        let site = self.site_as(at, Purpose::Taker("taken over by the closure"));
        let result = matches!(closure.output, syn::ReturnType::Type(..))
            .then(|| self.result_form(&mut closure.output));
        let mut body = Inside { braces: None, tokens: TokenStream::new(), lends: false };
        let (clones, first_borrow) = (self.running.cloned.len(), self.borrows.open.len());
        let first_hole = self.holes.len();
        let (mut task, (output, captures)) = self.task(site, TaskKind::Closure, result, |this| {
            this.closure_body(closure, context.setting, &mut body)
        });
        if let Setting::Stored { .. } = context.setting {
            self.running.store_closure(first_hole);
        }
        let value = *task.future.insert(self.new_value());
        let is_move = closure.capture.is_some();
        if is_move {
            self.move_closures(&captures.names);
        }
        let calls = self.calls_of(value, &captures, context.setting);
        // Taking the handles makes the closure `FnOnce`. That is allowed only where it drops no data
        // earlier than plain Rust would, and leaves no `mut` needless.
        let may_be_used_up = context.setting != Setting::Stored { is_mutable: true }
            && (!(is_move && captures.has_data) || self.moves_out(&task, &captures, clones));
        let is_async = closure.asyncness.is_some();
        let borrows_itself = is_async || body.lends || borrows_anything(&task);
        let has_borrows = !captures.borrows.is_empty();
        let may_lend = borrows_itself || has_borrows;
        let is_a_thread = context.setting == Setting::StartsAThread;
        // What a closure gives cannot borrow a handle that its call has taken.
        let may_take = is_async || is_a_thread || !may_lend;
        let may_borrow = calls.is_some() && !is_a_thread;
        task.kind = match (calls, captures.needs_the_variables) {
            (_, true) if is_move => TaskKind::Closure,
            (_, true) => TaskKind::Borrowing,
            (Some(Calls::Once), _) if may_take && (may_be_used_up || is_move) => TaskKind::Once,
            _ if may_borrow || (!is_move && (captures.has_data || body.lends)) => {
                TaskKind::Borrowing
            }
            _ => TaskKind::Closure,
        };
        if task.kind == TaskKind::Borrowing {
            self.borrows.open.extend(captures.variables);
        } else {
            self.running.detach_closure(first_hole, value);
            if task.kind == TaskKind::Closure && !captures.variables.is_empty() {
                // It names only channels, so `move` changes nothing but gives it handles of its own.
                closure.capture.get_or_insert_with(|| syn::Token![move](generated(at)));
            }
        }
        if let Some(stored) = self.closures.last_mut().filter(|stored| stored.value == value) {
            stored.can_own = is_async || !borrows_itself;
            stored.borrowed = self.borrows.open[first_borrow..].to_vec();
            if may_lend {
                stored.reach = Reach::Collections;
            }
        }
        // A spawn does not wait for the list to be awaited.
        if let (
            Setting::Mapped { is_over_a_list: true, is_joined, .. },
            Form::Leaf(Part::Future(each)),
            [_],
        ) = (context.setting, &output, &output.values()[..])
            && (is_joined || !spawns(&task))
        {
            let all = self.new_value();
            self.tell(Hint::Many { each: each.value, all });
            self.borrows.owning.extend(self.owns_its_output(&output).then_some(all));
            self.next_known = Some(Known::many(all));
        }
        let entry = match task.kind {
            TaskKind::Once if may_be_used_up => Entry::Move,
            TaskKind::Once => Entry::TakeOver,
            _ => Entry::Keep,
        };
        self.steps.push(Step::Task(task));
        self.tell(Hint::Unseen(site, Unseen::Closure(value)));
        self.escape(&output, at.into());
        let hole = TaskHole {
            site,
            entry,
            is_move: closure.capture.is_some(),
            head: head_of(closure),
            braces: body.braces,
            body: body.tokens,
        };
        self.replace(expr, at, Hole::Task(hole));
        Form::Leaf(Part::Closure(Closure {
            value,
            borrows_itself,
            has_borrows,
            is_async,
            output: Box::new(output),
        }))
    }

    fn closure_body(
        &mut self,
        closure: &mut syn::ExprClosure,
        setting: Setting,
        body: &mut Inside,
    ) {
        for input in &mut closure.inputs {
            match input {
                syn::Pat::Type(typed) => {
                    let prologue = self.parameter(&mut typed.pat, &mut typed.ty);
                    body.tokens.extend(prologue.iter().map(ToTokens::to_token_stream));
                }
                pattern => _ = self.bind(pattern, &Form::Plain),
            }
        }
        self.frame_mut().may_give_futures =
            matches!(setting, Setting::Mapped { is_joined: true, .. });
        if let Expr::Block(syn::ExprBlock { label: None, block, attrs }) = &mut *closure.body {
            self.statements(block, Sink::Exit);
            body.braces = Some((block.brace_token.span.join(), quote!(#(#attrs)*)));
            body.tokens.extend(statement_tokens(block));
        } else {
            let at = generated(closure.inputs_begin.span);
            body.braces = (!body.tokens.is_empty()).then(|| (at, TokenStream::new()));
            let needs_parentheses = goes_on_after_braces(&closure.body.to_token_stream());
            self.deliver(&mut closure.body, Sink::Exit);
            let value = &closure.body;
            body.tokens.extend(match needs_parentheses {
                true => quote_spanned!(at=> (#value)),
                false => quote!(#value),
            });
        }
        // An `async` closure that owns what it names is no `FnMut`.
        let is_repeated =
            matches!(setting, Setting::Mapped { is_repeated: true, .. } | Setting::Repeated);
        body.lends = self.frame().lends || (is_repeated && closure.asyncness.is_some());
        self.borrows.lending_closures += usize::from(body.lends);
    }

    /// Whether the task uses a channel from outside as a value. Clones by hand, from index
    /// `first_clone` of those so far, do not count.
    fn moves_out(&self, task: &Task, captures: &Captures, first_clone: usize) -> bool {
        let is_moved = |var: Var| {
            let is_it = |Binding { meaning, .. }: &Binding| {
                meaning.var() == Some(var)
                    && matches!(meaning, Meaning::Tracked { is_surely_a_channel: true, .. })
            };
            captures.variables.contains(&var)
                && self.names.bindings.iter().any(is_it)
                && !self.running.cloned.iter().skip(first_clone).any(|&cloned| cloned == var)
        };
        has_a_step(&task.body, |step| matches!(step, Step::Take { var, .. } if is_moved(*var)))
    }

    /// How the closure is called, if all its calls can be seen.
    fn calls_of(&mut self, value: Value, captures: &Captures, setting: Setting) -> Option<Calls> {
        match setting {
            Setting::Stored { .. } => {
                self.closures.push(Usage {
                    value,
                    captured: captures.variables.clone(),
                    mentions: 0,
                    calls: 0,
                    borrows: 0,
                    must_own: false,
                    can_own: true,
                    borrowed: Vec::new(),
                    reach: Reach::Values,
                });
                self.reading.calls.get(&(self.closures.len() - 1)).copied()
            }
            Setting::CalledOnTheSpot | Setting::StartsAThread => Some(Calls::Once),
            Setting::Mapped { .. } | Setting::Repeated | Setting::Unknown => None,
        }
    }

    /// The record of the closure that the variable at this position holds.
    pub(super) fn stored_closure(&mut self, position: usize) -> Option<&mut Usage> {
        let Meaning::Ordinary { contents: Form::Leaf(Part::Closure(closure)), .. } =
            &self.names.bindings[position].meaning
        else {
            return None;
        };
        self.closures.iter_mut().find(|stored| stored.value == closure.value)
    }

    pub(super) fn closure_named_by(&mut self, expr: &Expr) -> Option<&mut Usage> {
        self.stored_closure(self.position(variable(bare(expr))?)?)
    }

    /// The closure in a variable that the call is of.
    fn called_closure(&self, call: &syn::ExprCall) -> Option<&Closure> {
        match &self.names.bindings[self.position(variable(&call.func)?)?].meaning {
            Meaning::Ordinary { contents: Form::Leaf(Part::Closure(own)), .. } => Some(own),
            _ => None,
        }
    }

    /// The closure that the expression calls, if that is in a variable and may lend a channel.
    fn lending_closure_in<'e>(&self, expr: &'e Expr) -> Option<&'e Expr> {
        let Expr::Call(call) = bare(expr) else { return None };
        self.called_closure(call)?.may_lend().then_some(&*call.func)
    }

    /// Whether the call is of a closure, and borrows no channel but those that the closure names.
    pub(super) fn borrows_only_captures(&self, call: &syn::ExprCall) -> bool {
        let is_a_borrow = |argument: &Expr| {
            matches!(bare(argument), Expr::Reference(_)) || self.referent_of(argument).is_some()
        };
        self.called_closure(call).is_some_and(|own| own.borrows_itself && !own.has_borrows)
            && !call.args.iter().any(is_a_borrow)
    }

    /// A future is pinned in a box. If a closure gave it, the box may borrow that for any time.
    pub(super) fn box_a_call(&mut self, future: &Expr) {
        if let Some(stored) =
            self.lending_closure_in(future).and_then(|name| self.closure_named_by(name))
        {
            stored.must_own = true;
        }
    }

    /// A `move` closure or block takes these variables along.
    pub(super) fn move_closures(&mut self, names: &[Ident]) {
        for name in names {
            if let Some(stored) = self.position(name).and_then(|at| self.stored_closure(at)) {
                stored.must_own = true;
            }
        }
    }

    /// The variable may get another handle. A closure that named it earlier keeps the old one.
    pub(super) fn note_replacement(&mut self, var: Var) {
        for position in 0..self.names.bindings.len() {
            if let Some(stored) = self.stored_closure(position) {
                stored.must_own |= stored.captured.contains(&var);
            }
        }
    }

    /// Whether the expression plainly borrows a channel from outside the current task, if it gives
    /// a future. The expression must not have been lowered yet.
    pub(super) fn lends_a_channel(&self, expr: &Expr) -> bool {
        let is_from_outside = |var: Var| {
            self.names.bindings[..self.frame().first_binding]
                .iter()
                .any(|binding| binding.meaning.var() == Some(var))
        };
        let is_a_loan = |expr: &Expr| self.referent_of(expr).is_some_and(is_from_outside);
        match bare(expr) {
            call if self.lending_closure_in(call).is_some() => true,
            Expr::Call(syn::ExprCall { func, args, .. }) => {
                let is_a_wrapper = matches!(
                    path_of(func).and_then(guesses::function),
                    Some(
                        Function::Pin | Function::Together(_) | Function::Wrap(Combinator::Timeout)
                    )
                );
                args.iter()
                    .any(|each| is_a_loan(each) || (is_a_wrapper && self.lends_a_channel(each)))
            }
            Expr::MethodCall(call) => {
                call.args.iter().any(is_a_loan)
                    || (guesses::method(&call.method).is_some()
                        && self.lends_a_channel(&call.receiver))
            }
            Expr::Async(block) => flatten(block.to_token_stream()).any(|token| {
                is_a_name(&token, |name| self.referred_to_by(name).is_some_and(is_from_outside))
            }),
            _ => false,
        }
    }

    /// What a call of the closure gives. It must come before the arguments escape.
    pub(super) fn result_of_a_call(
        &mut self,
        closure: &Closure,
        arguments: &[Contents],
        at: Extent,
    ) -> Contents {
        let output = self.alike(&closure.output, at);
        if !closure.is_async {
            self.arise(&output);
            return output;
        }
        let (site, value) = (self.site(at), self.new_value());
        let like = [closure.value].into_iter().chain(arguments.iter().flat_map(Contents::values));
        self.steps.push(Step::Alike { site, value, like: like.collect() });
        self.steps.push(Step::Arise(value));
        Contents::future(value, output, Vec::new())
    }

    /// The same contents under new values. Its endpoints are not followed, so that a program may go
    /// on with them in plain style.
    fn alike(&mut self, contents: &Contents, at: Extent) -> Contents {
        contents.map(&mut |part| {
            let (site, value) = (self.site(at), self.new_value());
            let (like, contents) = match part {
                Part::Channel(like) | Part::Unfollowed(like) => {
                    (*like, Form::Leaf(Part::Unfollowed(value)))
                }
                Part::Future(future) => {
                    let output = self.alike(&future.output, at);
                    (future.value, Contents::future(value, output, Vec::new()))
                }
                Part::Closure(closure) => {
                    let own = Closure { value, has_borrows: true, ..closure.clone() };
                    (closure.value, Form::Leaf(Part::Closure(own)))
                }
                Part::Label(..) | Part::Test { .. } => return Form::Plain,
            };
            self.steps.push(Step::Alike { site, value, like: vec![like] });
            contents
        })
    }
}

fn head_of(closure: &syn::ExprClosure) -> TokenStream {
    let syn::ExprClosure { lifetimes, constness, asyncness, capture, inputs, output, .. } = closure;
    let (begin, end) = (closure.inputs_begin, closure.inputs_end);
    quote!(#lifetimes #constness #asyncness #capture #begin #inputs #end #output)
}

fn borrows_anything(task: &Task) -> bool {
    has_a_step(&task.body, |step| {
        matches!(
            step,
            Step::Borrow { .. }
                | Step::UseHome { .. }
                | Step::Hint(Hint::Unseen(_, Unseen::Use(_)))
                | Step::Task(Task { kind: TaskKind::Borrowing, .. })
        )
    })
}

fn spawns(task: &Task) -> bool {
    has_a_step(&task.body, |step| matches!(step, Step::Combine { how: Combinator::Spawn, .. }))
}
