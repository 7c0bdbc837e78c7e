//! Wrappers and attributes of other libraries, through which endpoints are followed.

use crate::run;
use anyhow::Context;
use async_trait::async_trait;
use futures::TryFutureExt;
use sesspi::{Dual, Error, channel, process, session};
use tracing::{Instrument, info, info_span, instrument};

session! {
    type Start = !u8.Rest;
    type Wide = !u8.+{ Go: ?(u8, u8).end, Other: end };
    type Rest = +{ Go: ?(u8, u8).end };
    type Last = ?(u8, u8).end;

    async fn begin(c: Start) -> Result<Rest, Error> {
        c.send(1).await?;
        Ok(c)
    }

    async fn go(c: Rest) -> Result<Last, Error> {
        c.select(Go).inspect_err(|_| ()).await?;
        Ok(c)
    }

    async fn answer(c: Dual<Start>) -> Result<(), Error> {
        c.recv().await?;
        let Go = c.offer().in_current_span().await?;
        c.send((2, 3)).await
    }

    #[instrument(err)]
    async fn followed(c: Start) -> anyhow::Result<u8> {
        let c = begin(c).instrument(info_span!("begin")).err_into::<Error>().await.context("begin")?;
        info!(?c, "going on");
        let c = go(c).map_err(anyhow::Error::from).await.inspect(|_| ())?;
        let (a, b) = c.recv().await?;
        Ok(a + b)
    }

    /// After a wrapper, a program may go on in plain style too.
    async fn plain(c: Start) -> anyhow::Result<u8> {
        let c = begin(c).in_current_span().await?;
        let c: Rest = c;
        let c = go(c).in_current_span().await?;
        let ((a, b), _) = c.recv().await?;
        Ok(a + b)
    }

    async fn plain_selection(c: Start) -> anyhow::Result<u8> {
        let c = begin(c).in_current_span().await?;
        let (pair, _) = c.select_go().await?.recv().await?;
        Ok(pair.0 + pair.1)
    }
}

#[instrument(ret)]
#[process(Wide, Rest)]
async fn instrument_first(c: Wide) -> Result<Rest, Error> {
    c.send(1).await?;
    Ok(c)
}

#[process(Start, Rest)]
#[instrument(ret)]
async fn process_first(c: Start) -> Result<Rest, Error> {
    c.send(1).await?;
    Ok(c)
}

#[async_trait]
trait Beginner {
    async fn begin(&self, c: Start, fails: bool) -> Result<Rest, Error>;
}

macro_rules! beginner {
    ($name:ident, [$(#[$outer:meta])*], [$(#[$inner:meta])*]) => {
        struct $name;

        $(#[$outer])*
        impl Beginner for $name {
            $(#[$inner])*
            async fn begin(&self, c: Start, fails: bool) -> Result<Rest, Error> {
                if fails {
                    Err(Error::Closed)
                } else {
                    c.send(1).await?;
                    Ok(c)
                }
            }
        }
    };
}

beginner!(OnTheMethod, [#[async_trait]], [#[process(Start, Rest)]]);
beginner!(ProcessFirst, [#[process(Start, Rest)] #[async_trait]], []);
beginner!(TraitFirst, [#[async_trait] #[process(Start, Rest)]], []);

#[test]
fn an_endpoint_is_followed_through_wrappers() {
    use futures::FutureExt;
    for process in [|c| followed(c).boxed(), |c| plain(c).boxed(), |c| plain_selection(c).boxed()] {
        let (c, s) = channel::<Start>();
        let (sum, answered) = sesspi::block_on(futures::future::join(process(c), answer(s)));
        assert_eq!((sum.unwrap(), answered), (5, Ok(())));
    }
}

#[test]
fn attributes_work_in_either_order() {
    let ((c, s), (d, t)) = (channel::<Wide>(), channel::<Start>());
    let _rests: [Rest; 2] = [run(instrument_first(c)), run(process_first(d))];
    assert_eq!((run(s.recv()).0, run(t.recv()).0), (1, 1));
    for beginner in [&OnTheMethod as &dyn Beginner, &ProcessFirst, &TraitFirst] {
        let (c, s) = channel::<Start>();
        let _rest = run(beginner.begin(c, false));
        assert_eq!(run(s.recv()).0, 1);
    }
}

mod unusual {
    use sesspi::{Error, session};
    use tokio::task::JoinHandle;

    trait Deadline: Sized {
        fn timeout(self, _: ()) -> Self {
            self
        }
    }

    impl<F: Future> Deadline for F {}

    fn timeout<F>(future: F) -> F {
        future
    }

    session! {
        type Greeting = ?u8.Reply;
        type Reply = !u8.end;

        async fn greeted(c: Greeting) -> Result<(u8, Reply), Error> {
            Ok((c.recv().await?, c))
        }

        #[allow(clippy::async_yields_async)]
        async fn start(c: Greeting) -> JoinHandle<Result<(u8, Reply), Error>> {
            tokio::spawn(greeted(c))
        }

        async fn in_a_task(c: Greeting) -> Result<(), Error> {
            let (number, c): (u8, Reply) = start(c).await.await.unwrap()?;
            c.send(number).await
        }

        async fn pinned_with_its_let(c: Greeting) -> Result<(), Error> {
            tokio::pin! { let greeting = greeted(c); }
            let (number, c) = greeting.await?;
            c.send(number).await
        }

        async fn in_time_by_a_function(c: Greeting) -> Result<(), Error> {
            let (number, c) = timeout(greeted(c)).await?;
            c.send(number).await
        }

        async fn in_time(c: Greeting) -> Result<(), Error> {
            let (number, c) = greeted(c).timeout(()).await?;
            c.send(number).await
        }
    }

    async fn echoed<F: Future<Output = Result<(), Error>>>(server: fn(Greeting) -> F) -> u8 {
        let (x, y) = sesspi::channel::<Greeting>();
        let y = y.send(7).await.unwrap();
        server(x).await.unwrap();
        y.recv().await.unwrap().0
    }

    #[tokio::test]
    async fn a_process_may_return_a_task_that_gives_an_endpoint() {
        assert_eq!(echoed(in_a_task).await, 7);
    }

    #[tokio::test]
    async fn a_timeout_may_add_no_result() {
        assert_eq!(echoed(in_time).await, 7);
        assert_eq!(echoed(in_time_by_a_function).await, 7);
    }

    #[tokio::test]
    async fn a_future_may_be_bound_inside_its_pin() {
        assert_eq!(echoed(pinned_with_its_let).await, 7);
    }
}

session! {
    type Twice = !u8.!u8.end;

    async fn open(c: Twice) -> Result<Twice, Error> {
        Ok(c)
    }

    async fn from_a_stored_join() -> Result<[u8; 4], Error> {
        let ((c, x), (d, y)) = (new!(Twice), new!(Twice));
        let both = futures::future::try_join(open(c), open(d));
        let (followed, plain) = Box::pin(both).await?;
        followed.send(1).await?;
        followed.send(2).await?;
        let plain = plain.send(3).await?;
        plain.send(4).await?;
        Ok([x.recv().await?, x.recv().await?, y.recv().await?, y.recv().await?])
    }
}

#[test]
fn an_endpoint_from_a_stored_join_is_used_in_either_style() {
    assert_eq!(sesspi::block_on(from_a_stored_join()), Ok([1, 2, 3, 4]));
}
