//! A protocol is put on a connection, and one of its payloads lacks serde.
//!
//! Cure: derive `Serialize` and `Deserialize` for it.

use sesspi::session;

pub struct Secret;

async fn open(connection: sesspi::net::Connection) {
    let _ = connection.open::<Tell>().await;
}

session! {
    type Tell = !Secret.end;
}

fn main() {}
