//! Five philosophers round a table, and a proof that they cannot deadlock.
//!
//! Swap the last one's forks, and the compiler tells how they all come to wait.

use sesspi::{Dual, Error, session};

session! {
    /// Whoever has the other end has the fork, until they send.
    type Loan = ?().end;
    type Fork = #?Loan;
    type Reach = #!Loan;

    /// Serves one loan at a time.
    async fn fork(requests: Fork) -> Result<(), Error> {
        replicate!(
            async {
                let loan = requests.recv().await?;
                loan.recv().await
            },
            limit = 1,
        )
    }

    async fn take(fork: Reach) -> Result<Dual<Loan>, Error> {
        let (loan, held) = new!(Loan);
        fork.send(loan).await?;
        Ok(held)
    }

    async fn philosopher(first: Reach, second: Reach, appetite: u32) -> Result<u32, Error> {
        let mut meals = 0;
        while meals < appetite {
            let (one, other) = (take(first).await?, take(second).await?);
            meals += 1;
            one.send(()).await?;
            other.send(()).await?;
        }
        Ok(meals)
    }

    async fn table() -> Result<[u32; 5], Error> {
        let (a, b, c, d, e) = (new!(#Loan), new!(#Loan), new!(#Loan), new!(#Loan), new!(#Loan));
        // Each takes the earlier letter first, so nobody waits in a circle.
        let (meals, _) = par!(
            par!(
                philosopher(a, b, 1),
                philosopher(b, c, 2),
                philosopher(c, d, 3),
                philosopher(d, e, 4),
                philosopher(a, e, 5),
            ),
            par!(fork(a), fork(b), fork(c), fork(d), fork(e)),
        )?;
        Ok(meals.into())
    }

    assert deadlock_free(table);
}

fn main() -> Result<(), Error> {
    println!("meals eaten: {:?}", sesspi::block_on(table())?);
    Ok(())
}
