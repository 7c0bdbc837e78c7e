//! A replicated server that factorises numbers on tokio's threads, four at a time.

use futures::future::try_join_all;
use sesspi::{Error, session};

session! {
    type Job = ?u64.Factors;
    type Factors = +{ Factor: !u64.Factors, Done: end };
    type Queue = #?Job;
    type Submit = #!Job;

    async fn work(job: Job) -> Result<(), Error> {
        let (mut rest, mut factor) = (job.recv().await?, 2);
        while rest > 1 {
            if rest % factor == 0 {
                job.select(Factor).await?;
                job.send(factor).await?;
                rest /= factor;
            } else {
                factor += 1;
            }
        }
        job.select(Done).await
    }

    /// Ends by itself, once every client has let go of the channel.
    async fn pool(queue: Queue) -> Result<(), Error> {
        replicate!(
            async {
                let job = queue.recv().await?;
                tokio::spawn(work(job)).await.expect("no worker panics")
            },
            limit = 4,
            on_error = |error| eprintln!("a job failed: {error}"),
        )
    }

    async fn factorise(submit: Submit, number: u64) -> Result<String, Error> {
        let (job, c) = new!(Job);
        submit.send(job).await?;
        c.send(number).await?;
        let mut factors = Vec::new();
        while let Factor = c.offer().await? {
            factors.push(c.recv().await?.to_string());
        }
        Ok(format!("{number} = {}", factors.join(" x ")))
    }

    #[tokio::main]
    async fn main() -> Result<(), Error> {
        let channel = new!(#Job);
        let clients = [12, 97, 1001, 65_535, 360, 9_699_690].map(|number| factorise(channel, number));
        let (lines, ()) = par!(try_join_all(clients), pool(channel))?;
        println!("{}", lines.join("\n"));
        Ok(())
    }

    assert deadlock_free(main);
}
