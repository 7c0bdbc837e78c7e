//! A cash machine that allows three tries at the PIN, and then keeps the card.

use sesspi::{Dual, Error, session};

const PIN: u16 = 4711;
const TRIES: usize = 3;

session! {
    /// The machine's side of a visit: it asks for the PIN until it is right or the tries run out.
    pub type Atm = ?u16.+{ Accepted: Menu, Retry: Atm, CardKept: end };

    /// What the machine offers once it has accepted the PIN.
    pub type Menu = &{
        Balance: !u64.Menu,
        Withdraw: ?u64.+{ Paid: Menu, Refused: !&'static str.Menu },
        Leave: end,
    };

    async fn atm(c: Atm, balance: u64) -> Result<(), Error> {
        let mut tries = 1;
        while c.recv().await? != PIN {
            if tries == TRIES {
                return c.select(CardKept).await;
            }
            tries += 1;
            c.select(Retry).await?;
        }
        c.select(Accepted).await?;
        menu(c, balance).await
    }

    async fn menu(c: Menu, mut balance: u64) -> Result<(), Error> {
        loop {
            match c.offer().await? {
                Balance => c.send(balance).await?,
                Withdraw => {
                    if let Some(rest) = balance.checked_sub(c.recv().await?) {
                        balance = rest;
                        c.select(Paid).await?;
                    } else {
                        c.select(Refused).await?;
                        c.send("not enough money").await?;
                    }
                }
                Leave => return Ok(()),
            }
        }
    }

    async fn customer(c: Dual<Atm>, guesses: [u16; TRIES]) -> Result<(), Error> {
        let mut guesses = guesses.into_iter().cycle();
        loop {
            c.send(guesses.next().unwrap_or_default()).await?;
            match c.offer().await? {
                Accepted => break,
                Retry => println!("wrong PIN"),
                CardKept => {
                    println!("the machine keeps the card");
                    return Ok(());
                }
            }
        }
        for amount in [80, 50] {
            c.select(Withdraw).await?;
            c.send(amount).await?;
            match c.offer().await? {
                Paid => println!("paid {amount}"),
                Refused => println!("refused {amount}: {}", c.recv().await?),
            }
        }
        c.select(Balance).await?;
        println!("balance {}", c.recv().await?);
        c.select(Leave).await
    }

    async fn visit(guesses: [u16; TRIES]) -> Result<(), Error> {
        let (machine, card) = new!(Atm);
        par!(atm(machine, 100), customer(card, guesses))?;
        Ok(())
    }

    assert deadlock_free(visit);
}

fn main() -> Result<(), Error> {
    sesspi::block_on(visit([1234, PIN, 0]))?;
    sesspi::block_on(visit([1, 2, 3]))
}
