//! Everyday Rust that is easily mistaken for something else.

use crate::run;
use sesspi::{Dual, Error, Session, session};
use std::future::ready;

struct Till(u8);
struct Printer;

impl Printer {
    async fn charge(&self, c: One) -> Result<(), Error> {
        c.send(9).await.map(drop)
    }
}

#[derive(Debug, PartialEq)]
struct Failure;

impl From<Error> for Failure {
    fn from(_: Error) -> Self {
        Self
    }
}

session! {
    type One = !u8.end;
    type Two = !u8.One;
    type Port = #u8;
    type Shadowed = rec One.!u8.One;
    type Callback = !(for<'a> fn(&'a str) -> &'a str).!&'static str.end;
    type Long = !u8.?u8.!u8.?u8.!u8.?u8.!u8.?u8.!u8.?u8.!u8.?u8.!u8.?u8.!u8.?u8.!u8.?u8.!u8.?u8.+{ Again: Long, Stop: end };

    assert equivalent(Shadowed, rec X.!u8.X);

    async fn one(c: One, value: u8) -> Result<(), Error> {
        c.send(value).await
    }

    async fn take(c: <One as Session>::Dual) -> Result<u8, Error> {
        c.recv().await
    }

    async fn pass(k: impl Session, keep: &mut Vec<String>) {
        keep.push(format!("{k:?}"));
        k.cancel();
    }

    impl Till {
        async fn charge(&self, c: Two) -> Result<(), Error> {
            c.send(self.0).await?;
            crate::idioms::one(c, self.0).await
        }
    }

    async fn methods_of_one_name(till: &Till, printer: &Printer) -> Result<[u8; 3], Error> {
        let ((a, b), (c, d)) = (new!(Two), new!(One));
        till.charge(a).await?;
        printer.charge(c).await?;
        Ok([b.recv().await?, b.recv().await?, take(d).await?])
    }

    #[allow(clippy::needless_late_init)]
    async fn late_and_tuple_assignment(flag: bool) -> Result<[u8; 2], Error> {
        let (mut c, mut d) = new!(One);
        let late;
        if flag {
            late = c;
        } else {
            return Err(Error::Closed);
        }
        one(late, 1).await?;
        let first = take(d).await?;
        (c, d) = new!(One);
        one(c, 2).await?;
        Ok([first, take(d).await?])
    }

    async fn one_handle_in_two_branches() -> Result<u8, Error> {
        let port = Port::new();
        Ok(par!(port.send(3), async { port.recv().await })?.1)
    }

    async fn replication_as_a_branch(seen: std::sync::mpsc::Sender<u8>) -> Result<(), Failure> {
        let port = new!(Port);
        par!(
            replicate!(async move { seen.send(port.recv().await?).map_err(|_| Failure) }, on_error = |Failure| ()),
            async { Ok(port.send(4).await?) },
        )?;
        Ok(())
    }

    async fn a_last_step_spawned_and_a_pinned_one() -> Result<u8, Error> {
        let (c, d) = new!(One);
        tokio::spawn(c.send(5)).await.unwrap()?;
        let receiving = d.recv();
        tokio::pin!(receiving);
        receiving.await
    }

    async fn higher_ranked() -> Result<String, Error> {
        let (c, d) = new!(Callback);
        c.send(str::trim).await?;
        c.send(" six ").await?;
        Ok(format!("{trimmed:1}", trimmed = d.recv().await?(d.recv().await?)))
    }

    async fn long_left(c: Long, stop_at: u8) -> Result<u8, Error> {
        let mut n = 0;
        loop {
            c.send(n).await?; c.send(c.recv().await? + 1).await?; c.send(c.recv().await? + 1).await?;
            c.send(c.recv().await? + 1).await?; c.send(c.recv().await? + 1).await?;
            ready(if n == stop_at { Err(Error::Closed) } else { Ok(()) }).await?;
            c.send(c.recv().await? + 1).await?; c.send(c.recv().await? + 1).await?; c.send(c.recv().await? + 1).await?;
            c.send(c.recv().await? + 1).await?; c.send(c.recv().await? + 1).await?;
            n = c.recv().await? + 1;
            if n == 30 {
                c.select(Stop).await?;
                return Ok(n);
            }
            c.select(Again).await?;
        }
    }

    async fn long_right(c: Dual<Long>) -> Result<(), Error> {
        loop {
            c.send(c.recv().await?).await?; c.send(c.recv().await?).await?; c.send(c.recv().await?).await?;
            c.send(c.recv().await?).await?; c.send(c.recv().await?).await?; c.send(c.recv().await?).await?;
            c.send(c.recv().await?).await?; c.send(c.recv().await?).await?; c.send(c.recv().await?).await?;
            c.send(c.recv().await?).await?;
            let Again = c.offer().await? else { return Ok(()) };
        }
    }
}

macro_rules! doubling {
    ($value:expr) => {
        session! {
            use self::One;
            async fn doubled(c: One) -> Result<(), Error> { c.send($value * 2).await }
        }
    };
}
doubling!(1 + 2);

mod left {
    sesspi::session! {
        use super::right::Result;
        pub type Option = !u8.end;
        assert dual(Option, Result);
    }
}

mod right {
    sesspi::session! {
        use super::left::Option;
        pub type Result = ?u8.end;
        assert dual(Result, Option);
    }
}

#[test]
fn a_method_is_a_process_only_on_its_own_type() {
    assert_eq!(run(methods_of_one_name(&Till(8), &Printer)), [8, 8, 9]);
}

#[test]
fn an_endpoint_may_be_assigned_late_or_in_a_tuple() {
    assert_eq!(run(late_and_tuple_assignment(true)), [1, 2]);
}

#[test]
fn a_handle_moves_while_its_operation_waits() {
    assert_eq!(run(one_handle_in_two_branches()), 3);
}

#[test]
fn each_copy_gets_a_clone_of_what_it_moves() {
    let (seen, log) = std::sync::mpsc::channel();
    assert_eq!(sesspi::block_on(replication_as_a_branch(seen)), Ok(()));
    assert_eq!(Vec::from_iter(log), [4]);
}

#[tokio::test]
async fn an_operation_may_be_spawned_or_pinned() {
    assert_eq!(a_last_step_spawned_and_a_pinned_one().await, Ok(5));
}

#[test]
fn payloads_may_have_lifetimes_of_their_own() {
    assert_eq!(run(higher_ranked()), "six");
}

#[test]
fn an_expression_fragment_keeps_its_grouping() {
    let (c, d) = sesspi::channel::<One>();
    run(doubled(c));
    assert_eq!(run(take(d)), 6);
}

#[test]
fn impl_session_is_a_parameter_and_blocks_may_import_each_other() {
    let (mut shown, (c, _)) = (Vec::new(), sesspi::channel::<left::Option>());
    sesspi::block_on(pass(c, &mut shown));
    assert_eq!(shown, ["Endpoint(!u8)"]);
}

#[test]
fn a_long_process_finishes_or_cancels_like_a_short_one() {
    for (stop_at, expected) in
        [(99, (Ok(30), Ok(()))), (10, (Err(Error::Closed), Err(Error::Cancelled)))]
    {
        let (a, b) = sesspi::channel::<Long>();
        assert_eq!(
            sesspi::block_on(futures::future::join(long_left(a, stop_at), long_right(b))),
            expected
        );
    }
}

mod boxed_errors {
    sesspi::session! {
        type One = !u8.end;

        #[allow(clippy::needless_return_with_question_mark)]
        async fn unless_zero(c: One, number: u8) -> Result<(), Box<dyn std::error::Error>> {
            if number == 0 {
                return Err("zero")?;
            }
            Ok(c.send(number).await?)
        }
    }

    #[test]
    fn a_returned_question_mark_draws_no_warning() {
        let outcome = sesspi::block_on(unless_zero(sesspi::channel().0, 0));
        assert_eq!(outcome.unwrap_err().to_string(), "zero");
    }
}
