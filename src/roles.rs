//! Sessions among several roles.

use crate::port::Port;
use crate::trace::Identity;
use std::convert::Infallible;
use std::marker::PhantomData;

/// A protocol among several roles, as a whole. Each `protocol` in [`session!`](crate::session) is one.
///
/// Only `session!` implements this trait. Its hidden items may change in any release.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a protocol among roles",
    note = "name the protocol without a role; a session of two parties is opened by `channel`"
)]
pub trait Global {
    /// A tuple of each role's endpoint, in the order of the protocol's header.
    type Endpoints;

    #[doc(hidden)]
    fn open() -> Self::Endpoints;
}

/// Opens a session among roles, and returns the endpoint of each. Inside a process, write `new!(P)`.
///
/// ```
/// sesspi::session! {
///     role Teacher, Pupil, Parent;
///     protocol Report(Teacher, Pupil, Parent) = Teacher -> [Pupil, Parent]: u8. end;
/// }
///
/// let (teacher, pupil, parent) = sesspi::channels::<Report>();
/// sesspi::block_on(async {
///     teacher.send(9).await?.send(7).await?;
///     assert_eq!((pupil.recv().await?.0, parent.recv().await?.0), (9, 7));
///     Ok::<(), sesspi::Error>(())
/// })?;
/// # Ok::<(), sesspi::Error>(())
/// ```
#[must_use = "dropping an endpoint cancels its session"]
pub fn channels<P: Global>() -> P::Endpoints {
    P::open()
}

/// The ports for [`Global::open`].
pub fn convene<const N: usize>(
    protocol: &'static &'static str,
    roles: [u64; N],
    links: &[[usize; 2]],
) -> [Port; N] {
    Port::convene(Identity::named(protocol), roles, links)
}

/// Implemented for a role, by the hash of the name that it was declared with.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the role of this name\nhelp: declare a role with `role`, and `use` it inside the block if it is renamed",
    label = "not that role"
)]
pub trait Role<const HASH: u64> {}

/// Confirms that a name means the role that the macro took it for.
#[inline(always)]
pub const fn is_role<R: Role<HASH>, const HASH: u64>() {}

/// Implemented by a type for itself alone.
#[diagnostic::on_unimplemented(
    message = "a role cannot tell a `{Self}` from a `{Other}`, which is spelt alike but is another type\nhelp: tell it which is coming, with a label",
    label = "in this protocol"
)]
pub trait MergesWith<Other> {}

#[diagnostic::do_not_recommend]
impl<T> MergesWith<T> for T {}

/// Confirms that two payloads which a view takes for one are one type.
#[inline(always)]
pub const fn same_merged<A: MergesWith<B>, B>() {}

/// What the type that `role` declares holds. It is not `Send`, so rustc never takes a role for a
/// payload: in `Pipe<Sink, _>` it knows that `Sink` is the role before it infers the rest.
pub type NoPayload = (Infallible, PhantomData<*const ()>);

/// Stands for the missing role when a protocol is named without one. It is unsized, so that no
/// payload can be taken for it.
pub struct Whole(pub [()]);

/// What a protocol's name means with these arguments: one role's endpoint, or the whole.
#[diagnostic::on_unimplemented(
    message = "this is neither the protocol as a whole, nor the endpoint of one of its roles",
    note = "an endpoint is `Name<Role>` or `Name<Role, Payload, ..>`, with a role from the protocol's header"
)]
pub trait Instance<Arguments: ?Sized> {
    /// That type.
    type Is;
}
