//! What one client can make a server spend.
//!
//! All runs on one thread with a paused clock, so the allocator's count is the server's and its client's.

use crate::impostor::{CLIENT, item};
use crate::raw::{Raw, about, chunk, frame, message, open, opening, pipes, request};
use crate::{count, kind, limits, serve};
use sesspi::net::{Connection, FaultKind, Limits, Server};
use sesspi::{Dual, Error, session};
use std::time::Duration;
use tokio::io::{AsyncWriteExt, DuplexStream};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, timeout};

const MIB: u64 = 1 << 20;
const SECOND: Duration = Duration::from_secs(1);

session! {
    use crate::Calc;

    type Rows = ?u32.rec X.!Vec<u8>.X;
    type Upload = ?Vec<String>.Upload;
    type Count = ?Vec<()>.!usize.end;
    type Nest = ?Nest.end;
    type Get = ?u32.!Vec<u8>.!Vec<u8>.end;
    type Json = ?serde_json::Value.!().end;

    /// A short head, and then a body.
    async fn get(c: Get) -> Result<(), Error> {
        let size = c.recv().await?;
        c.send(vec![0; 2000]).await?;
        c.send(vec![0; size.min(1_000_000) as usize]).await
    }

    async fn rows(c: Rows) -> Result<(), Error> {
        let size = c.recv().await?;
        loop {
            c.send(vec![0; size.min(1_000_000) as usize]).await?;
        }
    }

    /// Serves all of these, but takes no `Upload`.
    async fn server(listener: crate::raw::Pipes, limits: Limits, reports: mpsc::UnboundedSender<Error>) -> Result<(), Error> {
        let (calc, row, upload, counts, nests) = (new!(#Calc), new!(#Rows), new!(#Upload), new!(#Count), new!(#Nest));
        let (gets, json) = (new!(#Get), new!(#Json));
        let server = Server::new(calc).also(gets).also(json).also(row).also(upload).also(counts).also(nests).limits(limits);
        par!(
            server.on_error(move |error| _ = reports.send(error)).listen(listener),
            async { replicate!(async { serve(calc.recv().await?).await }, on_error = |_| ()) },
            async { replicate!(async { rows(row.recv().await?).await }, on_error = |_| ()) },
            async { replicate!(async { let c = counts.recv().await?; c.send(c.recv().await?.len()).await }, on_error = |_| ()) },
            async { replicate!(async { let c = nests.recv().await?; let inner = c.recv().await?; inner.cancel(); Ok::<(), Error>(()) }, on_error = |_| ()) },
            async { replicate!(async { get(gets.recv().await?).await }, on_error = |_| ()) },
            async { replicate!(async { let c = json.recv().await?; c.recv().await?; c.send(()).await }, on_error = |_| ()) },
            async { std::future::pending::<()>().await; upload.close(); Ok(()) },
        )?;
        Ok(())
    }
}

const READS_FORMAT_2: &[u8] = b"\x03sesspi\x02\0\0\0\x10\0\0\0\0\0";
const ROWS: &str = "0\n! 1 2\n= u32\n? 3 2\n= Vec<u8>";
const UPLOAD: &str = "0\n! 1 0\n= Vec<String>";
const COUNT: &str = "0\n! 1 2\n= Vec<()>\n? 3 4\n= usize\nend";
const GET: &str = "0\n! 1 2\n= u32\n? 3 4\n= Vec<u8>\n? 3 5\nend";
const NEST: &str = "0\n! 0~ 1\nend";

struct Victim {
    dial: Box<dyn Fn() -> DuplexStream>,
    reports: mpsc::UnboundedReceiver<Error>,
}

impl Victim {
    /// A client that takes all frames off the stream, and returns no credit.
    async fn deaf(&self, silence_in_ms: u64) -> impl AsyncWriteExt + Unpin + use<> {
        let mut raw = Raw::greet((self.dial)(), silence_in_ms).await;
        raw.write(&frame(READS_FORMAT_2)).await;
        let (mut reader, writer) = tokio::io::split(raw.0);
        tokio::spawn(async move { tokio::io::copy(&mut reader, &mut tokio::io::sink()).await });
        writer
    }

    async fn honest(&self) -> Connection {
        Connection::new((self.dial)()).await.unwrap()
    }

    async fn report(&mut self) -> String {
        self.reports.recv().await.unwrap().to_string()
    }
}

/// The most memory that a server and `client` ever take. The server must still serve afterwards.
fn peak(limits: Limits, client: impl AsyncFnOnce(&mut Victim)) -> u64 {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap();
    let run = async {
        let ((listener, dial), (report, reports)) = (pipes(), mpsc::unbounded_channel());
        tokio::spawn(server(listener, limits, report));
        let mut victim = Victim { dial: Box::new(dial), reports };
        client(&mut victim).await;
        assert_eq!(count(victim.honest().await.open().await.unwrap(), 2).await, Ok(2));
    };
    allocation_counter::measure(|| runtime.block_on(run)).bytes_max
}

fn size(bytes: u32) -> Vec<u8> {
    item(4, &[&[0x1a][..], &bytes.to_be_bytes()].concat())
}

#[test]
fn streams_that_are_never_read() {
    for (streams, bytes, asks_at_once) in [
        (40, 100_000, true),
        (2000, 1_000_000, true),
        (200, 1_000_000, false),
        (16_384, 900, false),
    ] {
        let peak = peak(Limits::default(), async |victim| {
            let mut client = victim.deaf(0).await;
            let ask = |channel| message(channel, &size(bytes));
            for channel in 0..streams {
                client
                    .write_all(
                        &[
                            open(channel, ROWS),
                            if asks_at_once { ask(channel) } else { Vec::new() },
                        ]
                        .concat(),
                    )
                    .await
                    .unwrap();
            }
            sleep(SECOND).await;
            if !asks_at_once {
                client.write_all(&(0..streams).flat_map(ask).collect::<Vec<u8>>()).await.unwrap();
            }
            sleep(SECOND).await;
        });
        assert!(peak < 170 * MIB, "{streams} of {bytes}: {} MiB", peak / MIB);
    }
}

#[test]
fn large_replies_behind_small_ones_count_too() {
    let peak = peak(Limits::default(), async |victim| {
        let mut client = victim.deaf(0).await;
        for channel in 0..600 {
            client
                .write_all(&[open(channel, GET), message(channel, &size(900_000))].concat())
                .await
                .unwrap();
        }
        sleep(200 * SECOND).await;
    });
    assert!((100 * MIB..170 * MIB).contains(&peak), "{} MiB", peak / MIB);
}

#[test]
fn a_payload_cannot_swell_without_bound() {
    let peak = peak(Limits::default(), async |victim| {
        let (mut client, maps) =
            (Raw::greet((victim.dial)(), 0).await, [b"\xa1\x60".repeat(100), vec![0]].concat());
        let value = item(4, &[&b"\x99\x13\x88"[..], &maps.repeat(5000)].concat());
        client
            .write(&[open(1, "0\n! 1 2\n= Value\n? 3 4\n= ()\nend"), message(1, &value)].concat())
            .await;
        while !String::from_utf8_lossy(&client.frame().await).contains("far more memory") {}
    });
    assert!(peak < 110 * MIB, "{} MiB", peak / MIB);
}

#[test]
fn a_client_that_reads_slowly_is_kept() {
    peak(Limits::default(), async |victim| {
        let mut c =
            victim.honest().await.open::<Dual<Rows>>().await.unwrap().send(8000).await.unwrap();
        for _ in 0..600 {
            c = c.recv().await.unwrap().1;
            sleep(SECOND).await;
        }
    });
}

#[test]
fn a_client_may_read_its_replies_in_any_order() {
    peak(Limits::default(), async |victim| {
        let (connection, mut calls) = (victim.honest().await, Vec::new());
        for _ in 0..100 {
            calls.push(connection.open::<Dual<Get>>().await.unwrap().send(900_000).await.unwrap());
            sleep(SECOND / 10).await;
        }
        for c in calls.into_iter().rev() {
            assert_eq!(c.recv().await.unwrap().1.recv().await.unwrap().0.len(), 900_000);
        }
    });
}

#[test]
fn sessions_that_nobody_takes_hold_only_their_bytes() {
    let peak = peak(Limits::default(), async |victim| {
        let connection = victim.honest().await;
        for _ in 0..20 {
            let mut c = connection.open::<Dual<Upload>>().await.unwrap();
            // Each is 24 times its bytes once it is decoded.
            while let Ok(sent) = timeout(SECOND, c.send(vec![String::new(); 50_000])).await {
                c = sent.unwrap();
            }
        }
    });
    assert!(peak < 100 * MIB, "{} MiB", peak / MIB);
}

#[test]
fn a_client_that_ignores_its_credit_is_cut_off() {
    let peak = peak(Limits::default(), async |victim| {
        let mut client = victim.deaf(0).await;
        let unfinished = &item(4, &[0; 1_000_000])[..990_000];
        for channel in 0..100 {
            _ = client
                .write_all(&[open(channel, UPLOAD), message(channel, unfinished)].concat())
                .await;
        }
        // The connection's report waits for its sessions, and nobody takes those.
        assert!(client.write_all(&frame(&[3])).await.is_err());
    });
    assert!(peak < 40 * MIB, "{} MiB", peak / MIB);
}

#[test]
fn frames_that_cost_no_credit_leave_nothing_behind() {
    let floods = [
        chunk(1, 0, b""),
        frame(&[3; 300]),
        about(22, 1, &[1, 0, 0, 0]),
        frame(&[17; 10]),
        chunk(9, 3, b"stray"),
        about(8, 9, &[0x57, 2, 0, 0, 0]),
        [request(2), about(10, 2, &[1])].concat(),
    ];
    for flood in floods {
        let peak = peak(Limits::default(), async |victim| {
            let mut client = victim.deaf(0).await;
            client.write_all(&open(1, CLIENT)).await.unwrap();
            for _ in 0..100 {
                client.write_all(&flood.repeat(1000)).await.unwrap();
            }
        });
        assert!(peak < 12 * MIB, "{flood:?}: {} MiB", peak / MIB);
    }
}

#[test]
fn a_client_that_takes_no_answers_is_not_read_and_then_dropped() {
    let peak = peak(limits(|limits| limits.sessions = 1), async |victim| {
        let (mut client, start) = (Raw::greet((victim.dial)(), 0).await, Instant::now());
        let refused: Vec<u8> = (0..1000).flat_map(|_| about(8, 9, &[0x57, 2, 0, 0, 0])).collect();
        while client.0.write_all(&refused).await.is_ok() {}
        assert!(victim.report().await.contains("took nothing"));
        assert!((60..70).contains(&start.elapsed().as_secs()));
    });
    assert!(peak < 3 * MIB, "{} MiB", peak / MIB);
}

#[test]
fn a_client_that_pings_and_gives_no_credit_is_dropped() {
    peak(Limits::default(), async |victim| {
        let (mut client, start) = (victim.deaf(0).await, Instant::now());
        client.write_all(&[open(1, ROWS), message(1, &size(100_000))].concat()).await.unwrap();
        while client.write_all(&frame(&[3])).await.is_ok() {
            sleep(SECOND).await;
        }
        assert!(victim.report().await.contains("took nothing"));
        assert!((55..70).contains(&start.elapsed().as_secs()));
    });
}

#[test]
fn a_client_may_leave_a_little_unread_for_as_long_as_it_likes() {
    peak(Limits::default(), async |victim| {
        let c = victim.honest().await.open::<Dual<Rows>>().await.unwrap().send(10).await.unwrap();
        sleep(600 * SECOND).await;
        assert!(victim.reports.is_empty() && c.recv().await.is_ok());
    });
}

#[test]
fn a_tiny_ping_interval_is_not_obeyed() {
    peak(Limits::default(), async |victim| {
        let (mut client, start) = (Raw::greet((victim.dial)(), 1).await, Instant::now());
        for _ in 0..20 {
            while client.frame().await != [3] {}
        }
        assert!(start.elapsed() >= SECOND / 2);
    });
}

#[test]
fn a_session_over_the_limit_is_refused_in_these_frames() {
    peak(limits(|limits| limits.sessions = 1), async |victim| {
        let mut client = Raw::greet((victim.dial)(), 0).await;
        client.write(&[request(1), request(2)].concat()).await;
        while client.frame().await[0] != 5 {}
        client.expect(&[b"\x06\x02\0\0\0\x01", b"\x0a\x02\0\0\0\0", b"\x0c\x02\0\0\0\0"]).await;
    });
}

#[test]
fn a_few_bytes_cannot_claim_endless_elements() {
    peak(Limits::default(), async |victim| {
        let mut client = Raw::greet((victim.dial)(), 0).await;
        for (channel, value) in [
            (1, item(0, b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01")),
            (2, item(4, b"\x9b\xff\xff\xff\xff\xff\xff\xff\xff")),
        ] {
            client.write(&[open(channel, COUNT), message(channel, &value)].concat()).await;
            while !String::from_utf8_lossy(&client.frame().await).contains("cannot decode") {}
        }
    });
}

#[test]
fn endpoints_within_endpoints_need_no_deep_stack() {
    peak(Limits::default(), async |victim| {
        let mut client = victim.deaf(0).await;
        let chain = (1..16_000_u32).flat_map(|channel| {
            about(8, channel, &[&[0x57][..], &(channel + 1).to_le_bytes()].concat())
        });
        client.write_all(&[open(1, NEST), chain.collect()].concat()).await.unwrap();
        sleep(SECOND).await;
    });
}

#[test]
fn long_protocols_hold_up_no_other_client() {
    peak(Limits::default(), async |victim| {
        let (mut client, connection) = (victim.deaf(0).await, victim.honest().await);
        let rows: String = (1..3000).map(|row| format!("\n! 0 {}", row + 1)).collect();
        let table = format!("1\n= u8{rows}\nend");
        client
            .write_all(&(0..40).flat_map(|channel| open(channel, &table)).collect::<Vec<u8>>())
            .await
            .unwrap();
        assert_eq!(count(connection.open().await.unwrap(), 5).await, Ok(5));
        assert!(victim.reports.len() < 10, "the call waited for {} of them", victim.reports.len());
        assert_eq!(kind::<()>(Err(victim.reports.recv().await.unwrap())), FaultKind::Incompatible);
    });
}

#[test]
fn a_client_that_reads_gets_all_of_many_large_streams() {
    peak(Limits::default(), async |victim| {
        let connection = victim.honest().await;
        let read = async |_| {
            let mut c = connection.open::<Dual<Rows>>().await?.send(900_000).await?;
            for _ in 0..5 {
                c = c.recv().await?.1;
            }
            Ok::<(), Error>(())
        };
        futures::future::try_join_all((0..40).map(read)).await.unwrap();
    });
}

/// Frames that make sense, with now and then a byte changed.
fn random_stream(random: &mut fastrand::Rng) -> Vec<u8> {
    let mut stream = opening(random.u64(0..3) * 1000);
    for _ in 0..random.usize(..40) {
        let (channel, other) = (random.u32(1..4), random.u32(1..6));
        let noise: Vec<u8> = (0..random.usize(..12))
            .map(|_| [0, 1, 0x9f, 0xff, random.u8(..)][random.usize(..5)])
            .collect();
        let mut next = match random.u8(..16) {
            0..3 => open(channel, [CLIENT, ROWS, UPLOAD, COUNT, NEST][random.usize(..5)]),
            3 => request(channel),
            4 => message(channel, &item(1, [&b"Add"[..], b"Quit"][random.usize(..2)])),
            5 => message(channel, &size(random.u32(..200_000))),
            6 | 7 => message(channel, &item(random.u8(..5), &noise)),
            8 => chunk(channel, random.u8(..4), &vec![random.u8(..5); random.usize(..3000)]),
            9 | 10 => about(
                8,
                channel,
                &[
                    &[random.choice([0x57, 0x17]).unwrap()][..],
                    &(other + 10 * random.u32(..3)).to_le_bytes(),
                ]
                .concat(),
            ),
            11 => about(22, channel, &random.u32(..100_000).to_le_bytes()),
            12 => about(random.u8(10..13), channel, &[1]),
            13 => frame(&[random.choice([3, 3, 3, 13, 14, 15]).unwrap()]),
            14 if random.bool() => frame(READS_FORMAT_2),
            14 => frame(
                &[
                    &b"\x03refund"[..],
                    &channel.to_le_bytes(),
                    &[1],
                    &random.u32(..5000).to_le_bytes(),
                ]
                .concat(),
            ),
            _ => about(random.u8(..26), channel, &noise),
        };
        if let (0, place) = (random.u8(..40), random.usize(..next.len())) {
            next[place] = random.u8(..);
        }
        stream.extend(next);
    }
    stream
}

thread_local! {
    /// A panic in a task or a waker goes no further, so the hook has to tell.
    static PANICKED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// `SESSPI_FUZZ` sets the number of streams.
#[test]
fn random_bytes_neither_panic_nor_cost_much() {
    let (streams, mut reports) =
        (std::env::var("SESSPI_FUZZ").map_or(1000, |count| count.parse().unwrap()), Vec::new());
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        PANICKED.set(true);
        hook(panic);
    }));
    let small = limits(|limits| {
        (limits.message_size, limits.sessions, limits.buffer) = (1 << 18, 4, 1 << 12)
    });
    for seed in 0..streams {
        let mut random = fastrand::Rng::with_seed(seed);
        let peak = peak(small.clone(), async |victim| {
            let mut client = Raw((victim.dial)());
            for part in random_stream(&mut random).chunks(random.usize(1..400)) {
                _ = timeout(SECOND, client.write(part)).await;
                tokio::task::yield_now().await;
            }
            sleep(SECOND).await;
            drop(client);
            sleep(SECOND).await;
            while let Ok(report) = victim.reports.try_recv() {
                reports.push(kind::<()>(Err(report)));
            }
        });
        assert!(peak < 8 * MIB && !PANICKED.get(), "seed {seed}: {} MiB", peak / MIB);
    }
    for kind in [FaultKind::Disconnected, FaultKind::BadHandshake, FaultKind::TooManySessions] {
        assert!(reports.contains(&kind), "no stream led to {kind:?}");
    }
}
