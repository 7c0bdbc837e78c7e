//! Random systems whose few futures contend for two shared channels.
//!
//! An operation may be raced, given up, stored or spawned, and what follows may depend on whether it
//! failed. So the verdict turns on just when a channel closes.

use super::systems::Generated;
use fastrand::Rng;
use std::collections::BTreeSet;

pub const FEATURES: [&str; 9] = [
    "callee",
    "closing",
    "joining",
    "recovery",
    "replication",
    "select",
    "spawning",
    "storing",
    "timeout",
];

const ITEMS: &str = "type Port = #u8;
async fn take(port: Port) -> Result<u8, Error> { port.recv().await }
async fn give(port: Port) -> Result<(), Error> { port.send(1).await }";

struct Writer {
    random: Rng,
    names: usize,
    /// Whether this is a copy of a replication, which would never stop if it sent on `a`.
    is_in_a_copy: bool,
    features: BTreeSet<&'static str>,
}

pub fn system(seed: u64) -> Generated {
    let mut writer = Writer {
        random: Rng::with_seed(seed),
        names: 0,
        is_in_a_copy: false,
        features: BTreeSet::new(),
    };
    let parts: Vec<String> = (0..writer.random.usize(2..4)).map(|_| writer.part()).collect();
    let source = format!(
        "{ITEMS}\npub async fn system() {{\nlet (a, b) = (new!(Port), new!(Port));\n_ = tokio::join!(\n{}\n);\n}}\n",
        parts.join(",\n")
    );
    Generated { source, features: writer.features }
}

impl Writer {
    fn part(&mut self) -> String {
        self.is_in_a_copy = self.random.u8(..8) == 0;
        if self.is_in_a_copy {
            self.features.insert("replication");
            let option = if self.random.bool() { ", limit = 1" } else { "" };
            let rest = self.plain_statement();
            return format!(
                "async {{ replicate!(async {{ a.recv().await?; {rest} Ok::<(), Error>(()) }}{option}) }}"
            );
        }
        let statements: Vec<String> =
            (0..self.random.usize(1..3)).map(|_| self.statement()).collect();
        format!("async {{ {} }}", statements.join(" "))
    }

    fn channel(&mut self) -> char {
        if self.random.u8(..5) == 0 { 'b' } else { 'a' }
    }

    fn operation(&mut self) -> String {
        let (channel, has_a_callee) = (self.channel(), self.random.u8(..3) == 0);
        let sends = self.random.u8(..5) < 2 && !(self.is_in_a_copy && channel == 'a');
        self.features.extend(has_a_callee.then_some("callee"));
        match (has_a_callee, sends) {
            (true, true) => format!("give({channel})"),
            (true, false) => format!("take({channel})"),
            (false, true) => format!("{channel}.send(1)"),
            (false, false) => format!("{channel}.recv()"),
        }
    }

    /// A statement with no other inside it.
    fn plain_statement(&mut self) -> String {
        let first = self.operation();
        let (feature, text) = match self.random.u8(..12) {
            0..3 => return format!("pause().await; _ = {first}.await;"),
            3 | 4 => ("timeout", format!("_ = timeout(SOON, {first}).await;")),
            6 => {
                ("select", format!("tokio::select! {{ _ = {first} => {{}} () = pause() => {{}} }}"))
            }
            5 | 7 => ("joining", self.join(&first)),
            8 => ("closing", format!("_ = {first}.await; {}.close();", self.channel())),
            9 => ("spawning", format!("tokio::spawn({first});")),
            _ => (
                "recovery",
                format!("if {first}.await.is_err() {{ _ = {}.await; }}", self.operation()),
            ),
        };
        self.features.insert(feature);
        format!("pause().await; {text}")
    }

    fn join(&mut self, first: &str) -> String {
        let both = format!("({first}, {})", self.operation());
        match self.random.u8(..4) {
            0 => format!("_ = timeout(SOON, join{both}).await;"),
            1 => format!("_ = tokio::join!(try_join{both}, {});", self.operation()),
            2 => format!("let both = join{both}; pause().await; _ = both.await;"),
            _ => format!("_ = tokio::join!{both};"),
        }
    }

    fn statement(&mut self) -> String {
        if self.random.u8(..3) > 0 {
            return self.plain_statement();
        }
        self.names += 1;
        let (name, first, inner) =
            (format!("f{}", self.names), self.operation(), self.plain_statement());
        let (feature, text) = match self.random.u8(..5) {
            0 => ("storing", format!("let {name} = {first}; {inner} _ = {name}.await;")),
            1 => (
                "storing",
                format!("let {name} = {first}; _ = tokio::join!({name}, async {{ {inner} }});"),
            ),
            2 => (
                "spawning",
                format!("let {name} = tokio::spawn({first}); {inner} _ = {name}.await;"),
            ),
            _ => (
                "select",
                format!(
                    "tokio::select! {{ _ = {first} => {{}} _ = {} => {{}} }} {inner}",
                    self.operation()
                ),
            ),
        };
        self.features.insert(feature);
        text
    }
}
