//! A process, with every hole in its body filled.

use super::Expander;
use super::editor::Notes;
use crate::analyse::Process;
use crate::caller::is_an_editor;
use crate::lower::{Hole, Targets, hole_number};
use crate::parse::{Boxed, Function};
use crate::sites::Purpose;
use crate::source::{flatten, generated, group, is_punct, replace, spell};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};
use sesspi_core::compiler::{Channel, Prefix, Progress, Shape, Site, State, Target, Var, Wiring};
use std::collections::{BTreeSet, HashMap, HashSet};

/// The expansion of one body.
pub(super) struct Body<'b, 'a> {
    pub(super) expander: &'b mut Expander<'a>,
    pub(super) process: &'b Process,
    pub(super) needs: Needs,
    /// The innermost task, by its site, and the generated variables that it mentions.
    pub(super) task: Site,
    pub(super) locals: BTreeSet<Local>,
    /// The sites whose comparisons of payloads have been written.
    pub(super) proven: HashSet<Site>,
    /// The tickets of this task that may still be set on a path where their endpoint is in another
    /// state.
    pub(super) stale: BTreeSet<Channel>,
    /// What an editor is told after the body. `None` for rustc.
    pub(super) notes: Option<Notes>,
}

/// A generated variable. Each is declared at the start of its task, and has no destructor to run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Local {
    Ticket(Channel),
    /// A witness of the type of the offer that was made on this channel.
    Offered(Channel),
    /// Is set when the code at this site begins, for rustc to confirm that it has.
    Mark(Site),
    /// Is set by a deferred operation that is not the last, so that rustc's error says why.
    Deferred(Site),
    /// The endpoint on its way into a macro.
    Handed(Channel),
    /// The seal of a jump's target, and the first macro that breaks it.
    Seal(Target, Site),
    /// A borrow that keeps a macro from using a variable.
    Borrow(Site),
}

/// What a variable needs where it is bound, because of what happens to it later.
#[derive(Default)]
pub(super) struct Needs {
    /// The shared channels that are let go of early, and so must be mutable.
    pub(super) released: HashSet<Var>,
    /// Those in `released` that are shadowed by then.
    pub(super) released_unseen: HashSet<Var>,
    /// The variables whose own type may have no port, such as `End`, but that are assigned an
    /// endpoint in another state. They are bound again as bare ports.
    pub(super) untyped: HashSet<Var>,
    pub(super) renamed: HashSet<Var>,
    /// The endpoints that are cancelled where an operation is taken to have failed.
    pub(super) abandoned: HashSet<Var>,
    /// For each task, the channels that it borrows at another type than their variable's.
    pub(super) slots: BTreeSet<(Site, Channel)>,
    pub(super) marks: HashSet<Progress>,
    /// The targets whose seals are broken, each with the first macro that does so.
    pub(super) seals: HashMap<Target, Site>,
    /// The exit of each loop that has a macro in it, by its start.
    pub(super) exits: HashMap<Target, Target>,
}

impl Expander<'_> {
    pub(super) fn process(&mut self, function: &Function, process: &Process) -> TokenStream {
        let (mut signature, span) =
            (TokenStream::new(), generated(function.signature.ident.span()));
        let body = self.in_a_body(has_a_glob(&function.tokens), |expander| {
            let (task, locals, proven) =
                (process.lowered.task.site, BTreeSet::new(), HashSet::new());
            let mut body = Body {
                expander,
                process,
                needs: Needs::default(),
                task,
                locals,
                proven,
                stale: BTreeSet::new(),
                notes: Notes::for_the_host(),
            };
            body.find_needs();
            signature = body.fill(&process.lowered.signature);
            let (declarations, statements) = body.task_body(task, &[], &[], &process.lowered.body);
            if let Some(notes) = body.notes.take() {
                let (noted, roles) =
                    (notes.after(statements, function, body.expander), body.confirm_roles());
                return quote!(#noted #roles);
            }
            // With the error type in it, rustc will not borrow-check a body that has lost its meaning.
            let is_tainted = process.is_faulty && body.expander.error_type().is_some();
            let taint = is_tainted.then(|| body.unknown(span)).into_iter();
            let (warnings, roles) = (body.warnings(), body.confirm_roles());
            quote_spanned!(span=> #(let _ = #taint;)* #roles #warnings #declarations #statements)
        });
        let body = match &function.boxed {
            Some(Boxed { hint, .. }) => {
                quote_spanned!(span=> ::std::boxed::Box::pin(async move { #hint #body }))
            }
            None => function.fields.restore(body),
        };
        let (header, inner) = (&function.header, &function.inner_attributes);
        let body = group(
            Delimiter::Brace,
            function.body.brace_token.span.join(),
            quote!(#(#inner)* #body),
        );
        quote!(#header #signature #body)
    }
}

/// Whether the tokens have a `::*`, or a `*` alone in a list.
fn has_a_glob(tokens: &TokenStream) -> bool {
    let tokens: Vec<TokenTree> = flatten(tokens.clone()).collect();
    tokens.windows(2).any(|pair| {
        is_punct(pair.first(), '*') && (is_punct(pair.last(), ';') || is_punct(pair.last(), ','))
    }) || tokens.windows(3).any(|run| {
        run[..2].iter().all(|colon| is_punct(Some(colon), ':')) && is_punct(run.last(), '*')
    })
}

impl<'b> Body<'b, '_> {
    fn find_needs(&mut self) {
        let process = self.process;
        for (&site, wiring) in process
            .checked
            .wirings
            .iter()
            .flat_map(|(site, all)| all.iter().map(move |each| (site, each)))
        {
            match *wiring {
                Wiring::Release(var) if !self.is_hidden(site, var) => {
                    _ = self.needs.released.insert(var)
                }
                Wiring::Release(var) if process.lowered.variables[var.0].has_room => {
                    self.needs.released.insert(var);
                    self.needs.released_unseen.insert(var);
                }
                Wiring::Write(Channel { var, state }) if state != self.declared(var) => {
                    let has_no_port =
                        matches!(self.shape(self.declared(var)), Shape::End | Shape::Abstract);
                    self.needs.untyped.extend(has_no_port.then_some(var));
                }
                Wiring::Rename { from, .. } => _ = self.needs.renamed.insert(from.var),
                Wiring::Abandon(var) if !process.lowered.shared_edges.contains(&site) => {
                    _ = self.needs.abandoned.insert(var)
                }
                Wiring::Confirm(progress) => _ = self.needs.marks.insert(progress),
                Wiring::BreakSeal { target, by } => {
                    _ = self.needs.seals.entry(target).or_insert(by)
                }
                _ => {}
            }
        }
        for hole in &process.lowered.holes {
            if let Hole::Sealed { targets: Targets { exit, start: Some(start) }, .. } = *hole {
                self.needs.exits.insert(start, exit);
            }
            if let Hole::Borrow { site, task, .. } = hole
                && let Some([Wiring::Borrow(channel)]) = self.wirings(*site)
                && !self.is_as_declared(*channel)
                && channel.state != State::END
            {
                self.needs.slots.insert((*task, *channel));
            }
        }
    }

    /// Has rustc confirm that each path names the role that it was taken for. Once for each path is
    /// enough, but an editor needs each mention.
    fn confirm_roles(&self) -> TokenStream {
        let mut seen = HashSet::new();
        let mentions = self
            .process
            .lowered
            .roles
            .iter()
            .filter(|(path, _)| seen.insert(spell(path, &[])) || is_an_editor());
        mentions.map(|(path, role)| self.expander.confirm_role(path, role)).collect()
    }

    pub(super) fn fill(&mut self, tokens: &TokenStream) -> TokenStream {
        if self.notes.is_some() {
            return self.fill_for_an_editor(tokens.clone());
        }
        let holes = &self.process.lowered.holes;
        replace(tokens.clone(), &mut |ident| {
            Some(self.hole(holes.get(hole_number(ident)?)?, generated(ident.span())))
        })
    }

    /// What happens at a site between communications, or `None` if an error has left that unknown.
    pub(super) fn wirings(&self, site: Site) -> Option<&'b [Wiring]> {
        let wirings = self.process.checked.wirings.get(&site).map_or(&[][..], Vec::as_slice);
        (!wirings.contains(&Wiring::Unknown)).then_some(wirings)
    }

    pub(super) fn prefixes(&self, site: Site) -> &'b [Prefix] {
        self.process.encoding.get(&site).map_or(&[], Vec::as_slice)
    }

    pub(super) fn shape(&self, state: State) -> &Shape<State> {
        self.expander.types.graph.shape(state)
    }

    pub(super) fn name(&self, var: Var) -> &'b Ident {
        &self.process.lowered.variables[var.0].name
    }

    /// The state that the variable began in. That stays its Rust type as the endpoint
    /// moves on.
    pub(super) fn declared(&self, var: Var) -> State {
        self.process.checked.declared.get(&var).copied().unwrap_or(State::INVALID)
    }

    /// Whether the variable has the very type of the endpoint in it.
    pub(super) fn is_as_declared(&self, Channel { var, state }: Channel) -> bool {
        state == self.declared(var) && !self.needs.untyped.contains(&var)
    }

    pub(super) fn is_hidden(&self, site: Site, var: Var) -> bool {
        matches!(&self.expander.types.sites[site].purpose, Purpose::Point(hidden) if hidden.contains(&var))
    }

    pub(super) fn span(&self, site: Site) -> Span {
        generated(self.expander.types.sites[site].extent.start)
    }

    pub(super) fn private(&self, span: Span) -> TokenStream {
        self.expander.private(span)
    }

    /// An expression for something whose meaning is unknown. It has rustc's error type if there is
    /// an error. Otherwise the code cannot be reached, and it is a panic.
    pub(super) fn unknown(&self, span: Span) -> TokenStream {
        let private = self.private(span);
        match self.expander.error_type() {
            Some(error) => quote_spanned!(span=> (*#private::unknown::<#error>())),
            None => quote_spanned!(span=> #private::diverge(())),
        }
    }
}
