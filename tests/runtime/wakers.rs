//! Wakers and destructors that panic, or that use the channel which runs them.

use crate::{Counted, Ledger};
use futures::FutureExt;
use sesspi::{Error, block_on, channel, session};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};

session! {
    type Talk = !Counted.?String.end;
    type Port<T> = #T;
}

struct Once(Mutex<Option<Box<dyn FnOnce() + Send>>>);

impl Wake for Once {
    fn wake(self: Arc<Self>) {
        let action = self.0.lock().unwrap().take();
        action.into_iter().for_each(|action| action());
    }
}

/// Leaves the future waiting, with a waker that does `action`.
fn wait_with(future: &mut (impl Future + Unpin), action: impl FnOnce() + Send + 'static) {
    let waker = Waker::from(Arc::new(Once(Mutex::new(Some(Box::new(action))))));
    assert!(Pin::new(future).poll(&mut Context::from_waker(&waker)).is_pending());
}

fn explode() {
    std::panic::resume_unwind(Box::new("as planned"));
}

#[test]
fn a_waker_that_panics_loses_no_message() {
    let ((a, b), ledger) = (channel::<Talk>(), Ledger::default());
    let mut receiving = b.recv();
    wait_with(&mut receiving, explode);
    let a = block_on(a.send(ledger.make())).unwrap();
    block_on(block_on(receiving).unwrap().1.send("back".into())).unwrap();
    assert_eq!(block_on(a.recv()).unwrap().0, "back");

    let port = Port::new();
    let mut receiving = port.clone().recv();
    wait_with(&mut receiving, explode);
    let (sent, received) = block_on(futures::future::join(port.send(ledger.make()), receiving));
    assert!(sent.is_ok() && received.map(drop).is_ok());
    ledger.assert_each_dropped_once();
}

#[test]
fn a_waker_may_finish_the_operation_that_it_wakes() {
    let ((a, b), ledger) = (channel::<Talk>(), Ledger::default());
    let receiving = Arc::new(Mutex::new(b.recv()));
    let own = Arc::clone(&receiving);
    wait_with(&mut *receiving.lock().unwrap(), move || {
        let (_, b) = (&mut *own.lock().unwrap()).now_or_never().unwrap().unwrap();
        b.send("at once".into()).now_or_never().unwrap().unwrap();
    });
    let a = block_on(a.send(ledger.make())).unwrap();
    assert_eq!(block_on(a.recv()).unwrap().0, "at once");
    ledger.assert_each_dropped_once();
}

#[test]
fn a_waker_may_drop_the_operation_that_it_wakes() {
    let ((a, b), ledger) = (channel::<Talk>(), Ledger::default());
    let receiving = Arc::new(Mutex::new(Some(b.recv())));
    let own = Arc::clone(&receiving);
    wait_with(receiving.lock().unwrap().as_mut().unwrap(), move || *own.lock().unwrap() = None);
    let a = block_on(a.send(ledger.make())).unwrap();
    assert_eq!(block_on(a.recv()).err(), Some(Error::Cancelled));
    ledger.assert_each_dropped_once();
}

#[test]
fn a_waker_or_a_payload_may_use_its_shared_channel() {
    struct Closer(Port<Closer>);
    impl Drop for Closer {
        fn drop(&mut self) {
            self.0.close();
        }
    }
    let port = Port::new();
    let mut sending = port.send(Closer(port.clone()));
    wait_with(&mut sending, || ());
    drop(sending);
    assert!(block_on(port.clone().recv()).is_err());

    let port = Port::<u8>::new();
    let (mut receiving, own) = (port.clone().recv(), port.clone());
    wait_with(&mut receiving, move || own.close());
    assert_eq!(block_on(port.send(1)), Err(Error::Closed));
}

#[test]
fn a_waker_whose_destructor_panics_loses_no_message() {
    struct Bomb;

    impl std::task::Wake for Bomb {
        fn wake(self: std::sync::Arc<Self>) {}
    }

    impl Drop for Bomb {
        fn drop(&mut self) {
            explode();
        }
    }

    sesspi::session! { type Tell = !u8.end; }
    let (mut sender, receiver) = sesspi::channel::<Tell>();
    let waker = std::sync::Arc::new(Bomb).into();
    assert!(
        std::pin::pin!(sender.closed())
            .poll(&mut std::task::Context::from_waker(&waker))
            .is_pending()
    );
    drop(waker);
    sesspi::block_on(sender.send(7)).unwrap();
    assert_eq!(sesspi::block_on(receiver.recv()).unwrap().0, 7);
}
