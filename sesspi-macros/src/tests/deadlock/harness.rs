//! What generated systems run in: coins that follow a script, and a clock that jumps when all wait.

use std::cell::RefCell;
use std::time::Duration;
pub use futures::future::{join, try_join};
pub use {sesspi::{Dual, Error}, tokio::time::timeout};

pub const SOON: Duration = Duration::from_millis(3);
const LONG: Duration = Duration::from_secs(3600);

thread_local! {
    static SCRIPT: RefCell<Option<Vec<(usize, bool)>>> = const { RefCell::new(None) };
}

/// Without a script it is random. Past the end of the script it is `false`.
pub fn coin(number: usize) -> bool {
    SCRIPT.with_borrow_mut(|script| match script {
        Some(script) => script.iter().position(|&(own, _)| own == number).is_some_and(|next| script.remove(next).1),
        None => fastrand::bool(),
    })
}

pub async fn pause() {
    if fastrand::bool() {
        tokio::time::sleep(Duration::from_millis(fastrand::u64(..4))).await;
    }
}

/// Whether the system comes to a stop before its end, under any of many timings.
pub fn hangs<F: Future<Output: Send> + Send + 'static>(system: fn() -> F, script: Option<&[(usize, bool)]>) -> bool {
    (0..300).any(|seed| {
        fastrand::seed(seed);
        SCRIPT.set(script.map(<[_]>::to_vec));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
        runtime.spawn(system());
        runtime.block_on(async { tokio::time::sleep(LONG).await });
        runtime.metrics().num_alive_tasks() > 0
    })
}
