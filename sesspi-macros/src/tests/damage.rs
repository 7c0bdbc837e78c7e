//! Half-typed, random and enormous input: the compiler must answer, and its answer must parse.

use super::{compile, errors_in, repository, request, requests_in};
use crate::caller::as_an_editor;
use crate::errors::Kind;
use crate::source::{flatten, group};
use proc_macro2::{TokenStream, TokenTree};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Every way to delete one token, or to cut its group short there, at any depth.
fn damaged(tokens: TokenStream, visit: &mut dyn FnMut(TokenStream)) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    for (index, token) in tokens.iter().enumerate() {
        let with = |middle: Option<TokenTree>| {
            tokens[..index]
                .iter()
                .cloned()
                .chain(middle)
                .chain(tokens[index + 1..].iter().cloned())
                .collect()
        };
        visit(with(None));
        visit(tokens[..index].iter().cloned().collect());
        if let TokenTree::Group(old) = token {
            damaged(old.stream(), &mut |inside| {
                visit(with(Some(group(old.delimiter(), old.span(), inside).into())))
            });
        }
    }
}

/// The functions whose name and parameters are there.
fn functions(tokens: TokenStream) -> Vec<String> {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let name = |window: &[TokenTree]| match window {
        [TokenTree::Ident(keyword), TokenTree::Ident(name), TokenTree::Group(_)]
            if keyword == "fn" =>
        {
            Some(name.to_string())
        }
        _ => None,
    };
    tokens.windows(3).filter_map(name).collect()
}

/// An editor sees far more damage than rustc does.
fn survives_damage(example: &str) {
    let mut tried = 0;
    for block in requests_in(&repository().join(format!("examples/{example}.rs"))) {
        damaged(block.source, &mut |source| {
            let expand = || compile(&request(source.clone())).0;
            let expansion = if tried % 3 == 0 { expand() } else { as_an_editor(expand) };
            tried += 1;
            // With imports, the expansion is a question that still holds the source.
            let names: Vec<String> = flatten(expansion.clone())
                .filter_map(|token| {
                    if let TokenTree::Ident(name) = token { Some(name.to_string()) } else { None }
                })
                .collect();
            assert!(functions(source.clone()).iter().all(|name| names.contains(name)), "{source}");
            assert!(!names.iter().any(|name| name.starts_with("__sesspi_hole")), "{source}");
            assert!(syn::parse2::<syn::File>(expansion).is_ok(), "{source}");
        });
    }
    assert!(tried > 200, "{tried}");
}

macro_rules! examples {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            survives_damage(stringify!($name));
        }
    )*};
}

examples!(atm calculator chat shop smtp upgrade worker_pool);

const WORDS: &str = "type A B X = ; ! ? . . + & ~ # rec end , : < > u8 assert dual use async fn impl let \
    c c d match if else loop while break continue return => await send recv offer select cancel Ok Err _ | \
    || && 'a 1 new! par! replicate! move c.recv().await? c.offer().await? c.send(1).await?; c.select(X).await?;";

fn tokens() -> impl Strategy<Value = String> {
    let word =
        prop::sample::select(WORDS.split_whitespace().collect::<Vec<_>>()).prop_map(str::to_owned);
    let tree = word.prop_recursive(4, 40, 8, |inner| {
        (
            prop::collection::vec(inner, 0..8),
            prop::sample::select(&[["(", ")"], ["{", "}"], ["[", "]"]][..]),
        )
            .prop_map(|(words, [open, close])| format!("{open}{}{close}", words.join(" ")))
    });
    prop::collection::vec(tree, 0..10).prop_map(|words| words.join(" "))
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(5),
        cases: 1000,
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn random_tokens_never_hide_the_mistake_before_them(tokens in tokens()) {
        for frame in ["@", "type B = @;", "async fn f(c: A, d: A) -> Result<(), Error> { @ }"] {
            let source = format!("type A = &{{ X: !u8.A }}; type Bad = +{{}}; {}", frame.replace('@', &tokens));
            let (expansion, errors) = compile(&request(source.parse().unwrap()));
            prop_assert!(errors.all().iter().any(|error| error.kind == Kind::EmptyChoice));
            prop_assert!(syn::parse2::<syn::File>(expansion).is_ok(), "{}", source);
        }
    }
}

/// rustc runs macros on a stack of 8 MiB, part of which it has used itself.
fn on_a_smaller_stack_than_rustcs(source: String) -> Vec<Kind> {
    std::thread::Builder::new()
        .stack_size(7 << 20)
        .spawn(move || errors_in(&source))
        .unwrap()
        .join()
        .unwrap()
}

#[test]
fn nesting_works_up_to_the_limit_and_is_refused_past_it() {
    const TYPE: &str = "type A = @;";
    const BODY: &str =
        "type A = !u8.A; async fn f(c: A) -> Result<(), Error> { @; c.cancel(); Ok(()) }";
    let shapes = [
        (TYPE, "+{ L: ", "end", "}"),
        (TYPE, "!(", "end", ").end"),
        (TYPE, "rec X.!u8.", "end", ""),
        (TYPE, "~", "end", ""),
        ("type A = !@.end;", "Vec<", "u8", ">"),
        ("type A = !Box<@>.end;", "[", "u8", "]"),
        ("type A = !Box<@>.end;", "(", "u8", ",)"),
        ("fn f(x: @) {}", "&", "u8", ""),
        ("type A = !Box<@>.end;", "&'static mut ", "u8", ""),
        ("type A = !Box<@>.end;", "dyn Fn() -> Box<", "u8", ">"),
        ("type A = !Box<@>.end;", "fn() -> ", "u8", ""),
        ("async fn f() { let @ = x; }", "&", "y", ""),
        ("async fn f() { let @ = x; }", "S(", "y", ")"),
        (BODY, "{", "c.send(1).await?", "}"),
        (BODY, "(", "c.send(1).await?", ")"),
        (BODY, "f(", "c.send(1).await?", ")"),
        (BODY, "if x { c.send(1).await? } else ", "{}", ""),
        (BODY, "match x { _ => ", "c.send(1).await?", "}"),
        (BODY, "loop {", "c.send(1).await?", "}"),
        (BODY, "|| ", "1", ""),
        (BODY, "!", "x", ""),
        (BODY, "x && ", "x", ""),
        (BODY, "", "x", ".f()"),
    ];
    for (frame, open, middle, close) in shapes {
        let errors_at =
            |depth| {
                on_a_smaller_stack_than_rustcs(frame.replace(
                    '@',
                    &format!("{}{middle}{}", open.repeat(depth), close.repeat(depth)),
                ))
            };
        let depths: Vec<usize> = (0..500).collect();
        let deepest = depths.partition_point(|&depth| errors_at(depth).is_empty()) - 1;
        assert!(deepest >= 48, "{open}{close} stops at {deepest}");
        assert_eq!(errors_at(2000), [Kind::NestedTooDeeply], "{open}{close}");
    }
}

#[test]
fn a_sequence_is_not_nesting() {
    let sequence =
        |steps| on_a_smaller_stack_than_rustcs(format!("type A = {}end;", "!u8.".repeat(steps)));
    assert_eq!(sequence(2000), []);
    assert_eq!(sequence(30_000), [Kind::TooManyStates]);
}
