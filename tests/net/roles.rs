//! A role's endpoint, delegated to a player on another machine.

use crate::impostor::{Impostor, Wire, item};
use crate::{connected, kind, remote_session};
use remoc::chmux::Received;
use sesspi::net::{FaultKind, Limits};
use sesspi::{Dual, Error, channels, par, session};
use std::time::Duration;
use tokio::time::{sleep, timeout};

session! {
    role Dealer, North, South;

    /// South never knows who will speak next.
    protocol Round(Dealer, North, South) = Dealer -> {
        North.Lead: Dealer -> North: Vec<u8>. North -> South { Played: North -> South: Vec<u8>. South -> Dealer: usize. Round },
        South.Stop: Dealer -> North { Stop: end },
    };
    type NorthSeat = !Round<North>.end;
    type SouthSeat = !Round<South>.end;

    protocol Bid(Dealer, North) = North -> Dealer { Bid: North -> Dealer: u8. end };
    type Bidder = !Bid<North>.end;

    async fn dealer(c: Round<Dealer>, sizes: &[usize]) -> Result<usize, Error> {
        let mut total = 0;
        for &size in sizes {
            c[North].select(Lead).await?;
            c[North].send(vec![1; size]).await?;
            total += c[South].recv().await?;
        }
        c[South].select(Stop).await?;
        c[North].select(Stop).await?;
        Ok(total)
    }

    async fn north(c: Round<North>) -> Result<(), Error> {
        while let Lead = c[Dealer].offer().await? {
            let cards = c[Dealer].recv().await?;
            c[South].select(Played).await?;
            c[South].send(cards).await?;
        }
        Ok(())
    }

    async fn south(c: Round<South>) -> Result<(), Error> {
        while let (North, Played) = c.offer().await? {
            c[Dealer].send(c[North].recv().await?.len()).await?;
        }
        Ok(())
    }
}

/// The dealer stays here, and each player is on a connection of its own.
async fn seated() -> (Round<Dealer>, Round<North>, Round<South>) {
    let (dealer, north, south) = channels::<Round>();
    let ((give_north, take_north), (give_south, take_south)) =
        (remote_session::<NorthSeat>().await, remote_session::<SouthSeat>().await);
    give_north.send(north).await.unwrap();
    give_south.send(south).await.unwrap();
    (dealer, take_north.recv().await.unwrap().0, take_south.recv().await.unwrap().0)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_host_seats_remote_players() {
    let (d, n, s) = seated().await;
    let sizes: Vec<usize> =
        (0..300).map(|round| if round % 50 == 0 { 500_000 } else { round }).collect();
    assert_eq!(par!(dealer(d, &sizes), north(n), south(s)).unwrap().0, sizes.iter().sum::<usize>());
}

#[tokio::test]
async fn a_player_who_leaves_cancels_the_others() {
    let (d, n, s) = seated().await;
    n.cancel();
    assert_eq!(
        tokio::join!(dealer(d, &[1]), south(s)),
        (Err(Error::Cancelled), Err(Error::Cancelled))
    );
}

#[tokio::test]
async fn a_seat_at_another_protocol_is_refused() {
    let (here, there) = connected().await;
    let (opened, accepted) =
        tokio::join!(here.open::<NorthSeat>(), there.accept::<Dual<SouthSeat>>());
    assert_eq!([kind(opened), kind(accepted)], [FaultKind::Incompatible; 2]);
}

const BIDDER: &str = "0\n? 1 2\n+ Dealer.Bid 3\nend\n! 4 2 Dealer\n= u8";

#[tokio::test(start_paused = true)]
async fn a_remote_player_is_held_to_its_part() {
    for (items, outcome) in [
        ([item(1, b"Dealer.Bid"), item(0, &[7])], Ok(7)),
        ([item(1, b"South.Bid"), item(0, &[7])], Err(FaultKind::UnknownLabel)),
        ([item(1, b"Dealer.Bid"), item(1, b"Dealer.Bid")], Err(FaultKind::OutOfTurn)),
    ] {
        let impostor = Impostor::connect(Limits::default()).await;
        let ((mut wire, _, seat), (dealer, north)) =
            (impostor.present::<Bidder>(BIDDER).await, channels::<Bid>());
        seat.unwrap().send(north).await.unwrap();
        let Ok(Some(Received::Requests(mut requests))) = wire.1.recv_any().await else { panic!() };
        let (sender, receiver) = requests.remove(0).accept().await.unwrap();
        let mut player = Wire(sender, receiver);
        for item in items {
            player.send(item).await;
        }
        let bid = async {
            let BidDealerOffer::Bid(dealer) = dealer.offer().await?;
            Ok(dealer.recv().await?.0)
        };
        let bid: Result<u8, Error> = bid.await;
        assert_eq!(bid.clone().map_err(|_| kind(bid)), outcome);
    }
}

session! {
    /// South's word comes behind all of North's cards.
    protocol Deal<T>(Dealer, North, South) =
        Dealer -> North { Card: Dealer -> North: T. Deal<T>, Done: Dealer -> South: u8. end };
    type DealerSeat<T> = !Deal<Dealer, T>.end;

    async fn deal<T: Send + 'static>(c: Deal<Dealer, T>, cards: Vec<T>, gives_up: bool) -> Result<(), Error> {
        for card in cards {
            c[North].select(Card).await?;
            c[North].send(card).await?;
        }
        if gives_up {
            c.cancel();
            return Ok(());
        }
        c[North].select(Done).await?;
        c[South].send(1).await
    }

    async fn pick_up(c: Deal<North, String>, hand: &mut Vec<String>) -> Result<(), Error> {
        while let Card = c[Dealer].offer().await? {
            hand.push(c[Dealer].recv().await?);
        }
        Ok(())
    }
}

async fn remote_dealer() -> (Deal<Dealer, String>, Deal<North, String>, Deal<South, String>) {
    let ((dealer, north, south), (give, take)) =
        (channels::<Deal<String>>(), remote_session::<DealerSeat<String>>().await);
    give.send(dealer).await.unwrap();
    (take.recv().await.unwrap().0, north, south)
}

fn cards(count: usize, size: usize) -> Vec<String> {
    (0..count).map(|number| format!("{number}{}", " ".repeat(size))).collect()
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_does_not_read_holds_up_no_other() {
    for (gives_up, outcome) in [(false, Ok(())), (true, Err(Error::Cancelled))] {
        let ((dealer, mut north, south), mut hand) = (remote_dealer().await, Vec::new());
        let (dealt, word) = tokio::join!(deal(dealer, cards(60, 500), gives_up), south.recv());
        assert_eq!((dealt, word.map(drop)), (Ok(()), outcome.clone()));
        north.closed().await;
        assert_eq!((pick_up(north, &mut hand).await, hand), (outcome, cards(60, 500)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_player_is_seen_to_leave_while_nobody_reads() {
    let (dealer, mut north, _south) = remote_dealer().await;
    deal(dealer, cards(3, 1), true).await.unwrap();
    north.closed().await;
}

#[tokio::test(start_paused = true)]
async fn a_player_runs_only_so_far_ahead() {
    for (count, size) in [(50_000, 100), (400, 20_000)] {
        let ((dealer, north, mut south), mut hand) = (remote_dealer().await, Vec::new());
        let dealing = tokio::spawn(deal(dealer, cards(count, size), false));
        assert!(timeout(Duration::from_secs(5), south.ready()).await.is_err());
        par!(pick_up(north, &mut hand), south.recv()).unwrap();
        assert_eq!((dealing.await.unwrap(), hand), (Ok(()), cards(count, size)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_gives_up_takes_nothing_from_the_others() {
    let (dealer, north, south) = remote_dealer().await;
    deal(dealer, cards(2, 70_000), false).await.unwrap();
    sleep(Duration::from_secs(1)).await;
    north.cancel();
    assert_eq!(south.recv().await.map(|(word, _)| word), Ok(1));
}

#[tokio::test(start_paused = true)]
async fn a_player_learns_that_it_sends_to_a_peer_that_has_gone() {
    let (dealer, north, south) = remote_dealer().await;
    north.cancel();
    assert_eq!(deal(dealer, cards(100_000, 100), false).await, Err(Error::Cancelled));
    assert_eq!(south.recv().await.err(), Some(Error::Cancelled));
}

#[tokio::test(start_paused = true)]
async fn a_lost_connection_is_noticed_behind_a_full_backlog() {
    let (connections, (dealer, mut north, south)) = (connected().await, channels::<Deal<String>>());
    let (give, take) = crate::session_on::<DealerSeat<String>>(&connections).await;
    give.send(dealer).await.unwrap();
    let dealing = deal(take.recv().await.unwrap().0, cards(50, 70_000), false);
    let cut = async {
        sleep(Duration::from_secs(1)).await;
        connections.1.peer().evict();
    };
    let (.., (), word) = tokio::join!(dealing, cut, north.closed(), south.recv());
    assert_eq!(kind(word), FaultKind::Disconnected);
}
