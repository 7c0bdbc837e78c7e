//! The handles of a replication are no partners while it waits, unless it may be using them.

use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};
use sesspi::{Error, session};
use std::sync::Mutex;
use std::time::Duration;
use tokio::time::{sleep, timeout};

const TICK: Duration = Duration::from_millis(1);

type Log = Mutex<Vec<u32>>;

session! {
    type Numbers = #u32;
    type Errand = ?(#!u32).end;

    async fn post_later(a: Numbers, number: u32) -> Result<(), Error> {
        sleep(TICK).await;
        a.send(number).await
    }

    async fn run_errand(c: Errand) -> Result<(), Error> {
        let a = c.recv().await?;
        sleep(TICK).await;
        a.send(1).await
    }

    async fn asks_a_task(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        replicate!(async {
            if log.lock().unwrap().len() < 2 {
                tokio::spawn(post_later(a, 1));
                let number = a.recv().await?;
                log.lock().unwrap().push(number);
            }
            Ok(())
        }, limit = 1)
    }

    async fn asks_through_a_session(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        replicate!(async {
            if log.lock().unwrap().len() < 2 {
                let (theirs, c) = new!(Errand);
                tokio::spawn(run_errand(theirs));
                c.send(a).await?;
                let number = a.recv().await?;
                log.lock().unwrap().push(number);
            }
            Ok(())
        })
    }

    async fn ask_a_branch(a: Numbers, log: &Log) -> Result<(), Error> {
        if log.lock().unwrap().len() < 2 {
            let (number, ()) = par!(a.recv(), post_later(a, 1))?;
            log.lock().unwrap().push(number);
        }
        Ok(())
    }

    async fn asks_in_a_callee(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        replicate!(ask_a_branch(a, log))
    }

    async fn has_a_timer(log: &Log) -> Result<(), Error> {
        let (ping, pong) = (new!(Numbers), new!(Numbers));
        let echo = async { replicate!(async { pong.send(ping.recv().await?).await }) };
        let caller = async {
            replicate!(async {
                match timeout(TICK, pong.recv()).await {
                    Ok(number) => log.lock().unwrap().extend([number?; 2]),
                    Err(_) => return ping.send(1).await,
                }
                pong.close();
                ping.close();
                Ok(())
            }, limit = 1)
        };
        par!(echo, caller).map(drop)
    }

    async fn next(a: Numbers) -> Result<u32, Error> {
        a.recv().await
    }

    async fn halve(a: Numbers, log: &Log) -> Result<(), Error> {
        let number = next(a).await?;
        if number == 1 {
            log.lock().unwrap().push(number);
            return Ok(());
        }
        a.send(number / 2).await?;
        a.send(number / 2).await
    }

    async fn is_quiet_through_its_callees(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 2), replicate!(async { sleep(TICK).await; halve(a, log).await })).map(drop)
    }

    async fn is_quiet_in_a_race_of_operations(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        let server = async {
            replicate!(async {
                let number = tokio::select! { number = a.recv() => number?, number = b.recv() => number? };
                log.lock().unwrap().push(1);
                if number > 1 { b.send(number - 1).await } else { Ok(()) }
            })
        };
        par!(post_later(a, 2), server).map(drop)
    }
}

#[tokio::test]
async fn each_replication_logs_twice_and_ends() {
    type Process = fn(&Log) -> BoxFuture<'_, Result<(), Error>>;
    let processes: [Process; 6] = [
        |log| asks_a_task(log).boxed(),
        |log| asks_through_a_session(log).boxed(),
        |log| asks_in_a_callee(log).boxed(),
        |log| has_a_timer(log).boxed(),
        |log| is_quiet_through_its_callees(log).boxed(),
        |log| is_quiet_in_a_race_of_operations(log).boxed(),
    ];
    for (index, process) in processes.into_iter().enumerate() {
        let log = Log::default();
        let outcome = timeout(Duration::from_secs(60), process(&log)).map_err(drop).await;
        assert_eq!((outcome, &log.lock().unwrap()[..]), (Ok(Ok(())), &[1, 1][..]), "{index}");
    }
}
