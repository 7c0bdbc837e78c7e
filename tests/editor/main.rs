//! Completion, hover, rename and errors in a real rust-analyzer.
//!
//! Run it with `.ci/rust-analyzer cargo test --workspace --test editor -- --ignored`.

mod client;

use client::Client;
use serde_json::Value;

const PROTOCOLS: &str = "
    pub type Shop = &{ Buy: ?String.!u32.Shop, Leave: end };
    pub type Visit = ~Shop;";

const PROCESSES: [&str; 2] = [
    "pub async fn sell(till: Shop) -> Result<(), Error> {
        while let Buy = till.offer().await? {
            let item = till.recv().await?;
            till.send(item.len() as u32).await?;
        }
        Ok(())
    }",
    "pub async fn buy(door: Visit) -> Result<(), Error> {
        let (spare, other) = new!(Shop);
        spare.cancel();
        other.cancel();
        door.select(Buy).await?;
        door.send(String::new()).await?;
        let _price = door.recv().await?;
        door.select(Leave).await
    }",
];

/// The same program in one block, and with attributes.
fn programs() -> [String; 2] {
    let ([sell, buy], start) =
        (PROCESSES, format!("use sesspi::Error;\nsesspi::session! {{{PROTOCOLS}"));
    [
        format!("{start}\n{sell}\n{buy}\n}}"),
        format!(
            "{start}\n}}\n#[sesspi::process(Shop)]\n{sell}\n#[sesspi::process(Shop, Visit)]\n{buy}"
        ),
    ]
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// The names of the methods, or of the items, that are offered.
fn completions(client: &mut Client, kinds: &[u8]) -> Vec<String> {
    let answer = client.ask("completion");
    let offered =
        items(&answer["items"]).filter(|item| kinds.iter().any(|kind| item["kind"] == *kind));
    let label = |item: &Value| item["label"].as_str().unwrap().to_owned();
    // A trait's methods are on every type.
    let mut names: Vec<_> = offered
        .map(label)
        .filter(|label| !label.contains("(as "))
        .map(|label| label.split('(').next().unwrap().to_owned())
        .collect();
    names.sort();
    names.dedup();
    names
}

fn renamed(client: &mut Client) -> String {
    let answer = client.ask("rename");
    let edits = items(&answer["documentChanges"]).flat_map(|file| items(&file["edits"]));
    let place = |end: &Value| {
        (end["line"].as_u64().unwrap() as usize, end["character"].as_u64().unwrap() as usize)
    };
    let mut ranges: Vec<_> = edits
        .map(|edit| (place(&edit["range"]["start"]), place(&edit["range"]["end"]).1))
        .collect();
    ranges.sort();
    let mut lines: Vec<String> = client.text.lines().map(str::to_owned).collect();
    for ((line, start), end) in ranges.into_iter().rev() {
        lines[line].replace_range(start..end, "Renamed");
    }
    lines.join("\n")
}

fn errors(client: &mut Client) -> Vec<String> {
    let answer = client.ask("diagnostic");
    let lines: Vec<&str> = client.text.lines().collect();
    let line = |error: &Value| {
        lines[error["range"]["start"]["line"].as_u64().unwrap() as usize].trim().to_owned()
    };
    items(&answer["items"]).filter(|item| item["severity"] == 1).map(line).collect()
}

const ROLES: &str = "use sesspi::Error;
sesspi::session! {
    pub role Guest, Host, Cook;
    pub protocol Meal(Guest, Host, Cook) = Guest -> {
        Host.Order: Host -> Cook { Order: Cook -> Guest: u8. end },
        Cook.Thank: Guest -> Host { Leave: end },
    };
    pub async fn eat(table: Meal<Guest>) -> Result<u8, Error> {
        table[Host].select(Order).await?;
        table[Cook].recv().await
    }
    pub async fn work(stove: Meal<Cook>) -> Result<(), Error> {
        match stove.offer().await? {
            (Host, Order) => stove[Guest].send(1).await,
            (Guest, Thank) => Ok(()),
        }
    }
}";

fn knows_roles(client: &mut Client) {
    assert_eq!(errors(client.show(ROLES)), [""; 0]);
    for (old, new, kinds, expected) in [
        ("[Cook].recv().await", "[Cook].‸", METHODS, &["is_ready", "ready", "recv"][..]),
        ("[Cook].recv().await", ".‸", METHODS, &["cancel", "closed", "is_ready", "ready"]),
        ("[Host].select(Order).await?", "[‸]", ITEMS, &["Cook", "Host"]),
        ("select(Order)", "select(‸)", ITEMS, &["Order"]),
        ("(Guest, Thank)", "(G‸, Thank)", ITEMS, &["Guest", "Host"]),
        ("(Guest, Thank)", "(‸, Thank)", ITEMS, &["Guest", "Host"]),
        ("(Guest, Thank)", "(Guest, ‸)", ITEMS, &["Order", "Thank"]),
        ("(Guest, Thank)", "(Guest, T‸)", ITEMS, &["Order", "Thank"]),
    ] {
        assert_eq!(completions(client.show(&ROLES.replace(old, new)), kinds), expected, "{new}");
    }
    let hover = client.show(&ROLES.replace("table[Cook]", "‸table[Cook]")).ask("hover").to_string();
    assert!(hover.contains("Cook?u8.end"), "{hover}");
    for name in ["table", "Order", "Host", "Meal"] {
        for (at, _) in ROLES.match_indices(name) {
            let marked = [&ROLES[..at], "‸", &ROLES[at..]].concat();
            assert_eq!(renamed(client.show(&marked)), ROLES.replace(name, "Renamed"), "{marked}");
        }
    }
}

const METHODS: &[u8] = &[2];
/// Functions, modules, enums and structs.
const ITEMS: &[u8] = &[3, 9, 13, 22];

#[test]
#[ignore = "needs rust-analyzer"]
fn the_editor_knows_the_protocol() {
    let mut client = Client::start();
    for program in programs() {
        let with = |old: &str, new: &str| {
            assert!(program.contains(old), "{old}");
            program.replacen(old, new, 1)
        };
        assert_eq!(errors(client.show(&program)), [""; 0]);
        assert_eq!(errors(client.show(&with("(Leave)", "(Left)"))), ["door.select(Left).await"]);

        for (old, new, own) in [
            ("let item =", "till.‸\nlet item =", &["ready", "recv"][..]),
            ("till.send(", "till.se‸nd(", &["send"]),
            ("door.select(Leave).await", "door.‸", &["select"]),
            ("door.select(Leave).await", "par!(async { door.‸ })", &["select"]),
            ("door.select(Leave).await", "let _n = 1\nif door.‸", &["select"]),
            ("let item =", "let Ok(_) = till.‸ else { todo!() };\nlet item =", &["ready", "recv"]),
        ] {
            let mut expected = [&["cancel", "closed", "forward", "is_ready"], own].concat();
            expected.sort_unstable();
            assert_eq!(completions(client.show(&with(old, new)), METHODS), expected, "{new}");
        }
        for (old, new) in [
            ("(Leave)", "(‸)"),
            ("let Buy", "let B‸"),
            ("let Buy", "let ‸"),
            ("let Buy = till.offer().await?", "let Ok(‸) = till.offer().await"),
            ("let Buy = till.offer().await? {", "true { match till.offer().await? { Buy => {} ‸ }"),
        ] {
            assert_eq!(completions(client.show(&with(old, new)), ITEMS), ["Buy", "Leave"], "{new}");
        }
        let in_scope = completions(client.show(&with("String::new()", "S‸")), ITEMS);
        assert!(
            in_scope.contains(&"String".to_owned())
                && !in_scope.iter().any(|name| name.starts_with("__")
                    || name.contains("_1")
                    || name.contains("_2")),
            "{in_scope:?}"
        );

        for marked in ["‸till.send", "till.‸send"] {
            let hover = client.show(&with("till.send", marked)).ask("hover").to_string();
            assert!(hover.contains("!u32.Shop") && !hover.contains("__c"), "{hover}");
        }
        for name in ["till", "Buy", "Shop", "sell"] {
            for (at, _) in program.match_indices(name) {
                let marked = [&program[..at], "‸", &program[at..]].concat();
                assert_eq!(
                    renamed(client.show(&marked)),
                    program.replace(name, "Renamed"),
                    "{marked}"
                );
            }
        }

        // A mistake, or a protocol that is written out twice, hides no mention from a rename.
        for program in [
            with("door.select(Buy)", "door.recv().await?; door.select(Buy)"),
            with("~Shop", "+{ Buy: !String.?u32.Visit, Leave: end }"),
        ] {
            let marked = program.replacen("Buy", "‸Buy", 1);
            assert_eq!(renamed(client.show(&marked)), program.replace("Buy", "Renamed"));
        }
    }
    knows_roles(&mut client);
    let shared = "sesspi::session! { type Desk = #u8; async fn f(‸post: Desk) { _ = async { post.send(1).await }.await; post.close() } }";
    assert_eq!(renamed(client.show(shared)), shared.replace('‸', "").replace("post", "Renamed"));
    // An editor expands even a call that matches no rule, which must come to an end.
    assert_ne!(errors(client.show("async fn f() { sesspi::par!(); }")), [""; 0]);
}
