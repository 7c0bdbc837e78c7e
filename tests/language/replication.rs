//! The handles of a replication are no partners while it waits, unless it may be using them.

use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};
use sesspi::{Error, session};
use std::sync::Mutex;
use std::time::Duration;
use tokio::time::{sleep, timeout};

const TICK: Duration = Duration::from_millis(1);

type Log = Mutex<Vec<u32>>;

async fn is_quiet(a: &Numbers) -> bool {
    timeout(TICK * 5, a.recv()).await.is_err()
}

async fn outlasts_a_tick(future: impl Future) -> bool {
    timeout(TICK, future).await.is_err()
}

session! {
    type Numbers = #u32;
    type Outbox = #!u32;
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

    async fn is_patient_through_its_callees(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 2), replicate!(async { sleep(TICK).await; halve(a, log).await })).map(drop)
    }

    async fn sees_the_end_at_its_limit(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 1), replicate!(async {
            let number = a.recv().await.unwrap_or(1);
            sleep(TICK).await;
            log.lock().unwrap().push(number);
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn outlasts_a_client_that_tries_to_receive(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        let client = async { a.send(1).await?; _ = timeout(TICK, a.recv()).await; a.send(1).await };
        par!(client, replicate!(async {
            let number = a.recv().await?;
            sleep(TICK * 5).await;
            log.lock().unwrap().push(number);
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn keeps_a_helper_that_its_copy_needs(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        let full = async { replicate!(async {
            let Ok(number) = a.recv().await else { return Ok(()) };
            sleep(TICK * 5).await;
            par!(b.send(number), b.send(number)).map(drop)
        }, limit = 1) };
        let helper = async {
            sleep(TICK * 3).await;
            replicate!(async {
                let number = tokio::select! { number = b.recv() => number?, number = a.recv() => number? };
                log.lock().unwrap().push(number);
                Ok(())
            })
        };
        par!(post_later(a, 1), full, helper).map(drop)
    }

    async fn gives_up_the_value_of_a_branch(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 1), replicate!(async {
            let number = a.recv().await?;
            let next = match number { 1 => a.recv(), _ => return Ok(()) };
            let is_quiet = outlasts_a_tick(next).await;
            log.lock().unwrap().extend([number, is_quiet.into()]);
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn has_a_block_as_its_body(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        let forth = async { replicate!({
            let step = 1;
            async move { let number = a.recv().await?; log.lock().unwrap().push(step); b.send(number - step).await }
        }) };
        let back = async { replicate!({
            let last = 0;
            async move { let number = b.recv().await?; if number > last { a.send(number).await?; } Ok(()) }
        }) };
        par!(post_later(a, 2), forth, back).map(drop)
    }

    async fn takes_turns_at_its_limit(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        par!(post_later(a, 1), post_later(b, 1), replicate!(async {
            let is_first = log.lock().unwrap().is_empty();
            let number = if is_first { a.recv().await? } else { b.recv().await? };
            sleep(TICK).await;
            log.lock().unwrap().push(number);
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn has_copies_that_drain_its_channel(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 1), post_later(a, 1), replicate!(async {
            while let Ok(number) = a.recv().await {
                log.lock().unwrap().push(number);
            }
            Ok(())
        }, limit = 2)).map(drop)
    }

    async fn has_a_copy_that_drains_another(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        par!(post_later(a, 1), post_later(b, 1), replicate!(async {
            let first = next(a).await?;
            log.lock().unwrap().push(first);
            while let Ok(number) = b.recv().await {
                log.lock().unwrap().push(number);
            }
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn is_left_with_half_a_pair(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 1), post_later(a, 1), post_later(a, 1), replicate!(async {
            if let (Ok(first), Ok(second)) = tokio::join!(a.recv(), a.recv()) {
                log.lock().unwrap().extend([first, second]);
            }
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn leave_unused(a: Numbers) -> Result<(), Error> {
        sleep(TICK * 5).await;
        drop(a);
        Ok(())
    }

    async fn is_left_with_one_of_two_channels(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        par!(async { a.send(1).await }, leave_unused(b), replicate!(async {
            if let (Ok(number), Err(Error::Closed)) = tokio::join!(a.recv(), b.recv()) {
                log.lock().unwrap().extend([number; 2]);
            }
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn is_left_so_in_its_callees(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        par!(post_later(a, 1), leave_unused(b), replicate!(async {
            if let (Ok(number), Err(Error::Closed)) = tokio::join!(next(a), next(b)) {
                log.lock().unwrap().extend([number; 2]);
            }
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn is_left_with_one_of_two_sends(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        par!(post_later(a, 1), async { sleep(TICK * 5).await; next(b).await }, replicate!(async {
            if let (Ok(number), Ok(()), Err(Error::Closed)) = tokio::join!(a.recv(), b.send(1), b.send(1)) {
                log.lock().unwrap().extend([number; 2]);
            }
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn is_left_so_by_a_sender_that_came_first(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(a.send(1), replicate!(async {
            _ = tokio::join!(a.recv(), a.recv());
            log.lock().unwrap().push(1);
            _ = a.recv().await;
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn fails_before_a_later_head_can_win(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        let (sent, served) = tokio::join!(a.send(2), async { replicate!(async {
            let number = tokio::select! { biased; number = b.recv() => number, number = a.recv() => number };
            log.lock().unwrap().push(number.unwrap_or(1));
            Ok(())
        }) });
        log.lock().unwrap().extend(sent.is_err().then_some(1));
        served
    }

    async fn acts_before_its_operation(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 1), replicate!(async {
            log.lock().unwrap().push(1);
            a.recv().await?;
            sleep(TICK).await;
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn acts_in_its_payload(log: &Log) -> Result<(), Error> {
        let (a, next) = (new!(Numbers), || { log.lock().unwrap().push(1); 1 });
        par!(async { a.recv().await }, replicate!(async {
            a.send(next()).await?;
            sleep(TICK).await;
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn waits_for_a_pause(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 1), replicate!(async {
            let mut last = a.recv().await?;
            while let Ok(next) = timeout(TICK * 5, a.recv()).await {
                last = next?;
            }
            log.lock().unwrap().extend([last; 2]);
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn waits_for_a_pause_in_plain_rust(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 1), replicate!(async {
            let number = a.recv().await?;
            if is_quiet(&a).await {
                log.lock().unwrap().extend([number; 2]);
            }
            Ok(())
        }, limit = 1)).map(drop)
    }

    async fn count_down(a: Numbers, number: u32, log: &Log) -> Result<(), Error> {
        log.lock().unwrap().push(1);
        if number > 1 { a.send(number - 1).await } else { Ok(()) }
    }

    async fn has_a_handle_as_an_earlier_argument(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 2), replicate!(async { count_down(a, a.recv().await?, log).await })).map(drop)
    }

    async fn narrows_a_handle_first(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 2), replicate!(async {
            let back: Outbox = a;
            let number = a.recv().await?;
            log.lock().unwrap().push(1);
            if number > 1 { back.send(1).await } else { Ok(()) }
        })).map(drop)
    }

    async fn shadows_its_channel(log: &Log) -> Result<(), Error> {
        let a = new!(Numbers);
        par!(post_later(a, 1), post_later(a, 1), replicate!(async {
            let a = a.clone();
            let number = a.recv().await?;
            log.lock().unwrap().push(number);
            Ok(())
        })).map(drop)
    }

    async fn joins_two_channels_of_a_circle(log: &Log) -> Result<(), Error> {
        let (a, b, c) = (new!(Numbers), new!(Numbers), new!(Numbers));
        let splits = async { replicate!(async {
            let number = b.recv().await?;
            log.lock().unwrap().push(1);
            if number > 1 { par!(a.send(1), c.send(0))?; }
            Ok(())
        }) };
        let adds = async { replicate!(async {
            let (first, second) = tokio::join!(a.recv(), c.recv());
            b.send(first? + second?).await
        }) };
        par!(post_later(b, 2), splits, adds).map(drop)
    }

    async fn ends_when_one_of_its_channels_does(log: &Log) -> Result<(), Error> {
        let (a, b) = (new!(Numbers), new!(Numbers));
        let clients = async { post_later(a, 1).await?; a.send(1).await?; sleep(TICK).await; Ok::<_, Error>(()) };
        par!(clients, replicate!(async {
            let number = tokio::select! { biased; number = b.recv() => number?, number = a.recv() => number? };
            log.lock().unwrap().push(number);
            Ok(())
        }))?;
        b.close();
        Ok(())
    }
}

#[tokio::test]
async fn each_replication_logs_twice_and_ends() {
    type Process = fn(&Log) -> BoxFuture<'_, Result<(), Error>>;
    let processes: [Process; 28] = [
        |log| asks_a_task(log).boxed(),
        |log| asks_through_a_session(log).boxed(),
        |log| asks_in_a_callee(log).boxed(),
        |log| has_a_timer(log).boxed(),
        |log| is_patient_through_its_callees(log).boxed(),
        |log| sees_the_end_at_its_limit(log).boxed(),
        |log| outlasts_a_client_that_tries_to_receive(log).boxed(),
        |log| keeps_a_helper_that_its_copy_needs(log).boxed(),
        |log| gives_up_the_value_of_a_branch(log).boxed(),
        |log| has_a_block_as_its_body(log).boxed(),
        |log| takes_turns_at_its_limit(log).boxed(),
        |log| has_copies_that_drain_its_channel(log).boxed(),
        |log| has_a_copy_that_drains_another(log).boxed(),
        |log| is_left_with_half_a_pair(log).boxed(),
        |log| is_left_with_one_of_two_channels(log).boxed(),
        |log| is_left_so_in_its_callees(log).boxed(),
        |log| is_left_with_one_of_two_sends(log).boxed(),
        |log| is_left_so_by_a_sender_that_came_first(log).boxed(),
        |log| fails_before_a_later_head_can_win(log).boxed(),
        |log| acts_before_its_operation(log).boxed(),
        |log| acts_in_its_payload(log).boxed(),
        |log| waits_for_a_pause(log).boxed(),
        |log| waits_for_a_pause_in_plain_rust(log).boxed(),
        |log| has_a_handle_as_an_earlier_argument(log).boxed(),
        |log| narrows_a_handle_first(log).boxed(),
        |log| shadows_its_channel(log).boxed(),
        |log| joins_two_channels_of_a_circle(log).boxed(),
        |log| ends_when_one_of_its_channels_does(log).boxed(),
    ];
    for (index, process) in processes.into_iter().enumerate() {
        let log = Log::default();
        let outcome = timeout(Duration::from_secs(60), process(&log)).map_err(drop).await;
        assert_eq!((outcome, &log.lock().unwrap()[..]), (Ok(Ok(())), &[1, 1][..]), "{index}");
    }
}
