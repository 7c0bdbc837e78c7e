//! Endpoints that are borrowed: as parameters, by `let`, and in the fields of `self`.

use crate::run;
use futures::FutureExt;
use sesspi::{Dual, Error, block_on, channel, session};

session! {
    type Store<T> = +{ Put: !T.Store<T>, Take: &{ Some: ?T.Store<T>, None: Store<T> }, Quit: end };
    type Numbers = Store<u8>;
    type Feed = &{ Item: ?u8.Feed, Tick: Feed };

    async fn serve(c: Dual<Numbers>) -> Result<Vec<u8>, Error> {
        let mut stack = Vec::new();
        loop {
            match c.offer().await? {
                Put => stack.push(c.recv().await?),
                Take => match stack.pop() {
                    Some(top) => {
                        c.select(Some).await?;
                        c.send(top).await?;
                    }
                    None => c.select(None).await?,
                },
                Quit => return Ok(stack),
            }
        }
    }

    async fn put<T: Send + 'static>(c: &mut Store<T>, item: T) -> Result<(), Error> {
        c.select(Put).await?;
        c.send(item).await
    }

    async fn put_twice(c: &mut Numbers, item: u8) -> Result<(), Error> {
        put(c, item).await?;
        let same = c;
        same.select(Put).await?;
        assert_eq!(format!("{same:?}"), "Endpoint(!u8)");
        async { same.send(item).await }.await?;
        async {
            same.select(Put).await?;
            same.send(0).await
        }
        .await
    }

    type Greeting = !u8.Numbers;

    async fn lender(c: Greeting, others: &mut [Numbers]) -> Result<(), Error> {
        c.send(0).await?;
        put_twice(&mut c, 1).await?;
        for other in others {
            let other: &mut Numbers = other;
            other.select(Put).await?;
            other.send(2).await?;
        }
        c.select(Quit).await
    }

    struct Client<T: Send + 'static> {
        store: Store<T>,
        calls: u8,
    }

    impl<U: Send + 'static> Client<U> {
        async fn push(&mut self, item: U) -> Result<(), Error> {
            self.store.select(Put).await?;
            self.count();
            self.store.send(item).await
        }

        fn count(&mut self) {
            self.calls += 1;
        }

        async fn pop(&mut self) -> Result<Option<U>, Error> {
            self.store.select(Take).await?;
            if let Some = self.store.offer().await? {
                return Ok(Some(self.store.recv().await?));
            }
            Ok(None)
        }

        async fn give_up_half_way(&mut self) -> Result<(), Error> {
            self.store.select(Put).await?;
            Err(Error::Closed)
        }

        async fn replace(&mut self, other: Store<U>, item: U) -> Result<(), Error> {
            self.store.select(Take).await?;
            self.store.cancel();
            self.store = other;
            self.push(item).await
        }

        async fn quit(self, last: U) -> Result<u8, Error> {
            self.store.select(Put).await?;
            self.store.send(last).await?;
            self.store.select(Quit).await?;
            Ok(self.calls)
        }
    }

    struct Reader(Feed);

    impl Reader {
        async fn next(&mut self) -> Result<u8, Error> {
            while let Tick = self.0.offer().await? {}
            self.0.recv().await
        }

        /// Plain style keeps its meaning.
        async fn first(self) -> Result<u8, Error> {
            let FeedOffer::Item(rest) = self.0.offer().await? else { return Ok(0) };
            Ok(rest.recv().await?.0)
        }
    }
}

#[test]
fn a_borrower_does_whole_rounds() {
    let ((c, s), (d, t)) = (channel::<Greeting>(), channel::<Numbers>());
    let mut others = [d];
    run(lender(c, &mut others));
    let [d] = others;
    run(d.select_quit());
    assert_eq!((run(serve(run(s.recv()).1)), run(serve(t))), (vec![1, 1, 0], vec![2]));
}

#[test]
fn a_struct_keeps_its_endpoint_between_calls() {
    let (store, s) = channel::<Numbers>();
    let calls = async {
        let mut client = Client { store, calls: 0 };
        client.push(4).await?;
        Ok((client.pop().await?, client.pop().await?, client.quit(5).await?))
    };
    assert_eq!(run(async { sesspi::par!(calls, serve(s)) }), ((Some(4), None, 1), vec![5]));
}

#[test]
fn a_round_that_fails_or_is_dropped_leaves_the_endpoint_cancelled() {
    for is_dropped in [false, true] {
        let (store, s) = channel::<Numbers>();
        let mut client = Client { store, calls: 0 };
        match is_dropped {
            true => assert!(client.pop().now_or_never().is_none()),
            false => assert_eq!(block_on(client.give_up_half_way()), Err(Error::Closed)),
        }
        assert_eq!(block_on(serve(s)), Err(Error::Cancelled));
        assert_eq!(block_on(client.push(1)), Err(Error::Cancelled));
    }
}

#[test]
fn a_field_may_be_given_a_new_session() {
    let ((store, old), (other, new)) = (channel::<Numbers>(), channel::<Numbers>());
    let mut client = Client { store, calls: 0 };
    run(client.replace(other, 1));
    run(client.quit(2));
    assert_eq!((block_on(serve(old)), run(serve(new))), (Err(Error::Cancelled), vec![1, 2]));
}

#[test]
fn dropping_a_first_operation_that_waits_loses_nothing() {
    let (feed, source) = channel::<Feed>();
    let mut reader = Reader(feed);
    assert!(reader.next().now_or_never().is_none());
    let source = run(source.select_tick());
    assert!(reader.next().now_or_never().is_none());
    let source = run(run(source.select_item()).send(7));
    assert_eq!(run(reader.next()), 7);
    let _source = run(run(source.select_item()).send(8));
    assert_eq!(run(reader.first()), 8);
}

type Byte = u8;

session! {
    type Bytes = +{ More: !Byte.Bytes, Done: end };
    type Octets = +{ More: !u8.Octets, Done: end };

    struct Writer {
        c: Bytes,
    }

    impl Writer {
        async fn write(self, count: u8, gives_up: bool) -> Result<(), Error> {
            for byte in 0..count {
                if self.c.select(More).await.is_err() || self.c.send(byte).await.is_err() {
                    return Ok(());
                }
            }
            if gives_up { self.c.cancel() } else { self.c.select(Done).await? }
            Ok(())
        }
    }

    async fn one_octet(c: &mut Octets) -> Result<(), Error> {
        c.select(More).await?;
        c.send(7).await
    }

    async fn rebound(c: Bytes) -> Result<(), Error> {
        let c: Octets = c;
        one_octet(&mut c).await?;
        c.select(Done).await
    }

    async fn read_all(c: Dual<Bytes>) -> Result<Vec<u8>, Error> {
        let mut all = Vec::new();
        while let More = c.offer().await? {
            all.push(c.recv().await?);
        }
        Ok(all)
    }
}

#[test]
fn an_owner_finishes_or_cancels_its_field() {
    let read = |gives_up| {
        let (c, peer) = channel::<Bytes>();
        block_on(Writer { c }.write(2, gives_up)).unwrap();
        block_on(read_all(peer))
    };
    assert_eq!(read(false).unwrap(), [0, 1]);
    assert!(matches!(read(true), Err(Error::Cancelled)));
}

#[test]
fn an_equivalent_protocol_is_lent_after_rebinding() {
    let (c, peer) = channel::<Bytes>();
    block_on(rebound(c)).unwrap();
    assert_eq!(block_on(read_all(peer)).unwrap(), [7]);
}

session! {
    type Ask = !().?u8.Ask;

    struct Asker {
        c: Ask,
    }

    async fn answer_with(c: sesspi::Dual<Ask>, number: u8) -> Result<(), Error> {
        loop {
            c.recv().await?;
            c.send(number).await?;
        }
    }

    impl Asker {
        async fn ask(&mut self, meanwhile: impl FnOnce(&mut Self)) -> Result<u8, Error> {
            self.c.send(()).await?;
            meanwhile(self);
            self.c.recv().await
        }
    }
}

#[tokio::test]
async fn an_endpoint_that_other_code_assigns_during_a_round_stays() {
    let dial = |number| {
        let (c, server) = sesspi::channel::<Ask>();
        tokio::spawn(answer_with(server, number));
        c
    };
    let mut asker = Asker { c: dial(1) };
    assert_eq!(asker.ask(|asker| asker.c = dial(2)).await, Err(Error::Cancelled));
    assert_eq!(asker.ask(|_| ()).await, Ok(2));
}

session! {
    type Pair = !u8.!u8.end;

    struct Pairs {
        first: Pair,
        second: Pair,
    }

    impl Pairs {
        async fn send_all(self) -> Result<((), ()), Error> {
            let first = async { self.first.send(1).await?; self.first.send(2).await };
            let second = async move || { self.second.send(3).await?; self.second.send(4).await };
            par!(first, second())
        }
    }
}

#[test]
fn a_method_that_owns_its_fields_may_finish_them_in_blocks() {
    let ((first, a), (second, b)) = (channel::<Pair>(), channel::<Pair>());
    block_on(Pairs { first, second }.send_all()).unwrap();
    let received = [a, b].map(|peer| {
        let (number, peer) = block_on(peer.recv()).unwrap();
        [number, block_on(peer.recv()).unwrap().0]
    });
    assert_eq!(received, [[1, 2], [3, 4]]);
}
