//! Random processes. Their text is also valid Rust over endpoints that have no protocol.
//!
//! In the templates, `@` is the endpoint and each `#` becomes a new number. `«good¦bad¦words»`
//! is a place for a mistake, whose error must have those words.

use crate::protocols::{Kind, Segment, States, peer, start};
use fastrand::Rng;

const SENDS: &[&str] = &[
    "@.«send(#)¦recv()¦must send a `u32` here».await?;",
    "@.send(«#¦\"text\"¦mismatched types»).await?;",
    "«@.send(#).await?¦when!(coin(), @.send(1).await?)¦has_taken_the_step_in_the_macro»;",
    "«¦@.cancel();¦it was cancelled» @.send(noisy(#).get()).await?;",
    "@.send({ let held = noisy(#); held.get() }).await?;",
    "@.send(if coin() { # } else { noisy(#).check()? }).await?;",
    "same!(@.send(#).await?);",
    "@.send(noisy(#).get()).await.inspect(|()| note(#))?;",
    "let sending = @.send(#); note(#); «sending.await?;¦drop(sending);¦never awaited»",
    "if let Err(e) = @.send(#).await { note(#); return Err(e); }",
    "match noisy(#).get() { n => @.send(n).await? }",
];

const RECEIVES: &[&str] = &[
    "let v = @.«recv()¦send(1)¦must receive a `u32` here».await?; note(v);",
    "note(noisy(#).get() + @.recv().await?);",
    "note(format!(\"{}{}\", noisy(#).get(), @.recv().await?).len() as u32);",
    "«assert¦debug_assert¦a release build would skip»!(@.recv().await? < noisy(#).get() + 100);",
    "let Ok(v) = @.recv().await else { return Err(Error::Closed) }; note(v);",
    "if «@.recv().await? % 2 == 0 && coin()¦coin() && @.recv().await? == 0¦at different points» { note(#); }",
    "match @.recv().await? { 0..50 => note(#), n => note(n) }",
    "@.ready().await; note(@.recv().await?);",
    "for n in 0..@.recv().await? % 3 { note(n); }",
    "let held = noisy(#); let add = |n: u32| n + held.get(); note(add(@.recv().await?));",
    "if matches!(@.recv().await?, n if n > noisy(#).get()) { note(#); }",
    "note(vec![noisy(#).get(), @.recv().await?][1]);",
];

const TWO_RECEIVES: &[&str] = &[
    "let mut a = [0; 2]; a[@.recv().await? as usize % 2] += @.recv().await?; note(a[0]);",
    "let mut a = [Wrapping(0); 2]; a[@.recv().await? as usize % 2] += @.recv().await?; note(a[0].0);",
    "let mut a = [0; 2]; a[@.recv().await? as usize % 2] = @.recv().await?; note(a[0]);",
    "let pair = (@.recv().await?, noisy(#), @.recv().await?); note(pair.0 * 100 + pair.2);",
];

/// What may come between any two steps.
const ASIDES: &[&str] = &[
    "let _held = noisy(#);",
    "noisy(#).check()?;",
    "if rarely() { return Err(Error::Closed); }",
    "if rarely() { @.cancel(); note(#); return Err(Error::Closed); }",
    "if rarely() { Err(Error::Closed)?; }",
    "if let Some(n) = noisy(#).maybe() { note(n); } else { note(#); }",
    "#[cfg(any())] @.send(0).await?;",
    "let mut count = 0; let mut bump = || count += 1; bump(); note(count);",
];

/// Ways to take some steps. `…` stands for them, each time written anew. `%` is the state after.
const FRAMES: &[&str] = &[
    "{ let _held = noisy(#); … }",
    "if coin() { … } else { … }",
    "match noisy(#).maybe() { Some(n) if n > 0 => { … } _ => { … } }",
    "'block: { if coin() { … break 'block; } … }",
    "loop { if coin() { continue; } … break; }",
    "@ = async { let _held = noisy(#); … Ok::<_, Error>(@) }.await?;",
    "let held = noisy(#); @ = async move { held.get(); … Ok::<_, Error>(@) }.await?;",
    "@ = { let later = move || async move { … Ok::<_, Error>(@) }; let back: % = later().await?; back };",
    "same!({ … });",
];

pub struct Program {
    pub states: States,
    /// The processes, of which `main` comes last.
    pub items: String,
    rng: Rng,
    numbers: u32,
}

impl Program {
    pub fn random(seed: u64) -> Self {
        let (states, rng) = (States::new(), Rng::with_seed(seed));
        let mut program = Self { states, items: String::new(), rng, numbers: 0 };
        let length = if seed.is_multiple_of(8) { 40 } else { 5 };
        let body = program.session("c", length, 2);
        program.items += &format!("pub async fn main() -> Result<(), Error> {{ {body} Ok(()) }}");
        program
    }

    fn number(&mut self) -> u32 {
        self.numbers += 1;
        self.numbers
    }

    /// Opens a session with a new peer, and follows it to its end.
    fn session(&mut self, name: &str, length: usize, depth: usize) -> String {
        let segments = self.states.sequence(&mut self.rng, length, depth, States::END);
        let (first, number) = (start(&segments, States::END), self.number());
        self.items += &format!(
            "async fn peer{number}(c: P{first}, peer: Rc<Peer>) -> Result<(), Error> {{ {} Ok(()) }}",
            peer(&segments)
        );
        let (open, steps) = (
            format!("let (wide, other) = new!(W{first}); let mut {name}: S{first} = wide;"),
            self.steps(name, &segments, depth + 1),
        );
        format!("{open} watch(move |peer| peer{number}(other, peer)); {steps}")
    }

    fn steps(&mut self, name: &str, mut segments: &[Segment], depth: usize) -> String {
        let mut text = String::new();
        while !segments.is_empty() {
            let (count, form) = (self.rng.usize(1..=segments.len().min(3)), self.rng.usize(..12));
            let (taken, statements) = match (form, segments) {
                (0 | 1, _) => (0, self.any(ASIDES, name)),
                (2..5, _) if depth > 0 => (count, self.framed(name, &segments[..count], depth - 1)),
                (5, _) if depth > 0 => (count, self.call(name, &segments[..count], depth - 1)),
                (6, _) if depth > 1 => {
                    let inner = format!("c{}", self.number());
                    (0, format!("{{ {} }}", self.session(&inner, 2, 0)))
                }
                (
                    7..10,
                    [Segment { kind: Kind::Recv, .. }, Segment { kind: Kind::Recv, .. }, ..],
                ) => (2, self.any(TWO_RECEIVES, name)),
                (
                    7..10,
                    [Segment { kind: Kind::Recv, .. }, Segment { kind: Kind::Send, .. }, ..],
                ) => (2, self.fill("@.send(@.recv().await? + noisy(#).get()).await?;", name)),
                _ => (1, self.step(name, &segments[0], depth.saturating_sub(1))),
            };
            text += &statements;
            segments = &segments[taken..];
        }
        text
    }

    fn step(&mut self, name: &str, segment: &Segment, depth: usize) -> String {
        let (templates, parts): (&[&str], _) = match &segment.kind {
            Kind::Send => return self.any(SENDS, name),
            Kind::Recv => return self.any(RECEIVES, name),
            Kind::Choice { selects: true, arms } => (
                &[
                    "if coin() { @.select(«A¦Z¦has no label `Z`»).await?; … } else { @.select(B).await?; … }",
                ],
                &arms[..],
            ),
            Kind::Choice { arms, .. } => (
                &[
                    "match @.offer().await? { A => { … } _ => { … } }",
                    "if let A = @.offer().await? { … } else { … }",
                    "match @.offer().await { Ok(A) => { … } Ok(_) => { … } Err(e) => return Err(e) }",
                ],
                &arms[..],
            ),
            Kind::Repeat { selects: true, body } => (
                &[
                    "while coin() { @.select(A).await?; … } @.select(B).await?;",
                    "for _ in 0..roll(3) { if rarely() { break; } @.select(A).await?; … } @.select(B).await?;",
                    "loop { if coin() { @.select(B).await?; break; } @.select(A).await?; … }",
                ],
                std::slice::from_ref(body),
            ),
            Kind::Repeat { body, .. } => (
                &[
                    "while let A = @.offer().await? { … }",
                    "loop { match @.offer().await? { A => { … } «_ => break,¦¦may select `B`» } }",
                    "loop { let A = @.offer().await? else { break }; … }",
                ],
                std::slice::from_ref(body),
            ),
        };
        let mut text = self.any(templates, name);
        for part in parts {
            text = text.replacen('…', &self.steps(name, part, depth), 1);
        }
        text
    }

    fn framed(&mut self, name: &str, segments: &[Segment], depth: usize) -> String {
        let after = format!("S{}", segments[segments.len() - 1].to);
        let label = format!("'block{}", self.number());
        let mut text = self.any(FRAMES, name).replace('%', &after).replace("'block", &label);
        while text.contains('…') {
            text = text.replacen('…', &self.steps(name, segments, depth), 1);
        }
        text
    }

    /// Hands the endpoint to a new process, which gives it back.
    fn call(&mut self, name: &str, segments: &[Segment], depth: usize) -> String {
        let (from, to) = (segments[0].from, segments[segments.len() - 1].to);
        let (number, body) = (self.number(), self.steps("c", segments, depth));
        self.items += &format!(
            "async fn part{number}(_before: Noisy, mut c: S{from}, _after: Noisy) -> Result<S{to}, Error> {{ {body} Ok(c) }}"
        );
        let argument = "«noisy(#)¦{ if coin() { return Ok(todo()); } noisy(0) }¦must still»";
        self.fill(&format!("@ = part{number}(noisy(#), @, {argument}).await?;"), name)
    }

    fn any(&mut self, templates: &[&str], name: &str) -> String {
        let template = templates[self.rng.usize(..templates.len())];
        self.fill(template, name)
    }

    fn fill(&mut self, template: &str, name: &str) -> String {
        let mut text = String::new();
        for (index, mark) in template.char_indices() {
            match mark {
                '@' => text += name,
                '#' if !template[index..].starts_with("#[") => text += &self.number().to_string(),
                mark => text.push(mark),
            }
        }
        text
    }
}

/// The text with at most one of its mistakes made, and the words of that one's error.
pub fn with_mistake(text: &str, chosen: Option<usize>) -> (String, &str) {
    let (mut parts, mut words) = (text.split('«'), "");
    let mut result = parts.next().unwrap().to_owned();
    for (index, part) in parts.enumerate() {
        let (place, rest) = part.split_once('»').unwrap();
        let [good, bad, its_words] = place.split('¦').collect::<Vec<_>>()[..] else {
            panic!("{place}")
        };
        let is_chosen = chosen == Some(index);
        result.extend([if is_chosen { bad } else { good }, rest]);
        words = if is_chosen { its_words } else { words };
    }
    (result, words)
}
