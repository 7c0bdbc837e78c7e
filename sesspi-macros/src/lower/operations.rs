//! Methods called on a variable that may be a channel.

use super::clones::cloned_in;
use super::contents::{Contents, Part};
use super::directions::direction_of;
use super::form::{Form, Wrapper};
use super::running::Use;
use super::{Cast, Context, Hole, Lowerer, OperationHole, Timing, has_a_step};
use crate::guesses::{self, Fallible, OPERATIONS};
use crate::sites::{Purpose, Refusal};
use crate::source::{Extent, name_of, variable};
use crate::styles::Style;
use proc_macro2::Ident;
use quote::ToTokens;
use sesspi_core::compiler::{Operation, Site, Step, Unseen, Value, Var, addressed};
use syn::Expr;

impl Lowerer<'_> {
    pub(super) fn method_call(&mut self, expr: &mut Expr, context: &Context) -> Contents {
        if let Some(contents) = self.cloned(expr) {
            return contents;
        }
        let Expr::MethodCall(call) = expr else { return Form::Plain };
        let method = name_of(&call.method);
        let is_operation = OPERATIONS.contains(&method.as_str());
        let original = cloned_in(&call.receiver).map(|(original, _)| original).filter(|_| {
            matches!(method.as_str(), "send" | "recv") && is_well_formed(call, &method)
        });
        let is_on_a_clone = original.is_some();
        // Any other method of a lent endpoint is ordinary Rust, which may use it between two
        // rounds.
        let is_for_endpoints = (is_operation && method != "close") || method.starts_with("select_");
        let address = self.addressed(&call.receiver).filter(|_| is_for_endpoints);
        let (receiver, peer) =
            (address.map(|(endpoint, _)| endpoint), address.map(|(_, peer)| peer.clone()));
        let receiver = receiver.or(original).unwrap_or(&call.receiver);
        if self.is_tracked(receiver) {
            self.running.next_use = match direction_of(&method) {
                None if method == "close" => Use::NoOperation,
                direction => direction.map_or(Use::Anything, Use::Operation),
            };
        }
        let Some((var, name)) = (if is_for_endpoints && !is_on_a_clone {
            self.tracked_or_lent(receiver)
        } else {
            self.tracked(receiver)
        }) else {
            return self.method_on_a_value(expr, context);
        };
        let extent = Extent { start: name.span(), end: call.paren_token.span.close() };
        if is_on_a_clone {
            let sites = vec![self.refuse(var, extent, Refusal::UnknownMethod("clone".to_owned()))];
            self.running.cloned.push(var);
            let contents = self.operation(expr, (var, name), &method, true, extent);
            self.wrap(expr, |tokens| Hole::Suspect { sites, tokens });
            return contents;
        } else if is_operation
            && is_well_formed(call, &method)
            && (peer.is_none() || !is_for_all_peers(&method))
        {
            if self.styles.get(call) == Style::Chained {
                self.refuse(var, extent, Refusal::Chained);
            }
            return self.operation(expr, (var, name), &method, false, extent);
        }
        let refusal = match is_operation {
            true if method == "select" && call.args.len() == 1 && call.turbofish.is_none() => {
                let is_a_label = |name: &String| self.types.graph.equations.have_label(name);
                variant_in(&call.args[0])
                    .filter(is_a_label)
                    .map_or(Refusal::ComputedLabel, Refusal::LabelAsAVariant)
            }
            true => Refusal::BadArguments(method.clone()),
            false => Refusal::UnknownMethod(method.clone()),
        };
        // On anything but an endpoint this is an ordinary method, which borrows its receiver.
        let (at, sites) = (self.locate(var, &name), vec![self.refuse(var, extent, refusal)]);
        let contents = match expr {
            Expr::MethodCall(call) if guesses::converts_a_handle(&call.method) => {
                self.operand(&mut call.receiver);
                Form::Plain
            }
            _ => {
                self.unseen(extent, Unseen::Use(var));
                let borrows = self.borrows.count();
                self.borrows.lingering.push(var);
                let contents = self.method(expr, Form::Plain, None, borrows, context);
                self.linger(var);
                contents
            }
        };
        if let Expr::MethodCall(call) = expr {
            if method == "select" && call.args.is_empty() {
                let label = self.hole(name.span(), Hole::MissingLabel { at, peer: peer.clone() });
                call.args.push(Expr::Verbatim(label.into_token_stream()));
            }
            self.wrap(&mut call.receiver, |tokens| Hole::Receiver { at, name, peer, tokens });
        }
        self.wrap(expr, |tokens| Hole::Suspect { sites, tokens });
        contents
    }

    /// A site at which the checker says where in its protocol the variable is.
    pub(super) fn locate(&mut self, var: Var, name: &Ident) -> Site {
        let site = self.site(name.span());
        self.steps.push(Step::Locate { site, var });
        site
    }

    /// The variable in `let c = c.send(..).await?`, which binds it again as plain Rust would.
    pub(super) fn rebinding_in_plain_style(
        &mut self,
        pattern: &syn::Pat,
        init: &Expr,
    ) -> Option<Var> {
        let call = awaited_call(init)?;
        let rebound = match (pattern, name_of(&call.method).as_str()) {
            (syn::Pat::Ident(name), "send" | "select") => name,
            (syn::Pat::Tuple(pair), "recv") if pair.elems.len() == 2 => {
                let syn::Pat::Ident(name) = &pair.elems[1] else { return None };
                name
            }
            _ => return None,
        };
        let receiver =
            self.addressed(&call.receiver).map_or(&*call.receiver, |(endpoint, _)| endpoint);
        variable(receiver).filter(|name| **name == rebound.ident)?;
        self.tracked(receiver).map(|(var, _)| var)
    }

    /// Refuses plain style if the old variable is an unfinished endpoint. The new one is then
    /// invalid, so that its uses give no further errors.
    pub(super) fn refuse_plain_style(
        &mut self,
        var: Var,
        pattern: &syn::Pat,
        init: &mut Expr,
        contents: &Contents,
    ) -> Contents {
        let at = Extent::of(pattern);
        let (site, value) =
            (self.site_as(at, Purpose::Refusal(Refusal::PlainStyle)), self.new_value());
        self.steps.push(Step::Rebind { site, var, value });
        self.sources.insert(value, None);
        self.wrap(init, |tokens| Hole::Suspect { sites: vec![site], tokens });
        self.escape(contents, at);
        match pattern {
            syn::Pat::Tuple(_) => Form::Tuple(vec![Form::Plain, Contents::channel(value)]),
            _ => Contents::channel(value),
        }
    }

    fn operation(
        &mut self,
        expr: &mut Expr,
        (var, name): (Var, Ident),
        method: &str,
        is_apart: bool,
        extent: Extent,
    ) -> Contents {
        let Expr::MethodCall(call) = expr else { return Form::Plain };
        let purpose = match method {
            "cancel" => Purpose::Taker("cancelled"),
            "forward" => Purpose::Taker("forwarded"),
            _ => Purpose::Plain,
        };
        let (style, unfollowed) = (self.styles.get(call), self.unfollowed(call));
        let drops_guards = method == "send" && self.drops_guards(&call.args[0]);
        let (site, first_step) = (self.site_as(extent, purpose), self.steps.len());
        self.doubts.styles.extend(
            matches!(method, "send" | "recv" | "select" | "offer").then_some((var, site, style)),
        );
        let written_peer = self.addressed(&call.receiver).map(|(_, peer)| peer.clone());
        let peer = self.peer_in(&call.receiver);
        self.doubts.with_labels.extend(peer.as_ref().map(|_| var));
        self.doubts.styles.extend(peer.as_ref().map(|_| (var, site, Style::Followed)));
        let (mut operation, output) = self.operation_and_output(call, var, method, site);
        if let (Some(peer), Operation::Select(label, _)) = (&peer, &mut operation) {
            *label = addressed(peer, label);
        }
        self.senders.extend(peer.clone().map(|peer| (site, peer)));
        let peer = peer.zip(written_peer.as_ref().map(|peer| self.site(peer.span())));
        let is_after_its_payloads_steps = has_a_step(&self.steps[first_step..], |step| {
            matches!(step, Step::Act { .. } | Step::Assign { .. }) && step.uses() == Some(var)
        });
        if method != "is_ready"
            && self.check_usable(var, extent).is_none()
            && self.restriction == Some(Refusal::InSelectHead)
            && !matches!(method, "ready" | "closed")
        {
            self.refuse(var, extent, Refusal::InSelectHead);
        }
        let future =
            (!matches!(operation, Operation::Cancel | Operation::Close | Operation::IsReady))
                .then(|| self.new_value());
        let at = self.locate(var, &name);
        self.withhold_for_futures(site);
        self.tell_of_effects();
        self.steps.push(Step::Act { site, var, peer, operation, future });
        let hole = OperationHole {
            site,
            at,
            var,
            name,
            peer: written_peer,
            call: syn::ExprMethodCall { attrs: Vec::new(), ..call.clone() },
            timing: if is_after_its_payloads_steps {
                Timing::WrittenEarly
            } else {
                Timing::InOrder
            },
            drops_guards,
            unfollowed,
            is_awaited_at_once: false,
            is_deferred: false,
            is_before_a_send: false,
            is_apart,
        };
        self.replace(expr, extent.start, Hole::Operation(Box::new(hole)));
        let Some(future) = future else { return Form::Plain };
        self.running.start(var, future, self.holes.len() - 1, direction_of(method));
        Contents::future(future, output, vec![var])
    }

    fn operation_and_output(
        &mut self,
        call: &mut syn::ExprMethodCall,
        var: Var,
        method: &str,
        site: Site,
    ) -> (Operation, Contents) {
        let (operation, success) = match method {
            "send" => (Operation::Send(self.payload(&mut call.args[0], var, "")), Form::Plain),
            "recv" => {
                let value = self.new_value();
                self.sources.insert(value, None);
                (Operation::Recv(value), Contents::channel(value))
            }
            "select" => {
                let label = variable(&call.args[0]).map(name_of).unwrap_or_default();
                let is_a_variable =
                    variable(&call.args[0]).is_some_and(|name| self.position(name).is_some());
                let purpose = if is_a_variable { Purpose::Variable } else { Purpose::Plain };
                (
                    Operation::Select(label, self.site_as(Extent::of(&call.args[0]), purpose)),
                    Form::Plain,
                )
            }
            "offer" => (Operation::Offer, Form::Leaf(Part::Label(var, site))),
            "forward" => {
                return (
                    Operation::Forward(self.payload(&mut call.args[0], var, "forwarding ")),
                    Form::Plain,
                );
            }
            "is_ready" => return (Operation::IsReady, Form::Plain),
            "closed" => return (Operation::Closed, Form::Plain),
            "ready" => return (Operation::Ready, Form::Plain),
            "cancel" => return (Operation::Cancel, Form::Plain),
            _ => return (Operation::Close, Form::Plain),
        };
        self.doubts.with_labels.extend(matches!(method, "select" | "offer").then_some(var));
        (
            operation,
            success.wrapped(Wrapper {
                outcome_of: Some(var),
                operation: Some(site),
                ..Fallible::Result.into()
            }),
        )
    }

    /// The argument of `send` or `forward`, which is evaluated before that begins.
    fn payload(&mut self, argument: &mut Expr, channel: Var, doing: &str) -> Option<(Value, Site)> {
        let extent = Extent::of(&*argument);
        let contents = self.component(argument);
        let Form::Leaf(Part::Channel(value)) = contents else {
            self.escape(&contents, extent);
            return None;
        };
        let site = self.site_as(
            extent,
            Purpose::Destination(format!(
                "{doing}`{}`",
                crate::parse::shown(&self.variables[channel.0].name)
            )),
        );
        self.coerce(argument, Form::Leaf(Cast { site, is_inferred: true }));
        Some((value, site))
    }
}

/// The method call under any `.await` and `?`.
pub(super) fn awaited_call(mut expr: &Expr) -> Option<&syn::ExprMethodCall> {
    while let Expr::Try(syn::ExprTry { expr: inner, .. })
    | Expr::Await(syn::ExprAwait { base: inner, .. }) = expr
    {
        expr = inner;
    }
    if let Expr::MethodCall(call) = expr { Some(call) } else { None }
}

/// Whether a role's operation concerns its whole session, and so names no peer.
fn is_for_all_peers(method: &str) -> bool {
    matches!(method, "cancel" | "close" | "closed" | "forward")
}

fn is_well_formed(call: &syn::ExprMethodCall, method: &str) -> bool {
    call.turbofish.is_none()
        && match method {
            "send" | "forward" => call.args.len() == 1,
            "select" => call.args.len() == 1 && variable(&call.args[0]).is_some(),
            _ => call.args.is_empty(),
        }
}

/// `Name` in `Type::Name`, `Name(..)` or `Name { .. }`.
fn variant_in(expr: &Expr) -> Option<String> {
    let path = match expr {
        Expr::Call(call) => return variant_in(&call.func),
        Expr::Path(syn::ExprPath { path, .. }) | Expr::Struct(syn::ExprStruct { path, .. }) => path,
        _ => return None,
    };
    Some(crate::source::last_names(path).1)
}
