//! A closure's handle lasts as long as anything may call the closure, or wait for it.

use futures::future::{ready, select_all, try_join_all};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, TryStreamExt};
use sesspi::{Error, session};
use std::time::Duration;
use tokio::time::timeout;

const TICK: Duration = Duration::from_millis(1);

struct Hooks<F>(Vec<F>);

impl<F> Hooks<F> {
    async fn starting_with(hook: F) -> Hooks<F> {
        Self(vec![hook])
    }

    fn on(&mut self, hook: F) {
        self.0.push(hook);
    }

    async fn register(&mut self, hook: F) {
        self.0.push(hook);
    }
}

async fn call<F: Future>(function: impl Fn(u32) -> F, number: u32) -> F::Output {
    function(number).await
}

async fn later<T>(value: T) -> T {
    value
}

session! {
    use crate::letting_go::{Numbers, post, total};

    async fn in_an_output(a: Numbers) -> Result<(), Error> {
        let posting = |number| post(a, number);
        let starting = Hooks::starting_with(&posting);
        let hooks = starting.await;
        hooks.0[0](5).await?;
        ready(Ok(())).await
    }

    async fn stored_by_a_method(a: Numbers) -> Result<(), Error> {
        let b = new!(Numbers);
        let mut sum = std::pin::pin!(total(b.clone()));
        let posting = |number| post(b, number);
        let mut hooks = Hooks(Vec::new());
        hooks.on(&posting);
        tokio::select! { _ = &mut sum => unreachable!(), sent = hooks.0[0](5) => sent? }
        drop(hooks);
        a.send(sum.await?).await
    }

    async fn stored_by_an_async_method(a: Numbers) -> Result<(), Error> {
        let posting = |number| post(a, number);
        let mut hooks = Hooks(Vec::new());
        hooks.register(&posting).await;
        hooks.0[0](5).await?;
        ready(Ok(())).await
    }

    async fn in_collected_futures(a: Numbers) -> Result<(), Error> {
        let posting = |number| post(a, number);
        let blocks: Vec<_> = [1, 2].iter().map(|number| async { posting(*number).await }).collect();
        try_join_all(blocks).await?;
        let posting = |number| post(a, number);
        let calls: Vec<_> = (0..2).map(|_| call(&posting, 1)).collect();
        try_join_all(calls).await?;
        ready(Ok(())).await
    }

    #[allow(clippy::redundant_closure)]
    async fn in_calls_that_are_collected_later(a: Numbers) -> Result<(), Error> {
        let posting = async |number| a.send(number).await;
        let calls = (2..4).map(|number| posting(number));
        let mut running: FuturesUnordered<_> = calls.collect();
        while running.try_next().await?.is_some() {}
        ready(Ok(())).await
    }

    async fn in_calls_that_another_closure_stores(a: Numbers) -> Result<(), Error> {
        let posting = async |number| a.send(number).await;
        let mut calls = Vec::new();
        (2..4).for_each(|number| calls.push(posting(number)));
        try_join_all(calls).await?;
        ready(Ok(())).await
    }

    async fn in_calls_that_lose_a_race(a: Numbers) -> Result<(), Error> {
        let posting = async |number| a.send(number).await;
        let (first, _, rest) = select_all([posting(2).boxed_local(), posting(3).boxed_local()]).await;
        first?;
        try_join_all(rest).await?;
        ready(Ok(())).await
    }

    async fn in_calls_that_a_branch_gives(a: Numbers) -> Result<(), Error> {
        let posting = async |number| a.send(number).await;
        let (calls, ()) = par!(async { Ok::<_, Error>([posting(2), posting(2)]) }, posting(1))?;
        try_join_all(calls).await?;
        ready(Ok(())).await
    }

    async fn in_a_clone(a: Numbers) -> Result<(), Error> {
        let posting = |number| post(a, number);
        let round = (0..2).map(&posting);
        let again = round.clone();
        try_join_all(round).await?;
        try_join_all(again).await?;
        a.send(3).await
    }

    #[allow(clippy::never_loop)]
    async fn out_of_a_loop(a: Numbers) -> Result<(), Error> {
        let posting = |number| post(a, number);
        let chosen = loop {
            break &posting;
        };
        chosen(5).await?;
        ready(Ok(())).await
    }

    async fn stored_at_the_end_of_a_block(a: Numbers) -> Result<(), Error> {
        let posting = |number| post(a, number);
        let mut hooks = Hooks(Vec::new());
        for _ in 0..1 {
            hooks.on(&posting)
        }
        hooks.0[0](5).await?;
        ready(Ok(())).await
    }

    async fn given_back(a: Numbers) -> Result<(), Error> {
        let posting = |number| post(a, number);
        let again = later(&posting).await;
        again(5).await?;
        ready(Ok(())).await
    }

    async fn in_no_output(a: Numbers) -> Result<(), Error> {
        let b = new!(Numbers);
        let sum = total(b.clone());
        let sending = async {
            let posting = async |number| b.send(number).await;
            let pair = par!(posting(1), async { posting(1).await })?;
            let list = [posting(1).await, posting(1).await];
            let result = call(&posting, 1).await;
            std::future::pending::<()>().await;
            Ok::<_, Error>((pair, list.len(), result))
        };
        let sum = tokio::select! { sum = sum => sum?, _ = sending => 0 };
        a.send(sum).await
    }

    async fn cloned_for_each_task(a: Numbers) {
        let posting = async move |number: u32| a.send(number).await;
        for number in 2..4 {
            let posting = posting.clone();
            tokio::spawn(async move { posting(number).await });
        }
    }

    async fn never_named() -> bool {
        let a = new!(Numbers);
        let receiving = a.clone();
        let _guard = move || drop(a);
        timeout(TICK, receiving.recv()).await.is_err()
    }

    async fn waits_for_what_its_closure_starts() -> Result<u32, Error> {
        let results = new!(Numbers);
        let start = || tokio::spawn(post(results, 5));
        loop {
            match timeout(TICK, results.recv()).await {
                Ok(number) => return number,
                Err(_) => drop(start()),
            }
        }
    }

    async fn has_one_closure_wait_for_another() -> Result<u32, Error> {
        let results = new!(Numbers);
        let start = || drop(tokio::spawn(post(results, 5)));
        let restart = || start();
        let next = || results.recv();
        loop {
            tokio::select! { number = next() => return number, () = tokio::time::sleep(TICK) => restart() }
        }
    }

    async fn has_a_block_call_its_closure() -> Result<u32, Error> {
        let a = new!(Numbers);
        let next = || a.recv();
        loop {
            match timeout(TICK, async { next().await }).await {
                Ok(number) => return number,
                Err(_) => drop(tokio::spawn(a.send(5))),
            }
        }
    }

    async fn spawns_what_its_closure_answers() -> Result<u32, Error> {
        let a = new!(Numbers);
        let answer = |number| post(a, number);
        let (first, second) = (tokio::spawn(a.recv()), tokio::spawn(a.recv()));
        tokio::task::yield_now().await;
        answer(2).await?;
        answer(3).await?;
        Ok(first.await.unwrap()? + second.await.unwrap()?)
    }

    async fn serves_until_its_closure_closes(a: Numbers) -> Result<(), Error> {
        let stop = || a.close();
        replicate!(async { a.recv().await.map(|_| stop()) })
    }

    async fn try_for_a_tick(a: &Numbers) -> Option<Result<u32, Error>> {
        timeout(TICK, a.recv()).await.ok()
    }

    async fn has_a_borrower_wait_for_its_closure() -> Result<u32, Error> {
        let results = new!(Numbers);
        let start = || drop(tokio::spawn(post(results, 5)));
        loop {
            let Some(number) = try_for_a_tick(&results).await else { start(); continue };
            return number;
        }
    }

    async fn joins_the_calls_of_two_closures() -> Result<u32, Error> {
        let a = new!(Numbers);
        let next = || a.recv();
        let answer = async |number| a.send(number).await;
        let (first, second, ..) = tokio::try_join!(next(), next(), answer(2), answer(3))?;
        Ok(first + second)
    }

    async fn has_its_closure_wait_for_a_worker() -> Result<(), Error> {
        let jobs = new!(Numbers);
        let submit = async |number| jobs.send(number).await;
        loop {
            match timeout(TICK, submit(5)).await {
                Ok(sent) => return sent,
                Err(_) => drop(tokio::spawn(total(jobs))),
            }
        }
    }
}

#[test]
fn each_process_sends_five_and_lets_go() {
    crate::borrowed_handles::each_sends_five(&[
        |a| in_an_output(a).boxed_local(),
        |a| stored_by_a_method(a).boxed_local(),
        |a| stored_by_an_async_method(a).boxed_local(),
        |a| in_collected_futures(a).boxed_local(),
        |a| in_calls_that_are_collected_later(a).boxed_local(),
        |a| in_calls_that_another_closure_stores(a).boxed_local(),
        |a| in_calls_that_lose_a_race(a).boxed_local(),
        |a| in_calls_that_a_branch_gives(a).boxed_local(),
        |a| in_a_clone(a).boxed_local(),
        |a| out_of_a_loop(a).boxed_local(),
        |a| stored_at_the_end_of_a_block(a).boxed_local(),
        |a| given_back(a).boxed_local(),
        |a| in_no_output(a).boxed_local(),
    ]);
}

#[tokio::test]
async fn a_closure_and_its_variable_are_partners_in_a_race() {
    assert_eq!(waits_for_what_its_closure_starts().await, Ok(5));
    assert_eq!(has_one_closure_wait_for_another().await, Ok(5));
    assert_eq!(has_a_borrower_wait_for_its_closure().await, Ok(5));
    assert_eq!(joins_the_calls_of_two_closures().await, Ok(5));
    assert_eq!(has_a_block_call_its_closure().await, Ok(5));
    assert_eq!(spawns_what_its_closure_answers().await, Ok(5));
    assert_eq!(has_its_closure_wait_for_a_worker().await, Ok(()));
}

#[tokio::test]
async fn a_closure_that_is_cloned_or_never_named_has_a_handle_of_its_own() {
    let a = Numbers::new();
    cloned_for_each_task(a.clone()).await;
    assert_eq!(total(a).await, Ok(5));
    assert!(never_named().await);
}

#[tokio::test]
async fn a_replication_names_a_handle_that_a_closure_borrows() {
    let a = Numbers::new();
    let served = serves_until_its_closure_closes(a.clone());
    assert_eq!(tokio::join!(a.send(1), served), (Ok(()), Ok(())));
}
