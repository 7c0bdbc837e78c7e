//! Calls of macros. One whose arguments are expressions is followed like a call, and rustc confirms
//! that the steps in them have run.
//!
//! sesspi's own macros are in `primitives`, arguments that are expressions in `macro_arguments`, and
//! any others in `opaque`.

use super::arguments::arguments;
use super::contents::Contents;
use super::form::Form;
use super::primitives::extent_of;
use super::{Context, Hole, Lowerer, MacroCall, has_a_step};
use crate::guesses::{self, Macro};
use crate::position::defines_a_macro;
use crate::sites::Refusal;
use crate::source::last_names;
use proc_macro2::TokenStream;
use sesspi_core::compiler::{Hint, Step, Unseen};
use syn::Expr;
use syn::parse::ParseStream;

impl Lowerer<'_> {
    /// What a macro is taken to do. One that the user defines is not taken for a library's, unless
    /// it is named like a panic, an assertion or `bail!`, which rustc can confirm.
    pub(super) fn known_macro(&self, path: &syn::Path) -> Option<Macro> {
        let is_an_exit =
            |kind: &Macro| matches!(kind, Macro::Assert(_) | Macro::Bail | Macro::Panic);
        let is_the_users = |kind: &Macro| {
            self.rules_of(path).is_some()
                || (matches!(kind, Macro::Log | Macro::Matches | Macro::Text)
                    && path.get_ident().is_some_and(defines_a_macro))
        };
        guesses::macro_call(path).filter(|kind| is_an_exit(kind) || !is_the_users(kind))
    }

    /// Whether a panic or an assertion is taken for the standard library's.
    pub(super) fn is_standard(&self, path: &syn::Path) -> bool {
        let is_other = |name| guesses::returns_an_error(name) || defines_a_macro(name);
        self.rules_of(path).is_none()
            && path.segments.last().is_some_and(|last| !is_other(&last.ident))
    }

    pub(super) fn rules_of(&self, path: &syn::Path) -> Option<&TokenStream> {
        let name = crate::source::name_of(path.get_ident()?);
        let local = self.names.macros.iter().rfind(|local| local.name == name);
        local.map(|local| &local.rules).or_else(|| self.surroundings.macros.get(&name))
    }

    pub(super) fn macro_call(&mut self, expr: &mut Expr, context: Context) -> Contents {
        if let Some(one_by_one) = self.split_ensure(expr) {
            *expr = one_by_one;
            return self.value(expr);
        }
        let Expr::Macro(syn::ExprMacro { mac: call, .. }) = expr else { return Form::Plain };
        let name = last_names(&call.path).1;
        let is_ours = (call.path.segments.len() == 1 || call.path.segments[0].ident == "sesspi")
            && self.rules_of(&call.path).is_none();
        let primitive = match name.as_str() {
            "new" if is_ours => self.new_channel(call),
            "par" if is_ours => self.parallel(call, context.error_type),
            "replicate" if is_ours => self.replicate(call, context.error_type),
            _ if self.is_matches(call) => {
                self.boolean(expr);
                return Form::Plain;
            }
            _ => return self.foreign_macro(expr, name, &context),
        };
        let at = extent_of(call).start;
        let (hole, contents) = primitive.unwrap_or_else(|error| {
            self.errors.syntax(&error);
            self.is_damaged = true;
            (Hole::Error, Form::Plain)
        });
        self.replace(expr, at, hole);
        contents
    }

    fn foreign_macro(&mut self, expr: &mut Expr, name: String, context: &Context) -> Contents {
        let Expr::Macro(syn::ExprMacro { mac, .. }) = expr else { return Form::Plain };
        self.foreign_macros += 1;
        let (first_step, first_outcome) = (self.steps.len(), self.shown_outcomes.len());
        let (kind, at, written) = (self.known_macro(&mac.path), extent_of(mac), mac.tokens.clone());
        let mut hole = MacroCall {
            call: mac.clone(),
            is_statement: context.is_statement,
            needs_a_block: context.is_a_tail && kind.is_none() && self.any_tracked(),
            jumps: Vec::new(),
            handed: Vec::new(),
            formatted: Vec::new(),
            unseen: Vec::new(),
            keys: Vec::new(),
        };
        let (what, mut suspects) = (format!("`{name}!`"), Vec::new());
        let checkpoint = self.borrows.checkpoint();
        let parser = |input: ParseStream<'_>| arguments(input, kind == Some(Macro::Log));
        let contents = match mac.parse_body_with(parser) {
            _ if kind == Some(Macro::Text) => Form::Plain,
            Ok(arguments) if kind != Some(Macro::Quote) => {
                self.macro_arguments(&mut hole, kind, arguments, &what)
            }
            _ => {
                self.note_mentions_in(&written);
                if kind == Some(Macro::Log) {
                    self.refuse_awaits(written.clone(), Refusal::InLog(what.clone()));
                }
                (suspects, hole.jumps) = self.opaque(written.clone(), &what);
                Form::Plain
            }
        };
        if matches!(kind, Some(Macro::Format | Macro::Log | Macro::Print)) {
            self.borrows.note_over(checkpoint);
        } else if kind.is_none() {
            mac.path.get_ident().into_iter().for_each(|name| self.note_mention(name, false));
            // An unknown macro may jump, and may get at a variable that no expression in it names.
            self.may_jump(&written, at, first_step, first_outcome);
            hole.unseen = self.unseen_in(written.clone(), first_step);
            if has_a_step(&self.steps[first_step..], |step| matches!(step, Step::Await { .. })) {
                let site = self.site(at);
                self.steps.insert(first_step, Step::Hint(Hint::Unseen(site, Unseen::Waiting)));
            }
            self.tell(Hint::MayLeave);
        }
        if matches!(kind, Some(Macro::Assert(_) | Macro::Bail | Macro::Panic))
            && !self.is_standard(&mac.path)
        {
            self.may_jump(&written, at, first_step, first_outcome);
        }
        let is_an_exit = matches!(kind, Some(Macro::Bail | Macro::Panic));
        hole.jumps.extend(self.local_macro_call(&mac.path, is_an_exit, &what));
        hole.is_statement &= contents.is_plain() && suspects.is_empty() && !is_an_exit;
        self.replace(expr, at.start, Hole::MacroCall(Box::new(hole)));
        if !suspects.is_empty() {
            self.wrap(expr, |tokens| Hole::Suspect { sites: suspects, tokens });
        }
        match kind {
            Some(Macro::Panic) => self.panics(expr, name, true, context),
            Some(Macro::Bail) => self.bails(expr, written, context),
            _ => {}
        }
        contents
    }
}
