//! The pages of sesspi's manual, for rustdoc.
//!
//! They link to each other as files do, and rustdoc can only follow a link to an item.

use std::path::Path;

/// The text for this module of the manual, from the calling package's folder `docs`.
pub fn page(module: &str) -> Result<String, String> {
    let package = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default();
    let file = Path::new(&package).join(format!("docs/{}.md", module.replace('_', "-")));
    let text = std::fs::read_to_string(&file)
        .map_err(|error| format!("cannot read {}: {error}", file.display()))?;
    // The module's name takes the place of the title, so the other headings move up.
    let lines = text.lines().skip(1).map(|line| match line.strip_prefix("##") {
        Some(heading) => format!("#{heading}"),
        None => line.split("](").map(with_a_path).collect::<Vec<_>>().join("]("),
    });
    Ok(lines.collect::<Vec<_>>().join("\n"))
}

/// Turns `wire-format.md#payloads) ..` into `crate::manual::wire_format#payloads) ..`.
fn with_a_path(text: &str) -> String {
    match text.split_once(".md") {
        Some((file, rest)) if file.chars().all(|c| c.is_ascii_lowercase() || c == '-') => {
            format!("crate::manual::{}{rest}", file.replace('-', "_"))
        }
        _ => text.to_owned(),
    }
}
