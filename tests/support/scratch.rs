//! A crate that a test writes and compiles, as a user's crate.

use crate::cargo::{cargo, repository, target_folder};
use std::process::Output;

/// Runs a cargo command on a crate that depends on sesspi, with `source` as its `main.rs`.
pub fn scratch(name: &str, source: &str, command: &[&str]) -> Output {
    let (root, folder) = (repository(), target_folder().join("tmp").join(name));
    let manifest = format!(
        "[workspace]\n[package]\nname = '{name}'\nedition = '2024'\n[dependencies]\nsesspi.path = {root:?}\n[profile.dev.package.{name}]\ndebug = false\nincremental = false\n"
    );
    std::fs::create_dir_all(folder.join("src")).unwrap();
    std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    std::fs::write(folder.join("src/main.rs"), source).unwrap();
    std::fs::copy(root.join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    let mut cargo = cargo();
    cargo.current_dir(folder).env("CARGO_TARGET_DIR", target_folder().join("tmp/target"));
    cargo.args(["--quiet", "--offline", "--color=never"]).args(command).output().unwrap()
}
