use super::{compile, repository, request};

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
