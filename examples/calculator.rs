//! A calculator server, and a client that uses it.

use sesspi::{Error, session};

session! {
    /// What the server does. It offers a choice, and goes round again until told to quit.
    pub type Calc = &{
        Add: ?(i64, i64).!i64.Calc,
        Negate: ?i64.!i64.Calc,
        Quit: end,
    };
    /// The other end.
    pub type Client = ~Calc;

    async fn server(c: Calc) -> Result<(), Error> {
        loop {
            match c.offer().await? {
                Add => {
                    let (a, b) = c.recv().await?;
                    c.send(a + b).await?;
                }
                Negate => c.send(-c.recv().await?).await?,
                Quit => return Ok(()),
            }
        }
    }

    async fn client(c: Client) -> Result<(), Error> {
        c.select(Add).await?;
        c.send((19, 23)).await?;
        let sum = c.recv().await?;
        println!("19 + 23 = {sum}");

        c.select(Negate).await?;
        c.send(sum).await?;
        println!("-({sum}) = {}", c.recv().await?);

        c.select(Quit).await
    }

    async fn system() -> Result<(), Error> {
        let (s, c) = new!(Calc);
        par!(server(s), client(c))?;
        Ok(())
    }

    assert deadlock_free(system);
}

fn main() -> Result<(), Error> {
    sesspi::block_on(system())
}
