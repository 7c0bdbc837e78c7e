//! Opening, accepting and closing, when one side is slow or gives up.

use crate::{
    Calc, assert_still_works, connected, connected_with, count, kind, limits, serve, session_on,
};
use futures::FutureExt;
use sesspi::net::{Connection, FaultKind, Limits};
use sesspi::{Dual, par};
use std::time::Duration;
use tokio::time::{sleep, timeout};

const MOMENT: Duration = Duration::from_millis(100);

sesspi::session! { type Tell = !String.end; }

#[tokio::test(start_paused = true)]
async fn a_dropped_accept_loses_no_session() {
    let (near, far) = connected().await;
    let server = async {
        loop {
            match far.accept::<Calc>().now_or_never() {
                Some(accepted) => return serve(accepted?).await,
                None => tokio::task::yield_now().await,
            }
        }
    };
    assert_eq!(par!(server, async { count(near.open().await?, 2).await }), Ok(((), 2)));
}

#[tokio::test(start_paused = true)]
async fn an_abandoned_open_is_not_accepted() {
    let connections = connected().await;
    assert!(timeout(MOMENT, connections.0.open::<Calc>()).await.is_err());
    sleep(MOMENT).await;
    assert_still_works(&connections).await;
}

#[tokio::test(start_paused = true)]
async fn closing_does_not_wait_on_an_unanswered_open() {
    let (near, _far) =
        connected_with(limits(|limits| limits.handshake_time = MOMENT), Limits::default()).await;
    assert_eq!(kind(near.open::<Dual<Calc>>().await), FaultKind::TimedOut);
    assert_eq!(near.close().await, Ok(()));
}

#[tokio::test(start_paused = true)]
async fn closing_reports_a_last_message_that_was_too_large_for_either_side() {
    let small = || limits(|limits| limits.message_size = 10);
    for (near, far, expected) in [
        (small(), Limits::default(), FaultKind::Reported),
        (Limits::default(), small(), FaultKind::TooLarge),
    ] {
        let connections = connected_with(near, far).await;
        let (c, s) = session_on::<Tell>(&connections).await;
        c.send("x".repeat(100)).await.unwrap();
        assert_eq!(kind(s.recv().await), expected);
        assert_eq!(kind(connections.0.close().await), FaultKind::TooLarge);
    }
}

#[tokio::test(start_paused = true)]
async fn a_stream_may_hold_one_byte_at_a_time() {
    let (near, far) = tokio::io::duplex(1);
    assert_still_works(&par!(Connection::new(near), Connection::new(far)).unwrap()).await;
}
