//! The block has more states than [the limit](language.md#limits), usually because generics
//! multiply.
//!
//! Cure: use recursion for what repeats.

use sesspi::session;

session! {
    type A<K: Session> = !u8.!u8.!u8.!u8.!u8.!u8.!u8.!u8.K;
    type B<K: Session> = A<A<A<A<A<A<A<A<K>>>>>>>>;
    type C<K: Session> = B<B<B<B<B<B<B<B<K>>>>>>>>;
    type D<K: Session> = C<C<C<C<C<C<C<C<K>>>>>>>>;
    type E<K: Session> = D<D<D<D<D<D<D<D<K>>>>>>>>;
}

fn main() {}
