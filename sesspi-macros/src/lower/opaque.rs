//! Tokens that cannot be followed. Naming an endpoint there is refused, and each jump counts as
//! a possible one.

use super::bindings::{LocalMacro, Meaning};
use super::contents::Part;
use super::form::Form;
use super::sinks::Sink;
use super::{Hole, Lowerer};
use crate::guesses::STEPS;
use crate::sites::{Purpose, Refusal};
use crate::source::{Extent, captured_by, delimited, flatten, is_punct, is_word, name_of};
use proc_macro2::{Delimiter, Ident, Spacing, TokenStream, TokenTree};
use quote::ToTokens;
use sesspi_core::compiler::{Site, Step, Unseen};

impl Lowerer<'_> {
    /// `what` names the tokens in messages. Returns the sites of the refusals, and of the jumps.
    pub(super) fn opaque(&mut self, tokens: TokenStream, what: &str) -> (Vec<Site>, Vec<Site>) {
        let tokens: Vec<TokenTree> = flatten(tokens).collect();
        (self.refuse_all(&tokens, what), self.possible_jumps(&tokens, what))
    }

    /// An expression that this parser does not know.
    pub(super) fn opaque_syntax(&mut self, expr: &mut syn::Expr) {
        let (sites, jumps) = self.opaque(expr.to_token_stream(), "this syntax");
        self.prepend(expr, jumps);
        if !sites.is_empty() {
            self.wrap(expr, |tokens| Hole::Suspect { sites, tokens });
        }
    }

    fn possible_jumps(&mut self, tokens: &[TokenTree], what: &str) -> Vec<Site> {
        let mut sites = Vec::new();
        for (index, token) in tokens.iter().enumerate() {
            let next = tokens.get(index + 1);
            let (fork, ()) = self.nested(|this| match token {
                TokenTree::Ident(word) if word == "return" && !is_word(next, &["Err"]) => {
                    this.finish(Sink::Exit, word.span().into())
                }
                TokenTree::Ident(word) if word == "break" || word == "continue" => {
                    let label = match tokens.get(index + 2) {
                        Some(TokenTree::Ident(ident)) if is_punct(next, '\'') => {
                            Some(syn::Lifetime { apostrophe: ident.span(), ident: ident.clone() })
                        }
                        _ => None,
                    };
                    if let Some((target, _)) = this.destination(label.as_ref(), word == "break") {
                        let site = this.site_as(
                            word.span(),
                            Purpose::Edge(format!("by the `{word}` in {what}")),
                        );
                        sites.push(site);
                        this.shared_edges.insert(site);
                        this.jump(site, target);
                    }
                }
                _ => {}
            });
            self.steps.extend((!fork.is_empty()).then_some(Step::Fork(fork)));
        }
        sites
    }

    /// A `macro_rules!` in a body can name its variables too.
    pub(super) fn macro_definition(&mut self, definition: &syn::ItemMacro) {
        let rules = definition.mac.tokens.clone();
        let tokens: Vec<TokenTree> = flatten(rules.clone()).collect();
        let names = names_in(&tokens);
        let mut mentions: Vec<usize> = names
            .iter()
            .filter(|name| is_free(name, &tokens))
            .filter_map(|name| self.position(name))
            .collect();
        self.refuse_all(&tokens, "a macro's definition");
        if let Some(name) = &definition.ident {
            // It also names whatever is named by the macros that it calls.
            let is_called =
                |local: &&LocalMacro| names.iter().any(|name| name_of(name) == local.name);
            mentions.extend(
                self.names.macros.iter().filter(is_called).flat_map(|local| &local.mentions),
            );
            self.names.macros.push(LocalMacro { name: name_of(name), rules, mentions });
        }
    }

    /// A call of a macro that the body defines uses the variables that its rules name. Returns the
    /// sites of the jumps in those rules.
    pub(super) fn local_macro_call(
        &mut self,
        path: &syn::Path,
        is_an_exit: bool,
        what: &str,
    ) -> Vec<Site> {
        let is_it =
            |local: &&LocalMacro| path.get_ident().is_some_and(|name| name_of(name) == local.name);
        let Some(LocalMacro { rules, mentions, .. }) =
            self.names.macros.iter().rfind(is_it).cloned()
        else {
            self.possible_success(self.rules_of(path).cloned().unwrap_or_default());
            return Vec::new();
        };
        for position in mentions {
            if let Meaning::Tracked { var, .. } = self.mention_binding(position) {
                self.linger(var);
                self.note_assignment(var);
            }
        }
        let called = self.names.macros.iter().filter(|local| {
            flatten(rules.clone()).any(|token| is_word(Some(&token), &[&local.name]))
        });
        for rules in called
            .map(|local| local.rules.clone())
            .chain(is_an_exit.then(|| rules.clone()))
            .collect::<Vec<_>>()
        {
            self.possible_success(rules);
        }
        if is_an_exit {
            Vec::new()
        } else {
            self.possible_jumps(&flatten(rules).collect::<Vec<_>>(), what)
        }
    }

    /// Adds a path that leaves the task, if a macro's only rule plainly has a `return Ok`. Any
    /// other jump in it is left to rustc.
    fn possible_success(&mut self, rules: TokenStream) {
        let tokens: Vec<TokenTree> = flatten(rules.clone()).collect();
        let is_plain = rules.into_iter().filter(|token| is_punct(Some(token), '>')).count() == 1
            && !tokens
                .iter()
                .any(|token| is_word(Some(token), &["async", "fn"]) || is_punct(Some(token), '|'));
        if let Some(exit) = tokens.windows(2).find(|pair| {
            is_plain && is_word(pair.first(), &["return"]) && is_word(pair.last(), &["Ok"])
        }) {
            let (fork, ()) = self.nested(|this| this.finish(Sink::Exit, exit[0].span().into()));
            self.steps.push(Step::Fork(fork));
        }
    }

    /// The tracked variables that are named in a macro call, but in none of its steps.
    pub(super) fn unseen_in(
        &mut self,
        tokens: TokenStream,
        first_step: usize,
    ) -> Vec<(Site, Ident)> {
        let (mut seen, mut unseen) = (super::variables_in(&self.steps[first_step..]), Vec::new());
        for token in flatten(tokens) {
            if let TokenTree::Ident(name) = token
                && let Some(position) =
                    self.position(&name).filter(|&position| position >= self.frame().first_binding)
                && let Meaning::Tracked { var, .. } = self.names.bindings[position].meaning
                && !seen.contains(&var)
                && !self.is_lent(var)
            {
                let site = self.site(name.span());
                self.steps.push(Step::Locate { site, var });
                seen.push(var);
                unseen.push((site, name));
            }
        }
        unseen
    }

    /// Refuses each stored future that the tokens name, if they await anything.
    pub(super) fn refuse_awaits(&mut self, tokens: TokenStream, refusal: Refusal) {
        let tokens: Vec<TokenTree> = flatten(tokens).collect();
        let waits = tokens.iter().any(|token| is_word(Some(token), &["await"]));
        for name in names_in(&tokens).iter().filter(|_| waits) {
            if let Some(position) = self.position(name)
                && let Meaning::Ordinary { contents: Form::Leaf(Part::Future(future)), .. } =
                    &self.names.bindings[position].meaning
            {
                self.refuse_values(vec![future.value], name.span().into(), refusal.clone());
            }
        }
    }

    fn refuse_all(&mut self, tokens: &[TokenTree], what: &str) -> Vec<Site> {
        let (mut sites, calls) =
            (Vec::new(), crate::source::flatten_unaddressed(tokens.iter().cloned().collect()));
        for name in &names_in(tokens) {
            let takes_a_step = |run: &[TokenTree]| {
                matches!(&run[0], TokenTree::Ident(own) if own == name)
                    && is_punct(run.get(1), '.')
                    && is_word(run.get(2), &STEPS)
            };
            let at = Extent::from(name.span());
            match self.mention(name) {
                Some(Meaning::Tracked { var, .. })
                    if self.is_lent(var) && !calls.windows(3).any(takes_a_step) =>
                {
                    self.use_home(var, at, "this macro may use it");
                }
                Some(Meaning::Tracked { var, .. }) => {
                    sites.push(self.refuse(var, at, Refusal::InMacro(what.to_owned())));
                    self.unseen(at, Unseen::Use(var));
                    self.borrows.open.push(var);
                }
                Some(Meaning::Ordinary { contents, .. }) => {
                    self.lend_stored(&contents, at);
                    self.forget_outcomes(name);
                }
                None => {}
            }
        }
        sites
    }
}

/// What may be variables among the tokens.
fn names_in(tokens: &[TokenTree]) -> Vec<Ident> {
    let names = |(index, token): (usize, &TokenTree)| {
        let before = |distance| index.checked_sub(distance).map(|index| &tokens[index]);
        let is_a_member = (is_punct(before(1), '.') && !is_punct(before(2), '.'))
            || is_punct(before(1), '$')
            || is_punct(before(1), '\'');
        match token {
            TokenTree::Ident(name) if !is_a_member => vec![name.clone()],
            TokenTree::Literal(literal) => match syn::Lit::new(literal.clone()) {
                syn::Lit::Str(text) => {
                    captured_by(&text).into_iter().map(|(name, _)| name).collect()
                }
                _ => Vec::new(),
            },
            _ => Vec::new(),
        }
    };
    tokens.iter().enumerate().flat_map(names).collect()
}

/// `false` if a macro's rules have the name only as a key, or plainly bind it first and never treat
/// it like a handle.
fn is_free(name: &Ident, tokens: &[TokenTree]) -> bool {
    let is_it = |token: &TokenTree| matches!(token, TokenTree::Ident(own) if own == name);
    let is_a_key = |at: usize| {
        let before = at.checked_sub(1).map(|at| &tokens[at]);
        (is_punct(before, ',') || delimited(before, Delimiter::Parenthesis).is_some())
            && matches!(tokens.get(at + 1), Some(TokenTree::Punct(sign))
                if sign.as_char() == '=' && sign.spacing() == Spacing::Alone)
    };
    let is_like_a_handle = |(at, token): (usize, &TokenTree)| match token {
        TokenTree::Literal(_) => names_in(std::slice::from_ref(token)).contains(name),
        _ => {
            let is_borrowed = is_punct(at.checked_sub(1).map(|at| &tokens[at]), '&');
            let has_its_method = is_punct(tokens.get(at + 1), '.')
                && is_word(tokens.get(at + 2), &["clone", "close", "recv", "send"]);
            is_it(token) && (is_borrowed || has_its_method)
        }
    };
    if tokens.iter().enumerate().any(is_like_a_handle) {
        return true;
    }
    let Some(first) = (0..tokens.len()).find(|&at| is_it(&tokens[at]) && !is_a_key(at)) else {
        return false;
    };
    let (before, after) = (&tokens[..first], &tokens[first + 1..]);
    let ends_the_list =
        |token: &&TokenTree| !matches!(token, TokenTree::Ident(_)) && !is_punct(Some(token), ',');
    let is_a_parameter = is_punct(before.iter().rfind(ends_the_list), '|')
        && is_punct(after.iter().find(ends_the_list), '|');
    let keyword = before.iter().rfind(|token| !is_word(Some(token), &["mut"]));
    let mut initialiser = after.iter().take_while(|token| !is_punct(Some(token), ';'));
    !(is_a_parameter
        || is_word(keyword, &["for"])
        || (is_word(keyword, &["let"]) && !initialiser.any(is_it)))
}
