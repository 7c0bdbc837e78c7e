use crate::run;
use sesspi::{Dual, Error, session};

macro_rules! or_else {
    ($value:expr, $otherwise:expr) => {
        match $value {
            Some(value) => value,
            None => $otherwise,
        }
    };
}

macro_rules! when {
    ($condition:expr => $($then:tt)*) => {
        if $condition { $($then)* }
    };
}

session! {
    type Three = !u8.!u8.!u8.end;
    type Many = +{ One: !u8.Many, Stop: end };

    async fn three(c: Three) -> Result<(), Error> {
        c.send(1).await?;
        c.send(2).await?;
        c.send(3).await
    }

    async fn formatted(c: Dual<Three>) -> Result<Vec<String>, Error> {
        assert_eq!(c.recv().await?, 1, "at {:?}", c);
        let lines = vec![format!("{c:?}"), format!("{}{second}", 0, second = c.recv().await?), format!("{:?}", c)];
        assert!(matches!(c.recv().await?, n if n > 2));
        Ok(lines)
    }

    async fn joined() -> Result<(u8, u8), Error> {
        let ((a, b), (c, d)) = (new!(!u8.end), new!(!u8.end));
        let (first, second) = futures::join!(a.send(1), c.send(2));
        first.and(second)?;
        tokio::try_join!(b.recv(), d.recv())
    }

    async fn jumping(c: Many, items: &[Option<u8>]) -> Result<(), Error> {
        for item in items {
            let item = or_else!(*item, continue);
            when!(item == 0 => break;);
            c.select(One).await?;
            c.send(item).await?;
        }
        c.select(Stop).await
    }

    async fn sum(c: Dual<Many>) -> Result<u8, Error> {
        let mut sum = 0;
        while let One = c.offer().await? {
            sum += c.recv().await?;
        }
        Ok(sum)
    }

    async fn all_branches_say_ok() -> Result<u8, Error> {
        let (a, b) = new!(!u8.end);
        let ((), n) = par!(
            async {
                a.send(4).await?;
                Ok(())
            },
            async { Ok(b.recv().await? + 1) },
        )?;
        Ok(n)
    }
}

#[test]
fn arguments_of_macros_are_followed_and_formatting_only_borrows() {
    let (a, b) = sesspi::channel::<Three>();
    run(three(a));
    assert_eq!(run(formatted(b)), ["Endpoint(?u8)", "02", "Endpoint(?u8)"]);
}

#[test]
fn join_awaits_operations_on_different_endpoints() {
    assert_eq!(run(joined()), (1, 2));
}

#[test]
fn a_jump_in_a_macro_call_may_or_may_not_be_taken() {
    let (a, b) = sesspi::channel::<Many>();
    run(jumping(a, &[Some(1), None, Some(2), Some(0), Some(9)]));
    assert_eq!(run(sum(b)), 3);
}

#[test]
fn par_infers_the_error_type_of_its_process() {
    assert_eq!(run(all_branches_say_ok()), 5);
}

#[test]
fn the_first_error_of_par_cancels_the_other_branches() {
    let (a, b) = sesspi::channel::<Many>();
    let outcome =
        sesspi::block_on(async { sesspi::par!(sum(b), async { Err::<(), _>(Error::Closed) }) });
    assert_eq!(outcome, Err(Error::Closed));
    assert_eq!(sesspi::block_on(a.select_stop()), Err(Error::Cancelled));
}

/// Jumps that a macro hides, and that break no protocol.
mod hidden_jumps {
    use sesspi::{Dual, Error, block_on, channel, session};

    macro_rules! or_break {
        ($result:expr) => {
            match $result {
                Ok(value) => value,
                Err(_) => break,
            }
        };
    }

    macro_rules! same {
        ($value:expr) => {
            $value
        };
    }

    macro_rules! fatal {
        () => {
            panic!("out of range")
        };
    }

    session! {
        type Echo = ?u8.!u8.Echo;

        async fn echo(c: Echo) -> u8 {
            let mut last = 0;
            loop {
                last = or_break!(c.recv().await);
                or_break!(c.send(same!(last)).await);
            }
            last
        }

        async fn ask(c: &mut Dual<Echo>, numbers: [&str; 3]) -> Result<(), Error> {
            for number in numbers {
                c.send(or_break!(number.parse())).await?;
                if number.len() > 3 {
                    fatal!();
                }
                c.recv().await?;
            }
            Ok(())
        }
    }

    #[test]
    fn a_macro_may_leave_between_rounds_or_on_a_failure() {
        let (server, mut client) = channel::<Echo>();
        let asking = async move { ask(&mut client, ["1", "2", "no"]).await };
        assert_eq!(block_on(futures::future::join(echo(server), asking)), (2, Ok(())));
    }
}

/// Macros that put an argument in an `async` block or a closure.
mod deferring {
    use sesspi::{Error, session};
    use std::time::Duration;

    macro_rules! in_the_background {
        ($future:expr) => {
            tokio::spawn(async move { $future.await })
        };
    }

    macro_rules! logged {
        ($log:expr, $future:expr) => {{
            $log.push("spawned");
            in_the_background!($future)
        }};
    }

    macro_rules! within {
        ($seconds:expr, $action:expr) => {
            tokio::time::timeout(Duration::from_secs($seconds), async { $action }).await
        };
    }

    session! {
        async fn one(c: One) -> Result<(), Error> {
            c.send(1).await
        }

        type One = !u8.end;

        async fn both_ends() -> Result<u8, Error> {
            let (c, d) = new!(One);
            logged!(Vec::new(), one(c));
            within!(30, d.recv().await).unwrap()
        }
    }

    #[tokio::test]
    async fn such_an_argument_may_finish_an_endpoint() {
        assert_eq!(both_ends().await, Ok(1));
    }
}

/// Macros that take a part of Rust other than any expression, or whose names are known.
mod particular {
    use sesspi::{Dual, Error, block_on, channel, session};

    macro_rules! timed {
        ($body:block) => {
            (std::time::Instant::now(), $body).1
        };
    }

    macro_rules! by_name {
        ($function:ident($($argument:expr),*)) => {
            $function($($argument),*).await
        };
    }

    macro_rules! bail {
        () => {
            return 1
        };
    }

    session! {
        type One = !u8.end;

        async fn one(c: One) -> Result<(), Error> {
            c.send(1).await
        }

        async fn both(c: One, d: One) -> Result<(), Error> {
            timed!({ one(c).await? });
            by_name!(one(d))
        }

        async fn ensured(c: Dual<One>, d: Dual<One>) -> anyhow::Result<()> {
            let is_open = true;
            anyhow::ensure!(c.recv().await? == 1 && d.recv().await? == 1 && is_open, "wrong");
            Ok(())
        }

        async fn bails_when_finished(c: One, is_early: bool) -> u8 {
            if is_early {
                c.cancel();
                bail!();
            }
            c.send(1).await.map_or(2, |()| 3)
        }
    }

    #[test]
    fn an_argument_keeps_its_form() {
        let ((c, first), (d, second)) = (channel::<One>(), channel::<One>());
        assert_eq!(block_on(both(c, d)), Ok(()));
        assert_eq!([first, second].map(|peer| crate::run(peer.recv()).0), [1, 1]);
    }

    #[test]
    fn ensure_may_take_a_step_on_each_side_of_its_test() {
        for (number, expected) in [(1, None), (2, Some("wrong"))] {
            let ((c, first), (d, second)) = (channel::<One>(), channel::<One>());
            crate::run(c.send(1));
            crate::run(d.send(number));
            let error = block_on(ensured(first, second)).err().map(|error| error.to_string());
            assert_eq!(error.as_deref(), expected);
        }
    }

    #[test]
    fn a_bail_need_not_fail_where_nothing_is_unfinished() {
        assert_eq!(block_on(bails_when_finished(channel().0, true)), 1);
    }
}

mod taken_apart {
    use sesspi::{Error, block_on, channel, session};

    macro_rules! named {
        ($(($name:literal, $future:expr)),*) => { [$(($name, $future.await)),*] };
    }

    macro_rules! listed {
        ([$($value:expr),*]) => { ($($value,)*) };
    }

    const IS_LONG: bool = true;

    session! {
        type One = !usize.end;
        type Numbers = #usize;

        async fn one(c: One) -> Result<(), Error> {
            c.send(1).await
        }

        async fn both(c: One, d: One) -> Result<(), Error> {
            let [(_name, first)] = named!(("first", one(c)));
            first.and(listed!([one(d).await]).0)
        }

        async fn checks(c: One, text: &str) -> anyhow::Result<()> {
            c.send(1).await?;
            anyhow::ensure!(text.parse::<u8>().unwrap_or_else(|_| panic!()) > 1);
            Ok(())
        }

        async fn posts_a_length(a: Numbers) -> Result<(), Error> {
            let zeros = [0_u8; if IS_LONG { 4 } else { panic!() }];
            a.send(zeros.len()).await
        }
    }

    #[test]
    fn a_tuple_or_an_array_keeps_its_form() {
        let ((c, first), (d, second)) = (channel::<One>(), channel::<One>());
        assert_eq!(block_on(both(c, d)), Ok(()));
        assert_eq!([first, second].map(|peer| crate::run(peer.recv()).0), [1, 1]);
    }

    #[test]
    fn a_test_without_a_step_is_printed_as_written() {
        let (c, _peer) = channel::<One>();
        let message = block_on(checks(c, "1")).unwrap_err().to_string();
        assert!(message.replace(' ', "").contains("(|_|panic!())"), "{message}");
    }

    #[test]
    fn the_length_of_an_array_stays_a_constant() {
        let a = Numbers::new();
        let (_, length) = block_on(futures::future::join(posts_a_length(a.clone()), a.recv()));
        assert_eq!(length, Ok(4));
    }
}

macro_rules! is_negated {
    (!$test:expr) => {
        ($test, true).1
    };
    ($test:expr) => {
        ($test, false).1
    };
}

macro_rules! then_doubled {
    ($($tokens:tt)*) => { $($tokens)* * 2 };
}

macro_rules! route {
    ($path:literal, $future:expr) => {
        ($path, $future.await).1
    };
}

session! {
    type Single = !u8.end;

    async fn send_single(c: Single) -> Result<u8, Error> {
        c.send(1).await.map(|()| 1)
    }

    async fn keeps_the_outer_tokens() -> Result<(bool, u8, u8), Error> {
        let ((a, x), (b, y), (c, z)) = (new!(Single), new!(Single), new!(Single));
        let is_negated = is_negated!(!send_single(a).await.is_err());
        let sending = send_single(b);
        let sum = then_doubled!(1 + sending.await?);
        let routed = route!("/users/{id}", send_single(c))?;
        par!(x.recv(), y.recv(), z.recv())?;
        Ok((is_negated, sum, routed))
    }
}

#[test]
fn a_macro_sees_the_operators_round_a_hand_on_and_any_string_before_it() {
    assert_eq!(crate::run(keeps_the_outer_tokens()), (true, 3, 1));
}

macro_rules! add_to {
    ($sum:ident, $number:expr) => {
        let number = $number;
        $sum += number;
    };
}

macro_rules! or_leave {
    ($result:expr) => {
        $result?
    };
}

session! {
    use self::Single;

    async fn has_macros_as_tails(is_read: bool) -> Result<String, Error> {
        let ((a, x), (b, y), mut sum) = (new!(Single), new!(Single), 0);
        par!(a.send(1), b.send(2))?;
        if is_read { add_to! { sum, x.recv().await? } } else { x.cancel(); }
        let second = if is_read { Some(&[or_leave!(y.recv().await)]) } else { y.cancel(); None };
        Ok(format!("{sum} {second:?}"))
    }
}

#[test]
fn a_macro_at_the_end_of_a_block_may_give_statements_or_a_temporary() {
    assert_eq!(crate::run(has_macros_as_tails(true)), "1 Some([2])");
}
