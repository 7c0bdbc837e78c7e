//! Two buyers share the price of a book. Only the second decides, and the other two are told.

use sesspi::{Error, session};

session! {
    role Reader, Friend, Seller;

    protocol Share(Reader, Friend, Seller) =
        Reader -> Seller: &'static str.
        Seller -> [Reader, Friend]: u32.
        Reader -> Friend: u32.
        Friend -> [Reader, Seller] {
            Accept: Friend -> Seller: &'static str. Seller -> Reader: u8. end,
            Decline: end,
        };

    async fn reader(c: Share<Reader>, title: &'static str) -> Result<String, Error> {
        c[Seller].send(title).await?;
        let price = c[Seller].recv().await?;
        c[Friend].send(price / 2).await?;
        Ok(match c[Friend].offer().await? {
            Accept => format!("{title} comes in {} days", c[Seller].recv().await?),
            Decline => format!("{title} is too dear at {price}"),
        })
    }

    async fn friend(c: Share<Friend>, budget: u32) -> Result<(), Error> {
        let (price, contribution) = (c[Seller].recv().await?, c[Reader].recv().await?);
        if price - contribution > budget {
            c[Reader].select(Decline).await?;
            return c[Seller].select(Decline).await;
        }
        c[Reader].select(Accept).await?;
        c[Seller].select(Accept).await?;
        c[Seller].send("1 Mill Lane").await
    }

    async fn seller(c: Share<Seller>) -> Result<(), Error> {
        let price = 4 * c[Reader].recv().await?.len() as u32;
        c[Reader].send(price).await?;
        c[Friend].send(price).await?;
        if let Accept = c[Friend].offer().await? {
            println!("shipping to {}", c[Friend].recv().await?);
            c[Reader].send(3).await?;
        }
        Ok(())
    }

    async fn order(title: &'static str) -> Result<String, Error> {
        let (r, f, s) = new!(Share);
        Ok(par!(reader(r, title), friend(f, 20), seller(s))?.0)
    }

    assert deadlock_free(order);
}

fn main() -> Result<(), Error> {
    for title in ["Emma", "Middlemarch"] {
        println!("{}", sesspi::block_on(order(title))?);
    }
    Ok(())
}
