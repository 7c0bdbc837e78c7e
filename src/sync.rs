//! The standard concurrency primitives, or loom's when the runtime is being model-checked.

#[cfg(sesspi_loom)]
pub(crate) use loom::{
    cell::{Cell, UnsafeCell},
    sync::{Mutex, MutexGuard, atomic},
};
#[cfg(not(sesspi_loom))]
pub(crate) use {
    futures::task::AtomicWaker,
    std::cell::Cell,
    std::sync::{Mutex, MutexGuard, atomic},
};

/// Nothing panics while it holds one of this crate's locks, so poisoning means nothing.
#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// What `futures::task::AtomicWaker` does, in a form whose ordering loom can see.
#[cfg(sesspi_loom)]
#[derive(Default)]
pub(crate) struct AtomicWaker(Mutex<Option<std::task::Waker>>);

#[cfg(sesspi_loom)]
impl AtomicWaker {
    pub(crate) fn register(&self, waker: &std::task::Waker) {
        *self.0.lock().unwrap() = Some(waker.clone());
    }

    pub(crate) fn take(&self) -> Option<std::task::Waker> {
        self.0.lock().unwrap().take()
    }

    pub(crate) fn wake(&self) {
        self.take().into_iter().for_each(std::task::Waker::wake);
    }
}

/// `std::cell::UnsafeCell` behind loom's interface, which marks where each access ends.
#[cfg(not(sesspi_loom))]
#[repr(transparent)]
pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

#[cfg(not(sesspi_loom))]
impl<T> UnsafeCell<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(crate) fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    #[inline]
    pub(crate) fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}

/// Declares a thread-local that has no destructor, so it is usable while the thread exits.
macro_rules! per_thread {
    (static $name:ident: $ty:ty = $value:expr;) => {
        #[cfg(not(sesspi_loom))]
        std::thread_local!(static $name: $ty = const { $value });
        #[cfg(sesspi_loom)]
        loom::thread_local!(static $name: $ty = $value);
    };
}
pub(crate) use per_thread;
