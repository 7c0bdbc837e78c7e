//! The connections of a server, and which of them makes room for another.

use super::client::Client;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;
use tokio::task::{Id, JoinError, JoinSet};
use tokio::time::{Instant, timeout};

/// A connection that was used within this time is not idle.
const BUSY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Crowd {
    tasks: JoinSet<()>,
    /// The clients that have not been *shed*, or cut to make room, by their tasks.
    clients: HashMap<Id, Arc<Client>>,
}

impl Crowd {
    pub(super) fn add(
        &mut self,
        client: Arc<Client>,
        serving: impl Future<Output = ()> + Send + 'static,
    ) {
        self.clients.insert(self.tasks.spawn(serving).id(), client);
    }

    fn forget(&mut self, ended: Result<(Id, ()), JoinError>) {
        self.clients.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
    }

    /// Waits until there are fewer than `most`.
    pub(super) async fn make_room(&mut self, most: usize) {
        loop {
            while let Some(ended) = self.tasks.try_join_next_with_id() {
                self.forget(ended);
            }
            if self.clients.len() < most.max(1) || self.shed() {
                return;
            } else if let Ok(Some(ended)) = timeout(BUSY / 4, self.tasks.join_next_with_id()).await
            {
                self.forget(ended);
            }
        }
    }

    /// Cuts the connection that has been idle longest, and one without sessions before any other.
    /// Returns `false` if all are busy.
    pub(super) fn shed(&mut self) -> bool {
        let (now, activities) =
            (Instant::now(), self.clients.iter().map(|(&id, client)| (client.activity(), id)));
        let idlest = activities
            .filter(|&((_, used), _)| now - used >= BUSY)
            .min_by_key(|&(activity, _)| activity);
        idlest.and_then(|(_, id)| self.clients.remove(&id)).map(|client| client.shed()).is_some()
    }

    /// Waits until all have ended.
    pub(super) async fn leaves(mut self) {
        while self.tasks.join_next().await.is_some() {}
    }
}
