//! The jobs as sesspi processes, for the local and the network benchmarks alike.

use sesspi::{Dual, Error, session};

session! {
    pub type Calc = &{ Add: ?(u64, u64).!u64.Calc, Quit: end };
    pub type Stream = +{ Item: !u64.Stream, Done: end };
    pub type Once = ?u64.!u64.end;

    pub async fn server(c: Calc) -> Result<(), Error> {
        while let Add = c.offer().await? {
            let (a, b) = c.recv().await?;
            c.send(a + b).await?;
        }
        Ok(())
    }

    pub async fn client(c: Dual<Calc>, rounds: u64) -> Result<(), Error> {
        let mut total = 0;
        for _ in 0..rounds {
            c.select(Add).await?;
            c.send((total, 1)).await?;
            total = c.recv().await?;
        }
        assert_eq!(total, rounds);
        c.select(Quit).await
    }

    pub async fn producer(c: Stream, items: u64) -> Result<(), Error> {
        for item in 0..items {
            c.select(Item).await?;
            c.send(item).await?;
        }
        c.select(Done).await
    }

    pub async fn consumer(c: Dual<Stream>, items: u64) -> Result<(), Error> {
        let mut sum = 0;
        while let Item = c.offer().await? {
            sum += c.recv().await?;
        }
        assert_eq!(sum, crate::sum_below(items));
        Ok(())
    }

    pub async fn answer(c: Once) -> Result<(), Error> {
        let asked = c.recv().await?;
        c.send(asked + 1).await
    }

    pub async fn ask(c: Dual<Once>, number: u64) -> Result<u64, Error> {
        c.send(number).await?;
        c.recv().await
    }
}
