//! The runtime's promises: delivery, cancellation, payloads, fairness, and any executor.

mod cancellation;
mod executors;
mod extras;
mod fairness;
mod idle;
mod misuse;
mod payloads;
mod wakers;
mod window;

use sesspi::{Dual, Error, session};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};

session! {
    pub(crate) type Stream<T> = +{ Item: !T.Stream<T>, Done: end };

    async fn produce<T: Send + 'static>(c: Stream<T>, items: impl IntoIterator<Item = T>) -> Result<(), Error> {
        for item in items {
            c.select(Item).await?;
            c.send(item).await?;
        }
        c.select(Done).await
    }

    async fn consume<T: Send + 'static>(c: Dual<Stream<T>>) -> Result<Vec<T>, Error> {
        let mut items = Vec::new();
        while let Item = c.offer().await? {
            items.push(c.recv().await?);
        }
        Ok(items)
    }
}

/// A payload that counts its drops.
#[derive(Debug)]
pub(crate) struct Counted(Arc<AtomicUsize>);

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.fetch_add(1, SeqCst);
    }
}

/// Makes [`Counted`] payloads.
#[derive(Clone, Default)]
struct Ledger(Arc<std::sync::Mutex<Vec<Arc<AtomicUsize>>>>);

impl Ledger {
    fn make(&self) -> Counted {
        let drops = Arc::default();
        self.0.lock().unwrap().push(Arc::clone(&drops));
        Counted(drops)
    }

    #[track_caller]
    fn assert_each_dropped_once(&self) {
        let drops: Vec<usize> =
            self.0.lock().unwrap().iter().map(|drops| drops.load(SeqCst)).collect();
        assert!(drops.iter().all(|&count| count == 1), "{drops:?}");
    }
}

/// A task that is polled by hand, and counts its wake-ups.
#[derive(Default)]
struct Task(AtomicUsize);

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

impl Task {
    fn new() -> Arc<Self> {
        Arc::default()
    }

    fn was_woken(&self) -> bool {
        self.0.swap(0, SeqCst) > 0
    }

    /// Polls until the future is ready or truly waits, so that a yield does not count.
    fn run<F: Future + ?Sized>(self: &Arc<Self>, mut future: Pin<&mut F>) -> Poll<F::Output> {
        loop {
            self.was_woken();
            let outcome =
                future.as_mut().poll(&mut Context::from_waker(&Waker::from(Arc::clone(self))));
            if outcome.is_ready() || !self.was_woken() {
                return outcome;
            }
        }
    }
}
