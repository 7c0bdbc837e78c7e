//! A handle is not let go of, or moved in place of a clone, under a borrow that the macro cannot see.

use futures::future::{LocalBoxFuture, join_all, ready, try_join, try_join_all};
use futures::stream::{self, FuturesUnordered};
use futures::{FutureExt, StreamExt, TryStreamExt};
use sesspi::{Error, session};
use std::pin::pin;

async fn plain(a: &Numbers, number: u32) -> Result<(), Error> {
    a.send(number).await
}

/// Its generics hide from the macro what it gives.
async fn generic(a: &Numbers, number: impl Into<u32>) -> Result<(), Error> {
    a.send(number.into()).await
}

struct Guard<'a>(&'a Numbers);

impl Drop for Guard<'_> {
    fn drop(&mut self) {}
}

async fn connect(a: &Numbers) -> Result<Guard<'_>, Error> {
    Ok(Guard(a))
}

fn length_of(a: &Numbers) -> usize {
    format!("{a:?}").len()
}

async fn call<F: Future>(function: impl Fn(u32) -> F, number: u32) -> F::Output {
    function(number).await
}

session! {
    use crate::letting_go::{Numbers, post, total};

    async fn in_a_last_block(a: Numbers) -> Result<(), Error> {
        let a = &a;
        async move { a.send(5).await }.await
    }

    async fn lend(a: &Numbers, number: u32) -> Result<(), Error> {
        a.send(number).await
    }

    async fn in_a_future_that_one_path_drops(a: Numbers) -> Result<(), Error> {
        let sending = lend(&a, if length_of(&a) > 0 { 5 } else { 0 });
        match std::hint::black_box(0) {
            1 => return Err(Error::Cancelled),
            2 => return post(a, 1).await,
            3 => return a.send(1).await,
            4 => return async { a.send(1).await }.await,
            _ => {}
        }
        sending.await
    }

    async fn in_the_joins_of_a_closure(a: Numbers) -> Result<(), Error> {
        try_join_all((2..4).map(|number| try_join(lend(&a, number), ready(Ok(()))))).await.map(drop)
    }

    async fn in_a_last_closure(a: Numbers) -> Result<(), Error> {
        let a = &a;
        join_all((2..4).map(|number| plain(a, number))).await.into_iter().collect()
    }

    #[allow(clippy::vec_init_then_push)]
    async fn in_a_list(a: Numbers) -> Result<(), Error> {
        let mut sends = Vec::new();
        sends.push(plain(&a, 2));
        sends.push(plain(&a, 3));
        try_join_all(sends).await.map(drop)
    }

    async fn shadowed_in_a_set(a: Numbers) -> Result<(), Error> {
        let a = &a;
        let mut sends = FuturesUnordered::new();
        for number in 2..4_u8 {
            sends.push(generic(a, number));
        }
        while sends.try_next().await?.is_some() {}
        Ok(())
    }

    async fn shadowed_and_stored_indirectly(a: Numbers) -> Result<(), Error> {
        let a = &a;
        let mut sends = Vec::new();
        (2..4).for_each(|number| sends.push(plain(a, number)));
        try_join_all(sends).await.map(drop)
    }

    async fn shadowed_and_moved_on_one_path(a: Numbers) -> Result<(), Error> {
        let a = &a;
        let sends: Vec<_> = (2..4).map(|number| plain(a, number)).collect();
        if !sends.is_empty() {
            try_join_all(sends).await?;
        }
        Ok(())
    }

    async fn through_a_closure_that_is_lent(a: Numbers) -> Result<(), Error> {
        let posting = |number| a.send(number);
        let mut sends = Vec::new();
        sends.extend([call(&posting, 2).boxed_local()]);
        try_join_all(sends).await?;
        let posting = |number| a.send(number);
        let last = call(&posting, 3);
        tokio::pin!(last);
        (&mut last).await?;
        ready(Ok(())).await
    }

    async fn shadowed_by_an_output(a: Numbers) -> Result<(), Error> {
        let a = connect(&a).await?;
        a.0.send(5).await?;
        Ok(())
    }

    async fn same(a: &Numbers) -> &Numbers {
        a
    }

    async fn through_the_output_of_a_join(a: Numbers) -> Result<(), Error> {
        let (borrowed, ()) = futures::join!(same(&a), async {});
        plain(borrowed, 5).await
    }

    async fn in_a_macro_that_also_binds_its_name(a: Numbers) -> Result<(), Error> {
        macro_rules! post_the_sum {
            ($list:expr) => {{
                let sum = $list.into_iter().fold(0, |a, b| (a + b).min(4));
                plain(&a, sum).await
            }};
        }
        plain(&a, 1).await?;
        post_the_sum!([2, 3])
    }

    async fn cloned_under_a_guard(a: Numbers) -> Result<(), Error> {
        let _guard = Guard(&a);
        post(a.clone(), 5).await
    }

    async fn cloned_under_a_stored_borrow(a: Numbers) -> Result<(), Error> {
        let mut handles = std::collections::HashMap::new();
        handles.entry(0).or_insert(&a);
        let a = a.clone();
        a.send(2).await?;
        handles[&0].send(3).await
    }

    async fn cloned_under_a_pin(a: Numbers) -> Result<(), Error> {
        let first = pin!(generic(&a, 2_u8));
        first.await?;
        post(a.clone(), 3).await
    }

    async fn cloned_after_the_borrows(a: Numbers) -> Result<(), Error> {
        let b = new!(Numbers);
        let (guard, mut lengths) = (Guard(&a), Vec::new());
        drop(guard);
        lengths.push(length_of(&b));
        let length = length_of(&b);
        let sum = par!(total(b.clone()), post(b.clone(), 5))?.0;
        assert_eq!(lengths, [length]);
        a.send(sum).await
    }

    async fn in_a_closure_that_is_copied(a: Numbers) -> Result<(), Error> {
        let posting = |number| post(a.clone(), number);
        call(posting, 2).await?;
        call(posting, 3).await
    }

    async fn through_a_closure_in_a_stream(a: Numbers) -> Result<(), Error> {
        let posting = |number| post(a, number);
        let mut sends = stream::iter(2..4).map(&posting).buffered(2);
        while sends.try_next().await?.is_some() {}
        ready(Ok(())).await
    }

    async fn through_an_async_closure(a: Numbers) -> Result<(), Error> {
        let posting = async |number| a.send(number).await;
        let sends: Vec<_> = (1..3).map(|number| posting(number - 1)).collect();
        try_join_all(sends).await?;
        let mut last = Box::pin(posting(4));
        (&mut last).await?;
        ready(Ok(())).await
    }

    async fn through_its_collected_calls(a: Numbers) -> Result<(), Error> {
        let posting = async |number| a.send(number).await;
        let sends: Vec<_> = [posting(2), posting(3)].into_iter().collect();
        try_join_all(sends).await?;
        ready(Ok(())).await
    }

    async fn shadowed_by_a_collection(a: Numbers) -> Result<(), Error> {
        let a: Vec<_> = [&a].into_iter().collect();
        a[0].send(5).await?;
        Ok(())
    }

    async fn shadowed_under_a_guard_that_moves(a: Numbers) -> Result<(), Error> {
        let b = new!(Numbers);
        let sum = total(b.clone());
        let guard = Guard(&b);
        let b = 5;
        let moved = guard;
        drop(moved);
        a.send(b + sum.await?).await
    }
}

#[test]
fn each_process_sends_five_and_lets_go() {
    each_sends_five(&[
        |a| in_a_last_block(a).boxed_local(),
        |a| in_a_future_that_one_path_drops(a).boxed_local(),
        |a| in_the_joins_of_a_closure(a).boxed_local(),
        |a| in_a_last_closure(a).boxed_local(),
        |a| in_a_list(a).boxed_local(),
        |a| shadowed_in_a_set(a).boxed_local(),
        |a| shadowed_and_stored_indirectly(a).boxed_local(),
        |a| shadowed_and_moved_on_one_path(a).boxed_local(),
        |a| through_a_closure_that_is_lent(a).boxed_local(),
        |a| shadowed_by_an_output(a).boxed_local(),
        |a| through_the_output_of_a_join(a).boxed_local(),
        |a| in_a_macro_that_also_binds_its_name(a).boxed_local(),
        |a| cloned_under_a_guard(a).boxed_local(),
        |a| cloned_under_a_stored_borrow(a).boxed_local(),
        |a| cloned_under_a_pin(a).boxed_local(),
        |a| cloned_after_the_borrows(a).boxed_local(),
        |a| in_a_closure_that_is_copied(a).boxed_local(),
        |a| through_a_closure_in_a_stream(a).boxed_local(),
        |a| through_an_async_closure(a).boxed_local(),
        |a| through_its_collected_calls(a).boxed_local(),
        |a| shadowed_by_a_collection(a).boxed_local(),
        |a| shadowed_under_a_guard_that_moves(a).boxed_local(),
    ]);
}

type Process = fn(Numbers) -> LocalBoxFuture<'static, Result<(), Error>>;

/// The receiver starts first, so that it would notice a channel that closes early.
pub fn each_sends_five(processes: &[Process]) {
    for (index, process) in processes.iter().enumerate() {
        let a = Numbers::new();
        let mut system = futures::future::try_join(total(a.clone()), process(a)).boxed_local();
        assert_eq!(
            (0..10).find_map(|_| (&mut system).now_or_never()),
            Some(Ok((5, ()))),
            "{index}"
        );
    }
}
