//! Keeps the manual true. Its runnable snippets are doctests: see `snippets.rs`.

#[path = "support/cargo.rs"]
mod cargo;
#[path = "support/scratch.rs"]
mod scratch;

use cargo::repository;
use std::fs::{read_dir, read_to_string};
use std::path::{Path, PathBuf};

/// A longer case is there for its size, which a reader can imagine.
const MAX_LINES_SHOWN: usize = 18;

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        read_dir(repository().join(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|found| found == extension));
    paths.sort();
    paths
}

/// The first error, up to the end of its excerpt of the source, and without its file's name.
fn first_error(stderr: &str) -> String {
    let mut lines = stderr.lines().skip_while(|line| !line.starts_with("error"));
    let message: Vec<_> =
        lines.by_ref().take_while(|line| !line.trim_start().starts_with("-->")).collect();
    let excerpt = lines.take_while(|line| {
        line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with('|')
    });
    let excerpt = excerpt
        .map(|line| &line[line.find('|').unwrap()..])
        .filter(|line| *line != "|")
        .map(|line| format!("  {line}\n"));
    message.iter().map(|line| format!("{line}\n")).chain(excerpt).collect()
}

fn section(case: &Path) -> String {
    let (source, stderr) =
        (read_to_string(case).unwrap(), read_to_string(case.with_extension("stderr")).unwrap());
    let prose: String = source
        .lines()
        .filter_map(|line| line.strip_prefix("//!"))
        .map(|line| format!("{}\n", line.trim()))
        .collect();
    assert!(prose.contains("\nCure: "), "{} names no cure", case.display());
    let is_shown = |line: &&str| {
        !["//!", "use sesspi::", "fn main", "#[allow", "#![deny"]
            .iter()
            .any(|start| line.starts_with(start))
    };
    let code = source.lines().filter(is_shown).collect::<Vec<_>>().join("\n").trim().to_owned();
    let title = case.file_stem().unwrap().to_string_lossy().replace('_', " ");
    let (title, error) = (title[..1].to_uppercase() + &title[1..], first_error(&stderr));
    if code.lines().count() > MAX_LINES_SHOWN {
        return format!(
            "\n## {title}\n\n{prose}\n```text\n{}\n```\n",
            error
                .lines()
                .take_while(|line| !line.starts_with("  |"))
                .collect::<Vec<_>>()
                .join("\n")
        );
    }
    format!("\n## {title}\n\n{prose}\n```rust\n{code}\n```\n\n```text\n{error}```\n")
}

#[test]
fn the_page_of_errors_is_made_of_the_ui_cases() {
    let sections: String = files("tests/ui/cases", "rs").iter().map(|case| section(case)).collect();
    let page = format!(
        "# Errors\n\nEach compile error, with its cause and its cure. A test makes this page from the programs in\n`tests/ui/cases`, whose line numbers the messages cite. Those programs deny warnings, so a warning appears as\n`error: use of deprecated ..`.\n{sections}"
    );
    let file = repository().join("docs/errors.md");
    if std::env::var("TRYBUILD").is_ok_and(|mode| mode == "overwrite") {
        std::fs::write(&file, &page).unwrap();
    }
    assert!(read_to_string(file).unwrap() == page, "run with TRYBUILD=overwrite");
}

#[test]
fn breaking_the_readmes_program_gives_the_readmes_error() {
    let readme = read_to_string(repository().join("README.md")).unwrap();
    let block = |language| {
        readme.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap()
    };
    let broken: Vec<_> =
        block("rust").lines().filter(|line| !line.contains("c.send(a + b)")).collect();
    let output = scratch::scratch("readme", &broken.join("\n"), &["check"]);
    assert_eq!(first_error(&String::from_utf8(output.stderr).unwrap()), block("text"));
}

#[test]
fn each_link_between_pages_leads_somewhere() {
    for page in files("docs", "md").into_iter().chain(files("", "md")) {
        let text = read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.starts_with("http"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let is_the_heading = |line: &str| {
                line.starts_with('#')
                    && line.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-")
                        == anchor
            };
            assert!(
                target.exists()
                    && (anchor.is_empty()
                        || read_to_string(target).unwrap().lines().any(is_the_heading)),
                "{link} in {}",
                page.display()
            );
        }
    }
}

/// A registry shows the README without the files beside it, so its links go to rustdoc's pages.
#[test]
fn each_page_is_in_rustdoc_and_its_links_lead_somewhere() {
    let target = cargo::target_folder().join("tmp/target");
    let mut rustdoc = cargo::cargo();
    rustdoc.args(["doc", "--quiet", "--no-deps", "--all-features", "--target-dir"]).arg(&target);
    assert!(rustdoc.status().unwrap().success());
    let readme = read_to_string(repository().join("README.md")).unwrap();
    assert!(!readme.contains("]("), "the README has a link that this test does not follow");
    for file in files("docs", "md") {
        let module = file.file_stem().unwrap().to_string_lossy().replace('-', "_");
        let path = format!("sesspi/manual/{module}/index.html");
        assert!(readme.contains(&format!("https://docs.rs/sesspi/latest/{path}")), "{path}");
        let page = target.join("doc").join(path);
        let html = read_to_string(&page).unwrap();
        let text = html.split_once("class=\"docblock\"").unwrap().1;
        let links = text.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, "main-content"));
            let file = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let is_there = |html: String| html.contains(&format!("id=\"{anchor}\""));
            assert!(read_to_string(file).is_ok_and(is_there), "{link} in {module}");
        }
    }
}
