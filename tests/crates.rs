//! The macro as other crates see it.

#[path = "support/cargo.rs"]
mod cargo;
#[path = "support/scratch.rs"]
mod scratch;

#[test]
fn the_crates_in_this_folder_pass_their_tests() {
    let mut cargo = cargo::cargo();
    cargo
        .current_dir(cargo::repository().join("tests/crates"))
        .env("CARGO_TARGET_DIR", cargo::target_folder().join("tmp/target"));
    let output = cargo.args(["test", "--locked"]).output().unwrap();
    assert!(
        output.status.success(),
        "{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
}

fn messages(name: &str, source: &str) -> Vec<String> {
    let output = scratch::scratch(name, source, &["check", "--message-format=short"]);
    String::from_utf8(output.stderr)
        .unwrap()
        .lines()
        .filter_map(|line| line.strip_prefix("src/main.rs:"))
        .map(str::to_owned)
        .collect()
}

#[test]
fn warnings_stay_on_the_users_lines() {
    let source = "sesspi::session! {
        pub type Ask = ?u8.end;
        pub async fn ask(c: Ask) -> Result<(), sesspi::Error> {
            let answer = c.recv().await?;
            Ok(())
        }
    }
    fn main() { drop(ask(sesspi::channel().0)) }";
    let messages = messages("warnings", source);
    assert!(
        matches!(&messages[..], [only] if only.starts_with("4:17: warning: unused variable: `answer`")),
        "{messages:?}"
    );
}

#[test]
fn callers_of_a_broken_block_see_no_second_error() {
    let source = "mod broken { sesspi::session! {
        pub type Ask = +{ Go: !u8 end };
        pub async fn ask(c: Ask) -> Result<u8, sesspi::Error> { c.select(Go).await?; c.send(1).await?; Ok(1) }
    } }
    sesspi::session! {
        use broken::Ask;
        async fn call(c: Ask) -> Result<u8, sesspi::Error> { broken::ask(c).await }
    }
    fn main() { drop(call(sesspi::channel::<Ask>().0)) }";
    let messages = messages("broken", source);
    assert!(matches!(&messages[..], [only] if only.starts_with("2:")), "{messages:?}");
}

#[test]
fn a_long_protocol_is_imported_and_followed_at_the_default_limits() {
    let steps = "c.send(1).await?; c.recv().await?;".repeat(100);
    let source = format!(
        "mod far {{ sesspi::session! {{ pub type Long = {}end; }} }}
        sesspi::session! {{ use far::Long; pub async fn run(c: Long) -> Result<(), sesspi::Error> {{ {steps} Ok(()) }} }}
        fn main() {{ drop(std::thread::spawn(|| run(sesspi::channel().0))) }}",
        "!u8.?u16.".repeat(100)
    );
    assert_eq!(messages("long", &source), [""; 0]);
}
