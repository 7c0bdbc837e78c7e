//! A value of any type in five words, so that one cell can carry every message of a session.

use std::any::TypeId;
use std::mem::{ManuallyDrop, MaybeUninit, needs_drop};
use std::ptr;

type Words = MaybeUninit<[*mut (); 4]>;

/// An owned value that knows its type. One that is larger than four words is boxed.
#[repr(C)]
pub(crate) struct Packet {
    /// `None` for a [`Label`], so that a label is the quickest to write and to check.
    of: Option<&'static PacketType>,
    words: Words,
}

/// A label as a message: the hash of its name. No payload has this type.
#[derive(Clone, Copy)]
pub struct Label(pub(crate) u64);

/// What is known of a packet's value. There is one constant for each type.
struct PacketType {
    id: TypeId,
    drop_value: Option<unsafe fn(*const Words)>,
}

impl PacketType {
    #[inline(always)]
    const fn of<T: 'static>() -> &'static Self {
        const {
            let owns_something = needs_drop::<T>() || !fits_inline::<T>();
            &Self {
                id: TypeId::of::<T>(),
                drop_value: if owns_something { Some(drop_value::<T>) } else { None },
            }
        }
    }
}

// SAFETY: `Packet::write` takes only values that are `Send`.
unsafe impl Send for Packet {}

const fn fits_inline<T>() -> bool {
    size_of::<T>() <= size_of::<Words>()
}

#[inline(always)]
fn is_label<T: 'static>() -> bool {
    TypeId::of::<T>() == TypeId::of::<Label>()
}

impl Packet {
    #[inline]
    pub(crate) fn new<T: Send + 'static>(value: T) -> Self {
        let mut packet = MaybeUninit::uninit();
        Self::write(&mut packet, value);
        // SAFETY: `write` has initialised it.
        unsafe { packet.assume_init() }
    }

    #[inline]
    pub(crate) fn value_type(&self) -> TypeId {
        self.of.map_or(TypeId::of::<Label>(), |of| of.id)
    }

    /// The value, or the packet itself if it holds another type.
    #[inline]
    pub(crate) fn open<T: 'static>(self) -> Result<T, Self> {
        let packet = ManuallyDrop::new(self);
        // SAFETY: `ManuallyDrop` keeps a value that is read from being dropped too.
        unsafe { packet.read() }.ok_or_else(|| ManuallyDrop::into_inner(packet))
    }

    /// Makes a packet in place. Copying all five words instead would stall the processor, which
    /// cannot forward narrow stores to a wide load.
    #[inline(always)]
    pub(super) fn write<T: Send + 'static>(place: &mut MaybeUninit<Self>, value: T) {
        let place = place.as_mut_ptr();
        // SAFETY: either write fits in `words`, and neither relies on its alignment.
        unsafe {
            let words = &raw mut (*place).words;
            if fits_inline::<T>() {
                words.cast::<T>().write_unaligned(value);
            } else {
                words.cast::<Box<T>>().write_unaligned(Box::new(value));
            }
            (&raw mut (*place).of).write(if is_label::<T>() {
                None
            } else {
                Some(PacketType::of::<T>())
            });
        }
    }

    /// Moves the value out in place, if it is a `T`.
    ///
    /// # Safety
    /// Once this has given a value, the packet must be neither read nor dropped again.
    #[inline(always)]
    pub(super) unsafe fn read<T: 'static>(&self) -> Option<T> {
        let is_a_t = if is_label::<T>() {
            self.of.is_none()
        } else {
            // Equal addresses prove the type. Unequal ones prove nothing, because the compiler may
            // make several copies of a constant.
            ptr::eq(self.of.map_or(ptr::null(), ptr::from_ref), PacketType::of::<T>())
                || self.value_type() == TypeId::of::<T>()
        };
        // SAFETY: `write::<T>` left these words, as the type shows. The rest is the caller's duty.
        is_a_t.then(|| unsafe { read_words(&self.words) })
    }
}

impl Drop for Packet {
    #[inline]
    fn drop(&mut self) {
        if let Some(drop_value) = self.of.and_then(|of| of.drop_value) {
            // SAFETY: `write` paired this function with these words, which were never read.
            unsafe { drop_value(&self.words) }
        }
    }
}

/// # Safety
/// `words` must be as `Packet::write::<T>` left them, and must not be read again.
#[inline(always)]
unsafe fn read_words<T>(words: *const Words) -> T {
    // SAFETY: this mirrors `Packet::write`.
    unsafe {
        if fits_inline::<T>() {
            words.cast::<T>().read_unaligned()
        } else {
            *words.cast::<Box<T>>().read_unaligned()
        }
    }
}

/// # Safety
/// As for [`read_words`].
unsafe fn drop_value<T>(words: *const Words) {
    // SAFETY: the caller's duty is `read_words`'s.
    drop(unsafe { read_words::<T>(words) });
}
