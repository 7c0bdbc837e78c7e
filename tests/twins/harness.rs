//! What the generated programs run in. Its text starts each of them.

use sesspi::Error;
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

type Task = Pin<Box<dyn Future<Output = ()>>>;

thread_local! {
    static LOG: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
    static PEERS: RefCell<Vec<Task>> = const { RefCell::new(Vec::new()) };
    static DICE: Dice = const { Dice(Cell::new(0)) };
}

pub struct Dice(Cell<u32>);

impl Dice {
    pub fn roll(&self, sides: u32) -> u32 {
        self.0.set(self.0.get().wrapping_mul(1_664_525).wrapping_add(1_013_904_223));
        (self.0.get() >> 16) % sides
    }
}

pub fn roll(sides: u32) -> u32 {
    DICE.with(|dice| dice.roll(sides))
}

pub fn coin() -> bool {
    roll(2) == 0
}

pub fn rarely() -> bool {
    roll(12) == 0
}

/// Lets each peer go as far as it can. The second poll makes up for a yield in the first.
fn run_peers() {
    PEERS.with_borrow_mut(|peers| {
        let cx = &mut Context::from_waker(Waker::noop());
        peers.retain_mut(|peer| (0..2).all(|_| peer.as_mut().poll(cx).is_pending()));
    });
}

/// Peers run first, so the log shows what they had been sent, or had lost, by now.
fn log(what: String) {
    run_peers();
    LOG.with_borrow_mut(|log| log.push(what));
}

pub fn note(number: u32) {
    log(format!("note {number}"));
}

/// Logs its making, its use and its drop.
pub struct Noisy(u32);

pub fn noisy(number: u32) -> Noisy {
    log(format!("make {number}"));
    Noisy(number)
}

impl Noisy {
    pub fn get(&self) -> u32 {
        log(format!("get {}", self.0));
        self.0
    }

    pub fn check(&self) -> Result<u32, Error> {
        if rarely() { Err(Error::Closed) } else { Ok(self.get()) }
    }

    pub fn maybe(&self) -> Option<u32> {
        coin().then(|| self.get())
    }
}

impl Drop for Noisy {
    fn drop(&mut self) {
        log(format!("drop {}", self.0));
    }
}

/// The other end of a session. It has dice of its own, so it does not matter when it runs.
pub struct Peer {
    pub dice: Dice,
    seen: RefCell<Vec<String>>,
}

impl Peer {
    /// Records something, with how far the log had got.
    pub fn sees(&self, what: impl std::fmt::Debug) {
        self.seen.borrow_mut().push(format!("{what:?} at {}", LOG.with_borrow(Vec::len)));
    }
}

thread_local! {
    static WATCHED: RefCell<Vec<Rc<Peer>>> = const { RefCell::new(Vec::new()) };
}

pub fn watch<F: Future<Output = Result<(), Error>> + 'static>(start: impl FnOnce(Rc<Peer>) -> F) {
    let peer = Rc::new(Peer { dice: Dice(roll(1 << 16).into()), seen: RefCell::default() });
    WATCHED.with_borrow_mut(|watched| watched.push(Rc::clone(&peer)));
    let future = start(Rc::clone(&peer));
    PEERS.with_borrow_mut(|peers| peers.push(Box::pin(async move { peer.sees(future.await) })));
}

/// All that happens in one run.
pub fn run(seed: u32, process: impl Future<Output = Result<(), Error>>) -> String {
    DICE.with(|dice| dice.0.set(seed));
    let (mut process, cx) = (pin!(process), &mut Context::from_waker(Waker::noop()));
    let outcome = (0..10_000).find_map(|_| {
        let outcome = (0..2).find_map(|_| match process.as_mut().poll(cx) {
            Poll::Ready(outcome) => Some(outcome),
            Poll::Pending => None,
        });
        run_peers();
        outcome
    });
    let seen: Vec<_> = WATCHED.take().iter().map(|peer| peer.seen.take()).collect();
    format!("{outcome:?} {:?} {seen:?} {}", LOG.take(), PEERS.take().len())
}

#[derive(Clone, Copy)]
pub enum Label {
    A,
    B,
    C,
}

/// An endpoint with no protocol, and nothing of sesspi in it. The queue is gone when an end is.
pub struct Twin {
    inbox: Rc<RefCell<VecDeque<u32>>>,
    outbox: Rc<RefCell<VecDeque<u32>>>,
}

impl Twin {
    pub fn pair() -> (Self, Self) {
        let (inbox, outbox) = (Rc::default(), Rc::default());
        (Self { inbox: Rc::clone(&outbox), outbox: Rc::clone(&inbox) }, Self { inbox, outbox })
    }

    fn is_alone(&self) -> bool {
        Rc::strong_count(&self.inbox) == 1
    }

    pub async fn send(&self, value: u32) -> Result<(), Error> {
        self.outbox.borrow_mut().push_back(value);
        if self.is_alone() { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub async fn ready(&self) {
        let is_ready = || self.is_alone() || !self.inbox.borrow().is_empty();
        poll_fn(|_| if is_ready() { Poll::Ready(()) } else { Poll::Pending }).await;
    }

    pub async fn recv(&self) -> Result<u32, Error> {
        self.ready().await;
        self.inbox.borrow_mut().pop_front().ok_or(Error::Cancelled)
    }

    pub async fn select(&self, label: Label) -> Result<(), Error> {
        self.send(label as u32).await
    }

    pub async fn offer(&self) -> Result<Label, Error> {
        Ok([Label::A, Label::B, Label::C][self.recv().await? as usize])
    }

    pub fn cancel(self) {}
}
