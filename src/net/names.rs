//! What payloads are called when protocols are compared.

use std::any::type_name;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// The names from `name_payload`, keyed by each type's `type_name`.
static GIVEN: Mutex<BTreeMap<&str, String>> = Mutex::new(BTreeMap::new());

/// Sets what `T` is called when protocols are compared, also inside other types such as `Vec<T>`.
///
/// By default that is its name in Rust, which a refactoring, a dependency or the compiler may
/// change. This keeps such a program talking to its older builds. It holds for each session that
/// the program opens or accepts afterwards.
///
/// ```
/// struct PurchaseOrder;
/// sesspi::net::name_payload::<PurchaseOrder>("Order");
/// ```
pub fn name_payload<T: ?Sized>(name: &str) {
    let name = name.replace(char::is_control, " ");
    GIVEN.lock().unwrap_or_else(PoisonError::into_inner).insert(type_name::<T>(), name);
    super::protocol::forget_all();
}

/// `Vec<Key>` for `alloc::vec::Vec<store::Key>`: two programs put their types in different places.
pub(super) fn name_of<T>() -> String {
    let given = GIVEN.lock().unwrap_or_else(PoisonError::into_inner);
    let is_in_a_word = |c: char| c.is_alphanumeric() || "_{}#".contains(c);
    let (mut rest, mut name, mut is_at_a_type) = (type_name::<T>(), String::new(), true);
    while let Some(next) = rest.chars().next() {
        let is_whole =
            |after: &&str| !after.starts_with(|c| is_in_a_word(c) || c == ':' || c == '<');
        let mut candidates = given.iter().filter(|_| is_at_a_type);
        if let Some((after, own)) = candidates
            .find_map(|(full, own)| Some((rest.strip_prefix(full).filter(is_whole)?, own)))
        {
            name.push_str(own);
            rest = after;
        } else if let Some(after) = rest.strip_prefix("::") {
            name.truncate(name.trim_end_matches(is_in_a_word).len());
            (rest, is_at_a_type) = (after, false);
        } else {
            name.push(next);
            (rest, is_at_a_type) = (&rest[next.len_utf8()..], !is_in_a_word(next));
        }
    }
    name
}
