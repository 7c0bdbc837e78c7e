//! Where a process could mean either style, plain Rust's meaning is kept.

use futures::TryFutureExt;
use sesspi::{Dual, End, Error, block_on, channel, session};
use tracing::Instrument;

type Pair = (u8, u8);
type Received = (Pair, End);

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
            Ok((x, y.min(9)))
        }

        async fn with_its_end(self) -> Result<(Pair, End), Error> {
            let (point, end) = self.c.recv().await?;
            Ok((point, end))
        }

        async fn whole(self) -> Result<(Pair, End), Error> {
            self.c.recv().await
        }

        async fn aliased(self) -> Result<Received, Error> {
            self.c.recv().await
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
        block_on(holder().with_its_end()).map(|both| both.0),
        block_on(holder().whole()).map(|both| both.0),
        block_on(holder().aliased()).map(|both| both.0),
        block_on(instrumented()),
    ];
    assert_eq!(outcomes.map(Result::unwrap), [(1, 2); 10]);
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

mod handed_whole {
    use sesspi::{End, Error, block_on, channel, session};

    fn first((number, _): (u8, End)) -> u8 {
        number
    }

    async fn add_the_rest((first, rest): (u8, Last)) -> Result<u8, Error> {
        Ok(first + rest.recv().await?.0)
    }

    session! {
        type Both = ?u8.Last;
        type Last = ?u8.end;

        struct Reader<C> {
            c: C,
        }

        impl Reader<Both> {
            #[allow(deprecated)]
            async fn sum(self) -> Result<u8, Error> {
                let pair = self.c.recv().await?;
                add_the_rest(pair).await
            }
        }

        impl Reader<Last> {
            async fn widened(self) -> Result<u32, Error> {
                let number = self.c.recv().await?;
                let number = number + 1;
                Ok(u32::from(number))
            }

            #[allow(deprecated)]
            async fn stored(self) -> Result<u8, Error> {
                let pair = self.c.recv().await?;
                let pair = first(pair);
                Ok(pair + 1)
            }

            #[allow(deprecated)]
            async fn at_once(self) -> Result<u8, Error> {
                Ok(first(self.c.recv().await?))
            }
        }
    }

    #[test]
    fn a_function_gets_the_pair_and_an_operator_the_payload() {
        let (both, a) = channel::<Both>();
        let last = async || {
            let (c, peer) = channel::<Last>();
            peer.send(4).await.unwrap();
            Reader { c }
        };
        block_on(async {
            a.send(1).await.unwrap().send(2).await.unwrap();
            assert_eq!(Reader { c: both }.sum().await, Ok(3));
            assert_eq!(last().await.widened().await, Ok(5));
            assert_eq!(last().await.stored().await, Ok(5));
            assert_eq!(last().await.at_once().await, Ok(4));
        });
    }
}

macro_rules! tried {
    ($result:expr) => {
        $result?
    };
}

macro_rules! either {
    ($flag:expr, $then:expr, $otherwise:expr) => {
        if $flag { $then } else { $otherwise }
    };
}

macro_rules! called {
    ($list:ident.$method:ident($argument:expr)) => {
        $list.$method($argument)
    };
}

mod elsewhere {
    pub struct Relay {
        pub c: std::sync::mpsc::Sender<u8>,
    }
}

sesspi::session! {
    type Echoed = ?(u8, u8).!u8.end;

    #[derive(Debug)]
    struct Relay {
        c: Echoed,
    }

    impl Relay {
        async fn in_plain_style(self) -> Result<(), sesspi::Error> {
            let ((first, _), c) = 'received: {
                if std::thread::panicking() {
                    return Err(sesspi::Error::Closed);
                }
                break 'received tried!({ self.c.recv().await });
            };
            c.send(first).await.map(drop)
        }

        async fn tests_its_result_first(self) -> Result<(), sesspi::Error> {
            let received = self.c.recv().await;
            if received.is_err() {
                eprintln!("no request");
            }
            let ((first, _), c) = received?;
            c.send(first).await.map(drop)
        }

        #[allow(deprecated)]
        async fn in_either_arm(self, is_first: bool) -> Result<(), sesspi::Error> {
            let ((first, _), c) = either!(is_first, self.c.recv().await?, self.c.recv().await.unwrap());
            c.send(first).await.map(drop)
        }

        #[tracing::instrument]
        async fn followed(self) -> Result<(), sesspi::Error> {
            let (_, second) = tried!(self.c.recv().await);
            tried!(self.c.send(second).await);
            Ok(())
        }
    }

    impl elsewhere::Relay {
        async fn post(self) -> bool {
            self.c.send(1).is_ok()
        }
    }

    async fn keeps(c: Echoed, list: &mut Vec<Relay>) {
        called!(list.push(Relay { c }));
    }
}

#[test]
fn a_fields_style_shows_through_a_macro_or_a_test() {
    use crate::run;
    let (mut relays, mut peers) = (Vec::new(), Vec::new());
    for _ in 0..4 {
        let (c, peer) = sesspi::channel::<Echoed>();
        sesspi::block_on(keeps(c, &mut relays));
        peers.push(run(peer.send((1, 2))));
    }
    run(relays.remove(0).in_plain_style());
    run(relays.remove(0).tests_its_result_first());
    run(relays.remove(0).in_either_arm(true));
    run(relays.remove(0).followed());
    assert_eq!(Vec::from_iter(peers.into_iter().map(|peer| run(peer.recv()).0)), [1, 1, 1, 2]);
}

#[test]
fn a_struct_from_elsewhere_is_not_the_blocks_of_the_same_name() {
    let (c, _receiver) = std::sync::mpsc::channel();
    assert!(sesspi::block_on(elsewhere::Relay { c }.post()));
}
