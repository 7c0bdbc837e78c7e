use super::{compile, repository, request};
use crate::source::flatten;
use quote::ToTokens;

#[test]
fn the_expansion_in_the_manual_is_real() {
    let page = std::fs::read_to_string(repository().join("docs/encoding.md")).unwrap();
    let blocks = |language: &str| -> Vec<&str> {
        page.split(&format!("```{language}\n"))
            .skip(1)
            .filter_map(|rest| rest.split("```").next())
            .collect()
    };
    let source = blocks("rust")[0].split_once("session! {").unwrap().1.rsplit_once('}').unwrap().0;
    let compact = |text: &str| text.split_whitespace().collect::<String>();
    let mut expansion = compact(&compile(&request(source.parse().unwrap())).0.to_string());
    for path in ["::sesspi::__private::", "::sesspi::", "__sesspi::", "::core::option::Option::"] {
        expansion = expansion.replace(path, "");
    }
    let excerpts: Vec<&str> = blocks("text").into_iter().flat_map(str::lines).collect();
    assert!(excerpts.len() > 10);
    for excerpt in excerpts {
        let excerpt = excerpt.trim_end_matches(" .. }");
        assert!(expansion.contains(&compact(excerpt)), "{excerpt}\n{expansion}");
    }
}

#[test]
fn each_protocol_that_the_manual_refuses_is_refused_because_of_c() {
    let page = std::fs::read_to_string(repository().join("docs/roles.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.contains("Refused, because of `C`")).skip(2);
    let scripts: Vec<_> =
        rows.map_while(|row| row.strip_suffix("` |")?.rsplit('`').next()).collect();
    assert_eq!(scripts.len(), 5);
    for script in scripts {
        let source = format!("role A, B, C; protocol P(A, B, C) = {script};");
        let expansion = compile(&request(source.parse().unwrap())).0.to_string();
        assert!(expansion.contains("compile_error ! { \"`C` "), "{script}\n{expansion}");
    }
}

#[test]
fn the_manual_lists_each_name_that_is_guessed_at() {
    // These change no verdict, or the page describes their names as a whole.
    let unlisted = ["export_name", "is_a_hint_of_the_result", "is_in_the_prelude", "is_primitive"];
    let page = std::fs::read_to_string(repository().join("docs/names.md")).unwrap();
    let code = page.split('`').skip(1).step_by(2);
    let mut listed: Vec<&str> = code.flat_map(|code| code.split([':', '!', '('])).collect();
    listed.extend(["await", "mut", "str"]);

    let mut names = Vec::new();
    for item in syn::parse_file(include_str!("../guesses.rs")).unwrap().items {
        let syn::Item::Fn(function) = item else { continue };
        if !unlisted.iter().any(|name| function.sig.ident == name) {
            let texts = flatten(function.block.to_token_stream())
                .filter_map(|token| syn::parse2::<syn::LitStr>(token.into()).ok());
            texts.for_each(|text| names.extend(text.value().split(' ').map(str::to_owned)));
        }
    }
    assert!(names.len() > 200);
    names.retain(|name| !listed.contains(&name.as_str()));
    assert_eq!(names, [""; 0]);
}
