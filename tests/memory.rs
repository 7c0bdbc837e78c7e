//! What sessions allocate, counted on the test's own thread.

use allocation_counter::measure;
use sesspi::{Dual, Error, block_on, channel, par, session};

session! {
    type Echo = +{ Ask: ![usize; 4].?[usize; 4].Echo, Tell: ![usize; 4].Echo, Quit: end };

    async fn client(c: Echo, rounds: usize) -> Result<(), Error> {
        for round in 0..rounds {
            if round % 1000 == 999 {
                c.select(Ask).await?;
                c.send([round; 4]).await?;
                assert_eq!(c.recv().await?, [round; 4]);
            } else {
                c.select(Tell).await?;
                c.send([round; 4]).await?;
            }
        }
        c.select(Quit).await
    }

    async fn server(c: Dual<Echo>) -> Result<(), Error> {
        loop {
            match c.offer().await? {
                Ask => c.send(c.recv().await?).await?,
                Tell => _ = c.recv().await?,
                Quit => return Ok(()),
            }
        }
    }
}

fn assert_flat(messages: usize) {
    let run = |rounds| {
        measure(|| {
            let (c, s) = channel::<Echo>();
            block_on(async { par!(client(c, rounds), server(s)) }).unwrap();
        })
    };
    // The executor allocates on its first use.
    run(1);
    let (short, long) = (run(1000), run(messages / 2));
    // The link, two larger rings, and the table of those.
    assert_eq!((long.count_total, long.bytes_max, long.bytes_current), (4, short.bytes_max, 0));
}

#[test]
fn a_message_of_four_words_allocates_nothing() {
    assert_flat(1_000_000);
}

#[test]
#[ignore = "needs --release"]
fn memory_is_flat_over_a_hundred_million_messages() {
    assert_flat(100_000_000);
}

#[test]
fn a_million_sessions_take_one_small_allocation_each() {
    const SESSIONS: u64 = 1_000_000;
    let mut sessions = Vec::with_capacity(SESSIONS as usize);
    let opening = measure(|| sessions.extend((0..SESSIONS).map(|_| channel::<Echo>())));
    assert_eq!(opening.count_total, SESSIONS);
    // With `tracing`, a session also has a number and a name.
    let limit = if cfg!(feature = "tracing") { 400 } else { 384 };
    assert!(opening.bytes_total <= limit * SESSIONS, "{}", opening.bytes_total / SESSIONS);
    assert_eq!(size_of::<Echo>(), size_of::<usize>());
    assert_eq!(measure(|| sessions.clear()).count_current, -opening.count_current);
}
