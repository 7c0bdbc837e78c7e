//! *Routes*: where an operation of a process finds its port, and where it leaves it.
//!
//! An operation whose future can be dropped by itself takes the port out of its variable, and puts
//! it back on success. So dropping or forgetting that future leaves the endpoint cancelled, and
//! timeouts need no special case. An operation that is awaited at once is dropped only together
//! with its variable, so it leaves the port there.

use crate::endpoint::Holder;
use crate::port::Port;
use std::mem::take;

/// Where an operation finds its port.
pub trait Route {
    /// Where the port is during the operation.
    type Grip: Grip;

    /// Begins the operation.
    fn depart(self) -> Self::Grip;
}

impl<'v, H: Holder> Route for &'v mut H {
    type Grip = &'v mut Port;

    #[inline(always)]
    fn depart(self) -> &'v mut Port {
        self.held_mut()
    }
}

/// A port during an operation.
pub trait Grip: Unpin {
    /// Whether the session is finished once the operation has succeeded.
    const IS_LAST: bool = false;
    /// Whether the future is polled as soon as it is made, and `arrive` does nothing.
    const IS_AWAITED_AT_ONCE: bool = false;

    /// The port.
    fn port(&mut self) -> &mut Port;
    /// The operation has succeeded.
    fn arrive(&mut self);

    /// Pays for an operation half-way through a lent round, if that would have to yield. A
    /// `select!` could drop the borrower at the yield, and so cancel the session.
    #[inline(always)]
    fn overdraws(&self) -> bool {
        false
    }

    /// Like `arrive`, for an offer that has received this label.
    #[inline(always)]
    fn arrive_after(&mut self, _label: u64) {
        self.arrive();
    }
}

/// A port that stays in its variable.
impl Grip for &mut Port {
    const IS_AWAITED_AT_ONCE: bool = true;

    #[inline(always)]
    fn port(&mut self) -> &mut Port {
        self
    }

    #[inline(always)]
    fn arrive(&mut self) {}
}

/// A port that goes back to its variable. It has no destructor, so the borrow ends at its last use.
pub struct Away<'v> {
    port: Port,
    variable: &'v mut Port,
}

/// The route of an operation that is not awaited at once.
#[inline(always)]
pub fn away(variable: &mut impl Holder) -> Away<'_> {
    let variable = variable.held_mut();
    Away { port: take(variable), variable }
}

impl Grip for Away<'_> {
    #[inline(always)]
    fn port(&mut self) -> &mut Port {
        &mut self.port
    }

    #[inline(always)]
    fn arrive(&mut self) {
        std::mem::swap(self.variable, &mut self.port);
    }
}

/// The port of a last step. That borrows nothing, so it may be spawned or returned.
pub struct Last(Port);

/// The route of a last step.
#[inline(always)]
pub fn last(variable: &mut impl Holder) -> Last {
    Last(take(variable.held_mut()))
}

impl Grip for Last {
    const IS_LAST: bool = true;

    #[inline(always)]
    fn port(&mut self) -> &mut Port {
        &mut self.0
    }

    #[inline(always)]
    fn arrive(&mut self) {
        self.0.finish();
    }
}

/// Makes each of these grips its own route.
macro_rules! own_routes {
    ($($grip:ty),*) => {$(
        impl Route for $grip {
            type Grip = Self;

            #[inline(always)]
            fn depart(self) -> Self {
                self
            }
        }
    )*};
}
own_routes!(Away<'_>, Last, super::loan::Loan<'_>);
