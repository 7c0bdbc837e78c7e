//! Where a process could mean either style, plain Rust's meaning is kept.

use futures::TryFutureExt;
use sesspi::{Dual, Error, block_on, channel, session};
use tracing::Instrument;

type Pair = (u8, u8);

session! {
    type Point = ?(u8, u8).end;
    type Feed = ?u8.Feed;
    type Menu = +{ Go: Menu, Quit: end };

    struct Holder { c: Point }

    impl Holder {
        async fn mapped(self) -> Result<Pair, Error> {
            self.c.recv().await.map(|(point, _)| point)
        }

        async fn chained(self) -> Result<Pair, Error> {
            self.c.recv().await.and_then(|both| (both.0.0 > 0).then_some(both.0).ok_or(Error::Closed))
        }

        async fn mapped_early(self) -> Result<Pair, Error> {
            self.c.recv().map_ok(|both| both.0).await
        }

        async fn stored(self) -> Result<Pair, Error> {
            let outcome = self.c.recv().await;
            let (point, _) = outcome?;
            Ok(point)
        }

        async fn waited_for(mut self) -> Result<Pair, Error> {
            self.c.ready().await;
            let (point, _end) = self.c.recv().await?;
            Ok(point)
        }

        async fn followed(self) -> Result<Pair, Error> {
            let (x, y) = self.c.recv().await?;
            Ok((x, y))
        }
    }

    async fn point() -> Result<Point, Error> {
        let (c, peer) = new!(Point);
        peer.send((1, 2)).await?;
        Ok(c)
    }

    async fn instrumented() -> Result<Pair, Error> {
        let c = point().in_current_span().await?;
        c.recv().await.map(|(point, _)| point)
    }

    struct Reader { c: Feed }
    struct Writer { c: Dual<Feed> }

    impl Reader {
        async fn get(mut self) -> Result<(u8, Self), Error> {
            let (number, rest) = self.c.recv().await?;
            self.c = rest;
            Ok((number, self))
        }

        async fn last(self) -> Result<(u8, Feed), Error> {
            self.c.recv().await
        }
    }

    impl Writer {
        async fn put(mut self, number: u8) -> Result<Self, Error> {
            self.c = self.c.send(number).await?;
            Ok(self)
        }
    }

    struct Client { c: Menu }

    impl Client {
        async fn reconnect(&mut self, fresh: Menu) -> Result<(), Error> {
            self.c.select(Quit).await?;
            self.c = fresh;
            self.c.select(Go).await
        }
    }
}

#[test]
fn a_pair_is_not_taken_for_a_value_and_its_endpoint_or_the_other_way_round() {
    let holder = || Holder { c: block_on(point()).unwrap() };
    let outcomes = [
        block_on(holder().mapped()),
        block_on(holder().chained()),
        block_on(holder().mapped_early()),
        block_on(holder().stored()),
        block_on(holder().waited_for()),
        block_on(holder().followed()),
        block_on(instrumented()),
    ];
    assert_eq!(outcomes.map(Result::unwrap), [(1, 2); 7]);
}

#[test]
fn a_method_that_owns_its_field_may_put_the_rest_back() {
    let (reading, writing) = channel::<Feed>();
    let _writer = block_on(Writer { c: writing }.put(1).and_then(|writer| writer.put(2))).unwrap();
    let (first, reader) = block_on(Reader { c: reading }.get()).unwrap();
    assert_eq!((first, block_on(reader.last()).unwrap().0), (1, 2));
}

#[test]
fn a_borrower_may_finish_one_session_and_go_on_with_another() {
    let ((c, old), (fresh, new)) = (channel::<Menu>(), channel::<Menu>());
    block_on(Client { c }.reconnect(fresh)).unwrap();
    assert!(matches!(block_on(old.offer()), Ok(MenuOffer::Quit(_))));
    assert!(matches!(block_on(new.offer()), Ok(MenuOffer::Go(_))));
}
