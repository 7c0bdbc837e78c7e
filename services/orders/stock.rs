//! The server's state, which knows nothing of sessions.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

#[derive(Clone, Default)]
pub struct Stock(Arc<Mutex<Shelves>>);

#[derive(Default)]
struct Shelves {
    counts: HashMap<String, u32>,
    orders: u64,
}

impl Stock {
    pub fn of(items: &[(&str, u32)]) -> Self {
        let counts = items.iter().map(|&(item, count)| (item.to_owned(), count)).collect();
        Self(Arc::new(Mutex::new(Shelves { counts, orders: 0 })))
    }

    fn shelves(&self) -> MutexGuard<'_, Shelves> {
        self.0.lock().expect("nothing panics while it holds the stock")
    }

    pub fn count(&self, item: &str) -> u32 {
        self.shelves().counts.get(item).copied().unwrap_or(0)
    }

    /// The order's number, or else how many are left.
    pub fn take(&self, item: &str, count: u32) -> Result<u64, u32> {
        let mut shelves = self.shelves();
        let left = shelves.counts.get_mut(item).ok_or(0_u32)?;
        *left = left.checked_sub(count).ok_or(*left)?;
        shelves.orders += 1;
        Ok(shelves.orders)
    }
}
