//! The arguments of someone else's macro, if they are expressions: which it evaluates, and how often.

use super::arguments::Argument;
use super::bindings::Meaning;
use super::contents::Contents;
use super::form::Form;
use super::marks::at_the_end_of;
use super::primitives::extent_of;
use super::running::Use;
use super::{Hole, Lowerer, MacroCall, variables_in};
use crate::guesses::{self, Macro};
use crate::position::defines_a_macro;
use crate::sites::{Purpose, Refusal};
use crate::source::{Extent, bare, captured_by, flatten, is_punct, is_word, variable};
use proc_macro2::Ident;
use quote::quote;
use sesspi_core::compiler::{Abort, Hint, Site, Step, Var};
use syn::Expr;
use syn::visit_mut::VisitMut;

/// What is learnt of a call as its arguments are lowered.
struct Findings {
    kind: Option<Macro>,
    /// Whether it is unknown, or the file defines a macro of its name.
    may_be_the_users: bool,
    /// How it leaves, if it is an assertion that fails.
    abort: Abort,
    /// Whether it is an assertion that is taken for the standard library's.
    is_standard: bool,
    /// Whether the block or the body defines it, with a loop in its rules.
    has_a_loop: bool,
    /// For each argument that is yet to be lowered, from the last, whether the macro defers it.
    deferred: Vec<bool>,
    /// The names of its `name = value` arguments.
    named: Vec<Ident>,
    /// Whether a format string has been seen. The arguments after it are only borrowed.
    is_formatting: bool,
    /// Whether the macro is known to take a format string, and the arguments have got to it.
    may_be_the_format: bool,
    formatted: Vec<(Site, Ident)>,
    handed: Vec<(Site, Ident)>,
    /// The variables that the arguments so far have used.
    used: Vec<Var>,
    /// The variables that go to the macro as they are, or inside a closure or an `async` block.
    given: Vec<Var>,
}

impl Lowerer<'_> {
    pub(super) fn macro_arguments(
        &mut self,
        hole: &mut MacroCall,
        kind: Option<Macro>,
        mut arguments: Vec<Argument>,
        what: &str,
    ) -> Contents {
        let (holes, pending, outer) =
            (self.holes.len(), self.running.pending.len(), self.restriction.clone());
        let at = extent_of(&hole.call);
        match kind {
            Some(Macro::DebugAssert(_)) => self.restriction = Some(Refusal::InDebugAssertion),
            Some(Macro::Log) => self.restriction = Some(Refusal::InLog(what.to_owned())),
            _ => {}
        }
        let rules = self.rules_of(&hole.call.path).cloned().unwrap_or_default();
        let mut findings = Findings {
            kind,
            may_be_the_users: kind.is_none()
                || hole.call.path.get_ident().is_some_and(defines_a_macro),
            is_standard: matches!(kind, Some(Macro::Assert(_)))
                && self.is_standard(&hole.call.path),
            abort: if hole
                .call
                .path
                .segments
                .last()
                .is_some_and(|last| guesses::returns_an_error(&last.ident))
            {
                Abort::Error
            } else {
                Abort::Panic
            },
            has_a_loop: flatten(rules)
                .any(|token| is_word(Some(&token), &["for", "loop", "while"])),
            deferred: Vec::new(),
            named: arguments.iter().filter_map(Argument::key).collect(),
            is_formatting: false,
            may_be_the_format: matches!(
                kind,
                Some(
                    Macro::Bail
                        | Macro::Borrowing
                        | Macro::Format
                        | Macro::Log
                        | Macro::Panic
                        | Macro::Print
                )
            ),
            formatted: Vec::new(),
            handed: Vec::new(),
            used: Vec::new(),
            given: Vec::new(),
        };
        let mut stripper = self.surroundings.conditions.stripper();
        let mut kept: Vec<&mut Argument> = arguments
            .iter_mut()
            .filter(|argument| stripper.keeps_expression(&mut argument.value.clone()))
            .collect();
        for argument in &mut kept {
            stripper.visit_expr_mut(&mut argument.value);
            self.styles.add(&mut argument.value);
        }
        if kind.is_none() && self.any_tracked() {
            findings.deferred = self.deferred_arguments(&hole.call.path, kept.len());
            findings.deferred.reverse();
        }
        let was_unknown = self.is_in_an_unknown_macro;
        let was_bare = std::mem::replace(&mut self.names.is_in_a_bare_argument, kind.is_none());
        let was_in_a_macro = std::mem::replace(&mut self.is_in_a_macro, true);
        self.is_in_an_unknown_macro |= kind.is_none();
        let (body, contents) =
            self.nested(|this| this.evaluate(kept, &mut findings, hole.is_statement, at));
        (self.restriction, self.is_in_an_unknown_macro) = (outer, was_unknown);
        (self.is_in_a_macro, self.names.is_in_a_bare_argument) = (was_in_a_macro, was_bare);
        self.borrows.may_have_spent |= kind.is_none();
        if kind != Some(Macro::Pin) {
            self.running.pending.truncate(pending);
        }
        if self.holes.len() > holes {
            let spell = |Argument { name, sigil, value, separator }: &Argument| quote!(#name #sigil #value #separator);
            hole.call.tokens = arguments.iter().map(spell).collect();
        }
        match kind {
            // It never returns, so there is no place after it to confirm its steps.
            Some(Macro::Bail | Macro::Panic) => self.steps.extend(body),
            _ => self.steps.push(Step::Believed { start: None, except: findings.given, body }),
        }
        for key in arguments.iter().filter_map(Argument::key).filter(|_| kind.is_none()) {
            if let Some(var) = self.variable_named(&key) {
                hole.keys.push((self.locate(var, &key), key));
            }
        }
        (hole.formatted, hole.handed) = (findings.formatted, findings.handed);
        contents
    }

    fn evaluate(
        &mut self,
        mut arguments: Vec<&mut Argument>,
        findings: &mut Findings,
        is_statement: bool,
        at: Extent,
    ) -> Contents {
        let always_evaluated = match (findings.kind, &mut arguments[..]) {
            (Some(Macro::Together(how)), _) => {
                // `biased;` is no future.
                arguments.retain(|argument| !is_punct(argument.separator.as_ref(), ';'));
                let branches = arguments.into_iter().map(|argument| &mut argument.value).collect();
                return self.together(how, branches, at).0;
            }
            (Some(Macro::Pin | Macro::Identity), [only]) => {
                // As a statement, `pin!` binds the future again rather than giving it.
                let rebinds = is_statement
                    && findings.kind == Some(Macro::Pin)
                    && self.is_stored(&only.value);
                let first_borrow = self.borrows.open.len();
                self.move_possible_borrows(&only.value);
                let contents = self.component(&mut only.value);
                // What is pinned stays where it is, whoever drops the `Pin`.
                if findings.kind == Some(Macro::Pin) {
                    self.outlives(contents.values(), at);
                    self.borrows.temporaries += 1;
                    self.names.pinned.extend(self.possible_borrows_from(first_borrow));
                    let borrows = self.borrows.open.iter().skip(first_borrow);
                    self.borrows.pinned.extend(borrows.filter(|_| contents.is_a_future()));
                }
                return if rebinds { Form::Plain } else { contents };
            }
            (Some(Macro::Assert(count) | Macro::DebugAssert(count)), _) => {
                count.min(arguments.len())
            }
            _ => arguments.len(),
        };
        let abort = findings.abort;
        let on_failure = arguments.split_off(always_evaluated);
        let failure = |this: &mut Self, findings: &mut Findings| {
            findings.may_be_the_format = true;
            on_failure.into_iter().for_each(|argument| _ = this.macro_argument(argument, findings));
            this.steps.push(Step::Abort(abort));
        };
        if let (Some(Macro::Assert(1)), [condition]) = (findings.kind, &mut arguments[..]) {
            let way = findings.may_be_the_users.then(|| self.way_to_the_mark(&mut condition.value));
            let (steps, ()) = self.nested(|this| {
                this.assertion(&mut condition.value, |this| failure(this, findings))
            });
            // Nothing confirms that any other assertion leaves when it fails.
            let steps = match findings.is_standard {
                true => steps,
                false => vec![self.believed(condition, way, steps, findings)],
            };
            self.steps.extend(steps);
            return Form::Plain;
        }
        let all: Vec<Contents> = arguments
            .into_iter()
            .map(|argument| self.possible_argument(argument, findings))
            .collect();
        all.iter().for_each(|contents| self.escape(contents, at));
        if matches!(findings.kind, Some(Macro::Assert(_) | Macro::DebugAssert(_))) {
            let (fork, ()) = self.nested(|this| failure(this, findings));
            if fork.len() > 1 {
                self.steps.push(Step::Fork(fork));
            } else {
                let site = self.site(at);
                self.tell(Hint::Try { site, result: None, panics: true });
            }
        }
        Form::Plain
    }

    /// Lowers an argument that the macro may evaluate in a loop, or whose jumps it may not take.
    fn possible_argument(&mut self, argument: &mut Argument, findings: &mut Findings) -> Contents {
        if findings.kind.is_none()
            && !findings.is_formatting
            && self.any_tracked()
            && let Some(parts) = parts_of(&mut argument.value)
        {
            return self.argument_in_parts(parts, findings);
        }
        let is_lazy = matches!(bare(&argument.value), Expr::Async(_) | Expr::Closure(_));
        let (cloned, last_awaited) = (self.running.cloned.len(), self.running.last_awaited.take());
        let (is_deferred, first_hole) = (findings.deferred.pop() == Some(true), self.holes.len());
        let way = (findings.may_be_the_users && !is_lazy && !is_deferred)
            .then(|| self.way_to_the_mark(&mut argument.value))
            .filter(|way| !(way.is_empty() && super::borrows::is_a_place(&argument.value)));
        let (mut steps, contents) = self.nested(|this| this.macro_argument(argument, findings));
        if is_deferred && !is_lazy {
            self.defer_operations(first_hole);
        }
        let used = variables_in(&steps);
        let repeated =
            used.iter().filter(|var| findings.kind.is_none() && findings.used.contains(var));
        self.doubts.reused_plainly.extend(repeated);
        findings.used.extend(&used);
        findings.given.extend(used.iter().filter(|_| is_lazy || is_deferred));
        // The macro may repeat the argument, and then moving a shared channel at its last use would
        // not compile. But keeping the handle could keep its channel from closing. So unless the
        // rules show a loop, it is kept only if it was cloned by hand, or if nothing waits after
        // it.
        let mut kept = self.running.cloned.split_off(cloned);
        kept.extend(self.running.last_awaited.filter(|_| !is_lazy));
        // Keeping an endpoint would count as another use, which rules plain style out.
        kept.retain(|var| findings.kind.is_none() && !self.doubts.perhaps_plain.contains(var));
        steps.extend(if findings.has_a_loop { used } else { kept }.into_iter().map(Step::Keep));
        self.running.last_awaited = self.running.last_awaited.or(last_awaited);
        let step = self.believed(argument, way, steps, findings);
        self.steps.push(step);
        contents
    }

    /// The steps of a lowered argument. With a way to a mark, the argument records that it has been
    /// evaluated, for rustc to confirm.
    fn believed(
        &mut self,
        argument: &mut Argument,
        way: Option<Vec<usize>>,
        steps: Vec<Step>,
        findings: &Findings,
    ) -> Step {
        // An unknown macro may give a place. Its own arguments are marked.
        let has_room =
            self.macro_in(&argument.value).is_none_or(|path| self.known_macro(path).is_some())
                && argument.sigil.is_empty()
                && steps.iter().any(|step| !matches!(step, Step::Hint(_)));
        let Some(way) = way.filter(|_| has_room) else { return Step::Maybe(steps) };
        let site = self.site(Extent::of(&argument.value));
        let operand = self.part_of_a_place(at_the_end_of(&way, &mut argument.value));
        self.wrap(operand, |tokens| Hole::Argument { site, tokens });
        Step::Believed {
            start: Some(site),
            except: findings.given.clone(),
            body: vec![Step::Maybe(steps)],
        }
    }

    /// The macro may take a tuple, an array or a struct apart, so each part counts as an argument.
    fn argument_in_parts(&mut self, parts: Vec<&mut Expr>, findings: &mut Findings) -> Contents {
        let is_deferred = findings.deferred.pop() == Some(true);
        let lower = |part: &mut Expr| {
            let mut argument = Argument::from(std::mem::replace(part, Expr::PLACEHOLDER));
            findings.deferred.push(is_deferred);
            let contents = self.possible_argument(&mut argument, findings);
            // A format string among the parts is not followed by its arguments.
            (*part, findings.is_formatting) = (argument.value, false);
            contents
        };
        Form::tuple(parts.into_iter().map(lower).collect())
    }

    /// Whether it is the standard `panic!` or its like, with at most a text that names nothing.
    fn is_a_bare_panic(&self, argument: &Expr) -> bool {
        let Expr::Macro(syn::ExprMacro { mac, .. }) = argument else { return false };
        self.known_macro(&mac.path) == Some(Macro::Panic)
            && self.is_standard(&mac.path)
            && (mac.tokens.is_empty()
                || mac.parse_body().is_ok_and(|text| captured_by(&text).is_empty()))
    }

    fn macro_argument(&mut self, argument: &mut Argument, findings: &mut Findings) -> Contents {
        let Argument { name, sigil, value, .. } = argument;
        // To an unknown macro a string with braces may be no format, so only this is taken to be shown.
        let is_a_channel = variable(value).is_some_and(|name| self.variable_named(name).is_some());
        let is_a_field = findings.kind == Some(Macro::Log) && !name.is_empty();
        if let (Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }), false) =
            (bare(value), is_a_field)
        {
            let is_the_format = !findings.is_formatting && findings.may_be_the_format;
            findings.is_formatting |= text.value().contains('{')
                && (findings.may_be_the_format || findings.kind.is_none());
            // A span's name may have been taken for the format string.
            let may_capture = is_the_format || matches!(findings.kind, None | Some(Macro::Log));
            for (name, is_debug) in captured_by(text).into_iter().filter(|_| may_capture) {
                if !findings.named.contains(&name)
                    && let Some(Meaning::Tracked { var, .. }) =
                        self.used_as(Use::NoOperation, |this| this.mention(&name))
                {
                    if !is_the_format {
                        self.linger(var);
                        continue;
                    }
                    let site = self.borrow(var, name.span(), false);
                    let is_new = findings.formatted.iter().all(|(_, other)| *other != name);
                    findings.formatted.extend((is_debug && is_new).then_some((site, name)));
                }
            }
        } else if findings.kind.is_none() && self.is_a_bare_panic(value) {
            // Nothing rests on it, and the macro may match on its tokens.
        } else if let Some((var, field)) = (name.is_empty() && !sigil.is_empty())
            .then(|| self.used_as(Use::NoOperation, |this| this.tracked_or_lent(value)))
            .flatten()
        {
            let (site, at) = (self.borrow(var, field.span(), false), field.span());
            self.replace(
                value,
                at,
                Hole::ShowField { site, sigil: std::mem::take(sigil), name: field },
            );
        } else if findings.kind == Some(Macro::Log)
            || (findings.is_formatting && (findings.kind.is_some() || is_a_channel))
        {
            self.shown(value);
        } else if let Some((var, name)) = self
            .tracked(value)
            .filter(|(var, _)| findings.kind.is_none() && !findings.used.contains(var))
        {
            let (site, taken) = self.take_as(var, name.span(), Purpose::Taker("handed to a macro"));
            findings.handed.push((site, name.clone()));
            findings.given.push(var);
            self.replace(value, name.span(), Hole::Handed { site, name });
            return Contents::channel(taken);
        } else if variable(value).is_some() && self.is_stored(value) {
            let (at, contents) = (Extent::of(&*value), self.value(value));
            self.lend_stored(&contents, at);
            variable(value)
                .filter(|_| findings.kind.is_none() && !findings.is_formatting)
                .into_iter()
                .for_each(|name| self.forget_outcomes(name));
        } else {
            let (at, contents) = (Extent::of(&*value), self.component(value));
            // A later argument may be a jump, which the macro takes if this result has failed.
            if findings.kind.is_none() && matches!(contents, Form::Wrapped(..)) {
                self.escape_values(contents.values(), at, true);
            }
            return contents;
        }
        Form::Plain
    }
}

/// The expressions in a tuple, an array, or a struct whose fields are all written out.
fn parts_of(expr: &mut Expr) -> Option<Vec<&mut Expr>> {
    match expr {
        Expr::Array(syn::ExprArray { elems, .. }) | Expr::Tuple(syn::ExprTuple { elems, .. }) => {
            Some(elems.iter_mut().collect())
        }
        Expr::Paren(syn::ExprParen { expr, .. }) => Some(vec![expr]),
        Expr::Struct(syn::ExprStruct { fields, rest: None, .. }) => {
            fields.iter_mut().map(|field| field.colon_token.map(|_| &mut field.expr)).collect()
        }
        _ => None,
    }
}
