//! What only looks like a later use of a handle does not keep its channel open.

use futures::FutureExt;
use sesspi::{Error, session};

struct Client(String);

session! {
    type Numbers = #u32;

    async fn lend(a: &Numbers) -> Result<(), Error> {
        a.send(1).await
    }

    async fn post(a: Numbers) -> Result<(), Error> {
        a.send(1).await
    }

    async fn take_two(a: Numbers) -> Result<u32, Error> {
        a.recv().await?;
        a.recv().await
    }

    async fn lend_and_explain(a: &Numbers) -> Result<(), &'static str> {
        a.send(1).await.or(Err("closed"))
    }

    async fn lend_the_first<'n>(a: &Numbers, numbers: &'n [u32]) -> &'n [u32] {
        _ = a.send(numbers[0]).await;
        &numbers[1..]
    }

    impl Client {
        async fn greet(&self, a: &Numbers) -> &str {
            _ = a.send(1).await;
            &self.0
        }
    }

    async fn beside_results_that_borrow_other_things() -> Result<u32, Error> {
        let (a, client) = (new!(Numbers), Client("ann".to_owned()));
        let mut taking = Box::pin(async { take_two(a).await?; take_two(a).await });
        let (explained, rest, name) = futures::select! {
            all = async {
                let explained = lend_and_explain(&a).await;
                let rest = lend_the_first(&a, &[1, 2]).await;
                let name = client.greet(&a).await;
                std::future::pending::<()>().await;
                (explained, rest, name)
            }.fuse() => all,
            result = (&mut taking).fuse() => return result,
        };
        panic!("{explained:?} {rest:?} {name}")
    }

    async fn called_twice_before_a_block() -> Result<u32, Error> {
        let a = new!(Numbers);
        let inbox = a.clone();
        let worker = || post(a);
        futures::join!(worker(), worker(), async {
            inbox.recv().await?;
            take_two(inbox).await
        }).2
    }

    async fn beside_a_borrower_in_a_function_that_joins() -> Result<u32, Error> {
        let a = new!(Numbers);
        futures::future::join(lend(&a), take_two(a)).await.1
    }

    async fn in_a_list_whose_join_is_matched() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (inbox, (done, wait)) = (a.clone(), futures::channel::oneshot::channel());
        let talk = async {
            match futures::future::try_join_all((0..1).map(|_| lend(&a))).await {
                Ok(_) => _ = wait.await,
                Err(_) => unreachable!(),
            }
        };
        let listen = async {
            let second = take_two(inbox).await;
            drop::<futures::channel::oneshot::Sender<()>>(done);
            second
        };
        futures::join!(talk, listen).1
    }

    async fn measure(text: String) -> usize {
        text.len()
    }

    async fn formatted_for_a_stored_future() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (inbox, length) = (a.clone(), measure(format!("{a:?}")));
        let number = inbox.recv().await;
        assert_ne!(length.await, 0);
        number
    }

    async fn received_after_a_borrower_has_ended() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (first, second, sent) = futures::join!(a.recv(), a.recv(), lend(&a));
        a.close();
        sent.and(first).and(second)
    }

    async fn spelt_like_a_macros_own_variable() -> Result<u32, Error> {
        let a = new!(Numbers);
        macro_rules! descending {
            ($list:expr) => { $list.sort_by(|a, b| b.cmp(a)) };
        }
        let (_, second) = futures::join!(lend(&a), take_two(a));
        descending!([(1, 2), (2, 1)]);
        second
    }

    async fn received_beside_a_closure_that_sends() -> Result<u32, Error> {
        let a = new!(Numbers);
        let again = |number| a.send(number);
        loop {
            let number = a.recv().await?;
            again(number).await?;
        }
    }

    async fn named_only_as_text() -> Result<u32, Error> {
        let a = new!(Numbers);
        let (_, second) = futures::join!(lend(&a), take_two(a));
        assert_ne!(stringify!(a), "{a}");
        second
    }
}

#[test]
fn the_receiver_finds_the_channel_closed() {
    let processes = [
        beside_results_that_borrow_other_things().boxed_local(),
        called_twice_before_a_block().boxed_local(),
        beside_a_borrower_in_a_function_that_joins().boxed_local(),
        in_a_list_whose_join_is_matched().boxed_local(),
        received_after_a_borrower_has_ended().boxed_local(),
        formatted_for_a_stored_future().boxed_local(),
        named_only_as_text().boxed_local(),
        spelt_like_a_macros_own_variable().boxed_local(),
        received_beside_a_closure_that_sends().boxed_local(),
    ];
    for (index, mut process) in processes.into_iter().enumerate() {
        let outcome = (0..10).find_map(|_| (&mut process).now_or_never());
        assert_eq!(outcome, Some(Err(Error::Closed)), "{index}");
    }
}
