//! Dropping unread messages without recursion.
//!
//! An unread message may be an endpoint with unread messages of its own, to any depth.

use crate::link::Packet;
use crate::sync::per_thread;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

per_thread! {
    static BACKLOG: ManuallyDrop<RefCell<Option<VecDeque<Packet>>>> =
        ManuallyDrop::new(RefCell::new(None));
}

/// Drops every packet. If some panic, the first panic resumes after the rest are dropped.
pub(crate) fn discard(mut packets: VecDeque<Packet>) {
    let outermost = BACKLOG.with(|backlog| {
        let mut backlog = backlog.borrow_mut();
        let outermost = backlog.is_none();
        backlog.get_or_insert_default().append(&mut packets);
        outermost
    });
    if !outermost {
        return;
    }
    let mut first_panic = None;
    while let Some(packet) = BACKLOG.with(|backlog| backlog.borrow_mut().as_mut()?.pop_front()) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| drop(packet))) {
            first_panic.get_or_insert(panic);
        }
    }
    BACKLOG.with(|backlog| backlog.take());
    // A second panic while unwinding would abort the program.
    if let Some(panic) = first_panic.filter(|_| !std::thread::panicking()) {
        resume_unwind(panic);
    }
}
