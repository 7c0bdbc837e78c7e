//! A payload may go to another thread, so it must be `Send + 'static`.
//!
//! Cure: use a type that is, such as `Arc`.

use sesspi::session;

session! {
    type Share = !std::rc::Rc<u8>.end;
}

fn main() {}
