//! A service laid out as a real one is: protocols, a server and a client, each in a file.
//!
//! With `--features tracing`, set `STEPS=1` to see each step of each session too.

mod client;
mod protocol;
mod server;
mod stock;

use anyhow::Context;
use client::Client;
use protocol::Counter;
use tracing::Level;

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let level = if std::env::var_os("STEPS").is_some() { Level::DEBUG } else { Level::INFO };
    tracing_subscriber::fmt().without_time().with_target(false).with_max_level(level).init();

    let counter = Counter::new();
    let stock = stock::Stock::of(&[("tea", 3), ("cake", 1)]);
    let server = tokio::spawn(server::run(counter.clone(), stock));

    let mut client = Client::connect(&counter, "ada").await?;
    for (item, count) in [("tea", 2), ("cake", 2)] {
        let left = client.available(item).await?;
        match client.order(item, count).await {
            Ok(number) => println!("order {number}: {count} of {left} {item}"),
            Err(error) => println!("{error:#}"),
        }
    }
    client.leave().await?;

    let stranger = Client::connect(&counter, "").await;
    println!("{:#}", stranger.err().context("a client without a name was let in")?);

    drop(counter);
    server.await?
}
