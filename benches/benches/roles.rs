//! Sessions among three roles beside rumpsteak's, and a role's step beside a binary session's.

use rumpsteak::role::{Role, Roles, ToFrom};
use rumpsteak::{End, Label, Receive, Send, try_session};
use sesspi::{Dual, Error, channel, channels, par};
use sesspi_benches::{Placement, Results, sum_below, time};

sesspi::session! {
    role A, B, C;

    protocol Ring(A, B, C) = A -> B: u64. B -> C: u64. C -> A: u64. Ring;
    protocol Adder(A, B, C) = A -> B: u64. B -> A: u64. A -> C: u64. B -> C: u64. C -> [A, B]: u64. Adder;
    protocol Echo(A, B) = A -> B: u64. B -> A: u64. Echo;
    type BinaryEcho = !u64.?u64.BinaryEcho;

    async fn ring_a(c: Ring<A>, rounds: u64) -> Result<u64, Error> {
        let mut sum = 0;
        for round in 0..rounds {
            c[B].send(round).await?;
            sum += c[C].recv().await?;
        }
        c.cancel();
        Ok(sum)
    }

    async fn ring_b(c: Ring<B>, rounds: u64) -> Result<Ring<B>, Error> {
        for _ in 0..rounds {
            let n = c[A].recv().await?;
            c[C].send(n).await?;
        }
        Ok(c)
    }

    async fn ring_c(c: Ring<C>, rounds: u64) -> Result<Ring<C>, Error> {
        for _ in 0..rounds {
            let n = c[B].recv().await?;
            c[A].send(n).await?;
        }
        Ok(c)
    }

    async fn adder_a(c: Adder<A>, rounds: u64) -> Result<u64, Error> {
        let mut sum = 0;
        for round in 0..rounds {
            c[B].send(round).await?;
            let n = c[B].recv().await?;
            c[C].send(n).await?;
            sum += c[C].recv().await?;
        }
        c.cancel();
        Ok(sum)
    }

    async fn adder_b(c: Adder<B>, rounds: u64) -> Result<Adder<B>, Error> {
        for _ in 0..rounds {
            let n = c[A].recv().await?;
            c[A].send(0).await?;
            c[C].send(n).await?;
            c[C].recv().await?;
        }
        Ok(c)
    }

    async fn adder_c(c: Adder<C>, rounds: u64) -> Result<Adder<C>, Error> {
        for _ in 0..rounds {
            let sum = c[A].recv().await? + c[B].recv().await?;
            c[A].send(sum).await?;
            c[B].send(sum).await?;
        }
        Ok(c)
    }

    async fn ask(c: Echo<A>, rounds: u64) -> Result<u64, Error> {
        let mut sum = 0;
        for round in 0..rounds {
            c[B].send(round).await?;
            sum += c[B].recv().await?;
        }
        c.cancel();
        Ok(sum)
    }

    async fn answer(c: Echo<B>, rounds: u64) -> Result<Echo<B>, Error> {
        for _ in 0..rounds {
            let n = c[A].recv().await?;
            c[A].send(n).await?;
        }
        Ok(c)
    }

    async fn ask_binary(c: BinaryEcho, rounds: u64) -> Result<u64, Error> {
        let mut sum = 0;
        for round in 0..rounds {
            c.send(round).await?;
            sum += c.recv().await?;
        }
        c.cancel();
        Ok(sum)
    }

    async fn answer_binary(c: Dual<BinaryEcho>, rounds: u64) -> Result<Dual<BinaryEcho>, Error> {
        for _ in 0..rounds {
            let n = c.recv().await?;
            c.send(n).await?;
        }
        Ok(c)
    }
}

#[derive(Roles)]
struct Trio(X, Y, Z);

#[derive(Role)]
#[message(Message)]
struct X(#[route(Y)] ToFrom<Y>, #[route(Z)] ToFrom<Z>);

#[derive(Role)]
#[message(Message)]
struct Y(#[route(X)] ToFrom<X>, #[route(Z)] ToFrom<Z>);

#[derive(Role)]
#[message(Message)]
struct Z(#[route(X)] ToFrom<X>, #[route(Y)] ToFrom<Y>);

#[derive(Label)]
enum Message {
    Number(u64),
}

type Outcome<T> = rumpsteak::Result<T>;

/// Runs one of rumpsteak's sessions for each round, on the same channels. That costs it nothing.
macro_rules! rounds {
    ($role:ident, $rounds:expr, |$session:ident: $ty:ty, $round:pat_param| $body:block) => {
        async move {
            let mut sum = 0;
            for $round in 0..$rounds {
                let round: Outcome<u64> =
                    try_session(&mut $role, |$session: $ty| async move { $body }).await;
                sum += round?;
            }
            Outcome::Ok((sum, $role))
        }
    };
}

/// Times three futures in one task, joined by `$join!`, or else in a task each. The first gives the sum.
macro_rules! three {
    ($runtime:expr, $is_spawned:expr, $rounds:expr, $join:ident, $sum:expr, $parts:expr) => {
        time($runtime, async move {
            let (a, b, c) = $parts;
            let first = if $is_spawned {
                let (a, b, c) = (tokio::spawn(a), tokio::spawn(b), tokio::spawn(c));
                (a.await.unwrap().unwrap(), b.await.unwrap().unwrap(), c.await.unwrap().unwrap()).0
            } else {
                $join!(a, b, c).unwrap().0
            };
            assert_eq!($sum(first), sum_below($rounds));
        })
    };
}

fn pass(results: &mut Results) {
    use futures::try_join;
    let runtime = &Placement::OneThread.runtime();
    let (own, first) = (|sum: u64| sum, |(sum, _): (u64, X)| sum);
    for (is_spawned, place) in [(false, "one task"), (true, "three tasks on one thread")] {
        let job = format!("ring, {place}");
        results.measure(&job, "sesspi", |n| {
            let (a, b, c) = channels::<Ring>();
            three!(runtime, is_spawned, n, par, own, (ring_a(a, n), ring_b(b, n), ring_c(c, n)))
        });
        results.measure(&job, "rumpsteak", |n| {
            let Trio(mut x, mut y, mut z) = Trio::default();
            let x = rounds!(x, n, |s: Send<'_, X, Y, u64, Receive<'_, X, Z, u64, End<'_>>>,
                                   round| {
                Ok(s.send(round)?.receive().await?)
            });
            let y = rounds!(y, n, |s: Receive<'_, Y, X, u64, Send<'_, Y, Z, u64, End<'_>>>, _| {
                let (n, s) = s.receive().await?;
                Ok((0, s.send(n)?))
            });
            let z = rounds!(z, n, |s: Receive<'_, Z, Y, u64, Send<'_, Z, X, u64, End<'_>>>, _| {
                let (n, s) = s.receive().await?;
                Ok((0, s.send(n)?))
            });
            three!(runtime, is_spawned, n, try_join, first, (x, y, z))
        });
        let job = format!("adder, {place}");
        results.measure(&job, "sesspi", |n| {
            let (a, b, c) = channels::<Adder>();
            three!(runtime, is_spawned, n, par, own, (adder_a(a, n), adder_b(b, n), adder_c(c, n)))
        });
        results.measure(&job, "rumpsteak", |n| {
            let Trio(mut x, mut y, mut z) = Trio::default();
            let x = rounds!(x, n, |s: AdderX<'_>, round| {
                let (n, s) = s.send(round)?.receive().await?;
                Ok(s.send(n)?.receive().await?)
            });
            let y = rounds!(y, n, |s: AdderY<'_>, _| {
                let (n, s) = s.receive().await?;
                Ok(s.send(0)?.send(n)?.receive().await?)
            });
            let z = rounds!(z, n, |s: AdderZ<'_>, _| {
                let (one, s) = s.receive().await?;
                let (other, s) = s.receive().await?;
                Ok((0, s.send(one + other)?.send(one + other)?))
            });
            three!(runtime, is_spawned, n, try_join, first, (x, y, z))
        });
    }
    let job = "there and back, one task";
    results.measure(job, "binary", |n| {
        let (a, b) = channel::<BinaryEcho>();
        time(runtime, async move {
            assert_eq!(par!(ask_binary(a, n), answer_binary(b, n)).unwrap().0, sum_below(n))
        })
    });
    results.measure(job, "roles", |n| {
        let (a, b) = channels::<Echo>();
        time(
            runtime,
            async move { assert_eq!(par!(ask(a, n), answer(b, n)).unwrap().0, sum_below(n)) },
        )
    });
}

type AdderX<'s> = Send<
    's,
    X,
    Y,
    u64,
    Receive<'s, X, Y, u64, Send<'s, X, Z, u64, Receive<'s, X, Z, u64, End<'s>>>>,
>;
type AdderY<'s> = Receive<
    's,
    Y,
    X,
    u64,
    Send<'s, Y, X, u64, Send<'s, Y, Z, u64, Receive<'s, Y, Z, u64, End<'s>>>>,
>;
type AdderZ<'s> = Receive<
    's,
    Z,
    X,
    u64,
    Receive<'s, Z, Y, u64, Send<'s, Z, X, u64, Send<'s, Z, Y, u64, End<'s>>>>,
>;

fn main() {
    Results::gather(pass);
}
