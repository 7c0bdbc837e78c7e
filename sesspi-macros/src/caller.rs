//! Who is expanding the macro: rustc, or an editor.

use std::cell::Cell;

thread_local! {
    static IS_AN_EDITOR: Cell<bool> = Cell::new(is_rust_analyzer());
}

/// rust-analyzer loads macros into a program of its own, whereas `cargo check` loads them into
/// rustc.
fn is_rust_analyzer() -> bool {
    let program = std::env::current_exe().ok();
    program.is_some_and(|path| {
        path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("rust-analyzer"))
    })
}

/// For an editor the expansion is only analysed, and never compiled. `expand::editor` has most of
/// what differs.
pub fn is_an_editor() -> bool {
    IS_AN_EDITOR.get()
}

/// Whether this is the name that an editor puts at the cursor, where nothing is typed yet.
pub fn is_the_cursor(name: &proc_macro2::Ident) -> bool {
    is_an_editor() && name == "raCompletionMarker"
}

#[cfg(test)]
pub fn as_an_editor<T>(work: impl FnOnce() -> T) -> T {
    IS_AN_EDITOR.set(true);
    let result = work();
    IS_AN_EDITOR.set(false);
    result
}
