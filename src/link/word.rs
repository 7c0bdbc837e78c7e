//! A side, a box or nothing, in one word. One test of a bit finds the side.

use super::Side;
use super::layout::Half;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, transmute};
use std::num::NonZero;
use std::ptr::NonNull;

/// An even address is a [`Side`]. An odd one is a leaked `Box<T>` plus one, or just 1 for nothing.
#[repr(transparent)]
pub(crate) struct SideOr<T>(NonNull<Half>, PhantomData<Box<T>>);

// SAFETY: it owns a `Side`, which is `Send`, or a `T`.
unsafe impl<T: Send> Send for SideOr<T> {}
// SAFETY: `&self` gives only a `&Side`, which is `Sync`, or a `&T`.
unsafe impl<T: Sync> Sync for SideOr<T> {}

const NOTHING: NonNull<Half> = NonNull::without_provenance(NonZero::<usize>::MIN);

impl<T> Default for SideOr<T> {
    #[inline(always)]
    fn default() -> Self {
        Self(NOTHING, PhantomData)
    }
}

impl<T> SideOr<T> {
    #[inline(always)]
    pub(crate) fn of_side(side: Side) -> Self {
        const { assert!(align_of::<Half>() > 1) };
        // SAFETY: a `Side` is just this pointer.
        Self(unsafe { transmute::<Side, NonNull<Half>>(side) }, PhantomData)
    }

    pub(crate) fn of_box(value: Box<T>) -> Self {
        const { assert!(align_of::<T>() > 1) };
        Self(NonNull::from(Box::leak(value)).map_addr(|address| address | 1).cast(), PhantomData)
    }

    #[inline(always)]
    pub(crate) fn is_nothing(&self) -> bool {
        self.0 == NOTHING
    }

    #[inline(always)]
    fn is_a_side(&self) -> bool {
        self.0.addr().get() & 1 == 0
    }

    #[inline(always)]
    pub(crate) fn side(&self) -> Option<&Side> {
        // SAFETY: the word is a `Side`.
        self.is_a_side().then(|| unsafe { &*std::ptr::from_ref(self).cast() })
    }

    #[inline(always)]
    pub(crate) fn side_mut(&mut self) -> Option<&mut Side> {
        // SAFETY: the word is a `Side`, and any other that is written there is even too.
        self.is_a_side().then(|| unsafe { &mut *std::ptr::from_mut(self).cast() })
    }

    #[inline(always)]
    fn address_of_box(&self) -> Option<NonNull<T>> {
        let address = self.0.as_ptr().cast::<T>().map_addr(|address| address ^ 1);
        NonNull::new(address).filter(|_| !self.is_a_side())
    }

    #[inline(always)]
    pub(crate) fn boxed(&self) -> Option<&T> {
        // SAFETY: the word owns the box.
        self.address_of_box().map(|address| unsafe { address.as_ref() })
    }

    #[inline(always)]
    pub(crate) fn boxed_mut(&mut self) -> Option<&mut T> {
        // SAFETY: the word owns the box.
        self.address_of_box().map(|mut address| unsafe { address.as_mut() })
    }

    /// The side, or else the box if there is one.
    #[inline(always)]
    pub(crate) fn into_inner(self) -> Result<Side, Option<Box<T>>> {
        let this = ManuallyDrop::new(self);
        // SAFETY: the word owned what it is turned into, and is not dropped.
        unsafe {
            match this.is_a_side() {
                true => Ok(transmute::<NonNull<Half>, Side>(this.0)),
                false => Err(this.address_of_box().map(|address| Box::from_raw(address.as_ptr()))),
            }
        }
    }

    #[inline(never)]
    fn release(self) {
        drop(self.into_inner());
    }
}

impl<T> Drop for SideOr<T> {
    #[inline]
    fn drop(&mut self) {
        if !self.is_nothing() {
            Self(self.0, PhantomData).release();
        }
    }
}
