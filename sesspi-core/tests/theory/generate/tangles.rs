//! Closed, well-typed systems whose threads take their steps in any order, and so may deadlock.

use super::Tape;

/// What an endpoint has yet to do.
#[derive(Clone)]
enum Duty {
    Done,
    /// Whether it sends, the session that it carries if any, and what follows.
    Message(bool, Option<Box<Duty>>, Box<Duty>),
    /// Whether it selects, and what follows `l` and `r`.
    Choice(bool, Box<[Duty; 2]>),
}

impl Duty {
    fn random(tape: &mut Tape, depth: usize) -> Self {
        let Some(depth) = depth.checked_sub(1) else { return Self::Done };
        let (is_output, rest) = (tape.below(2) == 0, Self::random(tape, depth));
        match tape.below(6) {
            4 => Self::Choice(is_output, Box::new([rest, Self::random(tape, depth / 2)])),
            5 => Self::Message(is_output, Some(Self::random(tape, 1).into()), rest.into()),
            _ => Self::Message(is_output, None, rest.into()),
        }
    }

    fn dual(&self) -> Self {
        match self {
            Self::Done => Self::Done,
            Self::Message(sends, carried, rest) => {
                Self::Message(!sends, carried.clone(), rest.dual().into())
            }
            Self::Choice(selects, arms) => {
                Self::Choice(!selects, Box::new([arms[0].dual(), arms[1].dual()]))
            }
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Done => "end".to_owned(),
            Self::Message(sends, carried, rest) => format!(
                "{}{}.{}",
                if *sends { '!' } else { '?' },
                carried.as_ref().map_or("Unit".to_owned(), |duty| format!("({})", duty.text())),
                rest.text()
            ),
            Self::Choice(selects, arms) => {
                let sign = if *selects { '+' } else { '&' };
                format!("{sign}{{ l: {}, r: {} }}", arms[0].text(), arms[1].text())
            }
        }
    }
}

type Held = Vec<(String, Duty)>;

struct Writer<'t> {
    tape: &'t mut Tape,
    names: usize,
    /// How many more uses of the shared channels may be written.
    extras: usize,
    reached: Vec<&'static str>,
}

/// The text of a system, and the features that it has.
pub fn tangle(tape: &mut Tape) -> (String, Vec<&'static str>) {
    let extras = tape.below(3);
    let mut writer = Writer { tape, names: 0, extras, reached: Vec::new() };
    let mut threads = vec![Held::new(); 2 + writer.tape.below(2)];
    let mut text = "(νpost: #Unit)(νdesk: #(!Unit.end))".to_owned();
    for _ in 0..=writer.tape.below(3) {
        let depth = 1 + writer.tape.below(3);
        let (duty, one) = (Duty::random(writer.tape, depth), writer.tape.below(threads.len()));
        let other = (one + 1 + writer.tape.below(threads.len() - 1)) % threads.len();
        let (x, y) = (writer.fresh(), writer.fresh());
        text += &format!("(ν{x} {y}: {})", duty.text());
        threads[other].push((y, duty.dual()));
        threads[one].push((x, duty));
    }
    let threads: Vec<String> = threads.into_iter().map(|held| writer.thread(held)).collect();
    writer.reached.sort_unstable();
    writer.reached.dedup();
    (format!("{text}(*desk?(client).client!<1>.0 | {})", threads.join(" | ")), writer.reached)
}

impl Writer<'_> {
    fn fresh(&mut self) -> String {
        self.names += 1;
        let letter = |digit: u8| char::from(digit - b'0' + b'g');
        format!("s{}", self.names.to_string().bytes().map(letter).collect::<String>())
    }

    /// Opens a session, sends one end on `channel`, and keeps the other.
    fn delegate(&mut self, channel: &str, duty: &Duty, held: &mut Held) -> String {
        let (sent, kept) = (self.fresh(), self.fresh());
        held.push((kept.clone(), duty.dual()));
        format!("(ν{sent} {kept}: {}){channel}!<{sent}>.", duty.text())
    }

    fn thread(&mut self, mut held: Held) -> String {
        held.retain(|(_, duty)| !matches!(duty, Duty::Done));
        if self.extras > 0 && self.tape.below(4) == 3 {
            self.extras -= 1;
            if self.tape.below(2) == 0 {
                self.reached.push("replication");
                let reply = Duty::Message(true, None, Duty::Done.into());
                return self.delegate("desk", &reply, &mut held) + &self.thread(held);
            }
            self.reached.push("shared channel");
            let apart = held.split_off(self.tape.below(held.len() + 1));
            let (value, first, second) = (self.fresh(), self.thread(held), self.thread(apart));
            return format!("(post!<1>.{first} | post?({value}).{second})");
        }
        if held.is_empty() {
            return "0".to_owned();
        }
        let index = self.tape.below(held.len());
        let (name, duty) = held[index].clone();
        let prefix = match duty {
            Duty::Done => unreachable!("finished endpoints were left out"),
            Duty::Message(sends, carried, rest) => {
                held[index].1 = *rest;
                self.reached.extend(carried.is_some().then_some("delegation"));
                match (sends, carried) {
                    (true, None) => format!("{name}!<1>."),
                    (true, Some(duty)) => self.delegate(&name, &duty, &mut held),
                    (false, carried) => {
                        let binder = self.fresh();
                        held.extend(carried.map(|duty| (binder.clone(), *duty)));
                        format!("{name}?({binder}).")
                    }
                }
            }
            Duty::Choice(true, arms) => {
                self.reached.push("choice");
                let taken = self.tape.below(2);
                held[index].1 = arms[taken].clone();
                format!("{name} ◁ {}.", ["l", "r"][taken])
            }
            Duty::Choice(false, arms) => {
                let [l, r] = arms.map(|duty| {
                    held[index].1 = duty;
                    self.thread(held.clone())
                });
                return format!("{name} ▷ {{ l: {l}, r: {r} }}");
            }
        };
        prefix + &self.thread(held)
    }
}
