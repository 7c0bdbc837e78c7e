//! Processes of other blocks, which `use` or `#[process(..)]` brings in.

use crate::run;
use sesspi::{Error, process, session};

mod steps {
    use sesspi::{Error, Session};

    sesspi::session! {
        use super::countdown;

        pub type Login<K: Session> = +{ Guest: K, Named: !String.K };
        pub type Narrow = +{ Go: !u8.end };
        pub type Log = !u8.Log;
        pub type Ping = +{ Again: Ping, Stop: end };

        pub async fn log_in<K: Session>(c: Login<K>) -> Result<(K, u8), Error> {
            c.select(Guest).await?;
            Ok((c, 3))
        }

        pub async fn go(c: Narrow, number: u8) -> Result<(), Error> {
            c.select(Go).await?;
            c.send(number).await
        }

        /// It has the name of a macro.
        pub(crate) async fn write(log: &mut Log, line: u8) -> Result<(), Error> {
            log.send(line).await
        }

        pub async fn again(c: Ping, left: u8) -> Result<(), Error> {
            c.select(Again).await?;
            Box::pin(countdown(c, left - 1)).await
        }
    }
}

session! {
    use steps::{Log, Ping, again, go as finish, log_in, write};

    type Wide = +{ Go: !u8.end, Leave: end };
    type Start = +{ Guest: Wide, Named: !String.Wide, Admin: end };

    async fn system() -> Result<String, Error> {
        let ((c, s), (log, lines)) = (new!(Start), new!(Log));
        let (c, number) = log_in(c).await?;
        write(&mut log, number).await?;
        log.cancel();
        steps::go(c, number + 1).await.or(Ok::<(), Error>(()))?;
        let Guest = s.offer().await? else { panic!() };
        let Go = s.offer().await? else { panic!() };
        let numbers = (lines.recv().await?, s.recv().await?);
        lines.cancel();
        let mut text = String::new();
        std::fmt::Write::write_fmt(&mut text, format_args!("{numbers:?}")).unwrap();
        Ok(text)
    }

    async fn renamed(c: Wide) -> Result<(), Error> {
        finish(c, 1).await
    }

    async fn countdown(c: Ping, left: u8) -> Result<(), Error> {
        if left == 0 { c.select(Stop).await } else { again(c, left).await }
    }
}

#[process(Start, Wide)]
async fn as_guest(c: Start) -> Result<Wide, Error> {
    c.select(Guest).await?;
    Ok(c)
}

#[process(Start, as_guest)]
async fn visit(c: Start) -> Result<(), Error> {
    let c = as_guest(c).await?;
    c.select(Leave).await
}

struct Visitor;

impl Visitor {
    /// An `impl` has no place for what a process of a module exports.
    #[process(Wide)]
    async fn leave(c: Wide) -> Result<(), Error> {
        c.select(Leave).await
    }
}

#[test]
fn an_imported_process_has_generics_subtyping_and_a_followed_result() {
    assert_eq!(run(system()), "(3, 4)");
    let (c, _s) = sesspi::channel();
    run(renamed(c));
    let (c, _s) = sesspi::channel();
    run(visit(c));
    let (c, _s) = sesspi::channel();
    run(Visitor::leave(c));
}

#[test]
fn two_blocks_may_call_each_other() {
    let (c, mut s) = sesspi::channel::<Ping>();
    run(countdown(c, 3));
    let mut count = 0;
    while let steps::PingOffer::Again(next) = run(s.offer()) {
        (s, count) = (next, count + 1);
    }
    assert_eq!(count, 3);
}
