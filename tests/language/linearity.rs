use crate::run;
use sesspi::{Dual, Error, session};

struct Desk {
    bonus: u8,
}

struct Parked {
    c: Ask,
}

macro_rules! bail {
    ($error:expr) => {
        return Err($error)
    };
}

session! {
    type Ask = !u8.?u8.end;
    type Answer = ~Ask;
    type Hand = !Ask.end;
    type Wide = +{ A: end, B: end };
    type Narrow = +{ A: end };
    type WideLoop = +{ Again: WideLoop, Extra: end, Stop: end };
    type NarrowLoop = +{ Again: WideLoop, Stop: end };

    async fn ask(c: Ask) -> Result<u8, Error> {
        c.send(1).await?;
        c.recv().await
    }

    async fn answer(c: Answer) -> Result<(), Error> {
        c.send(c.recv().await? + 1).await
    }

    impl Desk {
        async fn serve(&self, c: Answer) -> Result<(), Error> {
            let question = c.recv().await?;
            c.send(question + self.bonus).await
        }

        async fn open(bonus: u8) -> Result<u8, Error> {
            let (desk, (a, b)) = (Self { bonus }, new!(Ask));
            Ok(par!(ask(a), desk.serve(b))?.0)
        }
    }

    async fn give_up(c: Ask, how: u8) -> Result<(), Error> {
        match how {
            0 => c.cancel(),
            1 => return Err(Error::Closed),
            2 => bail!(Error::Closed),
            3 => {
                None.ok_or(Error::Closed)?;
                c.cancel();
            }
            _ => {
                return if how == 4 { Err(Error::Closed) } else { ask(c).await.map(drop) };
            }
        }
        Ok(())
    }

    async fn through_closures() -> Result<u8, Error> {
        let (a, b) = new!(Ask);
        let asking = || async { ask(a).await };
        let answering = |c: Answer| async move { c.send(c.recv().await? * 5).await };
        Ok(par!(asking(), answering(b))?.0)
    }

    async fn spawned() -> Result<u8, Error> {
        let (a, b) = new!(Ask);
        let task = tokio::spawn(async { b.send(b.recv().await? + 8).await });
        let reply = tokio::spawn(ask(a)).await.unwrap();
        task.await.unwrap().and(reply)
    }

    async fn fetch(from: Dual<Hand>) -> Result<(bool, Ask), Error> {
        Ok((true, from.recv().await?))
    }

    async fn delegated() -> Result<u8, Error> {
        let ((a, b), (give, take)) = (new!(Ask), new!(Hand));
        give.send(a).await?;
        let (_, c) = fetch(take).await?;
        c.send(20).await?;
        answer(b).await?;
        c.recv().await
    }

    async fn parked() -> Result<u8, Error> {
        let (c, peer) = new!(Ask);
        let mut queue = vec![Parked { c }];
        let c: Ask = queue.remove(0).c;
        Ok(par!(ask(c), answer(peer))?.0)
    }

    async fn renewed(rounds: u8) -> Result<u8, Error> {
        let (mut c, mut sum): (Ask, u8);
        sum = 0;
        for _ in 0..rounds {
            let (fresh, peer) = new!(Ask);
            c = fresh;
            c.send(sum).await?;
            answer(peer).await?;
            sum = c.recv().await?;
        }
        Ok(sum)
    }

    async fn narrow(c: Wide) -> Narrow {
        c
    }

    async fn narrow_in_result(c: Wide) -> Result<(u8, Narrow), Error> {
        Ok((0, c))
    }

    async fn subsumed(how: u8) -> Result<bool, Error> {
        let (c, peer) = new!(Wide);
        let d: Narrow = match how {
            0 => c,
            1 => narrow(c).await,
            2 => narrow_in_result(c).await?.1,
            _ => {
                let (give, take) = new!(!Narrow.end);
                give.send(c).await?;
                take.recv().await?
            }
        };
        d.select(A).await?;
        Ok(matches!(peer.offer().await?, A))
    }

    async fn round_at_a_subtype(c: NarrowLoop) -> Result<(), Error> {
        for _ in 0..3 {
            c.select(Again).await?;
        }
        c.select(Stop).await
    }

    async fn count_rounds(c: Dual<WideLoop>) -> Result<u8, Error> {
        let mut rounds = 0;
        while let Again = c.offer().await? {
            rounds += 1;
        }
        Ok(rounds)
    }

    async fn looped() -> Result<u8, Error> {
        let (a, b) = new!(WideLoop);
        Ok(par!(round_at_a_subtype(a), count_rounds(b))?.1)
    }

    async fn awaited_later(c: Ask) -> Result<u8, Error> {
        let sending = c.send(3);
        sending.await?;
        c.recv().await
    }

    async fn finished_is_unrestricted() -> Result<(), Error> {
        let (a, b) = new!(end);
        let (give, take) = new!(!end.!end.end);
        give.send(a).await?;
        give.send(a).await?;
        let _ = (take.recv().await?, take.recv().await?, b);
        Ok(())
    }

    async fn asks_if_it_can(opened: Result<Ask, Error>) -> Result<u8, Error> {
        let Ok(c) = opened else { return Ok(0) };
        Ok(c.send(1).await?.recv().await?.0)
    }

    async fn handed_on_in_a_result() -> Result<[u8; 2], Error> {
        let (a, b) = new!(Ask);
        Ok([par!(asks_if_it_can(Ok(a)), answer(b))?.0, asks_if_it_can(Err(Error::Closed)).await?])
    }
}

#[sesspi::process(Ask, Answer)]
async fn by_attribute(c: Ask, peer: Answer) -> Result<u8, Error> {
    c.send(40).await?;
    answer(peer).await?;
    c.recv().await
}

impl Desk {
    #[sesspi::process(Answer)]
    async fn double(&self, c: Answer) -> Result<(), Error> {
        c.send(c.recv().await? * 2 + self.bonus).await
    }
}

#[test]
fn methods_and_attributes_make_processes() {
    assert_eq!(run(Desk::open(4)), 5);
    let (a, b) = sesspi::channel::<Ask>();
    assert_eq!(run(by_attribute(a, b)), 41);
    let (a, b) = sesspi::channel::<Ask>();
    let desk = Desk { bonus: 1 };
    assert_eq!(run(async { sesspi::par!(awaited_later(a), desk.double(b)) }).0, 7);
}

#[test]
fn cancel_and_error_exits_reach_the_peer() {
    for how in 0..5 {
        let (a, b) = sesspi::channel::<Ask>();
        assert_eq!(sesspi::block_on(give_up(a, how)).is_ok(), how == 0);
        assert_eq!(sesspi::block_on(answer(b)), Err(Error::Cancelled));
    }
}

#[test]
fn closures_and_async_blocks_take_endpoints_over() {
    assert_eq!(run(through_closures()), 5);
}

#[tokio::test]
async fn endpoints_move_into_spawned_tasks() {
    assert_eq!(spawned().await, Ok(9));
}

#[test]
fn an_endpoint_is_delegated_and_returned() {
    assert_eq!(run(delegated()), 21);
}

#[test]
fn an_endpoint_leaves_the_checker_and_comes_back() {
    assert_eq!(run(parked()), 2);
}

#[test]
fn a_finished_variable_may_be_assigned() {
    assert_eq!(run(renewed(3)), 3);
}

#[test]
fn a_subtype_will_do_wherever_an_endpoint_is_handed_on() {
    assert!((0..4).all(|how| run(subsumed(how))));
    assert_eq!(run(looped()), 3);
}

#[test]
fn end_may_be_used_any_number_of_times() {
    assert_eq!(sesspi::block_on(finished_is_unrestricted()), Ok(()));
}

#[test]
fn a_parameter_that_is_a_result_is_used_in_plain_style() {
    assert_eq!(run(handed_on_in_a_result()), [2, 0]);
}

enum DialResult<T> {
    Up(T),
    Busy,
}

fn must_have_failed<T>(result: &Result<T, Error>) {
    assert!(result.is_err());
}

session! {
    use self::{Ask, answer, ask};

    async fn dial(c: Option<Ask>) -> DialResult<Ask> {
        c.map_or(DialResult::Busy, DialResult::Up)
    }

    async fn dialled() -> Result<u8, Error> {
        use DialResult::{Busy, Up};
        let (c, s) = new!(Ask);
        match dial(Some(c)).await {
            Up(c) => Ok(par!(ask(c), answer(s))?.0),
            Busy => Err(Error::Closed),
        }
    }

    async fn only_inspected(result: Result<Ask, Error>) {
        must_have_failed(&result);
    }
}

#[test]
fn a_type_that_is_only_named_like_a_result_is_plain_rust() {
    assert_eq!(run(dialled()), 2);
}

#[test]
#[should_panic = "result.is_err()"]
fn plain_rust_may_find_that_a_parameter_has_failed() {
    sesspi::block_on(only_inspected(Ok(sesspi::channel::<Ask>().0)));
}
