//! Random well-typed systems, some of which deadlock. Each branch on data is a `coin(n)` of its own.

use fastrand::Rng;
use std::collections::BTreeSet;

/// A protocol, as one of its ends sees it.
#[derive(Clone)]
enum Rest {
    End,
    /// Whether this end sends, and whether the payload is a `Once`.
    Message(bool, bool, Box<Rest>),
    Choice(bool, Box<[Rest; 2]>),
    /// One end decides on each round, which is these messages.
    Rounds(bool, Vec<bool>),
}

impl Rest {
    fn once(sends: bool) -> Self {
        Self::Message(sends, false, Box::new(Self::End))
    }

    fn dual(&self) -> Self {
        match self {
            Self::End => Self::End,
            Self::Message(sends, delegates, next) => {
                Self::Message(!sends, *delegates, Box::new(next.dual()))
            }
            Self::Choice(selects, arms) => {
                Self::Choice(!selects, Box::new(arms.each_ref().map(Self::dual)))
            }
            Self::Rounds(selects, round) => {
                Self::Rounds(!selects, round.iter().map(|sends| !sends).collect())
            }
        }
    }

    fn spelt(&self) -> String {
        let (mark, choice) = (
            |sends: bool| if sends { '!' } else { '?' },
            |selects: bool| if selects { '+' } else { '&' },
        );
        match self {
            Self::End => "end".to_owned(),
            Self::Message(sends, delegates, next) => format!(
                "{}{}.{}",
                mark(*sends),
                if *delegates { "Once" } else { "u8" },
                next.spelt()
            ),
            Self::Choice(selects, arms) => {
                format!("{}{{ L: {}, R: {} }}", choice(*selects), arms[0].spelt(), arms[1].spelt())
            }
            Self::Rounds(selects, round) => {
                let round: String =
                    round.iter().map(|&sends| format!("{}u8.", mark(sends))).collect();
                format!("rec X.{}{{ More: {round}X, Done: end }}", choice(*selects))
            }
        }
    }

    fn receives_next(&self) -> bool {
        matches!(self, Self::Message(false, ..) | Self::Choice(false, _))
    }
}

type Held = Vec<(String, Rest)>;

pub struct Generated {
    pub source: String,
    pub features: BTreeSet<&'static str>,
}

struct Writer {
    random: Rng,
    names: usize,
    /// Whether everybody finishes their sessions in one order, which seldom deadlocks.
    is_in_order: bool,
    /// What is sent on the shared channel, if there is one: data, or else a `Once`.
    port_has_data: Option<bool>,
    has_a_server: bool,
    /// How many more unusual things may be written.
    spice: usize,
    features: BTreeSet<&'static str>,
}

pub fn system(seed: u64) -> Generated {
    let mut random = Rng::with_seed(seed);
    let (is_in_order, port_has_data) = (random.bool(), (random.u8(..5) < 2).then(|| random.bool()));
    let (has_a_server, spice) = (port_has_data.is_some() && random.u8(..3) > 0, random.usize(..4));
    let mut writer = Writer {
        random,
        names: 0,
        is_in_order,
        port_has_data,
        has_a_server,
        spice,
        features: BTreeSet::new(),
    };
    Generated { source: writer.system(), features: writer.features }
}

impl Writer {
    fn number(&mut self) -> usize {
        self.names += 1;
        self.names
    }

    fn coin(&mut self) -> String {
        format!("coin({})", self.number())
    }

    fn dares(&mut self, one_in: u8, feature: &'static str) -> bool {
        let dares = self.spice > 0 && self.random.u8(..one_in) == 0;
        self.spice -= usize::from(dares);
        self.features.extend(dares.then_some(feature));
        dares
    }

    fn protocol(&mut self, depth: usize) -> Rest {
        let sends = self.random.bool();
        match self.random.u8(..10) {
            _ if depth == 0 => Rest::End,
            0 | 1 => {
                Rest::Choice(sends, Box::new([self.protocol(depth - 1), self.protocol(depth / 2)]))
            }
            2 | 3 => {
                Rest::Rounds(sends, (0..self.random.u8(..3)).map(|_| self.random.bool()).collect())
            }
            kind => Rest::Message(sends, kind == 4, Box::new(self.protocol(depth - 1))),
        }
    }

    fn system(&mut self) -> String {
        let mut held: Vec<Held> = vec![Vec::new(); self.random.usize(2..5)];
        let (mut items, mut body) = ("type Once = !u8.end;\n".to_owned(), String::new());
        let mut parameters = vec![Vec::new(); held.len()];
        for number in 0..self.random.usize(1..5) {
            let (first, depth) = (self.random.usize(..held.len()), self.random.usize(1..3));
            let (second, protocol) =
                ((first + self.random.usize(1..held.len())) % held.len(), self.protocol(depth));
            items += &format!("type S{number} = {};\n", protocol.spelt());
            body += &format!("let (a{number}, b{number}) = new!(S{number});\n");
            parameters[first].push((format!("a{number}"), format!("S{number}")));
            parameters[second].push((format!("b{number}"), format!("Dual<S{number}>")));
            held[second].push((format!("b{number}"), protocol.dual()));
            held[first].push((format!("a{number}"), protocol));
        }
        let mut calls = Vec::new();
        if let Some(has_data) = self.port_has_data {
            let payload = if has_data { "u8" } else { "Once" };
            items += &format!("type Port = #{payload}; type Address = #!{payload};\n");
            body += "let port = new!(Port);\n";
            self.features.insert("shared channel");
        }
        if self.has_a_server {
            let option = ["", "", ", limit = 1", ", on_error = |_| ()"][self.random.usize(..4)];
            let serve = match (self.port_has_data == Some(true), self.random.bool()) {
                // This one gives its first operation up. Without a limit, copies would pile up.
                (true, _) if option.contains("limit") && self.random.bool() => {
                    "match timeout(SOON, port.recv()).await { Ok(n) => n, Err(_) => port.recv().await }"
                }
                (true, true) => "port.recv().await.map(drop)",
                // This one is restless.
                (true, false) => "par!(port.recv(), async { pause().await; Ok(()) }).map(drop)",
                _ => "let c = port.recv().await?; pause().await; c.send(1).await",
            };
            items += &format!(
                "async fn server(port: Port) -> Result<(), Error> {{ replicate!(async {{ {serve} }}{option}) }}\n"
            );
            calls.push("server(port)".to_owned());
            self.features.insert("replication");
        }
        for (number, (held, mut parameters)) in held.into_iter().zip(parameters).enumerate() {
            let uses = if self.port_has_data.is_some() { self.random.usize(..3) } else { 0 };
            let port = if self.has_a_server && self.random.bool() { "Address" } else { "Port" };
            parameters.extend((uses > 0).then(|| ("port".to_owned(), port.to_owned())));
            let [names, typed] = [false, true].map(|is_typed| {
                parameters
                    .iter()
                    .map(
                        |(name, ty)| {
                            if is_typed { format!("{name}: {ty}, ") } else { format!("{name}, ") }
                        },
                    )
                    .collect::<String>()
            });
            items += &format!(
                "async fn p{number}({typed}) -> Result<(), Error> {{\n{}\n}}\n",
                self.process(held, uses)
            );
            calls.push(format!("p{number}({names})"));
        }
        self.random.shuffle(&mut calls);
        format!(
            "{items}pub async fn system() -> Result<(), Error> {{\n{body}{}\nOk(())\n}}\n",
            self.composed(calls)
        )
    }

    fn composed(&mut self, mut calls: Vec<String>) -> String {
        let (mut before, mut after) = (String::new(), String::new());
        while calls.len() > 1 && self.random.u8(..4) == 0 {
            let task = format!("task{}", self.number());
            before += &format!("let {task} = tokio::spawn({});\n", calls.swap_remove(0));
            after += &[
                format!("{task}.await.unwrap()?;\n"),
                format!("_ = {task}.await;\n"),
                format!("drop({task});\n"),
            ][self.random.usize(..3)];
            self.features.insert("spawning");
        }
        if self.dares(5, "timeout") {
            calls[0] =
                format!("async {{ _ = timeout(SOON, {}).await; Ok::<(), Error>(()) }}", calls[0]);
        } else if calls.len() > 2 && self.dares(4, "nesting") {
            let (first, second) = (calls.swap_remove(0), calls.swap_remove(0));
            calls.push(format!("async {{ _ = par!({first}, {second}); Ok::<(), Error>(()) }}"));
        } else if calls.len() > 1 && self.dares(4, "sequence") {
            after.insert_str(0, &format!("{}.await?;\n", calls.swap_remove(0)));
        }
        let calls = calls.join(", ");
        format!(
            "{before}{}\n{after}",
            if self.random.u8(..3) == 0 {
                format!("_ = tokio::join!({calls});")
            } else {
                format!("par!({calls})?;")
            }
        )
    }

    /// A block that finishes the endpoints, and uses the shared channel this often.
    fn process(&mut self, mut held: Held, uses: usize) -> String {
        held.retain(|(_, rest)| !matches!(rest, Rest::End));
        if uses > 0 && self.random.usize(..=held.len()) == 0 {
            return self.use_the_port(held, uses);
        } else if held.is_empty() {
            return "Ok::<(), Error>(())".to_owned();
        } else if self.dares(14, "failure") {
            let exit = ["return Err(Error::Cancelled)", "return Err(Error::Cancelled)", "panic!()"]
                [self.random.usize(..3)];
            return format!("if {} {{ {exit} }}\n{}", self.coin(), self.process(held, uses));
        } else if self.dares(14, "cancellation") {
            let (coin, all, (name, _)) =
                (self.coin(), self.process(held.clone(), uses), held.remove(0));
            return format!(
                "if {coin} {{ {name}.cancel();\n{} }} else {{ {all} }}",
                self.process(held, uses)
            );
        } else if held.len() > 1 && self.dares(5, "splitting") {
            let other = held.split_off(1);
            return format!(
                "par!(async {{ {} }}, async {{ {} }}).map(drop)",
                self.process(held, uses),
                self.process(other, 0)
            );
        } else if held.len() > 1
            && held[..2].iter().all(|(_, rest)| rest.receives_next())
            && self.dares(2, "select")
        {
            let [first, second] = [0, 1].map(|index| {
                format!(
                    "_ = {}.ready() => {{ {} }}",
                    held[index].0,
                    self.step(held.clone(), index, uses)
                )
            });
            return format!("tokio::select! {{\n{first}\n{second}\n}}");
        }
        let index = if self.is_in_order { 0 } else { self.random.usize(..held.len()) };
        format!("pause().await; {}", self.step(held, index, uses))
    }

    fn use_the_port(&mut self, mut held: Held, uses: usize) -> String {
        let (name, receives) =
            (format!("x{}", self.number()), !self.has_a_server && self.random.bool());
        let text = match (self.port_has_data == Some(true), receives) {
            (true, _) if self.dares(4, "timeout") => format!(
                "_ = timeout(SOON, port.{}).await;",
                if receives { "recv()" } else { "send(1)" }
            ),
            (true, true) if self.random.bool() => "while port.recv().await.is_ok() {}".to_owned(),
            (true, true) => "port.recv().await?;".to_owned(),
            (true, false) if self.random.bool() => "_ = port.send(1).await;".to_owned(),
            (true, false) => "port.send(1).await?;".to_owned(),
            (false, true) => format!("let {name} = port.recv().await?;"),
            (false, false) => format!("let (sent, {name}) = new!(Once); port.send(sent).await?;"),
        };
        if self.port_has_data == Some(false) {
            held.insert(self.random.usize(..=held.len()), (name, Rest::once(receives)));
        }
        format!("pause().await; {text}\n{}", self.process(held, uses - 1))
    }

    fn step(&mut self, mut held: Held, index: usize, uses: usize) -> String {
        let (name, rest) = held[index].clone();
        let text = match rest {
            Rest::End => String::new(),
            Rest::Message(sends, false, next) => {
                let operation = if sends { "send(1)" } else { "recv()" };
                held[index].1 = *next;
                if self.dares(5, "recovery") {
                    let (going_on, _) = (self.process(held.clone(), uses), held.remove(index));
                    held.reverse();
                    return format!(
                        "match {name}.{operation}.await {{\nOk(_) => {{ {going_on} }}\nErr(_) => {{ {} }}\n}}",
                        self.process(held, uses)
                    );
                }
                format!("{name}.{operation}.await?;")
            }
            Rest::Message(sends, true, next) => {
                let own = format!("x{}", self.number());
                held[index].1 = *next;
                held.insert(self.random.usize(..=held.len()), (own.clone(), Rest::once(!sends)));
                self.features.insert("delegation");
                if sends {
                    format!("let (sent, {own}) = new!(Once); {name}.send(sent).await?;")
                } else {
                    format!("let {own} = {name}.recv().await?;")
                }
            }
            Rest::Choice(selects, arms) => {
                let [left, right] = arms.map(|arm| {
                    held[index].1 = arm;
                    self.process(held.clone(), uses)
                });
                self.features.insert("choice");
                return match selects {
                    true => format!(
                        "if {} {{ {name}.select(L).await?;\n{left} }} else {{ {name}.select(R).await?;\n{right} }}",
                        self.coin()
                    ),
                    false => format!(
                        "match {name}.offer().await? {{\nL => {{ {left} }}\nR => {{ {right} }}\n}}"
                    ),
                };
            }
            Rest::Rounds(selects, _) => self.rounds(&mut held, index, selects),
        };
        format!("{text}\n{}", self.process(held, uses))
    }

    /// A loop, in which some of the other endpoints that have rounds keep step.
    fn rounds(&mut self, held: &mut Held, leader: usize, selects: bool) -> String {
        let (mut parts, mut after) = (Vec::new(), String::new());
        for (index, (name, rest)) in held.iter_mut().enumerate() {
            let Rest::Rounds(own, round) = rest.clone() else { continue };
            if index != leader && self.random.u8(..4) == 0 {
                continue;
            }
            let mut steps: Vec<String> = round
                .iter()
                .rev()
                .map(|&sends| {
                    format!("{name}.{}.await?;", if sends { "send(1)" } else { "recv()" })
                })
                .collect();
            let label = |label| match own {
                true => format!("{name}.select({label}).await?;"),
                false => format!(
                    "let {label} = {name}.offer().await? else {{ return Err(Error::Cancelled) }};"
                ),
            };
            if index != leader || selects {
                steps.push(label("More"));
                after += &label("Done");
            }
            parts.extend(Some(steps).filter(|steps| !steps.is_empty()));
            *rest = Rest::End;
        }
        let mut body = String::new();
        while !parts.is_empty() {
            let index = self.random.usize(..parts.len());
            body.extend(parts[index].pop());
            parts.retain(|steps| !steps.is_empty());
        }
        self.features.insert("loop");
        let head = if selects {
            self.coin()
        } else {
            format!("let More = {}.offer().await?", held[leader].0)
        };
        format!("while {head} {{ {body} }}\n{after}")
    }
}
