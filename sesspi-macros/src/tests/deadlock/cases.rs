//! Systems whose verdicts are known. In each, `«this¦that»` makes one that is free and one that is not.

use super::with_system;
use sesspi_core::compiler::deadlock::{Cause, Effort, Verdict};

const PRELUDE: &str = "
    type Note = !u8.end; type Ear = ~Note; type Ask = !u8.?u8.end; type Job = ~Ask;
    type Items = +{ Item: !u8.Items, Done: end };
    type Port = #Job; type Address = #!Job; type Token = #u8;
    async fn ask(c: Ask) -> Result<(), E> { c.send(1).await?; c.recv().await?; Ok(()) }
    async fn answer(c: Job) -> Result<(), E> { c.send(c.recv().await?).await }
    async fn client(port: Address) -> Result<(), E> { let (c, s) = new!(Ask); port.send(s).await?; ask(c).await }
    async fn server(port: Port) -> Result<(), E> { replicate!(async { answer(port.recv().await?).await }) }
    async fn drain(c: Dual<Items>) -> Result<(), E> { while let Item = c.offer().await? { c.recv().await?; } Ok(()) }
    async fn relay(from: Dual<Items>, to: Items) -> Result<(), E> {
        while let Item = from.offer().await? { let n = from.recv().await?; to.select(Item).await?; to.send(n).await?; }
        to.select(Done).await
    }";

/// The last role hears from either of the others.
const ROLES: &str = "role A, B, C;
    protocol Pass(A, B, C) = A -> { B.Relay: B -> C { Relayed: end }, C.Direct: A -> B { Skip: end } };
    async fn first(c: Pass<A>) -> Result<(), E> { if x { c[B].select(Relay).await } else { c[C].select(Direct).await?; c[B].select(Skip).await } }
    async fn middle(c: Pass<B>) -> Result<(), E> { if let Relay = c[A].offer().await? { c[C].select(Relayed).await?; } Ok(()) }
    async fn last(c: Pass<C>) -> Result<(), E> { match c.offer().await? { (A, Direct) | (B, Relayed) => Ok(()) } }";

fn source(body: &str) -> String {
    let (items, body) = body.rsplit_once('§').unwrap_or(("", body));
    format!("{PRELUDE} {items} async fn system() -> Result<(), E> {{ {body} }}")
}

fn verdict(body: &str) -> Verdict {
    with_system(&source(body), |system, _| system.verdict(Effort::PROOF))
}

/// The text with the first alternative of each pair, or else the second.
fn variant(text: &str, index: usize) -> String {
    let part = |(at, part): (usize, &str)| {
        if at % 2 == 0 { part } else { part.split('¦').nth(index).unwrap() }.to_owned()
    };
    text.split(['«', '»']).enumerate().map(part).collect()
}

macro_rules! pairs {
    ($($name:ident: $text:expr;)*) => {$(
        #[test]
        fn $name() {
            let [free, stuck] = [0, 1].map(|index| verdict(&variant(&$text, index)));
            assert!(matches!((&free, &stuck), (Verdict::Free, Verdict::Deadlock(_))), "{free:?}\n{stuck:?}");
        }
    )*};
}

pairs! {
    a_future_does_nothing_until_it_is_awaited: "let (c, s) = new!(Ask); let f = «tokio::spawn(answer(s))¦answer(s)»; ask(c).await?; f.await?; Ok(())";
    a_send_does_not_wait: "let (a, b) = new!(Note); «a.send(1).await?; b.recv().await?;¦b.recv().await?; a.send(1).await?;» Ok(())";
    a_finished_branch_keeps_what_it_gives: "async fn idle(c: Job) -> Result<Job, E> { Ok(c) } §
        let (c, s) = new!(Ask); «par!(ask(c), async { answer(idle(s).await?).await })?;¦let (_, s) = par!(ask(c), idle(s))?; answer(s).await?;» Ok(())";
    a_finished_branch_keeps_what_it_borrows: "let (c, s) = new!(Ask); «par!(ask(c), answer(s))?;¦par!(ask(c), s.recv())?; s.send(1).await?;» Ok(())";
    an_error_drops_the_other_branches: "let (c, s) = new!(Ask);
        let _ = «par¦join»!(async { ask(c).await?; answer(s).await }, async { Err(E) }); Ok(())";
    a_failure_leads_to_its_own_arm: "let ((a, b), (c, s)) = (new!(Note), new!(Ask)); «a.send(1).await?;¦a.cancel();»
        match b.recv().await { Ok(_) => par!(ask(c), answer(s)).map(drop), Err(_) => { ask(c).await?; answer(s).await } }";
    a_stored_result_is_still_known: "let ((a, b), (c, s)) = (new!(Note), new!(Ask)); «a.send(1).await?;¦a.cancel();»
        let heard = b.recv().await; if heard.is_ok() { par!(ask(c), answer(s)).map(drop) } else { ask(c).await?; answer(s).await }";
    other_code_may_fail: "async fn tell(a: Note) -> Result<(), E> { «¦parse()?;» a.send(1).await } § let ((a, b), (c, s)) = (new!(Note), new!(Ask)); _ = tell(a).await;
        if let Err(_) = b.recv().await { ask(c).await?; answer(s).await } else { par!(ask(c), answer(s)).map(drop) }";
    a_timeout_ends_a_wait: "let (c, s) = new!(Ask); _ = «timeout(d, ask(c))¦ask(c)».await; _ = answer(s).await; Ok(())";
    a_branch_of_select_may_be_disabled: "let ((a, b), (c, d)) = (new!(Note), new!(Note)); a.send(1).await?;
        select! { _ = b.ready()«¦, if x» => {} _ = d.ready() => {} } c.send(1).await?; b.recv().await?; d.recv().await?; Ok(())";
    a_pattern_of_select_may_not_match: "let (a, b) = new!(Note);
        select! { «_¦Some(_)» = other.recv() => {} _ = b.ready() => {} } a.send(1).await?; b.recv().await?; Ok(())";
    a_lent_endpoint_comes_back: "type Round = !u8.?u8.Round; async fn round(c: &mut Round) -> Result<(), E> { c.send(1).await?; c.recv().await?; Ok(()) }
        async fn echo(c: Dual<Round>) -> Result<(), E> { while let Ok(n) = c.recv().await { c.send(n).await?; } Ok(()) } §
        let (c, s) = new!(Round); «par!(async { round(&mut c).await?; c.cancel(); Ok(()) }, echo(s))?;¦par!(round(&mut c), echo(s))?; c.cancel();» Ok(())";
    forward_joins_two_sessions: "let ((c, s), (d, t)) = (new!(Ask), new!(Ask));
        «par!(ask(c), s.forward(d), answer(t))?;¦par!(ask(c), s.forward(d))?; answer(t).await?;» Ok(())";
    closed_waits_for_the_end: "let (a, b) = new!(Note); «a.send(1).await?; b.closed().await;¦b.closed().await; a.send(1).await?;» b.recv().await?; Ok(())";
    closed_is_no_step_of_a_tree: "let (c, s) = new!(Ask); par!(async { «¦c.closed().await;» ask(c).await }, answer(s)).map(drop)";
    closed_may_lose_a_race: "let (c, s) = new!(Ask); par!(async { select! { _ = c.closed() => {} _ = other«¦, if x» => {} } ask(c).await }, answer(s)).map(drop)";
    a_task_without_an_end_hides_nothing: "let ((a, b), (c, d)) = (new!(Note), new!(Note)); tokio::spawn(async { loop { tick().await; } });
        par!(async { «a.send(1).await?; d.recv().await¦d.recv().await?; a.send(1).await» }, async { b.recv().await?; c.send(1).await }).map(drop)";
    any_written_panic_ends_a_task: "let ((a, b), (c, s)) = (new!(Note), new!(Ask)); tokio::spawn(async move { «¦x.unwrap_or_else(|_| panic!());» a.send(1).await });
        if b.recv().await.is_ok() { par!(ask(c), answer(s)).map(drop) } else { ask(c).await?; answer(s).await }";
    any_unwrap_ends_a_task: "let ((a, b), (c, s)) = (new!(Note), new!(Ask)); tokio::spawn(async move { «¦x.unwrap();» a.send(1).await });
        if b.recv().await.is_ok() { par!(ask(c), answer(s)).map(drop) } else { ask(c).await?; answer(s).await }";
    so_does_one_that_is_passed_as_a_function: "let ((a, b), (c, s)) = (new!(Note), new!(Ask)); tokio::spawn(async move { «¦list.map(Result::unwrap);» a.send(1).await });
        if b.recv().await.is_ok() { par!(ask(c), answer(s)).map(drop) } else { ask(c).await?; answer(s).await }";
    so_does_one_that_expects_an_error: "let ((a, b), (c, s)) = (new!(Note), new!(Ask)); tokio::spawn(async move { «¦x.unwrap_err();» a.send(1).await });
        if b.recv().await.is_ok() { par!(ask(c), answer(s)).map(drop) } else { ask(c).await?; answer(s).await }";
    roles_must_run_together: format!("{ROLES} § let (a, b, c) = new!(Pass); «par!(last(c), middle(b), first(a))?;¦par!(last(c), first(a))?; middle(b).await?;» Ok(())");
    a_role_that_has_finished_frees_nobody: format!("{ROLES} § let (a, b, c) = new!(Pass); first(a).await?; «middle(b).await?; last(c).await¦last(c).await?; middle(b).await»");
    a_role_that_cancels_frees_all: format!("{ROLES} § let (a, b, c) = new!(Pass); «a.cancel(); _ = join!(last(c), middle(b));¦_ = join!(last(c), middle(b)); a.cancel();» Ok(())");
    roles_may_be_tangled_with_a_session: format!("{ROLES} § let ((a, b, c), (tell, ear)) = (new!(Pass), new!(Note));
        par!(async {{ ear.recv().await?; first(a).await }}, middle(b), async {{ «tell.send(1).await?; last(c).await¦last(c).await?; tell.send(1).await» }}).map(drop)");
    an_endpoint_may_be_stuck_in_a_message: "type Give = !Job.end; § let ((c, s), (give, take)) = (new!(Ask), new!(Give)); give.send(s).await?;
        «let s = take.recv().await?; par!(ask(c), answer(s))?;¦ask(c).await?; answer(take.recv().await?).await?;» Ok(())";
    a_channel_closes_without_partners: "let port = new!(Port); let serving = tokio::spawn(server(port));
        «client(port).await?; serving.await??;¦serving.await??; client(port).await?;» Ok(())";
    a_wide_handle_keeps_a_channel_open: "type In = #?u8; § let ((a, b), token) = (new!(Note), new!(Token)); let other: «In¦Token» = token;
        par!(async { _ = token.recv().await; a.send(1).await }, async { b.recv().await?; _ = other.recv().await; Ok(()) }).map(drop)";
    a_limit_bounds_the_sessions: "async fn two(port: Address) -> Result<(), E> { let ((a, x), (b, y)) = (new!(Ask), new!(Ask)); port.send(x).await?; port.send(y).await?; ask(a).await?; ask(b).await } §
        let port = new!(Port); par!(two(port), replicate!(async { answer(port.recv().await?).await }, limit = «2¦1»)).map(drop)";
    any_number_of_clients: "let port = new!(Port); «let serving = tokio::spawn(server(port));¦» let mut all = Vec::new();
        for _ in 0..n { «all.push(tokio::spawn(client(port)));¦client(port).await?;» } for one in all { one.await?; } «serving.await?¦server(port).await»";
    any_number_of_clients_within_a_limit: "async fn crowd(port: Address, n: u8) -> Result<(), E> { if n > 0 { par!(client(port), Box::pin(crowd(port, n - 1)))?; } Ok(()) } §
        let port = new!(Port); «¦crowd(port, 1).await?;» par!(crowd(port, 9), replicate!(async { answer(port.recv().await?).await }, limit = n)).map(drop)";
    a_pipeline_that_grows: "async fn sieve(from: Dual<Items>) -> Result<(), E> { let Item = from.offer().await? else { return Ok(()) }; from.recv().await?;
        let (to, next) = new!(Items); «par!(relay(from, to), Box::pin(sieve(next)))?;¦Box::pin(sieve(next)).await?; relay(from, to).await?;» Ok(()) } §
        let (a, b) = new!(Items); par!(sieve(b), async { while x { a.select(Item).await?; a.send(1).await?; } a.select(Done).await }).map(drop)";
    a_cycle_that_goes_round_by_recursion: "async fn echo(from: Dual<Items>, to: Items) -> Result<(), E> { match from.offer().await? {
            Item => { from.recv().await?; to.select(Item).await?; to.send(1).await?; Box::pin(echo(from, to)).await } Done => to.select(Done).await } } §
        let ((a, b), (c, d)) = (new!(Items), new!(Items)); «a.select(Item).await?; a.send(1).await?;¦» par!(echo(b, c), echo(d, a)).map(drop)";
    servers_that_call_each_other_end: "async fn front(own: Port, back: Address) -> Result<(), E> { replicate!(async { let c = own.recv().await?; if x { client(back).await?; } answer(c).await }«¦, limit = 1») } §
        let (a, b) = (new!(Port), new!(Port)); par!(front(a, b), front(b, a), client(a)).map(drop)";
    only_patient_replications_end_in_a_circle: "async fn pass(from: Token, to: Token) -> Result<(), E> {
        replicate!(async { let n = «from.recv().await?¦par!(from.recv(), async { Ok(()) })?.0»; if x { to.close(); } Ok(()) }) } §
        let (a, b) = (new!(Token), new!(Token)); par!(pass(a, b), pass(b, a)).map(drop)";
    a_copy_may_wait_for_its_own_place: "async fn again(a: Token) -> Result<(), E> { a.send(1).await } § let a = new!(Token);
        par!(replicate!(async { a.recv().await?; if x { «a.close();¦again(a).await?;» } Ok(()) }, limit = 1), again(a)).map(drop)";
    a_full_replication_is_no_partner_to_its_copies: "let a = new!(Token); par!(async { a.send(1).await },
        replicate!(async { «¦_ = par!(a.recv(), async { Ok(()) });» while a.recv().await.is_ok() {} Ok(()) }, limit = 1)).map(drop)";
    a_replication_is_no_partner_to_a_straggler: "let (a, b) = (new!(Token), new!(Token)); par!(async { a.send(1).await?; b.send(1).await },
        replicate!(async { «_ = join!(a.recv(), b.recv(), b.recv());¦_ = join!(a.recv(), b.recv()); _ = b.recv().await;» Ok(()) }, limit = 1)).map(drop)";
    a_later_branch_may_begin_after_the_gate: "let (a, b) = (new!(Token), new!(Token)); par!(async { a.send(1).await?; drop(b); Ok(()) },
        replicate!(async { _ = join!(a.recv(), «b.recv()¦async { b.recv().await }»); Ok(()) }, limit = 1)).map(drop)";
    a_last_use_may_begin_after_the_others_have_failed: "async fn take(a: Token) -> Result<u8, E> { a.recv().await } §
        let a = new!(Token); _ = join!(a.recv(), take(a)); «¦a.close();» Ok(())";
    so_may_a_handle_that_goes_one_way: "type In = #?u8; § let a = new!(Token); let b: «Token¦In» = a; _ = join!(a.recv(), b.recv()); a.close(); b.close(); Ok(())";
    so_may_a_second_operation_on_one_handle: "let a = new!(Token); let b = a; _ = join!(b.recv(), a.recv()«¦, b.recv()»); a.close(); b.close(); Ok(())";
    so_may_a_replication_that_goes_one_way: "async fn serve(a: «Token¦In») -> Result<(), E> { replicate!(async { a.recv().await }) } type In = #?u8; §
        let a = new!(Token); _ = join!(a.recv(), serve(a)); a.close(); Ok(())";
    a_copy_may_meet_itself_at_its_gate: "let a = new!(Token);
        replicate!(async { _ = join!(async { a.recv().await }, a.send(1)); «¦_ = a.recv().await;» a.close(); Ok(()) }, limit = 1)";
    an_operation_that_is_given_up_passes_the_gate: "let a = new!(Token); par!(async { a.send(1).await },
        replicate!(async { if let Ok(n) = timeout(d, a.recv()).await { n?; } else { «¦a.recv().await?;» } Ok(()) }, limit = 1)).map(drop)";
    so_does_one_that_a_callee_began: "async fn take(a: Token) -> Result<u8, E> { a.recv().await } § let a = new!(Token); par!(async { a.send(1).await },
        replicate!(async { select! { n = take(a) => { n?; } _ = sleep(d) => { «¦a.recv().await?;» } } Ok(()) }, limit = 1)).map(drop)";
    so_does_one_that_a_failure_cuts_short: "let a = new!(Token); par!(async { a.send(1).await },
        replicate!(async { if par!(check(), async { a.recv().await }).is_err() { «¦a.recv().await?;» } Ok(()) }, limit = 1)).map(drop)";
    so_does_one_that_is_never_polled: "let a = new!(Token); par!(async { a.send(1).await },
        replicate!(async { select! { n = a.recv(), if x => { n?; } else => { «¦a.recv().await?;» } } Ok(()) }, limit = 1)).map(drop)";
    a_replication_goes_on_after_a_copy_has_given_up: "let (a, (c, s)) = (new!(Token), new!(Note));
        par!(async { replicate!(async { «_ = timeout(d, a.recv()).await;¦if x { a.recv().await?; }» Ok(()) })?; s.recv().await?; _ = a.recv().await; Ok(()) },
            async { a.send(1).await?; a.close(); c.send(1).await }).map(drop)";
    an_operation_that_has_failed_may_still_lose_its_race: "let (a, b) = (new!(Token), new!(Token)); _ = join!(async { b.send(1).await }, async { a.send(1).await },
        async { replicate!(async { select! { r = a.send(1) => { r?; } r = b.recv() => { r?; «¦a.recv().await?;» } } Ok(()) }, limit = 1) }); Ok(())";
    an_operation_that_has_lost_its_race_waits_until_it_is_dropped: "let (a, b) = (new!(Token), new!(Token)); _ = join!(async { a.send(1).await },
        async { if a.recv().await.is_err() { «¦_ = b.recv().await;» a.close(); } },
        async { select! { r = a.recv() => r?, r = a.recv() => r? }; a.send(1).await?; b.send(1).await }); Ok(())";
    a_sender_may_time_out_before_it_is_met: "async fn take(a: Token) -> Result<u8, E> { a.recv().await } § let a = new!(Token);
        _ = join!(async { _ = «a.send(1)¦timeout(d, a.send(1))».await; }, async { _ = take(a).await; _ = take(a).await; }); Ok(())";
    a_receiver_may_time_out_before_the_send: "async fn hear(s: Ear) -> Result<u8, E> { s.recv().await } § let ((c, s), (x, y)) = (new!(Note), new!(Note));
        _ = join!(async { _ = «hear(s)¦timeout(d, hear(s))».await; }, async { if c.send(1).await.is_err() { y.recv().await?; x.send(1).await } else { x.send(1).await?; y.recv().await.map(drop) } }); Ok(())";
    full_duplex: "async fn side(out: Items, from: Dual<Items>) -> Result<(), E> { let talk = async { while x { out.select(Item).await?; out.send(1).await?; } out.select(Done).await };
        «par!(talk, drain(from))?;¦talk.await?; drain(from).await?;» Ok(()) } § let ((a, b), (c, d)) = (new!(Items), new!(Items)); par!(side(a, d), side(c, b)).map(drop)";
    philosophers_with_forks_that_are_servers: philosophers(
        "type Hold = ?().end; type Fork = #Hold; type Reach = #!Hold;
        async fn fork(f: Fork) -> Result<(), E> { replicate!(async { let c = f.recv().await?; c.recv().await }, limit = 1) }
        async fn eat(first: Reach, second: Reach) -> Result<(), E> { for _ in 0..n { let ((a, x), (b, y)) = (new!(Hold), new!(Hold));
            first.send(a).await?; second.send(b).await?; x.send(()).await?; y.send(()).await?; } Ok(()) }",
        |seat| format!("let f{seat} = new!(Fork);"),
        |seat, first, second| format!("fork(f{seat}), eat(f{first}, f{second}),"),
    );
    philosophers_with_forks_that_select: philosophers(
        "type Hand = +{ Take: ?().!().Hand, Leave: end };
        async fn lend(c: Dual<Hand>) -> Result<(), E> { while let Take = c.offer().await? { c.send(()).await?; c.recv().await?; } Ok(()) }
        async fn fork(l: Dual<Hand>, r: Dual<Hand>) -> Result<(), E> { loop { select! {
            _ = l.ready() => match l.offer().await? { Take => { l.send(()).await?; l.recv().await?; } Leave => return lend(r).await },
            _ = r.ready() => match r.offer().await? { Take => { r.send(()).await?; r.recv().await?; } Leave => return lend(l).await }, } } }
        async fn eat(a: Hand, b: Hand) -> Result<(), E> { for _ in 0..n { a.select(Take).await?; a.recv().await?; b.select(Take).await?; b.recv().await?;
            a.send(()).await?; b.send(()).await?; } a.select(Leave).await?; b.select(Leave).await }",
        |seat| format!("let ((own{seat}, l{seat}), (next{seat}, r{seat})) = (new!(Hand), new!(Hand));"),
        |seat, first, second| {
            let hand = |fork| if fork == seat { format!("own{fork}") } else { format!("next{fork}") };
            format!("fork(l{seat}, r{seat}), eat({}, {}),", hand(first), hand(second))
        },
    );
    a_ring_of_spawned_tasks: format!(
        "{} {} let (to, from) = (a0, b29); for _ in 0..n {{ «to.select(Item).await?; to.send(1).await?;¦»
            let Item = from.offer().await? else {{ return Err(E) }}; from.recv().await?; }} to.select(Done).await?; drain(from).await",
        (0..30).map(|n| format!("let (a{n}, b{n}) = new!(Items);")).collect::<String>(),
        (1..30).map(|n| format!("tokio::spawn(relay(b{}, a{n}));", n - 1)).collect::<String>(),
    );
}

/// Five round a table. In the second variant, the last takes the higher fork first.
fn philosophers(
    items: &str,
    fork: fn(usize) -> String,
    seat: fn(usize, usize, usize) -> String,
) -> String {
    let (forks, seats): (String, String) =
        ((0..5).map(fork).collect(), (0..4).map(|own| seat(own, own, own + 1)).collect());
    format!("{items} § {forks} par!({seats} «{}¦{}»).map(drop)", seat(4, 0, 4), seat(4, 4, 0))
}

#[test]
fn many_clients_need_a_server_that_is_running() {
    for clients in [
        "join_all((0..n).map(|_| client(port))).await",
        "try_join_all(list.iter().map(move |_| async move { client(port).await }).collect::<Vec<_>>()).await?",
        "let all = [1, 2].map(|_| client(port)); par!(try_join_all(all), other())?",
        "let mut set = JoinSet::new(); for _ in 0..n { set.spawn(client(port)); } set.join_all().await",
    ] {
        let [before, after] = [
            format!("let serving = tokio::spawn(server(port)); {clients}; serving.await?"),
            format!("{clients}; server(port).await"),
        ]
        .map(|body| verdict(&format!("let port = new!(Port); {body}")));
        assert!(
            matches!((&before, &after), (Verdict::Free, Verdict::CannotTell(_))),
            "{clients}\n{before:?}\n{after:?}"
        );
    }
}

#[test]
fn what_is_out_of_sight_is_never_proved() {
    for (cause, body) in [
        (Cause::Escapes, "let (c, s) = new!(Ask); let f = pin!(answer(s)); _ = timeout(d, f).await; ask(c).await"),
        (Cause::Escapes, "let (c, s) = new!(Ask); let mut f = answer(s).fuse(); futures::select! { _ = f => {} _ = other => {} } ask(c).await"),
        (Cause::Escapes, "async fn work(port: Port, _: Address) -> Result<(), E> { server(port).await } § let port = new!(Port); work(port, port).await"),
        (Cause::Escapes, "async fn give(a: Address) -> Result<Address, E> { Ok(a) } § let port = new!(Port); (give(port).await.is_ok(), server(port).await).1"),
        (Cause::Callee, "retry(client).await"),
        (Cause::Callee, "async fn stuck() { let (a, b): (Note, Dual<Note>) = sesspi::channel(); b.recv().await; a.send(1).await; } § retry(stuck).await"),
        (Cause::Callee, "type Any<T> = #T; async fn stuck() { Any::<u8>::new().recv().await; } § retry(stuck).await"),
        (Cause::Callee, "crate::module::client(x).await"),
        (Cause::Callee, "fn boxed() -> F { Box::pin(client(x)) } § boxed().await"),
        (Cause::Callee, "macro_rules! go { () => { client(x).await } } go!()"),
        (Cause::Callee, "async fn nested() { client(x).await } nested().await"),
        (Cause::Callee, "impl Job for A { async fn go(&self) { client(x).await } } § let job: &dyn Job = x; job.go().await"),
        (Cause::Callee, "impl A { async fn tell(&self, c: Note) { c.send(1).await } } § let (a, b) = new!(Note); make().tell(a).await; b.recv().await"),
        (Cause::Escapes, "let (a, b) = new!(Note); keep(a); b.recv().await"),
        (Cause::Escapes, "let (a, b) = new!(Note); peek(&mut a); a.send(1).await?; b.recv().await"),
        (Cause::Escapes, "let (c, s) = new!(Ask); let all = vec![tokio::spawn(ask(c))]; wait(all).await; answer(s).await"),
        (Cause::Escapes, "let (c, s) = new!(Ask); my_join(ask(c), answer(s)).await"),
        (Cause::Escapes, "let token = new!(Token); mem::forget(token.clone()); token.recv().await"),
        (Cause::Escapes, "let token = new!(Token); let all = token.into_stream(); Ok(())"),
        (Cause::Escapes, "let token = new!(Token); odd! { token => 1 } Ok(())"),
        (Cause::Escapes, "async fn pass<T>(from: In<T>) -> Result<(), E> { keep(from.recv().await?); Ok(()) } type In<T> = ?T.end; §
            let ((c, s), (from, to)) = (new!(Ask), new!(In<Job>)); to.send(s).await?; pass(from).await?; ask(c).await"),
        (Cause::Arrives, "let c: Ask = make(); ask(c).await"),
        (Cause::Arrives, "ask(make()).await"),
        (Cause::Arrives, "async fn get() -> Result<Ask, E> { Ok(make()) } § ask(get().await?).await"),
        (Cause::Arrives, "let c: &mut Items = &mut all[0]; c.select(Item).await?; c.send(1).await"),
        (Cause::Arrives, "let (a, b) = sesspi::channel::<Note>(); other(a, b).await"),
        (Cause::Closure, "let port = new!(Port); let all = (0..3).map(|_| client(port)); par!(one_by_one(all), server(port)).map(drop)"),
        (Cause::Macro, "let (a, b) = new!(Note); any_order!(a.send(1).await, b.recv().await); Ok(())"),
        (Cause::Blocking, "let (c, s) = new!(Ask); par!(async { block_on(ask(c)) }, answer(s)).map(drop)"),
        (Cause::Callee, "impl A { async fn go(&self) {} } impl B { async fn go(&self) {} } § get().go().await; Ok(())"),
        (Cause::Unbounded, "let token = new!(Token); while x { tokio::spawn(async move { token.send(1).await }); } while token.recv().await.is_ok() {} Ok(())"),
    ] {
        // Only a block with a claim looks out for all of these.
        let verdict = verdict(&format!("assert deadlock_free(system); {}{body}", if body.contains('§') { "" } else { "§" }));
        assert!(matches!(&verdict, Verdict::CannotTell(obstacle) if obstacle.cause == cause), "{body}\n{verdict:?}");
    }
}

#[test]
fn the_peer_of_a_parameter_does_its_part_or_fails() {
    let verdict = |on_failure| {
        let source = format!("{PRELUDE} async fn system(outside: Ear, port: Port) -> Result<(), E> {{ let (c, s) = new!(Ask); answer(port.recv().await?).await?;
            if outside.recv().await.is_ok() {{ par!(ask(c), answer(s)).map(drop) }} else {{ {on_failure} }} }}");
        with_system(&source, |system, _| system.verdict(Effort::PROOF))
    };
    assert!(matches!(verdict("c.cancel(); answer(s).await"), Verdict::Free));
    assert!(matches!(verdict("ask(c).await?; answer(s).await"), Verdict::Deadlock(_)));
}

#[test]
fn those_outside_may_let_go_of_a_shared_channel() {
    let verdict = |afterwards| {
        let source = format!(
            "{PRELUDE} async fn system(port: Port) -> Result<(), E> {{ par!(server(port), client(port))?; {afterwards} Ok(()) }}"
        );
        with_system(&source, |system, _| system.verdict(Effort::PROOF))
    };
    assert!(!matches!(verdict(""), Verdict::Deadlock(_)));
    assert!(matches!(verdict("port.close();"), Verdict::Deadlock(_)));
}

#[test]
fn a_warning_is_for_what_deadlocks_on_every_run() {
    let stuck = "ask(c).await?; answer(s).await";
    for (is_certain, body) in [
        (true, stuck.to_owned()),
        (true, format!("let n = parse()?; for _ in 0..n {{ work() }} {stuck}")),
        (false, format!("if x {{ {stuck} }} else {{ par!(ask(c), answer(s)).map(drop) }}")),
        (false, format!("if x {{ return Err(E) }} {stuck}")),
        (
            false,
            format!(
                "if x {{ let (a, b) = new!(Items); loop {{ a.select(Item).await?; a.send(1).await?; let Item = b.offer().await? else {{ panic!() }}; b.recv().await?; }} }} {stuck}"
            ),
        ),
        (false, "keep(s); ask(c).await".to_owned()),
        (false, "loop {}".to_owned()),
    ] {
        let story =
            with_system(&source(&format!("let (c, s) = new!(Ask); {body}")), |system, _| {
                system.certain_deadlock(Effort::GLANCE)
            });
        assert_eq!(story.is_some(), is_certain, "{body}");
    }
}

#[test]
fn the_budget_ends_a_search() {
    let body =
        "let (c, s) = new!(Ask); c.send(1).await?; answer(s).await?; c.recv().await?; Ok(())";
    let verdict = |budget| {
        with_system(&source(body), |system, _| system.verdict(Effort { budget, ..Effort::PROOF }))
    };
    assert!(
        matches!((verdict(10), verdict(1000)), (Verdict::CannotTell(obstacle), Verdict::Free) if obstacle.cause == Cause::Budget)
    );
}
