//! A process means what its text would as plain Rust. `tests/twins` tries that at random.

use crate::run;
use sesspi::{Dual, Error, block_on, channel, session};
use std::fmt::Display;
use std::num::Wrapping;
use std::sync::Mutex;

struct Shop;

impl Shop {
    async fn offer(&self) -> Result<Option<u8>, Error> {
        Ok(Some(4))
    }

    fn select(&self, number: u8) -> u8 {
        number + 1
    }
}

macro_rules! at {
    ($rows:expr, $index:expr) => {
        $rows[usize::from($index)]
    };
}

/// Its label is another than any that the process writes.
macro_rules! with_own_label {
    ($name:ident, $($body:tt)*) => {
        session! {
            async fn $name(c: Two) -> Result<(), Error> {
                'outer: {
                    c.send(1).await?;
                    if std::hint::black_box(false) {
                        c.send(0).await?;
                        break 'outer;
                    }
                    $($body)*
                    c.send(2).await?;
                }
                Ok(())
            }
            use self::Two;
        }
    };
}

with_own_label!(labelled, 'outer: {
    if std::hint::black_box(true) {
        break 'outer;
    }
});

session! {
    type Two = !u8.!u8.end;
    type Shown = !Box<dyn Display + Send>.!&'static [u8].end;
    type Market = ?Shop.end;
    type IndexFirst = ?usize.?u32.end;
    type ValueFirst = ?u32.?usize.end;

    async fn two(c: Two) -> Result<(), Error> {
        c.send(1).await?;
        c.send(2).await
    }

    async fn conditional(#[cfg(any())] lost: Two, #[cfg(all())] c: Two) -> Result<(), Error> {
        #[r#cfg(any())]
        c.send(0).await?;
        #[r#cfg_attr(all(), r#cfg(any()))]
        c.send(0).await?;
        #[cfg_attr(all(), cfg(any()))]
        c.send(0).await?;
        let sent = (#[cfg(any())] c.send(0).await?, c.send(1).await?);
        match sent {
            #[cfg(any())]
            _ => Ok(()),
            ((),) => c.send(2).await,
        }
    }

    async fn with_a_local_function(c: Two) -> Result<(), Error> {
        async fn two(c: Dual<Dual<Two>>) -> Result<Two, Error> {
            Ok(c)
        }
        fn drop<T>(value: T) -> T {
            value
        }
        let c: Two = drop(two(c).await?);
        self::two(c).await
    }

    async fn with_a_bail_that_returns(c: Two) -> Result<(), Error> {
        macro_rules! bail {
            () => {};
        }
        c.send(1).await?;
        bail!();
        c.send(2).await
    }

    async fn coerced(c: Shown) -> Result<(), Error> {
        c.send(Box::new(7)).await?;
        c.send(if std::hint::black_box(true) { &[1, 2] } else { &[3] }).await
    }

    async fn guarded(c: Two, number: &Mutex<u8>) -> Result<(), Error> {
        c.send(*number.lock().unwrap()).await?;
        c.send(2).await
    }

    async fn shopping(c: Market) -> Result<u8, Error> {
        let (shop, number) = (c.recv().await?, 1);
        match shop.offer().await? {
            Some(price) => Ok(price + shop.select(number)),
            None => Ok(0),
        }
    }

    async fn on_numbers(c: ValueFirst, d: ValueFirst) -> Result<[u32; 3], Error> {
        let mut all = [0; 3];
        all[c.recv().await?] += c.recv().await?;
        all[d.recv().await?] = d.recv().await?;
        Ok(all)
    }

    async fn in_a_place(c: Dual<Two>) -> Result<(Vec<u8>, Vec<&'static str>), Error> {
        let mut rows = [Vec::new(), Vec::new()];
        at!(rows, c.recv().await?).push(1);
        let texts = vec!["{c:?}"];
        let row = &mut at!(rows, c.recv().await? - 1);
        row.push(2);
        Ok((rows.concat(), texts))
    }

    async fn overloaded(c: IndexFirst) -> Result<[Wrapping<u32>; 2], Error> {
        let mut all = [Wrapping(0); 2];
        all[c.recv().await?] += c.recv().await?;
        Ok(all)
    }
}

#[test]
fn attributes_local_names_and_labels_mean_what_they_say() {
    use futures::FutureExt;
    static ONE: Mutex<u8> = Mutex::new(1);
    let processes = [
        |c| conditional(c).boxed(),
        |c| with_a_local_function(c).boxed(),
        |c| with_a_bail_that_returns(c).boxed(),
        |c| labelled(c).boxed(),
        // It is `Send`, so it holds no guard while it waits.
        |c| guarded(c, &ONE).boxed(),
    ];
    for process in processes {
        let (c, other) = channel::<Two>();
        run(process(c));
        let (first, other) = run(other.recv());
        assert_eq!((first, run(other.recv()).0), (1, 2));
    }
}

#[test]
fn a_macro_may_give_a_place() {
    let (c, other) = channel::<Two>();
    run(two(c));
    assert_eq!(run(in_a_place(other)), (vec![1, 2], vec!["{c:?}"]));
}

#[test]
fn a_payload_is_coerced() {
    let (c, other) = channel::<Shown>();
    run(coerced(c));
    let (shown, other) = run(other.recv());
    assert_eq!((shown.to_string(), run(other.recv()).0), ("7".to_owned(), &[1, 2][..]));
}

#[test]
fn another_types_methods_are_its_own() {
    let (c, other) = channel::<Market>();
    run(other.send(Shop));
    assert_eq!(block_on(shopping(c)), Ok(6));
}

#[test]
fn the_sides_of_an_assignment_run_in_rusts_order() {
    let ends = [(5, 1), (6, 2)].map(|(value, index)| {
        let (c, other) = channel::<ValueFirst>();
        run(run(other.send(value)).send(index));
        c
    });
    let [c, d] = ends;
    assert_eq!(run(on_numbers(c, d)), [0, 5, 6]);
    let (c, other) = channel::<IndexFirst>();
    run(run(other.send(1)).send(9));
    assert_eq!(run(overloaded(c)), [Wrapping(0), Wrapping(9)]);
}

/// Guards in a payload, which would keep a process from being `Send`.
mod guards {
    use crate::run;
    use futures::FutureExt;
    use sesspi::{Dual, Error, block_on, channel, session};
    use std::sync::{Mutex, MutexGuard, RwLock};

    fn lock(number: &Mutex<u8>) -> MutexGuard<'_, u8> {
        number.lock().unwrap()
    }

    struct Counter {
        count: Mutex<u8>,
        name: char,
    }

    impl Counter {
        fn state(&self) -> MutexGuard<'_, u8> {
            lock(&self.count)
        }
    }

    // Only code counts, and not this: fn sent_while_held() -> MutexGuard<u8>
    fn sent_while_held(peer: &Dual<Numbers>) -> Watcher<'_> {
        Watcher(peer)
    }

    struct Watcher<'a>(&'a Dual<Numbers>);

    impl Watcher<'_> {
        fn number(&self) -> u8 {
            1
        }
    }

    impl Drop for Watcher<'_> {
        fn drop(&mut self) {
            assert!(self.0.is_ready());
        }
    }

    macro_rules! read_lock {
        ($number:expr) => {
            $number.read().unwrap()
        };
    }

    session! {
        type Numbers = !u8.Numbers;
        type Shared = #u8;

        async fn spelt_in_many_ways(c: &mut Numbers, a: &Mutex<u8>, b: &RwLock<u8>) -> Result<(), Error> {
            c.send(*lock(a)).await?;
            c.send(*Mutex::lock(a).unwrap()).await?;
            c.send(*read_lock!(b)).await?;
            c.send(*RwLock::read(b).unwrap()).await?;
            c.send(*std::rc::Rc::new(1)).await?;
            c.send(*b.try_read().unwrap()).await.map(|()| true)?;
            let counter = Counter { count: Mutex::new(1), name: 'a' };
            c.send(*counter.state()).await?;
            c.send(*counter.count.lock().unwrap()).await.map(|()| counter.name)?;
            c.send(std::env::args().nth(99).map_or(1, |_| 0)).await
        }

        async fn on_a_shared_channel(number: &Mutex<u8>) -> Result<u8, Error> {
            let a = new!(Shared);
            let sending = async { a.send(*number.lock().unwrap()).await };
            let receiving = async { Ok(a.recv().await? + *number.try_lock().unwrap()) };
            Ok(par!(sending, receiving)?.1)
        }

        async fn watched(c: &mut Numbers, peer: &Dual<Numbers>) -> Result<(), Error> {
            c.send(sent_while_held(peer).number()).await
        }

        #[allow(clippy::await_holding_lock)]
        async fn noticed(c: &mut Numbers, number: &Mutex<u8>) -> Result<bool, Error> {
            c.send(*number.lock().unwrap()).await.map(|()| number.try_lock().is_err())
        }
    }

    #[test]
    fn a_guard_is_dropped_before_the_send_waits() {
        let ((mut c, mut peer), number) = (channel::<Numbers>(), Mutex::new(1));
        run(spelt_in_many_ways(&mut c, &number, &RwLock::new(1)).boxed());
        for _ in 0..9 {
            let received;
            (received, peer) = run(peer.recv());
            assert_eq!(received, 1);
        }
        assert_eq!(run(on_a_shared_channel(&number).boxed()), 2);
    }

    #[test]
    fn any_other_temporary_outlives_the_send() {
        let (mut c, peer) = channel::<Numbers>();
        assert_eq!(block_on(watched(&mut c, &peer)), Ok(()));
    }

    #[test]
    fn a_guard_stays_if_a_later_closure_names_its_lock() {
        let (mut c, _peer) = channel::<Numbers>();
        assert_eq!(block_on(noticed(&mut c, &Mutex::new(1))), Ok(true));
    }
}

struct Catalogue;

struct Books;

impl Catalogue {
    async fn select(&self, _: Books) -> u8 {
        1
    }

    async fn open(&self) -> u8 {
        2
    }
}

session! {
    use self::Two;

    struct Client {
        catalogue: Catalogue,
    }

    impl Client {
        async fn open(&self) -> (u8, Two) {
            (self.catalogue.open().await, channel().0)
        }
    }

    async fn browse(shop: Shop, catalogue: Catalogue) -> Result<u8, Error> {
        type Two = u8;
        let zero: Two = 0;
        let sum = zero + shop.offer().await?.unwrap_or(0) + catalogue.select(Books).await;
        let client = Client { catalogue };
        let (opened, c) = client.open().await;
        c.cancel();
        Ok(sum + opened)
    }
}

#[test]
fn a_parameter_or_a_field_of_another_type_has_its_own_methods() {
    assert_eq!(run(browse(Shop, Catalogue)), 7);
}

macro_rules! or_else {
    ($option:expr, panic!($text:literal)) => {
        $option.expect($text)
    };
}

session! {
    type Counts = !usize.!usize.!usize.end;

    #[allow(clippy::unnecessary_literal_unwrap, clippy::redundant_pattern_matching)]
    async fn with_braces_first(c: Counts) -> Result<usize, Error> {
        let count = std::sync::Mutex::new(Some(1));
        c.send(match *count.lock().unwrap() { Some(count) => count + 1, None => 0 } * 2).await?;
        c.send([0_u8; match 2_usize.checked_mul(3) { Some(length) => length, None => panic!() }].len()).await?;
        let last = async || match c.send(or_else!(Some(7), panic!("none"))).await { Ok(()) => 1, Err(_) => 2 } + 1;
        Ok(last().await)
    }
}

#[test]
fn an_expression_keeps_its_meaning_wherever_it_is_put() {
    let (c, peer) = sesspi::channel::<Counts>();
    assert_eq!(sesspi::block_on(with_braces_first(c)), Ok(2));
    let (first, peer) = sesspi::block_on(peer.recv()).unwrap();
    let (second, peer) = sesspi::block_on(peer.recv()).unwrap();
    assert_eq!([first, second, sesspi::block_on(peer.recv()).unwrap().0], [4, 6, 7]);
}

trait Lenient {
    fn attach(self, excuse: &str) -> Self;
}

impl Lenient for Result<(), Error> {
    fn attach(self, _excuse: &str) -> Self {
        Ok(())
    }
}

session! {
    type Count = !usize.end;

    async fn forgives(c: Count) -> Result<(), Error> {
        Err(Error::Closed).attach("it does not matter")?;
        c.send(1).await
    }
}

#[test]
fn a_method_named_like_one_that_adds_context_may_forgive_an_error() {
    let (c, peer) = sesspi::channel::<Count>();
    assert_eq!(sesspi::block_on(forgives(c)), Ok(()));
    assert_eq!(sesspi::block_on(peer.recv()).unwrap().0, 1);
}

macro_rules! count_in {
    ($place:expr) => {
        std::ops::AddAssign::add_assign(&mut $place, 1)
    };
}

macro_rules! bind {
    ($name:ident, $value:expr) => {
        let $name = $value;
    };
}

session! {
    type Number = ?u8.end;

    async fn number(c: Number) -> Result<u8, Error> {
        c.recv().await
    }

    async fn keeps_places_and_temporaries(is_named: bool) -> Result<String, Error> {
        let ((a, to_a), (b, to_b)) = (new!(Number), new!(Number));
        let ((c, to_c), (d, to_d)) = (new!(Number), new!(Number));
        par!(to_a.send(1), to_b.send(2), to_c.send(3), to_d.send(4))?;
        let mut counts = std::collections::BTreeMap::<u8, u8>::new();
        count_in!(*counts.entry(number(a).await?).or_default());
        bind!(second, &number(b).await?.to_string());
        let third: &str = if is_named { &format!("#{}", c.recv().await?) } else { c.cancel(); "" };
        let fourth = { std::pin::pin!(std::future::ready(d.recv().await?)) };
        Ok(format!("{counts:?} {second} {third} {}", fourth.await))
    }
}

#[test]
fn a_place_stays_one_and_a_let_extends_its_temporaries() {
    assert_eq!(run(keeps_places_and_temporaries(true)), "{1: 1} 2 #3 4");
}

session! {
    type Tally = !u8.end;

    async fn conditional_in_tests(c: Tally) -> Result<(), Error> {
        let is_one = matches!(1, 1 if { #[cfg(any())] return Ok(()); true });
        tokio::select! { () = async {}, if { #[cfg(any())] return Ok(()); is_one } => {} }
        c.send(4).await
    }

    async fn with_an_item_of_its_name(c: Tally) -> Result<(), Error> {
        let number = { fn c() -> u8 { 4 } c() };
        c.send(number).await
    }

    async fn assigns_some_parts(c: Tally) -> Result<(), Error> {
        let (mut counts, words) = ([0], (String::from("ab"), (2, String::from("cd"))));
        (_, (counts[0], ..)) = words;
        c.send(counts[0] + (words.1.1.len() + words.0.len()) as u8 / 2).await
    }

    async fn count_each() -> Result<[u8; 3], Error> {
        let ((a, x), (b, y), (c, z)) = (new!(Tally), new!(Tally), new!(Tally));
        par!(conditional_in_tests(a), with_an_item_of_its_name(b), assigns_some_parts(c))?;
        Ok([x.recv().await?, y.recv().await?, z.recv().await?])
    }
}

#[test]
fn tests_items_and_assignments_are_read_as_rust_reads_them() {
    assert_eq!(run(count_each()), [4; 3]);
}

/// Notes, when it is dropped, whether the peer of its endpoint has gone.
struct Witness<'w>(&'w mut Dual<Tally>, &'w std::cell::Cell<bool>);

impl Witness<'_> {
    fn number(&self) -> u8 {
        1
    }
}

impl Drop for Witness<'_> {
    fn drop(&mut self) {
        self.1.set(self.0.is_ready());
    }
}

session! {
    use self::Tally;

    async fn names_the_endpoint_first(c: Tally, witness: Witness<'_>) -> Result<(), Error> {
        let job = async move { c.send(witness.number()).await };
        Err::<(), _>(Error::Closed).map(std::hint::black_box)?;
        job.await
    }

    async fn names_the_endpoint_last(c: Tally, witness: Witness<'_>) -> Result<(), Error> {
        let job = async { drop(witness); c.send(1).await };
        Err::<(), _>(Error::Closed).map(std::hint::black_box)?;
        job.await
    }
}

#[test]
fn a_block_drops_its_captures_in_the_order_that_it_names_them() {
    let was_gone = std::cell::Cell::new(false);
    let (c, mut peer) = channel::<Tally>();
    assert!(block_on(names_the_endpoint_first(c, Witness(&mut peer, &was_gone))).is_err());
    assert!(was_gone.get());
    let (c, mut peer) = channel::<Tally>();
    assert!(block_on(names_the_endpoint_last(c, Witness(&mut peer, &was_gone))).is_err());
    assert!(!was_gone.get());
}

macro_rules! bind_to {
    ($pattern:pat = $value:expr) => {
        let $pattern = $value;
    };
}

session! {
    use self::Tally;

    async fn coerces_the_value_of_a_block() -> Result<String, Error> {
        let (c, peer) = new!(Tally);
        c.send(1).await?;
        bind_to!((text, _) = (String::from("some"), 0));
        let word = async {
            if peer.recv().await? == 0 {
                return Ok::<&str, Error>("none");
            }
            Ok(&text)
        };
        word.await.map(str::to_owned)
    }
}

#[test]
fn a_return_fixes_the_type_of_a_block_that_takes_an_endpoint_over() {
    assert_eq!(run(coerces_the_value_of_a_block()), "some");
}

session! {
    type Indices = ?usize.?usize.end;

    async fn takes_steps_in_the_places_of_a_tuple() -> Result<[u8; 2], Error> {
        let (c, peer) = new!(Indices);
        peer.send(1).await?;
        peer.send(0).await?;
        let mut slots = [0; 2];
        let seven = {
            #[allow(non_camel_case_types)]
            struct c(u8);
            c(7).0
        };
        (slots[c.recv().await?], slots[c.recv().await?]) = (seven, 8);
        Ok(slots)
    }
}

#[test]
fn the_places_of_a_tuple_are_assigned_from_left_to_right() {
    assert_eq!(run(takes_steps_in_the_places_of_a_tuple()), [8, 7]);
}

struct Named {
    first: String,
    second: String,
}

session! {
    async fn assigns_part_of_a_struct() -> Result<String, Error> {
        let (number, word);
        let late;
        let whole = (1, 2, Named { first: "a".to_owned(), second: "b".to_owned() });
        (number, late, Named { first: word, .. }) = whole;
        Ok(format!("{number}{late}{word}{}", whole.2.second))
    }
}

#[test]
fn an_assignment_moves_only_the_parts_that_it_names() {
    assert_eq!(run(assigns_part_of_a_struct()), "12ab");
}

session! {
    type Word = !u8.end;
    type Words = #u8;

    async fn say(c: Word, word: u8) -> Result<(), Error> {
        c.send(word).await
    }

    async fn swaps_what_it_holds() -> Result<[u8; 4], Error> {
        struct Word(u8);
        let ((a, w), (b, x)) = (new!(self::Word), new!(self::Word));
        let ((c, y), (d, z)) = (new!(self::Word), new!(!Word.end));
        let (mut first, mut second) = ((2, a), (1, b));
        if first.0 > second.0 {
            (first, second) = (second, first);
        }
        let mut current = say(first.1, 1);
        let earlier = current;
        current = say(second.1, 2);
        par!(earlier, current)?;
        let (mut left, mut right) = (new!(Words), new!(Words));
        [left, right] = [right, left];
        let (_, word) = par!(left.send(3), left.recv())?;
        right.close();
        par!(c.send(word), d.send(Word(4)))?;
        Ok([w.recv().await?, x.recv().await?, y.recv().await?, z.recv().await?.0])
    }
}

#[test]
fn a_variable_whose_value_has_moved_may_be_assigned() {
    assert_eq!(run(swaps_what_it_holds()), [2, 1, 3, 4]);
}
