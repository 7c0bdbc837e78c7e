//! How long rustc takes to check large protocols, at its default limits.
//!
//! Each program is checked by one call of rustc, against dependencies built as `cargo check`
//! builds them, so the macro is unoptimised. The figure is the median of five passes.

use sesspi_benches::median;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

/// Sends and receives in turn. A `#` in `send` becomes the number of its step.
fn alternate(steps: usize, first_sends: bool, send: &str, receive: &str) -> String {
    let step = |index: usize| {
        if index.is_multiple_of(2) == first_sends {
            send.replace('#', &index.to_string())
        } else {
            receive.to_owned()
        }
    };
    (0..steps).map(step).collect()
}

fn untyped(steps: usize) -> String {
    let side = |name: &str, first_sends| {
        let body =
            alternate(steps, first_sends, "tx.send(#).await.ok()?;", "sum += rx.recv().await?;");
        format!(
            "pub async fn {name}(tx: Sender<u64>, mut rx: Receiver<u64>) -> Option<u64> {{ let mut sum = 0; {body} Some(sum) }}"
        )
    };
    format!(
        "use tokio::sync::mpsc::{{Receiver, Sender}}; {} {}",
        side("left", true),
        side("right", false)
    )
}

fn long_type(steps: usize) -> String {
    format!("pub type Long = {}end;", alternate(steps, true, "!u64.", "?u64."))
}

fn block(items: &str) -> String {
    format!("sesspi::session! {{ {items} }}")
}

fn processes(steps: usize) -> String {
    let side = |name: &str, ty: &str, first_sends| {
        let body = alternate(steps, first_sends, "c.send(#).await?;", "sum += c.recv().await?;");
        format!(
            "pub async fn {name}(c: {ty}) -> Result<u64, sesspi::Error> {{ let mut sum = 0; {body} Ok(sum) }}"
        )
    };
    side("left", "Long", true) + &side("right", "sesspi::Dual<Long>", false)
}

fn sesspi(steps: usize) -> String {
    block(&(long_type(steps) + &processes(steps)))
}

fn imported(steps: usize) -> String {
    let (protocol, users) =
        (block(&long_type(steps)), format!("use protocol::Long; {}", processes(steps)));
    format!("pub mod protocol {{ {protocol} }} {}", block(&users))
}

fn par(steps: usize) -> String {
    let ty = alternate(steps, true, "Send<u64, ", "Recv<u64, ") + "()" + &">".repeat(steps);
    let side = |name: &str, ty: &str, first_sends| {
        let body = alternate(
            steps,
            first_sends,
            "let c = c.send(#);",
            "let (n, c) = c.recv().await; sum += n;",
        );
        format!("pub async fn {name}(c: {ty}) -> u64 {{ let mut sum = 0; {body} sum }}")
    };
    format!(
        "use par::exchange::{{Recv, Send}}; pub type Long = {ty}; {} {}",
        side("left", "Long", true),
        side("right", "par::Dual<Long>", false)
    )
}

fn dialectic(steps: usize) -> String {
    let ty = alternate(steps, true, "send u64;", "recv u64;");
    let side = |name: &str, ty: &str, first_sends| {
        let body = alternate(
            steps,
            first_sends,
            "let c = c.send(#).await.ok()?;",
            "let (n, c) = c.recv().await.ok()?; sum += n;",
        );
        format!(
            "pub async fn {name}(c: dialectic_tokio_mpsc::Chan<{ty}>) -> Option<u64> {{ let mut sum = 0; {body} c.close(); Some(sum) }}"
        )
    };
    format!(
        "use dialectic::prelude::*; pub type Long = Session! {{ {ty} }}; {} {}",
        side("left", "Long", true),
        side("right", "<Long as Session>::Dual", false)
    )
}

fn wide_choice(labels: usize) -> String {
    block(&format!(
        "pub type Wide = &{{ {} }};",
        (0..labels).map(|i| format!("L{i}: ?u64.Wide,")).collect::<String>()
    ))
}

fn nested_recursion(depth: usize) -> String {
    let ty = |extra: &str| {
        let binders: String = (0..depth).map(|i| format!("rec X{i}.!u8.")).collect();
        format!(
            "{binders}+{{ {} {extra} }}",
            (0..depth).map(|i| format!("L{i}: X{i},")).collect::<String>()
        )
    };
    block(&format!(
        "pub type A = {}; pub type B = {}; assert subtype(A, B);",
        ty("Stop: end"),
        ty("")
    ))
}

/// The 200 steps with a process that runs both sides, which the default check looks at. Its twin
/// gets its session from plain Rust, and so is passed over.
fn system(open: &str) -> String {
    let system = format!(
        "pub async fn both() -> Result<(u64, u64), sesspi::Error> {{ let (a, b): (Long, sesspi::Dual<Long>) = {open}; par!(left(a), right(b)) }}"
    );
    block(&(long_type(200) + &processes(200) + &system))
}

const ROUNDS: &str = "pub type Rounds = +{ More: !u64.Rounds, Done: end }; type Heard = ~Rounds;";

/// A token goes round as often as its first holder likes.
fn ring(size: usize, assertion: &str) -> String {
    let sessions: String =
        (0..size).map(|n| format!("let (to{n}, from{n}) = new!(Rounds);")).collect();
    let relays: String = (1..size).map(|n| format!("relay(from{}, to{n}),", n - 1)).collect();
    block(&format!(
        "{ROUNDS} async fn relay(from: Heard, to: Rounds) -> Result<(), sesspi::Error> {{
            while let More = from.offer().await? {{ let n = from.recv().await?; to.select(More).await?; to.send(n).await?; }}
            to.select(Done).await
        }}
        async fn head(from: Heard, to: Rounds, rounds: u64) -> Result<(), sesspi::Error> {{
            for n in 0..rounds {{ to.select(More).await?; to.send(n).await?; {} from.recv().await?; }}
            to.select(Done).await?; {} Ok(())
        }}
        pub async fn system(rounds: u64) -> Result<(), sesspi::Error> {{ {sessions} par!({relays} head(from{}, to0, rounds)).map(drop) }} {assertion}",
        expect("from", "More"),
        expect("from", "Done"),
        size - 1,
    ))
}

fn expect(endpoint: &str, label: &str) -> String {
    format!(
        "let {label} = {endpoint}.offer().await? else {{ return Err(sesspi::Error::Cancelled) }};"
    )
}

/// In each round, each node sends to all of its neighbours, and then hears from all. Each may stop.
fn mesh(side: usize, assertion: &str) -> String {
    let node = |degree: usize| {
        let each = |text: &dyn Fn(usize) -> String| (0..degree).map(text).collect::<String>();
        format!(
            "async fn node{degree}({} rounds: u64) -> Result<(), sesspi::Error> {{ for round in 0..rounds {{ {} {} }} {} {} Ok(()) }}",
            each(&|n| format!("to{n}: Rounds, from{n}: Heard,")),
            each(&|n| format!("to{n}.select(More).await?; to{n}.send(round).await?;")),
            each(&|n| format!("{} from{n}.recv().await?;", expect(&format!("from{n}"), "More"))),
            each(&|n| format!("to{n}.select(Done).await?;")),
            each(&|n| expect(&format!("from{n}"), "Done")),
        )
    };
    let (mut sessions, mut nodes) = (String::new(), String::new());
    for own in 0..side * side {
        let is_beside = |other: &usize| {
            (own / side).abs_diff(other / side) + (own % side).abs_diff(other % side) == 1
        };
        let others: Vec<usize> = (0..side * side).filter(is_beside).collect();
        sessions.extend(
            others
                .iter()
                .map(|other| format!("let (to{own}_{other}, from{own}_{other}) = new!(Rounds);")),
        );
        let ends: String =
            others.iter().map(|other| format!("to{own}_{other}, from{other}_{own},")).collect();
        nodes += &format!("node{}({ends} rounds),", others.len());
    }
    let kinds: String = (2..=4).map(node).collect();
    block(&format!(
        "{ROUNDS} {kinds} pub async fn system(rounds: u64) -> Result<(), sesspi::Error> {{ {sessions} par!({nodes}).map(drop) }} {assertion}"
    ))
}

const ASSERTION: &str = "assert deadlock_free(system);";

/// Messages that go round a ring of roles, with a process for each role. Its twin is on tokio's mpsc.
fn roles(count: usize, messages: usize, is_typed: bool) -> String {
    let steps = |role: usize, send: &str, receive: &str| -> String {
        let step = |message: usize| match (message % count == role, (message + 1) % count == role) {
            (true, _) => send.replace('#', &message.to_string()),
            (_, true) => receive.to_owned(),
            _ => String::new(),
        };
        (0..messages).map(step).collect()
    };
    let process = |role: usize| {
        let (next, before) = ((role + 1) % count, (role + count - 1) % count);
        if is_typed {
            let body = steps(
                role,
                &format!("c[R{next}].send(#).await?;"),
                &format!("sum += c[R{before}].recv().await?;"),
            );
            format!(
                "pub async fn role{role}(c: Ring<R{role}>) -> Result<u64, sesspi::Error> {{ let mut sum = 0; {body} Ok(sum) }}"
            )
        } else {
            let body = steps(role, "tx.send(#).await.ok()?;", "sum += rx.recv().await?;");
            format!(
                "pub async fn role{role}(tx: Sender<u64>, mut rx: Receiver<u64>) -> Option<u64> {{ let mut sum = 0; {body} Some(sum) }}"
            )
        }
    };
    let processes: String = (0..count).map(process).collect();
    if !is_typed {
        return format!("use tokio::sync::mpsc::{{Receiver, Sender}}; {processes}");
    }
    let names = Vec::from_iter((0..count).map(|role| format!("R{role}"))).join(", ");
    let script: String =
        (0..messages).map(|n| format!("R{} -> R{}: u64. ", n % count, (n + 1) % count)).collect();
    block(&format!("pub role {names}; pub protocol Ring({names}) = {script} end; {processes}"))
}

/// The flags that let rustc find this package's dependencies.
fn dependencies(target: &Path) -> Vec<String> {
    let mut cargo = Command::new(env!("CARGO"));
    let output = cargo
        .args(["check", "--lib", "--message-format=json", "--target-dir"])
        .arg(target)
        .output()
        .expect("cargo runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let mut flags = vec![format!("-Ldependency={}/debug/deps", target.display())];
    for message in serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter::<serde_json::Value>()
        .flatten()
    {
        if let (
            Some(name @ ("sesspi" | "tokio" | "par" | "dialectic" | "dialectic_tokio_mpsc")),
            Some(file),
        ) = (message["target"]["name"].as_str(), message["filenames"][0].as_str())
        {
            flags.push(format!("--extern={name}={file}"));
        }
    }
    flags
}

fn main() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile");
    let flags = dependencies(&folder);
    let seconds = |source: &str| {
        let file = folder.join("case.rs");
        std::fs::write(&file, source).expect("the case is written");
        let (start, mut rustc) = (Instant::now(), Command::new("rustc"));
        rustc.args(["--edition=2024", "--crate-type=lib", "--emit=metadata", "--out-dir"]);
        let output = rustc.args([&folder, &file]).args(&flags).output().expect("rustc runs");
        let errors = String::from_utf8_lossy(&output.stderr);
        let error = errors.lines().find(|line| line.starts_with("error")).unwrap_or("rustc died");
        output
            .status
            .success()
            .then(|| start.elapsed().as_secs_f64())
            .ok_or_else(|| error.chars().take(70).collect::<String>())
    };
    let cases = [
        ("tokio mpsc, 200 steps: the unit", untyped(200)),
        ("sesspi, 200 steps, both processes", sesspi(200)),
        ("sesspi, the same, imported", imported(200)),
        ("tokio mpsc, 400 steps", untyped(400)),
        ("sesspi, 400 steps, both processes", sesspi(400)),
        ("sesspi, a 2,000-step type", block(&long_type(2000))),
        ("sesspi, a 300-label choice", wide_choice(300)),
        ("sesspi, subtyping on 30 nested recs", nested_recursion(30)),
        ("sesspi, 200 steps and a system", system("new!(Long)")),
        ("sesspi, the same, passed over", system("sesspi::channel::<Long>()")),
        ("sesspi, a ring of 100", ring(100, "")),
        ("sesspi, the same, proved", ring(100, ASSERTION)),
        ("sesspi, a 5 by 5 mesh", mesh(5, "")),
        ("sesspi, the same, proved", mesh(5, ASSERTION)),
        ("tokio mpsc, a ring of 20", roles(20, 20, false)),
        ("sesspi, a ring of 20 roles", roles(20, 20, true)),
        ("tokio mpsc, 200 messages among 3", roles(3, 200, false)),
        ("sesspi, 200 messages among 3 roles", roles(3, 200, true)),
        ("par, 20 steps", par(20)),
        ("par, 200 steps", par(200)),
        ("dialectic, 20 steps", dialectic(20)),
        ("dialectic, 200 steps", dialectic(200)),
    ];
    let passes = [(); 5].map(|()| cases.each_ref().map(|(_, source)| seconds(source)));
    let figure = |case: usize| {
        let times: Result<Vec<f64>, String> =
            passes.iter().map(|pass| pass[case].clone()).collect();
        times.map(|times| median(&times))
    };
    let unit = figure(0).expect("the unit compiles");
    for (case, (name, _)) in cases.iter().enumerate() {
        match figure(case) {
            Ok(seconds) => println!("{name:<38} {seconds:>6.2} s {:>6.2} units", seconds / unit),
            Err(error) => println!("{name:<38} {error}"),
        }
    }
}
