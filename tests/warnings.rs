//! Which programs draw a warning, and that no others do.
//!
//! Each case is a process. `«quiet¦loud»` marks where its two versions differ.

#[path = "support/cargo.rs"]
mod cargo;
#[path = "support/scratch.rs"]
mod scratch;
#[path = "support/variants.rs"]
mod variants;

const PRELUDE: &str = "#![allow(dead_code, unused_must_use, unused_variables)] use sesspi::{Dual, Error}; fn main() {} \
    sesspi::session! { type Ask = !u8.?(u8, u8).end; type Get = ?u8.end; type Round = !u8.?u8.Round; type Two = ?u8.?u8.end; type Menu = &{ A: end, B: end }; } \
    fn ask() -> Ask { sesspi::channel().0 } async fn timeout<T>(_: u8, f: impl Future<Output = T>) -> Result<T, Error> { Ok(f.await) } \
    mod futures { macro_rules! join { ($($f:expr),*) => { ($($f.await),*) } } pub(crate) use join; pub mod future { \
        pub async fn try_join<A, B, E>(a: impl Future<Output = Result<A, E>>, b: impl Future<Output = Result<B, E>>) -> Result<(A, B), E> { Ok((a.await?, b.await?)) } } } \
    mod tokio { macro_rules! select { ($($p:pat = $f:expr => $arm:expr,)*) => {{ $({ let $p = $f.await; $arm })* }} } pub(crate) use select; } \
    struct Other; impl Other { async fn send(&self, _: u8) -> Result<(), Error> { Ok(()) } async fn recv(&self) -> Result<u8, Error> { Ok(1) } }\n";

const NOT_FOLLOWED: &str = "does not follow";
const TIMEOUT: &str = "after a timeout";
const DEADLOCK: &str = "will deadlock";

const CASES: &[(&str, &str, &str)] = &[
    (
        DEADLOCK,
        "",
        "let (c, s) = new!(Get); «s.send(1).await?; c.recv().await¦let n = c.recv().await?; s.send(1).await?; Ok(n)»",
    ),
    (
        DEADLOCK,
        "is_early: bool",
        "let (c, s) = new!(Get); if is_early { «s.send(1).await?; c.recv().await?¦c.recv().await?; s.send(1).await?»; } else { c.recv().await?; s.send(1).await?; } Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "all: Vec<Ask>",
        "for c in all { «let c: Ask = c; c.send(1).await?; c.recv().await?;¦c.send(1).await?;» } Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "c: Option<Get>",
        "let n = c.unwrap().recv().await?; «Ok(n.0)¦println!(\"{n:?}\"); Ok(1)»",
    ),
    (
        NOT_FOLLOWED,
        "all: Vec<(u8, Ask)>",
        "for t in all { «t.1.send(1).await?.recv()¦t.1.send(1)».await?; } Ok(1)",
    ),
    (NOT_FOLLOWED, "", "let c = «Other¦ask()»; c.send(1).await?; Ok(1)"),
    (NOT_FOLLOWED, "", "let (c, _d) = sesspi::channel::<«Get¦Two»>(); c.recv().await?; Ok(1)"),
    (
        NOT_FOLLOWED,
        "all: Vec<Two>",
        "for c in all { let (a, b) = c.recv().await?; «b¦c».recv().await?; } Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "all: Vec<Get>",
        "for c in all { println!(\"{:?}\", c.recv().await?«.0¦»); } Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "all: Vec<Menu>",
        "for c in all { match c.offer().await? { «super::MenuOffer::A(_) => {} _¦A» => {} } } Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "all: Vec<Dual<Menu>>",
        "for c in all { c.«select_a()¦select(A)».await?; } Ok(1)",
    ),
    (NOT_FOLLOWED, "all: &mut [Two]", "for c in all { «c.ready().await¦c.recv().await?»; } Ok(1)"),
    (
        NOT_FOLLOWED,
        "c: Option<Get>",
        "let «(n, _)¦n» = timeout(1, c.unwrap().recv()).await??; println!(\"{n:?}\"); Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "c: Option<Get>",
        "let r = c.unwrap().recv().await; let «(n, _)¦n» = r?; println!(\"{n:?}\"); Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "c: Option<Get>",
        "c.unwrap().recv().await.map(|«(n, _)¦n»| println!(\"{n:?}\")); Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "c: Option<Get>, d: Option<Get>",
        "let («(m, _)¦m», _) = par!(c.unwrap().recv(), d.unwrap().recv())?; println!(\"{m:?}\"); Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "",
        "let c = ask(); «let (c, _) = ¦»par!(c.send(1), Other.send(2))?; «c.recv().await?;¦» Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "c: Option<Get>",
        "if let Ok((«(m, _)¦m», n)) = futures::future::try_join(c.unwrap().recv(), Other.recv()).await { println!(\"{m:?}{n}\") } Ok(1)",
    ),
    (
        NOT_FOLLOWED,
        "c: Option<Get>",
        "let (r, _) = futures::join!(c.unwrap().recv(), Other.recv()); let «(n, _)¦n» = r?; println!(\"{n:?}\"); Ok(1)",
    ),
    (NOT_FOLLOWED, "", "let c = «Other¦ask()»; futures::join!(c.send(1), Other.recv()); Ok(1)"),
    (
        NOT_FOLLOWED,
        "c: Option<Get>",
        "let c = c.unwrap(); tokio::select! { r = c.recv() => { let «(n, _)¦n» = r?; println!(\"{n:?}\") } r = Other.recv() => println!(\"{}\", r?) } Ok(1)",
    ),
    (
        TIMEOUT,
        "c: Two",
        "«timeout(1, c.recv()).await??¦let _ = timeout(1, c.recv()).await»; c.recv().await",
    ),
    (
        TIMEOUT,
        "c: Two",
        "if timeout(1, c.recv()).await.is_err() { «return Ok(0)¦println!()» } c.recv().await",
    ),
    (
        TIMEOUT,
        "c: Two",
        "if timeout(1, c.recv()).await.is_err() { «std::process::exit(1)¦println!()»; } c.recv().await",
    ),
    (
        TIMEOUT,
        "c: Two",
        "let first = timeout(1, c.recv()).await«?¦.unwrap_or(Ok(0))»?; c.recv().await",
    ),
    (
        TIMEOUT,
        "c: &mut Round",
        "c.send(1).await?; match timeout(1, c.recv()).await { Ok(n) => Ok(n?), Err(e) => «Err(e)¦Ok(0)» }",
    ),
    (
        TIMEOUT,
        "c: &mut Round",
        "c.send(1).await?; if timeout(1, c.recv()).await.is_err() { «c.cancel()¦» } Ok(0)",
    ),
    (
        NOT_FOLLOWED,
        "all: &mut [Round]",
        "for c in all { «let c: &mut Round = &mut *c;¦» c.send(1).await?; c.recv().await?; } Ok(1)",
    ),
    (
        TIMEOUT,
        "c: &mut Round",
        "c.send(1).await?; let n = match timeout(1, c.recv()).await { Ok(n) => n, Err(e) => «Err(e)¦Ok(0)» }?; Ok(n)",
    ),
    (
        TIMEOUT,
        "c: Get",
        "loop { match timeout(1, c.«ready¦recv»()).await { Ok(n) => return «c.recv().await¦n», Err(_) => continue } }",
    ),
];

fn messages(name: &str, is_loud: bool) -> String {
    let module = |(index, (_, parameters, body)): (usize, &(&str, &str, &str))| {
        let process = format!(
            "async fn f({parameters}) -> Result<u8, Error> {{ {} }}",
            variants::choose(body, is_loud)
        );
        format!(
            "mod case{index} {{ use super::*; sesspi::session! {{ use self::{{Ask, Get, Menu, Round, Two}}; {process} }} }}\n"
        )
    };
    let source = PRELUDE.to_owned() + &CASES.iter().enumerate().map(module).collect::<String>();
    String::from_utf8(scratch::scratch(name, &source, &["check", "--message-format=short"]).stderr)
        .unwrap()
}

#[test]
fn correct_programs_draw_nothing() {
    assert_eq!(messages("quiet", false), "");
}

#[test]
fn checking_never_stops_in_silence() {
    let messages = messages("loud", true);
    for (line, (words, _, body)) in (2..).zip(CASES) {
        let is_it = |message: &str| {
            message.starts_with(&format!("src/main.rs:{line}:")) && message.contains(words)
        };
        assert!(messages.lines().any(is_it), "{body}\n{messages}");
    }
}

#[test]
fn no_lint_needs_allowing() {
    let source = "#![forbid(unused)]
    mod a { sesspi::session! {
        pub type Menu<T> = +{ Go: !T.Rest };
        pub type Rest = &{ Stop: end };
        type Inner = ~Rest;
        pub async fn stop(c: Rest) -> Result<(), sesspi::Error> { let Stop = c.offer().await?; let (x, y) = new!(Inner); x.cancel(); y.cancel(); Ok(()) }
    } }
    mod b { sesspi::session! { pub use crate::a::{Rest, stop}; } }
    sesspi::session! {
        use a::Menu;
        use b::{Rest, stop};
        type Mine = !u8.Rest;
        role Left, Right; protocol Pair(Left, Right) = Left -> Right: u8. end;
        async fn run(c: Mine) -> Result<(), sesspi::Error> { let (x, y) = new!(Menu<u8>); x.cancel(); y.cancel(); c.send(1).await?; stop(c).await }
    }
    fn main() { drop((run(sesspi::channel().0), sesspi::channels::<Pair>())) }";
    let output = scratch::scratch("lints", source, &["check", "--message-format=short"]);
    assert_eq!(String::from_utf8(output.stderr).unwrap(), "");
}
