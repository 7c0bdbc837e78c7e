//! One small program for each kind of error, with the compiler's exact words.
//!
//! `TRYBUILD=overwrite cargo test --workspace --all-features --test ui` rewrites the `.stderr` files.

#[test]
fn each_mistake_gets_its_message() {
    let cases = trybuild::TestCases::new();
    for entry in std::fs::read_dir("ui/cases").unwrap() {
        let path = entry.unwrap().path();
        let needs_net = path.ends_with("payload_cannot_cross.rs");
        if path.extension().is_some_and(|extension| extension == "rs")
            && (cfg!(feature = "net") || !needs_net)
        {
            cases.compile_fail(path);
        }
    }
}
