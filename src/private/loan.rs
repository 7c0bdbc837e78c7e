//! Operations on an endpoint that is lent.
//!
//! Its *home* is the place that was lent, whose type cannot change. Half-way through a round the
//! port is in the *spare*, a variable of the borrower's. So a borrower that fails or is dropped
//! then leaves the home vacant, and the session cancelled.

use super::route::{Grip, Route};
use crate::endpoint::Holder;
use crate::port::Port;
use crate::schedule;
use std::mem::take;

/// When an operation brings the port home.
#[derive(Clone, Copy)]
pub enum Homeward {
    /// It does not.
    Never,
    /// It ends a round.
    Always,
    /// It is an offer, and these labels end a round.
    After(&'static [u64]),
}

/// An operation that begins a round, or may end one.
pub struct Loan<'v> {
    home: &'v mut Port,
    spare: &'v mut Port,
    /// `None` in the first operation of a round. That leaves the port at home while it waits, so
    /// dropping it loses nothing.
    taken: Option<Port>,
    homeward: Homeward,
}

/// The route of a round's first operation.
#[inline(always)]
pub fn from_home<'v>(
    home: &'v mut impl Holder,
    spare: &'v mut Port,
    homeward: Homeward,
) -> Loan<'v> {
    Loan { home: home.held_mut(), spare, taken: None, homeward }
}

/// The route of a later operation of a round. If other code has put a new endpoint in the home
/// meanwhile, that one stays, and the operation fails.
#[inline(always)]
pub fn from_spare<'v>(
    home: &'v mut impl Holder,
    spare: &'v mut Port,
    homeward: Homeward,
) -> Loan<'v> {
    let home = home.held_mut();
    if !home.is_vacant() {
        abandon(spare);
    }
    Loan { home, taken: Some(take(spare)), spare, homeward }
}

#[cold]
fn abandon(spare: &mut Port) {
    drop(take(spare));
}

/// Takes the port out, which leaves the endpoint cancelled.
#[inline]
pub fn vacate(holder: &mut impl Holder) -> Port {
    take(holder.held_mut())
}

/// An empty spare.
#[inline(always)]
pub fn spare() -> Port {
    Port::default()
}

impl Loan<'_> {
    #[inline(always)]
    fn put(&mut self, is_homeward: bool) {
        let port = take(self.port());
        *(if is_homeward { &mut *self.home } else { &mut *self.spare }) = port;
    }
}

impl Grip for Loan<'_> {
    #[inline(always)]
    fn port(&mut self) -> &mut Port {
        self.taken.as_mut().unwrap_or(self.home)
    }

    #[inline(always)]
    fn arrive(&mut self) {
        self.put(matches!(self.homeward, Homeward::Always));
    }

    #[inline(always)]
    fn overdraws(&self) -> bool {
        self.taken.is_some() && schedule::try_overdraw()
    }

    #[inline(always)]
    fn arrive_after(&mut self, label: u64) {
        self.put(matches!(self.homeward, Homeward::After(labels) if labels.contains(&label)));
    }
}

/// An operation that neither begins a round nor ends one.
pub struct Midway<G>(G);

/// The route of such an operation, given that of its spare.
#[inline(always)]
pub fn midway<R: Route>(route: R) -> Midway<R::Grip> {
    Midway(route.depart())
}

impl<G: Grip> Route for Midway<G> {
    type Grip = Self;

    #[inline(always)]
    fn depart(self) -> Self {
        self
    }
}

impl<G: Grip> Grip for Midway<G> {
    #[inline(always)]
    fn port(&mut self) -> &mut Port {
        self.0.port()
    }

    #[inline(always)]
    fn arrive(&mut self) {
        self.0.arrive();
    }

    #[inline(always)]
    fn overdraws(&self) -> bool {
        schedule::try_overdraw()
    }
}
