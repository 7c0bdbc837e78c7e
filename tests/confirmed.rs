//! What the macro must take on trust, rustc confirms.
//!
//! `«good¦bad»` marks the difference between a program that compiles and one that must not.

#[path = "support/cargo.rs"]
mod cargo;
#[path = "support/scratch.rs"]
mod scratch;
#[path = "support/variants.rs"]
mod variants;

const PRELUDE: &str = "#![forbid(unsafe_code)] #![allow(warnings)] use sesspi::{Error, session}; \
    fn coin() -> bool { true } fn main() {} \
    macro_rules! when { ($flag:expr, $action:expr) => { if $flag { $action } } } \
    macro_rules! always { ($flag:expr, $action:expr) => { $action } }\n";

/// Each with words that its error must have.
const CASES: &[(&str, &str)] = &[
    // What a proof of freedom from deadlock takes for another library's channel.
    (
        "cannot tell",
        "struct Other; impl Other { async fn recv(self) {} } fn make() -> «Other¦A» { todo!() } session! { type A = ?u8.end; async fn f() { _ = make().recv().await; } assert deadlock_free(f); }",
    ),
    // Payloads that a role takes for one, because they are spelt alike.
    (
        "a role cannot tell",
        "mod m { pub struct Order; sesspi::session! { pub role B, C; pub protocol W(B, C) = B -> C: Order. end; } } «use m::Order;¦pub struct Order;» session! { use m::{B, C, W}; role A; protocol P(A, B, C) = A -> B { L: B -> C: Order. end, M: W }; }",
    ),
    // What is taken never to return.
    (
        "NeverReturns",
        "macro_rules! unreachable { () => { «loop {}¦()» } } session! { type A = !u8.end; async fn f(c: A) { unreachable!() } }",
    ),
    (
        "NeverReturns",
        "mod process { pub fn exit(_: u8) -> «!¦()» { loop {} } } session! { type A = !u8.end; async fn f(c: A) { process::exit(1); } }",
    ),
    (
        "NeverReturns",
        "macro_rules! step { () => { «continue¦break» } } session! { type A = !u8.end; async fn f(c: A) { loop { step!() } } }",
    ),
    (
        "NeverReturns",
        "macro_rules! bail { () => { return «Err(Error::Closed)¦Ok(())» } } session! { type A = !u8.end; async fn f(c: A) -> Result<(), Error> { bail!() } }",
    ),
    (
        "NeverReturns",
        "macro_rules! bail { () => { «Err(Error::Closed)¦Ok(())» } } session! { type A = !u8.end; async fn f(c: A) -> Result<(), Error> { if coin() { return bail!(); } bail!() } }",
    ),
    (
        "NeverReturns",
        "macro_rules! bail { () => { «Err(Error::Closed)¦Ok::<(), Error>(())»? } } session! { type A = !u8.end; async fn f(c: A) -> Result<(), Error> { if coin() { bail!(); } else { c.send(1).await?; } Ok(()) } }",
    ),
    (
        "NeverReturns",
        "macro_rules! bail { () => { async {}.await; return «Err(Error::Closed)¦Ok(())»; } } session! { type A = !u8.end; async fn f(c: A) -> Result<(), Error> { bail!(); } }",
    ),
    // What is taken for an error exit.
    (
        "is not a `Result`",
        "enum Mine { Err(u8) } session! { type A = !u8.end; async fn f(c: A) -> «Result<(), u8>¦Mine» { «Result¦Mine»::Err(1) } }",
    ),
    (
        "tuple struct",
        "«¦fn Err(_: u8) -> Result<(), u8> { Ok(()) }» session! { type A = !u8.end; async fn f(c: A) -> Result<(), u8> { Err(1) } }",
    ),
    (
        "non-exhaustive",
        "«¦use Result::Ok as Err;» session! { type A = !u8.end; async fn f(c: A) -> Result<u8, u8> { Err(1) } }",
    ),
    (
        "non-exhaustive",
        "type Res = Result<u8, u8>; «¦use Result::Ok as Err;» session! { type A = !u8.end; async fn f(c: A) -> Res { if coin() { return <Res>::Err(1); } «Res::¦»Err(1) } }",
    ),
    // What is taken to show that an operation has failed.
    (
        "non-exhaustive",
        "use Result::«Err¦Ok» as Err; session! { type A = !u8.!u8.end; async fn f(c: A) { if let Err(_) = c.send(1).await { return; } _ = c.send(2).await; } }",
    ),
    (
        "non-exhaustive",
        "session! { type A = !u8.!u8.end; async fn f(c: A) { let r = c.send(1).await; { use Result::«Ok¦Err» as Ok; let (Ok(_), _) = (r, 1) else { return }; } _ = c.send(2).await; } }",
    ),
    (
        "non-exhaustive",
        "mod m { pub use Result::«Err¦Ok» as Err; } session! { type A = !u8.!u8.end; async fn f(c: A) { if matches!(c.send(1).await, m::Err(_)) { return; } _ = c.send(2).await; } }",
    ),
    (
        "interpreted as a constant",
        "const «STATUS¦status»: u8 = 0; session! { type A = ?u8.!u8.end; async fn f(c: A) { let Ok(status) = c.recv().await else { return }; _ = c.send(1).await; } }",
    ),
    (
        "interpreted as a constant",
        "const _GOOD: u8 = 0; session! { type A = ?u8.!u8.end; async fn f(c: A) { match c.recv().await { Ok(_GOOD) => _ = c.send(1).await, _ => «_ = c.send(2).await¦()» } } }",
    ),
    // What is taken to leave an error one.
    (
        "NeverReturns",
        "trait Lenient { fn attach(self) -> Self; } impl«<T>¦» Lenient for Result<«T¦()», Error> { fn attach(self) -> Self { «self¦Ok(())» } } session! { type A = !u8.end; async fn f(c: A) -> Result<(), Error> { Err(Error::Closed).attach() } }",
    ),
    // What the source file shows to be a `Result`.
    (
        "must still send",
        "type Outcome<T> = std::result::Result<T, Error>; session! { type A = !u8.end; async fn g(c: A) -> Outcome<A> { Ok(c) } async fn f(c: A) -> Outcome<()> { let r = g(c).await; if coin() { r?.cancel(); } «else { r?.cancel(); }¦» Ok(()) } }",
    ),
    // What is taken to have run.
    (
        "has_taken_the_step",
        "session! { type A = !u8.end; async fn f(c: A) -> Result<(), Error> { «always¦when»!(coin(), c.send(1).await?); Ok(()) } }",
    ),
    (
        "has_evaluated_this",
        "session! { type A = !u8.end; async fn f(c: A) { «always¦when»!(coin(), c.cancel()); } }",
    ),
    (
        "has_evaluated_this",
        "session! { type A = !u8.end; async fn f(c: A) -> Result<(), Error> { let g = c.send(1); «always¦when»!(coin(), g.await?); Ok(()) } }",
    ),
    (
        "has_evaluated_this",
        "session! { type A = !u8.end; async fn g(c: A) -> usize { c.cancel(); 0 } async fn f(c: A) { let t = [((),)]; «always¦when»!(coin(), t[g(c).await].0); } }",
    ),
    (
        "has_evaluated_this",
        "macro_rules! both { ($e:expr) => { «$e && coin()¦coin() && $e» } } session! { type A = !u8.end; async fn g(c: A) -> bool { c.cancel(); true } async fn f(c: A) { if both!(g(c).await) { coin(); } coin(); } }",
    ),
    (
        "has_evaluated_this",
        "macro_rules! assert { ($e:expr) => { «$e;¦if coin() { $e; }» } } session! { type A = !u8.end; async fn g(c: A) -> bool { c.cancel(); true } async fn f(c: A) { assert!(g(c).await); } }",
    ),
    (
        "moved",
        "macro_rules! twice { ($a:expr) => { $a; «¦$a;» } } session! { type A = !u8.end; async fn f(c: A) -> Result<(), Error> { twice!(c.send(1).await?); Ok(()) } }",
    ),
    (
        "has_evaluated_this",
        "session! { type A = !u8.end; async fn g(c: A) { c.cancel() } async fn f(c: A) { let t = (c, 1); «always¦when»!(coin(), g(t.0).await); } }",
    ),
    (
        "takes_only_a_last_step",
        "macro_rules! later { ($a:expr) => { async { $a }.await } } session! { type A = !u8.«¦!u8.»end; async fn f(c: A) { _ = later!(c.send(1).await); c.cancel(); } }",
    ),
    // That a macro hides no jump, and no use of a name.
    (
        "moved",
        "macro_rules! skip { () => { if coin() { «¦continue» } } } session! { type A = &{ Item: ?u8.A, Ping: A }; async fn f(c: A) -> Result<(), Error> { loop { if let Item = c.offer().await? { skip!(); c.recv().await?; } } } }",
    ),
    (
        "has_taken_the_step",
        "macro_rules! stop { () => { if coin() { «¦break» } } } session! { type A = !u8.end; async fn f(c: A) -> Result<(), Error> { loop { stop!(); c.send(1).await?; break } Ok(()) } }",
    ),
    (
        "does_not_jump",
        "macro_rules! leave { ($label:lifetime) => { if coin() { «¦break $label» } } } session! { type A = !u8.end; async fn f(c: A) { 'block: { leave!('block); _ = c.send(1).await; } coin(); } }",
    ),
    (
        "does_not_jump",
        "macro_rules! quit { () => { if coin() { «¦break» } } } session! { type A = !u8.end; async fn g(c: A) { c.cancel() } async fn f(c: A) { loop { quit!(); g(c).await; break } } }",
    ),
    (
        "does_not_jump",
        "macro_rules! quit { () => { if coin() { break } } } session! { type A = !u8.?u8.A; async fn f(c: &mut A) -> Result<(), Error> { for _ in 0..3 { c.send(1).await?; «¦quit!();» c.recv().await?; quit!(); } Ok(()) } }",
    ),
    (
        "does_not_jump",
        "macro_rules! next { () => { if coin() { continue } } } session! { type A = !u8.end; async fn f(all: Vec<A>) { for c in all { next!(); let c: A = c; «¦next!();» _ = c.send(1).await; } } }",
    ),
    (
        "does_not_jump",
        "macro_rules! quit { () => { if coin() { break } } } session! { type A = !u8.?u8.A; async fn f(c: &mut A) -> Result<(), Error> { while coin() { c.send(1).await?; quit!(); c.recv().await?; } «c.cancel();¦» Ok(()) } }",
    ),
    (
        "does_not_jump",
        "macro_rules! or_quit { ($result:expr) => { if $result.is_err() { break } } } session! { type A = !u8.?u8.A; async fn f(c: &mut A) { while coin() { let sent = c.send(1).await; or_quit!(«sent¦\"1\".parse::<u8>()»); _ = c.recv().await; } } }",
    ),
    (
        "moved",
        "macro_rules! bind { ($name:ident = $value:expr) => { «drop($value);¦let mut $name = $value;» } } session! { type A = !u8.end; async fn f(c: A) { bind!(c = sesspi::channel::<A>().0); _ = c.send(1).await; } }",
    ),
    (
        "mismatched types",
        "macro_rules! bind { ($name:ident = $value:expr) => { «drop($value);¦let $name = $value;» } } session! { type A = !u8.A; type B = !i8.B; async fn f(c: &mut A, other: Box<B>) { bind!(c = Box::leak(other)); _ = c.send(1).await; } }",
    ),
    (
        "borrowed",
        "macro_rules! keyed { ($key:ident = $value:expr) => { «¦drop($key)» } } session! { type A = !u8.!i8.end; async fn f(c: A) -> Result<(), Error> { c.send(1).await?; keyed!(c = 1); Err(Error::Closed) } }",
    ),
    (
        "does_not_jump",
        "macro_rules! ensure { ($test:expr) => { if !$test { «return¦continue» } } } session! { type A = !u8.end; async fn f(all: Vec<A>) { for c in all { let c: A = c; ensure!(coin()); _ = c.send(1).await; } } }",
    ),
    (
        "does_not_jump",
        "macro_rules! bail { () => { «return Err(Error::Closed)¦continue» } } session! { type A = !u8.end; async fn f(all: Vec<A>) -> Result<(), Error> { for c in all { let c: A = c; if coin() { bail!(); } c.send(1).await?; } Ok(()) } }",
    ),
    // That a borrow of a shared channel has ended.
    (
        "borrowed",
        "async fn lend(a: &m::A) -> &m::A { a } mod m { sesspi::session! { pub type A = #u8; } } session! { use m::A; async fn f(a: A) { let g = lend(&a); let r«: &A¦» = g.await; _ = r.send(1).await; } }",
    ),
    // That one spelling is one type.
    (
        "differ in a payload",
        "mod far { pub type Item = «u8¦String»; sesspi::session! { pub type Far = +{ A: !Item.end, B: end }; } } type Item = u8; \
      session! { use far::Far; type Near = +{ A: !Item.end }; async fn f(c: Far) -> Near { c } }",
    ),
    (
        "type mismatch",
        "const N: usize = 1; session! { type Wide = +{ A: ![u8; N].end, B: end }; type Few<const M: usize> = +{ A: ![u8; M].end }; \
      async fn f<const N: usize>(c: Wide) -> Few<«1¦N»> { c } }",
    ),
    (
        "type mismatch",
        "type Item = u8; session! { type Wide = +{ A: !Item.end, B: end }; \
      async fn f(c: Wide) { type Item = «u8¦i8»; let (d, e) = new!(+{ A: !Item.end }); d.cancel(); e.cancel(); let (give, take) = new!(!(+{ A: !Item.end }).end); take.cancel(); _ = give.send(c).await; } }",
    ),
    (
        "differ in a payload",
        "session! { type Wide = +{ A: !u8.end, B: end }; type Few = +{ A: !«u8¦i8».end }; async fn f(c: Wide) -> Few { panic!(); c } }",
    ),
    (
        "live long enough",
        "session! { type A<T> = !T.end; async fn f(c: A<&'static str>) { let local = String::new(); _ = c.send(«\"text\"¦&local»).await; } }",
    ),
];

fn errors(name: &str, is_bad: bool) -> String {
    let module = |(index, (_, case)): (usize, &(&str, &str))| {
        format!("mod case{index} {{ use super::*; {} }}\n", variants::choose(case, is_bad))
    };
    let source = PRELUDE.to_owned() + &CASES.iter().enumerate().map(module).collect::<String>();
    String::from_utf8(scratch::scratch(name, &source, &["check", "--message-format=short"]).stderr)
        .unwrap()
}

#[test]
fn a_guess_that_is_right_compiles() {
    assert_eq!(errors("right_guesses", false), "");
}

#[test]
fn a_guess_that_is_wrong_does_not() {
    let errors = errors("wrong_guesses", true);
    for (line, (words, case)) in (2..).zip(CASES) {
        let is_it = |error: &str| {
            error.starts_with(&format!("src/main.rs:{line}:")) && error.contains(words)
        };
        assert!(errors.lines().any(is_it), "{case}\n{errors}");
    }
}
