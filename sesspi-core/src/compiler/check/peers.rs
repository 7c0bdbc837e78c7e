//! The one rule that roles add: a step names the peer that its type has.

use super::flow::Status;
use super::{Checker, Problem};
use crate::compiler::Direction::{Input, Output};
use crate::compiler::{Operation, Shape, Site, Var};

impl Checker<'_> {
    /// An operation of the wrong kind is left to its own rule, which says more.
    pub(super) fn check_peer(
        &mut self,
        site: Site,
        var: Var,
        named: Option<&(String, Site)>,
        operation: &Operation,
    ) {
        if !operation.advances() && named.is_none() {
            return;
        }
        let Some(Status::At(held) | Status::Unrestricted { held, .. }) = self.status(var) else {
            return;
        };
        let (shape, peer) = (self.graph.shape(held.state), named.map(|(peer, _)| peer.as_str()));
        let is_right = match (operation, shape) {
            (_, Shape::End | Shape::Invalid) => true,
            _ if !shape.is_a_role() => peer.is_none(),
            (Operation::Select(..), Shape::Choice { direction: Output, .. }) => {
                peer.is_some_and(|peer| shape.peers().contains(&peer))
            }
            (Operation::Send(_), Shape::Message { direction: Output, .. })
            | (Operation::Recv(_), Shape::Message { direction: Input, .. }) => {
                shape.peers() == Vec::from_iter(peer)
            }
            // Without a peer, the patterns of an offer name them.
            (Operation::Offer, Shape::Choice { direction: Input, .. })
            | (Operation::Ready | Operation::IsReady, _) => {
                peer.is_none_or(|peer| shape.peers() == [peer])
            }
            _ => true,
        };
        if !is_right {
            let (at, peer) = (self.trails.position(&held), peer.map(str::to_owned));
            self.flaw(
                named.map_or(site, |(_, site)| *site),
                Some(var),
                Problem::WrongPeer { at, peer },
            );
            self.poison(site, var);
        }
    }
}
