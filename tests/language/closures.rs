//! A closure keeps a shared channel no longer than plain Rust would, and its results are owed.

use futures::FutureExt;
use futures::future::{BoxFuture, try_join_all};
use sesspi::{Error, block_on, session};
use std::cell::RefCell;

macro_rules! again_if {
    ($flag:expr) => {
        if $flag {
            continue;
        }
    };
}

async fn lend(a: &Numbers, number: u32) -> Result<(), Error> {
    a.send(number).await
}

fn name(a: &Numbers, number: u32) -> String {
    format!("{a:?} {number}")
}

async fn twice<T>(call: impl AsyncFn() -> T) -> T {
    call().await;
    call().await
}

/// Notes its drop.
struct Noisy<'l>(&'l RefCell<Vec<&'static str>>);

impl Drop for Noisy<'_> {
    fn drop(&mut self) {
        self.0.borrow_mut().push("dropped");
    }
}

session! {
    type Numbers = #u32;
    type One = !u32.end;

    async fn total(a: Numbers) -> Result<u32, Error> {
        let mut total = 0;
        while let Ok(number) = a.recv().await {
            total += number;
        }
        Ok(total)
    }

    async fn post(a: Numbers, number: u32) -> Result<(), Error> {
        a.send(number).await
    }

    async fn post_borrowed(a: &Numbers, number: u32) -> Result<(), Error> {
        a.send(number).await
    }

    async fn drops_it() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        let leave = || drop(a);
        leave();
        Ok(summing.await? + 5)
    }

    async fn called_last_in_a_par() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        let start = |number| post(a, number);
        Ok(par!(start(2), start(3), summing)?.2)
    }

    async fn waits_for_its_own_channel_to_close(flag: bool) -> Result<u32, Error> {
        let a = new!(Numbers);
        let sum = async || total(a).await;
        Ok(if flag { sum().await? + 5 } else { sum().await? })
    }

    async fn not_called(flag: bool) -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        let start = async || post(a, 1).await;
        if flag {
            start().await?;
        }
        Ok(summing.await? + 5)
    }

    async fn is_not_its_own_partner() -> Result<u32, Error> {
        let a = new!(Numbers);
        let receive = async move || a.recv().await;
        Ok(receive().await.unwrap_or(2) + receive().await.unwrap_or(3))
    }

    async fn called_again_by_other_code() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        Ok(par!(twice(async || post(a, 2).await), summing)?.1 + 1)
    }

    async fn gives_borrowing_futures() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        let known: Vec<_> = (0..2).map(|number| post_borrowed(&a, number)).collect();
        let blocks = (1..3).map(|number| {
            let a = &a;
            async move { a.send(number).await }
        });
        Ok(par!(try_join_all(known), try_join_all((0..2).map(|number| lend(&a, number))), try_join_all(blocks), summing)?.3)
    }

    async fn gives_endpoints_for_plain_style() -> Result<u32, Error> {
        let open = || new!(One);
        let (c, peer) = open();
        let send = async |c: One| c.send(5).await;
        send(c).await?;
        Ok(peer.recv().await?.0)
    }

    async fn an_async_closure_in_a_map() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        Ok(par!(try_join_all([2, 3].map(async |number| a.send(number).await)), summing)?.1)
    }

    async fn a_list_that_borrows_nothing(extra: u32) -> Result<u32, Error> {
        let a = new!(Numbers);
        let names: Vec<_> = (0..4).map(|number| name(&a, number)).collect();
        let posting = Some(1).map(|number| post(a, number + extra));
        let sum = par!(posting.unwrap(), total(a))?.1;
        Ok(sum + u32::try_from(names.len()).unwrap())
    }

    async fn lends_to_a_plain_function() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        let borrowed = &a;
        let direct = || lend(&a, 2);
        let indirect = || lend(borrowed, 3);
        Ok(par!(direct(), indirect(), summing)?.2)
    }

    async fn called_before_an_inner_error(flag: bool) -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        let start = |number| post(a, number);
        let posting = async {
            let first = async {
                if flag {
                    start(2).await?;
                    return Err(Error::Cancelled);
                }
                Ok(())
            };
            assert!(first.await.is_err());
            start(3).await
        };
        Ok(par!(posting, summing)?.1)
    }

    async fn cancels_by_a_drop() -> Result<u32, Error> {
        let open = || new!(One);
        let (c, peer) = open();
        drop(c);
        Ok(peer.recv().await.map_or(5, |both| both.0))
    }

    async fn with_data_and_one_call() -> Result<u32, Error> {
        let (a, extra) = (new!(Numbers), vec![5]);
        let summing = a.clone();
        let sum = async move || {
            let _ = name(&a, 0);
            Ok(summing.recv().await.unwrap_or(0) + extra[0])
        };
        sum().await
    }

    async fn counts_its_one_call() -> Result<u32, Error> {
        let (a, mut number) = (new!(Numbers), 4);
        let mut start = || {
            number += 1;
            post(a, number)
        };
        Ok(par!(start(), total(a))?.1)
    }

    fn owned<T: 'static>(value: T) -> T {
        value
    }

    async fn an_async_closure_after_a_future() -> Result<u32, Error> {
        let a = new!(Numbers);
        let posting = owned(std::future::ready(5).map(async |number| a.send(number).await).flatten());
        Ok(par!(posting, total(a))?.1)
    }

    async fn adapted(c: One) -> BoxFuture<'static, bool> {
        async move { c.send(5).await }.map(|sent| sent.is_ok()).boxed()
    }

    async fn returns_an_adapted_future() -> Result<u32, Error> {
        let (c, peer) = new!(One);
        assert!(adapted(c).await.await);
        peer.recv().await
    }

    async fn called_again_by_a_macro() -> Result<u32, Error> {
        let a = new!(Numbers);
        let summing = total(a);
        let posting = async {
            let (start, mut number) = (1_u32, 1);
            let post_more = move |number: u32| post(a, start + number);
            loop {
                post_more(number).await?;
                number += 1;
                again_if!(number < 3);
                break Ok(());
            }
        };
        Ok(par!(posting, summing)?.1)
    }

    async fn on_a_thread() -> u32 {
        let a = new!(Numbers);
        std::thread::spawn(move || block_on(total(a))).join().unwrap().unwrap()
    }

    async fn with_data(log: &RefCell<Vec<&'static str>>) {
        let (a, noisy) = (new!(Numbers), Noisy(log));
        let close = move || {
            noisy.0.borrow_mut().push("called");
            let _ = &noisy;
            a.close();
        };
        close();
        log.borrow_mut().push("returned");
    }
}

#[test]
fn each_system_runs_to_its_end() {
    let systems = [
        drops_it().boxed_local(),
        called_last_in_a_par().boxed_local(),
        waits_for_its_own_channel_to_close(true).boxed_local(),
        an_async_closure_in_a_map().boxed_local(),
        a_list_that_borrows_nothing(0).boxed_local(),
        lends_to_a_plain_function().boxed_local(),
        called_before_an_inner_error(true).boxed_local(),
        cancels_by_a_drop().boxed_local(),
        with_data_and_one_call().boxed_local(),
        counts_its_one_call().boxed_local(),
        an_async_closure_after_a_future().boxed_local(),
        returns_an_adapted_future().boxed_local(),
        called_again_by_a_macro().boxed_local(),
        not_called(false).boxed_local(),
        is_not_its_own_partner().boxed_local(),
        called_again_by_other_code().boxed_local(),
        gives_borrowing_futures().boxed_local(),
        gives_endpoints_for_plain_style().boxed_local(),
    ];
    for (index, mut system) in systems.into_iter().enumerate() {
        assert_eq!((0..10).find_map(|_| (&mut system).now_or_never()), Some(Ok(5)), "{index}");
    }
}

#[test]
fn a_thread_takes_the_handle_that_its_closure_moves() {
    assert_eq!(block_on(on_a_thread()), 0);
}

#[test]
fn a_single_call_does_not_drop_the_data_of_its_closure() {
    let log = RefCell::default();
    block_on(with_data(&log));
    assert_eq!(*log.borrow(), ["called", "returned", "dropped"]);
}
