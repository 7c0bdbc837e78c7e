//! Protocols among several roles.

use crate::run;
use futures::{FutureExt, SinkExt};
use sesspi::{Error, channels, par, session};

mod shop {
    sesspi::session! {
        pub role Buyer, Seller, Bank;

        pub protocol Purchase(Buyer, Seller, Bank) =
            Buyer -> Seller: String.
            Seller -> Buyer: u32.
            Decision;
        pub protocol Decision(Bank, Seller, Buyer) = Buyer -> [Seller, Bank] { Buy: Payment, Leave: end };
        pub protocol Payment(Buyer, Seller, Bank) = Buyer -> Bank: u32. Bank -> Seller: bool. end;

        pub async fn bank(c: Decision<Bank>) -> Result<(), sesspi::Error> {
            let Buy = c[Buyer].offer().await? else { return Ok(()) };
            c[Seller].send(c[Buyer].recv().await? >= 12).await
        }
    }
}

use shop::{Bank, Buyer, Purchase, Seller};

#[sesspi::process(Purchase)]
async fn seller(c: Purchase<Seller>) -> Result<bool, Error> {
    let title = c[Buyer].recv().await?;
    c[Buyer].send(3 * title.len() as u32).await?;
    match c[Buyer].offer().await? {
        Buy => c[Bank].recv().await,
        Leave => Ok(false),
    }
}

#[test]
fn protocols_roles_and_processes_are_imported() {
    session! {
        use shop::{Bank, Buyer as Customer, Payment, Purchase, Seller, bank};
        use self::seller;

        /// It goes on as a protocol of another block.
        protocol Tipped(Customer, Seller, Bank) = Customer -> Seller: u8. Payment;
        assert equivalent(Tipped<Bank>, Payment<Bank>);

        async fn pay(c: Payment<Customer>, amount: u32) -> Result<(), Error> {
            c[Bank].send(amount).await
        }

        async fn buyer(c: Purchase<Customer>) -> Result<(), Error> {
            c[Seller].send("book".to_owned()).await?;
            let price = c[Seller].recv().await?;
            c[Seller].select(Buy).await?;
            c[Bank].select(Buy).await?;
            pay(c, price).await
        }

        async fn sale() -> Result<bool, Error> {
            let (b, s, k) = new!(Purchase);
            Ok(par!(seller(s), bank(k), buyer(b))?.0)
        }
    }
    assert!(run(sale()));
    let (b, s, k) = channels::<Tipped>();
    run(async { par!(pay(b.send(1).await?, 5), async { k.recv().await?.1.send(true).await }) });
    assert!(run(async { s.recv().await?.1.recv().await }).0);
}

#[test]
fn plain_rust_has_consuming_operations() {
    let (b, s, k) = channels::<Purchase>();
    assert_eq!(format!("{b:?}"), format!("Endpoint(Seller!{})", std::any::type_name::<String>()));
    let buyer = async {
        let (price, b) = b.send("book".to_owned()).await?.recv().await?;
        b.select_buy().await?.select_buy().await?.send(price).await
    };
    let bank = async {
        let shop::PurchaseBankOffer::Buy(k) = k.offer().await? else { unreachable!() };
        let (amount, k) = k.recv().await?;
        k.send(amount == 12).await
    };
    assert!(run(async { par!(seller(s), buyer, bank) }).0);
}

session! {
    role Client, Proxy, Left, Right;

    /// The idle worker is asked for its opinion later, so its message may be the first to arrive.
    protocol Balance(Client, Proxy, Left, Right) = Proxy -> {
        Left.Job: Proxy -> Right { Idle: Left -> Client { Reply: Right -> Client { Agreed: end } } },
        Right.Job: Proxy -> Left { Idle: Right -> Client { Reply: end } },
    };

    async fn client(c: Balance<Client>) -> Result<&'static str, Error> {
        c.ready().await;
        assert!(c.is_ready());
        match c.offer().await? {
            (Left, _) => {
                let Agreed = c[Right].offer().await?;
                Ok("left")
            }
            (_, Reply) => Ok("right"),
        }
    }
}

/// The workers' endpoints after the proxy has chosen.
fn chosen(is_left: bool) -> (Balance<Client>, BalanceLeftOffer, BalanceRightOffer) {
    let (c, p, l, r) = channels::<Balance>();
    run(async {
        match is_left {
            true => p.select_left_job().await?.select_idle().await?,
            false => p.select_right_job().await?.select_idle().await?,
        };
        Ok((c, l.offer().await?, r.offer().await?))
    })
}

#[test]
fn an_offer_from_several_leaves_a_later_message_alone() {
    let (mut c, BalanceLeftOffer::Job(l), BalanceRightOffer::Idle(r)) = chosen(true) else {
        panic!()
    };
    run(r.select_agreed());
    assert!(!c.is_ready() && c.ready().now_or_never().is_none());
    run(l.select_reply());
    assert!(c.is_ready());
    assert_eq!(run(client(c)), "left");
}

#[test]
fn an_offer_from_several_ignores_a_peer_that_has_finished() {
    let (mut c, BalanceLeftOffer::Idle(_), BalanceRightOffer::Job(r)) = chosen(false) else {
        panic!()
    };
    assert!(c.ready().now_or_never().is_none() && c.closed().now_or_never().is_none());
    run(r.select_reply());
    assert!(c.closed().now_or_never().is_some());
    assert!(matches!(run(c.offer()), BalanceClientOffer::RightReply(_)));
}

#[test]
fn an_offer_from_several_fails_on_a_peer_that_has_cancelled() {
    let (mut c, BalanceLeftOffer::Job(l), _right) = chosen(true) else { panic!() };
    l.cancel();
    assert!(c.is_ready() && c.closed().now_or_never().is_some());
    assert_eq!(sesspi::block_on(client(c)), Err(Error::Cancelled));
}

#[test]
fn a_cancellation_reaches_roles_that_never_talk_with_its_cause() {
    session! {
        role A, B, C, D, Idle;
        protocol Chain(A, B, C, D, Idle) = A -> B: u8. B -> C: u8. C -> D: u8. end;
    }
    let (a, b, c, d, _): (_, _, _, _, sesspi::End) = channels::<Chain>();
    a.cancel();
    let errors = sesspi::block_on(async { futures::join!(d.recv(), c.recv(), b.recv()) });
    assert!(matches!(
        errors,
        (Err(Error::Cancelled), Err(Error::Cancelled), Err(Error::Cancelled))
    ));
}

session! {
    role Source, Filter, Sink;

    protocol Pipe<T>(Source, Filter, Sink) = Source -> Filter {
        More: Source -> Filter: T. Filter -> Sink { More: Filter -> Sink: T. Pipe<T> },
        Done: Filter -> Sink { Done: end },
    };

    struct Tap<T> {
        pipe: Pipe<Source, T>,
    }

    impl<T: Send + 'static> Tap<T> {
        async fn put(&mut self, item: T) -> Result<(), Error> {
            self.pipe[Filter].select(More).await?;
            self.pipe[Filter].send(item).await
        }

        async fn close(self) -> Result<(), Error> {
            self.pipe[Filter].select(Done).await
        }
    }

    async fn pass<T: Send + 'static>(c: Pipe<Filter, T>) -> Result<(), Error> {
        while let More = c[Source].offer().await? {
            let item = c[Source].recv().await?;
            c[Sink].select(More).await?;
            c[Sink].send(item).await?;
        }
        c[Sink].select(Done).await
    }

    async fn collect<T: Send + 'static>(c: Pipe<Sink, T>) -> Result<Vec<T>, Error> {
        let mut items = Vec::new();
        while let More = c[Filter].offer().await? {
            items.push(c[Filter].recv().await?);
        }
        Ok(items)
    }
}

#[test]
fn a_generic_role_is_kept_in_a_struct() {
    let (pipe, filter, sink) = channels::<Pipe<u32>>();
    let fill = async {
        let mut tap = Tap { pipe };
        for item in 0..1000 {
            tap.put(item).await?;
        }
        tap.close().await
    };
    assert_eq!(run(async { par!(collect(sink), pass(filter), fill) }).0, Vec::from_iter(0..1000));
}

#[test]
fn a_sender_runs_ahead_as_far_as_in_a_binary_session() {
    let (pipe, _filter, _sink) = channels::<Pipe<u8>>();
    let (mut tap, mut items) = (Tap { pipe }, 0);
    while tap.put(0).now_or_never().is_some() {
        items += 1;
    }
    assert!((128..=292).contains(&(2 * items)), "{items}");
}

#[test]
fn a_role_is_lent_delegated_and_used_at_a_supertype() {
    session! {
        use self::{Filter, Pipe, Sink, Source, collect, pass};

        protocol Empty(Source, Filter) = Source -> Filter { Done: end };
        assert subtype(Pipe<Source, char>, Empty<Source>);
        type Seat = !Empty<Source>.end;

        async fn put(c: &mut Pipe<Source, char>, item: char) -> Result<(), Error> {
            c[Filter].select(More).await?;
            c[Filter].send(item).await
        }

        async fn close(seat: sesspi::Dual<Seat>) -> Result<(), Error> {
            let c = seat.recv().await?;
            c[Filter].select(Done).await
        }

        async fn system() -> Result<Vec<char>, Error> {
            let ((source, filter, sink), (give, take)) = (new!(Pipe<char>), new!(Seat));
            put(&mut source, 'a').await?;
            give.send(source).await?;
            Ok(par!(collect(sink), pass(filter), close(take))?.0)
        }
    }
    assert_eq!(run(system()), ['a']);
}

#[test]
fn a_payload_may_be_a_session_or_another_role() {
    session! {
        role Host, Guest, Cook;
        protocol Meal(Guest, Cook) = Cook -> Guest: u8. end;
        protocol Party(Host, Guest, Cook) = Host -> Guest: (!u8.end). Host -> Cook: Meal<Cook>. end;

        async fn system() -> Result<(u8, u8), Error> {
            let ((host, guest, cook), (eater, kitchen), (reply, answer)) = (new!(Party), new!(Meal), new!(!u8.end));
            host[Guest].send(reply).await?;
            host[Cook].send(kitchen).await?;
            let (reply, kitchen) = (guest[Host].recv().await?, cook[Host].recv().await?);
            par!(reply.send(1), kitchen[Guest].send(2))?;
            Ok((answer.recv().await?, eater[Cook].recv().await?))
        }

        assert deadlock_free(system);
    }
    assert_eq!(run(system()), (1, 2));
}

#[test]
fn other_collections_are_still_indexed_beside_roles() {
    session! {
        use shop::{Bank, Buyer, Payment};
        const FIRST: usize = 0;

        async fn pay(c: Payment<Buyer>, receipts: [futures::channel::mpsc::UnboundedSender<u32>; 1]) -> Result<(), Error> {
            let mut receipts = receipts;
            receipts[FIRST].send(7).await.unwrap();
            c[Bank].send(7).await
        }
    }
    let ((b, _s, k), (sender, mut receipts)) =
        (channels::<shop::Payment>(), futures::channel::mpsc::unbounded());
    run(pay(b, [sender]));
    assert_eq!((run(k.recv()).0, receipts.try_recv().ok()), (7, Some(7)));
}

mod merging {
    use sesspi::{Error, block_on, channels, par, session};
    use std::ops::Index;
    use std::sync::mpsc;

    mod far {
        sesspi::session! {
            pub role Middle, Last;
            pub protocol Byte(Middle, Last) = Middle -> Last: Vec<u8>. end;
        }
    }

    enum Place {
        Last,
    }

    struct Senders(mpsc::Sender<u8>);

    impl Index<Place> for Senders {
        type Output = mpsc::Sender<u8>;

        fn index(&self, _: Place) -> &Self::Output {
            &self.0
        }
    }

    session! {
        use far::{Byte, Last, Middle};
        role First;

        protocol List<T>(Middle, Last) = Middle -> Last: Vec<T>. end;
        protocol Any(First, Middle, Last) =
            First -> Middle { Own: Middle -> Last: Vec<u8>. end, Imported: Byte, Generic: List<u8> };

        async fn first(c: Any<First>, choice: u8) -> Result<(), Error> {
            match choice {
                0 => c[Middle].select(Own).await,
                1 => c[Middle].select(Imported).await,
                _ => c[Middle].select(Generic).await,
            }
        }

        async fn middle(c: Any<Middle>) -> Result<(), Error> {
            match c.offer().await? {
                (First, Own) => c[Last].send(vec![0]).await,
                (First, Imported) => c[Last].send(vec![1]).await,
                (First, ..) => c[Last].send(vec![2]).await,
            }
        }

        async fn last(c: Any<Last>, senders: Senders) -> Result<(), Error> {
            let bytes = c[Middle].recv().await?;
            senders[Place::Last].send(bytes[0]).unwrap();
            Ok(())
        }
    }

    session! {
        use self::{First, Last, Middle};

        type Note = !u8.end;
        protocol Give(Middle, Last) = Middle -> Last: (!u8.end). Middle -> Last: #u8. Middle -> Last: Note. end;
        protocol Either(First, Middle, Last) = First -> Middle {
            Named: Give,
            Written: Middle -> Last: (!u8.end). Middle -> Last: #u8. Middle -> Last: Note. end,
        };
        assert equivalent(Either<Last>, Give<Last>);
    }

    #[test]
    fn values_that_are_spelt_alike_merge_wherever_they_are_defined() {
        for choice in 0..3 {
            let ((a, b, c), (sender, receiver)) = (channels::<Any>(), mpsc::channel());
            block_on(async { par!(first(a, choice), middle(b), last(c, Senders(sender))) })
                .unwrap();
            assert_eq!(receiver.recv(), Ok(choice));
        }
    }
}

mod a_local_constant {
    sesspi::session! {
        role A, B;
        protocol Note(A, B) = A -> B: u8. end;

        async fn write(c: Note<A>, senders: [std::sync::mpsc::Sender<u8>; 1]) -> Result<(), sesspi::Error> {
            {
                const B: usize = 0;
                senders[B].send(1).unwrap();
            }
            c[B].send(2).await
        }
    }

    #[test]
    fn hides_a_role_of_its_name() {
        let ((a, _b), (sender, receiver)) =
            (sesspi::channels::<Note>(), std::sync::mpsc::channel());
        sesspi::block_on(write(a, [sender])).unwrap();
        assert_eq!(receiver.recv(), Ok(1));
    }
}
