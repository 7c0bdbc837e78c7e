//! A shared channel is let go of after its last use, however that is written.

use futures::FutureExt;
use futures::future::{Either, join_all, select, try_join_all};
use sesspi::{Error, session};

macro_rules! thrice {
    ($action:expr) => {
        for _ in 0..3 {
            $action;
        }
    };
}

macro_rules! when {
    ($flag:expr, $action:expr) => {
        if $flag {
            $action
        }
    };
}

struct Name;

impl Name {
    fn new(_: &Numbers) -> Self {
        Self
    }
}

async fn is_named(a: &Numbers) -> Result<bool, Error> {
    Ok(!name_of(a).is_empty())
}

session! {
    pub type Numbers = #u32;

    pub async fn total(a: Numbers) -> Result<u32, Error> {
        let mut total = 0;
        while let Ok(number) = a.recv().await {
            total += number;
        }
        Ok(total)
    }

    pub async fn post(a: Numbers, number: u32) -> Result<(), Error> {
        a.send(number).await
    }

    async fn post_borrowed(a: &Numbers) -> Result<(), Error> {
        a.send(5).await
    }

    async fn cloned_by_hand() -> Result<u32, Error> {
        let a = new!(Numbers);
        Ok(par!(total(Clone::clone(&a)), post(a.clone(), 2), a.clone().send(3))?.0)
    }

    #[allow(clippy::needless_borrow, clippy::toplevel_ref_arg)]
    async fn cloned_in_other_ways() -> Result<u32, Error> {
        let a = new!(Numbers);
        let ref borrowed = a;
        let (b, c, d) = (borrowed.clone(), (&a).clone(), <Numbers as Clone>::clone(&a));
        let e = a.clone().clone();
        let f = (*borrowed).clone();
        let _ = format!("{b:?}{c:?}{d:?}{e:?}{f:?}");
        Ok(total(Numbers::clone(borrowed)).await? + 5)
    }

    async fn skipped_within_a_statement(flag: bool) -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        Ok(u32::from(flag && a.send(1).await.is_ok() || summing.await? == 0) + 4)
    }

    async fn skipped_by_a_macro(flag: bool) -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        when!(flag, post(a, 1).await?);
        Ok(summing.await? + 5)
    }

    async fn add(a: &Numbers, number: u32) -> Result<u32, Error> {
        Ok(a.recv().await.unwrap_or(0) + number)
    }

    async fn borrowed_before_a_block(flag: bool) -> Result<u32, Error> {
        let a = new!(Numbers);
        add(&a, { assert!(flag); if flag { 5 } else { 0 } }).await
    }

    async fn has_a_name(a: &Numbers) -> Result<u32, Error> {
        Ok(u32::from(!name_of(a).is_empty()))
    }

    async fn borrowed_until_an_await() -> Result<u32, Error> {
        let a = new!(Numbers);
        let b = new!(Numbers);
        let summing = total(b);
        let first = has_a_name(&b).await.unwrap();
        Ok(first + has_a_name(&a).await? + total(a).await? + summing.await? + 3)
    }

    async fn assigned_from_a_borrow() -> Result<u32, Error> {
        let (a, mut name) = (new!(Numbers), String::new());
        name = name + &name_of(&a);
        Ok(total(a).await? + 5 * u32::from(!name.is_empty()))
    }

    async fn borrowed_by_a_join() -> Result<u32, Error> {
        let a = new!(Numbers);
        Ok(futures::future::try_join(take_borrowed(&a), post_borrowed(&a)).await?.0)
    }

    async fn borrowed_by_a_pinned_future() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        let posting = async {
            let mut posting = std::pin::pin!(post_borrowed(&a));
            (&mut posting).await?;
            a.send(0).await
        };
        Ok(par!(posting, summing)?.1)
    }

    async fn borrowed_by_a_head() -> Result<u32, Error> {
        let a = new!(Numbers);
        let count = futures::select_biased! { count = has_a_name(&a).fuse() => count? };
        Ok(total(a).await? + count + 4)
    }

    async fn plus_a_name(a: &Numbers, number: u32) -> Result<u32, Error> {
        Ok(has_a_name(a).await? + number)
    }

    async fn lent_to_what_is_no_guard() -> Result<u32, Error> {
        let a = new!(Numbers);
        let _name = Name::new(&a);
        Ok(total(a).await? + 5)
    }

    async fn collected_after_an_await(extra: u32) -> Result<u32, Error> {
        let a = new!(Numbers);
        let all: Result<Vec<_>, Error> =
            join_all((0..2).map(|number| plus_a_name(&a, number + extra))).await.into_iter().collect();
        Ok(total(a).await? + all?.iter().sum::<u32>())
    }

    async fn borrowed_through_the_arms() -> Result<u32, Error> {
        let a = new!(Numbers);
        let count = match select(Box::pin(has_a_name(&a)), std::future::pending::<()>()).await {
            Either::Left((count, _)) => count?,
            Either::Right(_) => 0,
        };
        Ok(count + 4)
    }

    async fn borrowed_by_a_plain_function() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        Ok(5 * u32::from(is_named(&a).await?) + summing.await?)
    }

    async fn borrowed_for_a_number() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        let number = match name_of(&a).len() {
            0 => 0,
            _ => 5,
        };
        Ok(summing.await? + number)
    }

    async fn shadowed() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (summing, posting) = (total(a), post(a, 5));
        let a = 0;
        Ok(par!(summing, posting)?.0 + a)
    }

    async fn hidden_by_an_inner_name() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (summing, posting) = (total(a), a.send(5));
        let _ = format!("{a:?}");
        {
            let a = 0;
            Ok(par!(summing, posting)?.0 + a)
        }
    }

    async fn reassigned() -> Result<u32, Error> {
        let mut a = new!(Numbers);
        let mut sum = 0;
        for number in [2, 3] {
            sum += par!(total(a), post(a, number))?.0;
            a = new!(Numbers);
        }
        a.close();
        Ok(sum)
    }

    async fn in_a_closure(factor: u32) -> Result<u32, Error> {
        let a = new!(Numbers);
        Ok(par!(try_join_all([2, 3].map(|number| post(a, number * factor))), total(a))?.1)
    }

    async fn in_a_named_closure(factor: u32) -> Result<u32, Error> {
        let a = new!(Numbers);
        let start = move |number: u32| post(a, number * factor);
        let (first, second) = (start(2), start(3));
        Ok(par!(first, second, total(a))?.2)
    }

    async fn through_a_second_closure() -> Result<u32, Error> {
        let a = new!(Numbers);
        let start = |number| post(a, number);
        let start_five = || start(5);
        let posting = start_five();
        Ok(par!(posting, total(a))?.1)
    }

    #[allow(clippy::needless_late_init)]
    async fn through_a_variable_that_is_set_later() -> Result<u32, Error> {
        let a = new!(Numbers);
        let borrowed;
        borrowed = &a;
        let receiving = a.clone();
        Ok(par!(borrowed.send(5), receiving.recv())?.1)
    }

    async fn dropped_under_a_closure_with_data(number: u32) -> Result<u32, Error> {
        let a = new!(Numbers);
        let receiving = a.clone();
        let start = || post(a, number);
        drop(a);
        Ok(par!(start(), receiving.recv())?.1)
    }

    async fn through_a_block() -> Result<u32, Error> {
        let a = new!(Numbers);
        let start = |number| post(a, number);
        Ok(par!(async { start(5).await }, async move { a.recv().await })?.1)
    }

    async fn through_a_reference_in_a_closure() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (receiving, borrowed) = (a.clone(), &a);
        let start = || borrowed.send(5);
        Ok(par!(start(), receiving.recv())?.1)
    }

    async fn after_the_variable_is_dropped() -> Result<u32, Error> {
        let a = new!(Numbers);
        let receiving = a.clone();
        let start = || post(a, 5);
        drop(a);
        Ok(par!(start(), receiving.recv())?.1)
    }

    async fn after_a_borrow_that_was_not_kept() -> Result<u32, Error> {
        let (a, mut names) = (new!(Numbers), Vec::new());
        names.push((name_of(&a), 1));
        let name: String = name_of(&a);
        Ok(par!(total(a), post(a, 5))?.0 + u32::from(names[0].0 != name))
    }

    async fn through_one_borrowed_handle() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (number, ()) = par!(take_borrowed(&a), post_borrowed(&a))?;
        a.close();
        Ok(number)
    }

    async fn take_borrowed(a: &Numbers) -> Result<u32, Error> {
        a.recv().await
    }

    fn name_of(a: &Numbers) -> String {
        format!("{a:?}")
    }

    async fn borrowed() -> Result<u32, Error> {
        let a = new!(Numbers);
        Ok(par!(total(a), post_borrowed(&a))?.0)
    }

    async fn in_a_macro_that_loops() -> Result<u32, Error> {
        let a = new!(Numbers);
        let posting = async {
            thrice!(a.send(1).await?);
            a.send(2).await
        };
        Ok(par!(total(a), posting)?.0)
    }

    async fn narrowed_in_a_message() -> Result<u32, Error> {
        let (a, (give, take)) = (new!(Numbers), new!(!#?u32.end));
        give.send(a).await?;
        let (inbox, posting) = (take.recv().await?, a.send(5));
        let (number, ()) = par!(inbox.recv(), posting)?;
        assert_eq!(inbox.recv().await, Err(Error::Closed));
        Ok(number)
    }

    /// Each copy could send on `a`, but none will start until somebody else has.
    async fn held_by_an_idle_replication() -> Result<u32, Error> {
        let (a, out) = (new!(Numbers), new!(Numbers));
        let server = async {
            replicate!(async {
                let number = a.recv().await?;
                if number > 2 {
                    a.send(number - 1).await?;
                }
                out.send(number).await
            })
        };
        Ok(par!(server, post(a, 3), total(out))?.2)
    }

    async fn two_pending_operations() -> Result<u32, Error> {
        let a = new!(Numbers);
        let first = par!(a.recv(), a.send(2))?.0;
        let receiving = a.recv();
        let (second, sent) = futures::join!(receiving, a.send(3));
        sent?;
        Ok(first + second?)
    }

    async fn borrowed_before_a_block_that_waits() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (inbox, b) = (a.clone(), new!(Numbers));
        let (.., sum) = par!(post_borrowed(&a), async { has_a_name(&a).await }, async {
            let mut sum = has_a_name(&b).await? - 1;
            while let Ok(number) = inbox.recv().await {
                sum += number;
            }
            Ok(sum)
        })?;
        Ok(sum)
    }

    async fn many_pending_operations() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (received, _) = par!(
            try_join_all((0..2).map(async |_| a.recv().await)),
            try_join_all((2..4).map(async |number| a.send(number).await)),
        )?;
        Ok(received.into_iter().sum())
    }

    async fn many_that_outlast_their_partners() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (received, _) = futures::join!(
            join_all((0..3).map(async |_| a.recv().await)),
            join_all((2..4).map(async |number| a.send(number).await)),
        );
        Ok(received.into_iter().flatten().sum())
    }
}

#[test]
fn each_system_runs_to_its_end() {
    let systems = [
        cloned_by_hand().boxed(),
        cloned_in_other_ways().boxed(),
        skipped_within_a_statement(false).boxed(),
        skipped_by_a_macro(false).boxed(),
        borrowed_before_a_block(true).boxed(),
        borrowed_until_an_await().boxed(),
        assigned_from_a_borrow().boxed(),
        borrowed_by_a_join().boxed(),
        borrowed_by_a_pinned_future().boxed(),
        borrowed_by_a_head().boxed(),
        lent_to_what_is_no_guard().boxed(),
        collected_after_an_await(1).boxed(),
        borrowed_through_the_arms().boxed(),
        borrowed_by_a_plain_function().boxed(),
        borrowed_for_a_number().boxed(),
        shadowed().boxed(),
        hidden_by_an_inner_name().boxed(),
        reassigned().boxed(),
        in_a_closure(1).boxed(),
        borrowed().boxed(),
        in_a_named_closure(1).boxed(),
        after_a_borrow_that_was_not_kept().boxed(),
        through_one_borrowed_handle().boxed(),
        in_a_macro_that_loops().boxed(),
        narrowed_in_a_message().boxed(),
        held_by_an_idle_replication().boxed(),
        two_pending_operations().boxed(),
        borrowed_before_a_block_that_waits().boxed(),
        many_pending_operations().boxed(),
        many_that_outlast_their_partners().boxed(),
        through_a_second_closure().boxed(),
        through_a_block().boxed(),
        through_a_variable_that_is_set_later().boxed(),
        dropped_under_a_closure_with_data(5).boxed(),
        through_a_reference_in_a_closure().boxed(),
        after_the_variable_is_dropped().boxed(),
    ];
    for (index, mut system) in systems.into_iter().enumerate() {
        assert_eq!((0..10).find_map(|_| (&mut system).now_or_never()), Some(Ok(5)), "{index}");
    }
}

session! {
    use self::{Numbers, total};

    async fn borrowed_for_a_spawn() -> Result<u32, Error> {
        let a = new!(Numbers);
        let posting = tokio::spawn(post(a.clone(), u32::from(!name_of(&a).is_empty())));
        let sum = total(a).await?;
        posting.await.unwrap().map(|()| sum)
    }

    async fn only_assigned(mut _spare: Numbers) -> Result<u32, Error> {
        let a = new!(Numbers);
        _spare = a;
        total(a).await
    }

    async fn cloned_for_a_spawn() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = tokio::spawn(total(a));
        let start = |number: u32| {
            let a = a.clone();
            tokio::spawn(async move { a.send(number).await })
        };
        start(2);
        start(3);
        summing.await.unwrap()
    }
}

#[tokio::test]
async fn a_closure_that_clones_for_a_spawn_keeps_no_handle() {
    let sum = tokio::time::timeout(std::time::Duration::from_secs(30), cloned_for_a_spawn()).await;
    assert_eq!(sum.unwrap().unwrap(), 5);
}

#[tokio::test]
async fn a_spawned_task_borrows_nothing() {
    let sum =
        tokio::time::timeout(std::time::Duration::from_secs(30), borrowed_for_a_spawn()).await;
    assert_eq!(sum.unwrap().unwrap(), 1);
}

#[test]
fn a_variable_that_is_only_assigned_keeps_no_handle() {
    assert_eq!(only_assigned(Numbers::new()).now_or_never(), Some(Ok(0)));
}
