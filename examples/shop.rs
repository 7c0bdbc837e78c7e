//! A shop that hands its customer over to a bank to pay, and so never sees the card.

use sesspi::{Dual, Error, session};

session! {
    type Payment = ?&'static str.+{ Approved: end, Declined: end };
    type Shop = ?&'static str.!u32.&{ Buy: Payment, Leave: end };
    /// The shop sends the price and the rest of the customer's session, and hears the outcome.
    type Till = !u32.!Payment.?bool.end;

    /// The customer cannot tell that the bank takes over halfway.
    async fn customer(c: Dual<Shop>, item: &'static str, card: &'static str) -> Result<(), Error> {
        c.send(item).await?;
        let price = c.recv().await?;
        if price > 100 {
            println!("customer: {price} is too much for a {item}");
            return c.select(Leave).await;
        }
        c.select(Buy).await?;
        c.send(card).await?;
        match c.offer().await? {
            Approved => println!("customer: bought a {item} for {price}"),
            Declined => println!("customer: the card was declined"),
        }
        Ok(())
    }

    async fn shop(c: Shop) -> Result<bool, Error> {
        let price = if c.recv().await? == "book" { 12 } else { 900 };
        c.send(price).await?;
        let Buy = c.offer().await? else { return Ok(false) };

        let (till, at_bank) = new!(Till);
        let charge = async {
            till.send(price).await?;
            till.send(c).await?;
            till.recv().await
        };
        Ok(par!(charge, bank(at_bank))?.0)
    }

    async fn bank(till: Dual<Till>) -> Result<(), Error> {
        let price = till.recv().await?;
        let payer = till.recv().await?;
        let is_good = payer.recv().await? == "gold card" || price < 10;
        if is_good {
            payer.select(Approved).await?;
        } else {
            payer.select(Declined).await?;
        }
        till.send(is_good).await
    }

    async fn day() -> Result<(), Error> {
        for (item, card) in [("book", "gold card"), ("book", "library card"), ("piano", "gold card")] {
            let (counter, door) = new!(Shop);
            let (is_sold, ()) = par!(shop(counter), customer(door, item, card))?;
            println!("shop: {}", if is_sold { "sold" } else { "no sale" });
        }
        Ok(())
    }

    assert deadlock_free(day);
}

fn main() -> Result<(), Error> {
    sesspi::block_on(day())
}
