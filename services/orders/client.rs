//! A client with ordinary methods. Each borrows the endpoint for one round of the protocol.

use anyhow::{Context, bail};

sesspi::session! {
    use crate::protocol::{Counter, Shopping, Visit};

    pub struct Client {
        shop: Shopping,
    }

    impl Client {
        pub async fn connect(counter: &Counter, name: &str) -> anyhow::Result<Self> {
            let (c, server) = new!(Visit);
            counter.send(server).await.context("the shop is closed")?;
            c.send(name.to_owned()).await?;
            match c.offer().await? {
                Welcome => Ok(Self { shop: c }),
                Refused => bail!("refused: {}", c.recv().await?),
            }
        }

        pub async fn available(&mut self, item: &str) -> anyhow::Result<u32> {
            self.shop.select(Available).await?;
            self.shop.send(item.to_owned()).await?;
            Ok(self.shop.recv().await?)
        }

        /// The order's number. After a shortage the client can go on.
        pub async fn order(&mut self, item: &str, count: u32) -> anyhow::Result<u64> {
            self.shop.select(Order).await?;
            self.shop.send((item.to_owned(), count)).await?;
            match self.shop.offer().await? {
                Placed => Ok(self.shop.recv().await?),
                Short => bail!("only {} {item} left", self.shop.recv().await?),
            }
        }

        pub async fn leave(self) -> anyhow::Result<()> {
            Ok(self.shop.select(Leave).await?)
        }
    }
}
