//! The server. Its processes are under `#[process]`, so that rustfmt formats them.

use crate::protocol::{Counter, Shopping, Visit};
use crate::stock::Stock;
use anyhow::Context;
use sesspi::{Dual, process};
use tracing::{Instrument, info, info_span, warn};

/// Serves each client, until nobody has the counter any more.
#[process(Counter, visit)]
pub async fn run(counter: Counter, stock: Stock) -> anyhow::Result<()> {
    replicate!(
        async { visit(counter.recv().await?, &stock).await },
        on_error = |error| warn!("{error:#}"),
    )
}

#[process(Visit, shop)]
async fn visit(c: Dual<Visit>, stock: &Stock) -> anyhow::Result<()> {
    let name = c.recv().await.context("the client left without a word")?;
    if name.is_empty() {
        c.select(Refused).await?;
        return Ok(c.send("a name is needed".to_owned()).await?);
    }
    c.select(Welcome).await?;
    shop(c, stock).instrument(info_span!("client", name)).await
}

#[process(Shopping)]
async fn shop(c: Dual<Shopping>, stock: &Stock) -> anyhow::Result<()> {
    loop {
        match c.offer().await.context("the client did not say goodbye")? {
            Available => c.send(stock.count(&c.recv().await?)).await?,
            Order => {
                let (item, count) = c.recv().await?;
                info!(item, count, "ordered");
                match stock.take(&item, count) {
                    Ok(number) => {
                        c.select(Placed).await?;
                        c.send(number).await?;
                    }
                    Err(left) => {
                        c.select(Short).await?;
                        c.send(left).await?;
                    }
                }
            }
            Leave => return Ok(()),
        }
    }
}
