//! *Openers*: the functions, methods and macros that may open a session, and so may deadlock
//! although they are given no channel.
//!
//! The deadlock analysis follows a call of a process. Any other mention of an opener, as in
//! `retry(system)` or `module::system()`, may lead to a run that it does not see.

use super::Lowerer;
use crate::parse::{Block, Item, Member};
use crate::source::{Extent, delimited, flatten, is_punct, is_word, name_of};
use crate::types::Types;
use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::ToTokens;
use sesspi_core::compiler::Unseen;
use std::collections::HashSet;

#[derive(Default)]
pub struct Openers {
    /// First the names of functions and macros, and second those of methods.
    names: [HashSet<String>; 2],
    protocols: HashSet<String>,
}

/// The name of a function or a macro, whether it is a method, and its tokens.
fn definitions(member: &Member, is_in_an_impl: bool) -> Option<(String, bool, TokenStream)> {
    let tokens = match member {
        Member::Process(process) => {
            return Some((
                name_of(&process.signature.ident),
                is_in_an_impl,
                process.tokens.clone(),
            ));
        }
        Member::Plain(_, tokens) | Member::Other(tokens) => tokens.clone(),
    };
    let mut header = tokens
        .clone()
        .into_iter()
        .skip_while(|token| !is_word(Some(token), &["fn", "macro_rules"]));
    let name = header
        .by_ref()
        .skip(1)
        .find_map(|token| if let TokenTree::Ident(name) = token { Some(name) } else { None })?;
    Some((name_of(&name), is_in_an_impl, header.collect()))
}

impl Openers {
    pub fn of(block: &Block, types: &Types) -> Self {
        let protocols = types.protocols.iter().map(|protocol| name_of(&protocol.name)).collect();
        let mut openers = Self { protocols, ..Self::default() };
        let imports =
            block.imports.iter().enumerate().filter(|(index, _)| types.is_a_process(*index));
        openers.names[0].extend(imports.map(|(_, import)| name_of(&import.name)));
        let mut others: Vec<_> = block
            .items
            .iter()
            .flat_map(|item| match item {
                Item::Member(member) => Vec::from_iter(definitions(member, false)),
                Item::Impl { members, .. } => {
                    members.iter().filter_map(|member| definitions(member, true)).collect()
                }
                Item::Assertion(_) | Item::Claim(_) => Vec::new(),
            })
            .collect();
        while let Some(index) = others.iter().position(|(.., body)| openers.are_in(body.clone())) {
            let (name, is_a_method, _) = others.swap_remove(index);
            openers.names[usize::from(is_a_method)].insert(name);
        }
        openers
    }

    fn has(&self, name: &Ident, is_after_a_dot: bool) -> bool {
        let name = name_of(name);
        self.names[1].contains(&name) || (!is_after_a_dot && self.names[0].contains(&name))
    }

    fn are_in(&self, tokens: TokenStream) -> bool {
        let tokens: Vec<TokenTree> = flatten(tokens).collect();
        tokens.iter().enumerate().any(|(index, token)| {
            let TokenTree::Ident(name) = token else { return false };
            let (before, next) =
                (index.checked_sub(1).map(|before| &tokens[before]), tokens.get(index + 1));
            let qualifier =
                index.checked_sub(3).map(|at| &tokens[at]).filter(|_| is_punct(before, ':'));
            let is_ours =
                !is_punct(before, '.') && (qualifier.is_none() || is_word(qualifier, &["sesspi"]));
            // `Name::new` or `Name::<T>::new`, or the same with `default`.
            let opens_a_shared_channel = self.protocols.contains(&name_of(name))
                && is_punct(next, ':')
                && (is_word(tokens.get(index + 3), &["default", "new"])
                    || is_punct(tokens.get(index + 3), '<'));
            (name == "new" && is_punct(next, '!'))
                || (is_word(Some(token), &["channel", "channels"])
                    && (is_punct(next, ':')
                        || (is_ours
                            && delimited(next, Delimiter::Parenthesis)
                                .is_some_and(|list| list.stream().is_empty()))))
                || opens_a_shared_channel
                || self.has(name, is_punct(before, '.'))
        })
    }
}

impl Lowerer<'_> {
    /// Tells the deadlock analysis if this name is an opener's. It is not for a call that is
    /// followed.
    pub(super) fn note_mention(&mut self, name: &Ident, is_after_a_dot: bool) {
        if self.surroundings.openers.has(name, is_after_a_dot) {
            self.unseen(name.span(), Unseen::Callee);
        }
    }

    /// Like `note_mention`, for code that is not lowered.
    pub(super) fn note_mentions_in(&mut self, code: &impl ToTokens) {
        if self.surroundings.openers.are_in(code.to_token_stream()) {
            self.unseen(Extent::of(code), Unseen::Callee);
        }
    }
}
