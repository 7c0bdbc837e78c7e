//! Random protocols in which each state has a name, and the peers that follow them.

use fastrand::Rng;

/// A part of a protocol with one way in and one way out.
pub struct Segment {
    pub kind: Kind,
    /// The numbers of the states before and after it.
    pub from: usize,
    pub to: usize,
}

pub enum Kind {
    Send,
    Recv,
    /// After `A` or `B`, the paths meet again.
    Choice {
        selects: bool,
        arms: [Vec<Segment>; 2],
    },
    /// `A` and then the body, any number of times, and then `B`.
    Repeat {
        selects: bool,
        body: Vec<Segment>,
    },
}

/// The right side of each state's equation, with `@` for the family in each name.
pub struct States(Vec<String>);

/// The state in which a sequence that leads to `to` begins.
pub fn start(segments: &[Segment], to: usize) -> usize {
    segments.first().map_or(to, |first| first.from)
}

impl States {
    pub const END: usize = 0;

    pub fn new() -> Self {
        Self(vec!["end".to_owned()])
    }

    pub fn sequence(
        &mut self,
        rng: &mut Rng,
        length: usize,
        depth: usize,
        mut to: usize,
    ) -> Vec<Segment> {
        let mut segments = Vec::new();
        for _ in 0..length {
            let from = self.0.len();
            self.0.push(String::new());
            let (selects, form) = (rng.bool(), rng.usize(..if depth == 0 { 5 } else { 7 }));
            let mut inner = |to| {
                let length = rng.usize(..4);
                self.sequence(rng, length, depth - 1, to)
            };
            let choice = |a, b| match selects {
                true => format!("+{{ A: @{a}, B: @{b}, $ }}"),
                false => format!("&{{ A: @{a}, B: @{b} }}"),
            };
            let (equation, kind) = match form {
                0 | 1 => (format!("!u32.@{to}"), Kind::Send),
                2..5 => (format!("?u32.@{to}"), Kind::Recv),
                5 => {
                    let arms = [inner(to), inner(to)];
                    (
                        choice(start(&arms[0], to), start(&arms[1], to)),
                        Kind::Choice { selects, arms },
                    )
                }
                _ => {
                    let body = inner(from);
                    (choice(start(&body, from), to), Kind::Repeat { selects, body })
                }
            };
            self.0[from] = equation;
            segments.insert(0, Segment { kind, from, to });
            to = from;
        }
        segments
    }

    /// The family `S`, and its subtypes `W`, which may also select `C`.
    pub fn definitions(&self) -> String {
        let define = |(number, equation): (usize, &String)| {
            let [narrow, wide] = [("S", ""), ("W", "C: end")]
                .map(|(family, more)| equation.replace('@', family).replace('$', more));
            format!(
                "type S{number} = {narrow}; type W{number} = {wide}; type P{number} = ~W{number};"
            )
        };
        self.0.iter().enumerate().map(define).collect()
    }

    pub fn twin_definitions(&self) -> String {
        (0..self.0.len()).map(|n| format!("type S{n} = Twin; type P{n} = Twin;")).collect()
    }
}

/// Statements that follow the dual of the segments on `c`, and now and then give up.
pub fn peer(segments: &[Segment]) -> String {
    const QUIT: &str = "if peer.dice.roll(60) == 0 { return Err(Error::Closed); }";
    const COIN: &str = "peer.dice.roll(2) == 0";
    let follow = |segment: &Segment| match &segment.kind {
        Kind::Send => "peer.sees(c.recv().await?);".to_owned(),
        Kind::Recv => format!("{QUIT} c.send(peer.dice.roll(100)).await?;"),
        Kind::Choice { selects: true, arms: [a, b] } => format!(
            "match c.offer().await? {{ A => {{ peer.sees('a'); {} }} B => {{ peer.sees('b'); {} }} _ => panic!() }}",
            peer(a),
            peer(b)
        ),
        Kind::Choice { arms: [a, b], .. } => format!(
            "if {COIN} {{ c.select(A).await?; {} }} else {{ c.select(B).await?; {} }}",
            peer(a),
            peer(b)
        ),
        Kind::Repeat { selects: true, body } => format!(
            "loop {{ match c.offer().await? {{ A => {{ peer.sees('a'); {} }} B => break, _ => panic!() }} }}",
            peer(body)
        ),
        Kind::Repeat { body, .. } => {
            format!("while {COIN} {{ c.select(A).await?; {} }} c.select(B).await?;", peer(body))
        }
    };
    segments.iter().map(follow).collect()
}
