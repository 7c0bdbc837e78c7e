//! An operation that is stored waits on its variable's handle, unless that variable may yet be its partner.

use futures::future::join_all;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use sesspi::{Error, session};

fn add<F>(set: &FuturesUnordered<F>, future: F) -> usize {
    set.push(future);
    set.len()
}

fn length_of(a: &Numbers) -> usize {
    format!("{a:?}").len()
}

macro_rules! wait {
    ($future:expr) => {
        $future.await
    };
}

struct First {
    a: u32,
}

session! {
    type Numbers = #u32;

    async fn made_by_a_closure_with_its_own_handle() -> Result<u32, Error> {
        let a = new!(Numbers);
        let mut numbers = futures::stream::repeat(()).then(|()| a.recv()).boxed();
        let (_, sent) = futures::join!(numbers.next(), a.send(1));
        sent?;
        numbers.next().await.unwrap()
    }

    async fn awaited_by_a_macro() -> Result<u32, Error> {
        let a = new!(Numbers);
        let result = wait!(a.recv());
        _ = a.send(1).await;
        result
    }

    async fn awaited_before_a_borrower_in_its_statement() -> Result<u32, Error> {
        let a = new!(Numbers);
        let mut receive = Box::pin(a.recv());
        match receive.as_mut().await {
            Ok(number) => lend(&a).map(|_| Ok(number)).await,
            Err(error) => lend(&a).await.and(Err(error)),
        }
    }

    async fn joined_after_borrows_that_are_over() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (result, _) = futures::join!(a.recv(), std::future::ready((length_of(&a), format!("{a:?}"))));
        _ = a.send(1).await;
        result
    }

    async fn stored_out_of_sight() -> Result<u32, Error> {
        let (a, mut list) = (new!(Numbers), Vec::new());
        let same = &mut list;
        same.push(a.recv());
        let results = join_all(list).await;
        _ = lend(&a).await;
        results[0].clone()
    }

    async fn joined_with_a_send_on_another_path(is_joined: bool) -> Result<u32, Error> {
        let a = new!(Numbers);
        let receive = a.recv();
        let result = if is_joined { futures::join!(receive, a.send(5)).0 } else { receive.await };
        _ = a.send(1).await;
        result
    }

    async fn handed_on_before_it_is_polled() -> Result<u32, Error> {
        let a = new!(Numbers);
        let receive = a.recv();
        _ = take_two(a).now_or_never();
        let result = receive.await;
        a.close();
        result
    }

    async fn polled_in_a_condition() -> Result<u32, Error> {
        let a = new!(Numbers);
        let mut receive = a.recv();
        if let Some(result) = (&mut receive).now_or_never() {
            return result;
        }
        futures::join!(receive, a.send(5)).0
    }

    async fn in_a_list_that_runs_beside_a_borrower() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (list, sending) = (vec![a.recv()], lend(&a));
        let (results, sent) = futures::join!(join_all(list), sending);
        sent.and(results[0].clone())
    }

    async fn give(a: &Numbers) -> Result<(), Error> {
        a.send(5).await
    }

    async fn add_two(a: &Numbers) -> Result<u32, Error> {
        let first = First { a: a.recv().await? };
        Ok(first.a + a.recv().await?)
    }

    async fn in_a_wrapped_join_with_a_borrower() -> Result<u32, Error> {
        let a = new!(Numbers);
        futures::future::join(a.recv(), give(&a)).boxed().await.0
    }

    async fn in_borrowers_whose_join_is_wrapped() -> Result<u32, Error> {
        let a = new!(Numbers);
        Ok(Box::pin(futures::future::try_join3(add_two(&a), give(&a), give(&a))).await?.0)
    }

    async fn before_a_stored_join_of_borrowers() -> Result<u32, Error> {
        let a = new!(Numbers);
        let early = give(&a);
        let joins = [futures::future::join(early, give(&a)), futures::future::join(give(&a), give(&a))];
        let number = a.recv().await;
        drop(joins);
        number
    }

    async fn look_at(a: &Numbers) {
        _ = format!("{a:?}");
    }

    async fn in_a_wrapped_join_with_a_borrower_that_never_sends() -> Result<u32, Error> {
        let a = new!(Numbers);
        futures::future::join(a.recv(), look_at(&a)).boxed().await.0
    }

    async fn in_many_borrowers_beside_one() -> Result<u32, Error> {
        let a = new!(Numbers);
        futures::join!(join_all([give(&a), give(&a)]), add_two(&a)).1
    }

    async fn formatted_then_sent_on() -> Result<u32, Error> {
        let a = new!(Numbers);
        let receive = a.recv();
        _ = format!("{a:?} {:?}", a);
        let result = receive.await;
        _ = a.send(1).await;
        result
    }

    async fn lend(a: &Numbers) -> Result<(), Error> {
        a.send(1).await
    }

    async fn take_two(a: Numbers) -> Result<u32, Error> {
        a.recv().await?;
        a.recv().await
    }

    async fn in_variables_then_closed() -> Result<u32, Error> {
        let a = new!(Numbers);
        let first = a.recv();
        let second = a.recv();
        let (first, second) = futures::join!(first, second);
        a.close();
        first.and(second)
    }

    async fn in_a_list_then_sent_on() -> Result<u32, Error> {
        let a = new!(Numbers);
        let mut list = vec![a.recv()];
        list.push(a.recv());
        let results = join_all(list).await;
        _ = a.send(1).await;
        results[0].clone()
    }

    async fn passed_on_then_sent_on() -> Result<u32, Error> {
        let a = new!(Numbers);
        let list = [a.recv(), a.recv()];
        let set = FuturesUnordered::new();
        for receive in list {
            set.push(receive);
        }
        let result = set.into_future().await.0;
        _ = a.send(1).await;
        result.unwrap()
    }

    async fn awaited_out_of_sight_then_dropped() -> Result<u32, Error> {
        let (a, set) = (new!(Numbers), FuturesUnordered::new());
        assert_eq!(add(&set, a.recv()), 1);
        let result = set.into_future().await.0;
        _ = a.recv().await;
        drop(a);
        result.unwrap()
    }

    async fn awaited_before_the_loop_that_sends() -> Result<u32, Error> {
        let (a, set) = (new!(Numbers), FuturesUnordered::new());
        add(&set, a.recv());
        for result in join_all(set).await {
            a.send(result?).await?;
        }
        Ok(0)
    }

    async fn made_by_a_closure_in_a_block() -> Result<u32, Error> {
        let a = new!(Numbers);
        let receiver = async {
            let next = || a.recv();
            next().await?;
            next().await
        };
        par!(receiver, a.send(1)).map(|(number, ())| number)
    }

    async fn made_by_a_closure_after_another_use() -> Result<u32, Error> {
        let a = new!(Numbers);
        let next = || a.recv();
        par!(async { a.send(1).await }, async { next().await?; next().await }).map(|((), number)| number)
    }

    async fn made_by_two_closures() -> Result<u32, Error> {
        let a = new!(Numbers);
        let next = || a.recv();
        let post = |number| a.send(number);
        par!(next(), post(1))?;
        par!(post(5), next()).map(|((), number)| number)
    }

    async fn in_a_list_that_runs_beside_a_send() -> Result<u32, Error> {
        let a = new!(Numbers);
        let list = vec![a.recv()];
        let (results, sent) = futures::join!(join_all(list), async { a.send(5).await });
        sent.and(results[0].clone())
    }

    async fn in_a_list_that_is_polled_before_a_send() -> Result<u32, Error> {
        let a = new!(Numbers);
        par!(async {
            let list = vec![a.recv()];
            let mut all = join_all(list);
            assert!((&mut all).now_or_never().is_none());
            let (sent, results) = futures::join!(a.send(5), all);
            sent.and(results[0].clone())
        })
        .map(|(number,)| number)
    }
}

fn outcome<T>(process: impl Future<Output = T>) -> Option<T> {
    let mut process = Box::pin(process);
    (0..10).find_map(|_| (&mut process).now_or_never())
}

#[test]
fn a_later_use_that_cannot_be_its_partner_does_not_keep_the_channel_open() {
    let outcomes = [
        outcome(in_variables_then_closed()),
        outcome(in_a_list_then_sent_on()),
        outcome(passed_on_then_sent_on()),
        outcome(awaited_out_of_sight_then_dropped()),
        outcome(awaited_before_the_loop_that_sends()),
        outcome(made_by_a_closure_after_another_use()),
        outcome(made_by_a_closure_in_a_block()),
        outcome(made_by_a_closure_with_its_own_handle()),
        outcome(formatted_then_sent_on()),
        outcome(awaited_by_a_macro()),
        outcome(awaited_before_a_borrower_in_its_statement()),
        outcome(joined_after_borrows_that_are_over()),
        outcome(stored_out_of_sight()),
        outcome(joined_with_a_send_on_another_path(false)),
        outcome(handed_on_before_it_is_polled()),
        outcome(before_a_stored_join_of_borrowers()),
        outcome(in_a_wrapped_join_with_a_borrower_that_never_sends()),
    ];
    assert_eq!(outcomes, [const { Some(Err(Error::Closed)) }; 17]);
}

#[test]
fn it_meets_the_opposite_operation_on_its_variable() {
    assert_eq!(outcome(made_by_two_closures()), Some(Ok(5)));
    assert_eq!(outcome(in_a_wrapped_join_with_a_borrower()), Some(Ok(5)));
    assert_eq!(outcome(in_borrowers_whose_join_is_wrapped()), Some(Ok(10)));
    assert_eq!(outcome(in_many_borrowers_beside_one()), Some(Ok(10)));
    assert_eq!(outcome(polled_in_a_condition()), Some(Ok(5)));
    assert_eq!(outcome(joined_with_a_send_on_another_path(true)), Some(Ok(5)));
    assert_eq!(outcome(in_a_list_that_runs_beside_a_borrower()), Some(Ok(1)));
    assert_eq!(outcome(in_a_list_that_runs_beside_a_send()), Some(Ok(5)));
    assert_eq!(outcome(in_a_list_that_is_polled_before_a_send()), Some(Ok(5)));
}
