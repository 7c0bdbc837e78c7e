//! Two programs in one text.

/// The text with the first, or else the second, of each `«first¦second»`.
pub fn choose(text: &str, is_second: bool) -> String {
    let choose = |part: &str| match part.split_once('»') {
        Some((both, rest)) => [both.split('¦').nth(usize::from(is_second)).unwrap(), rest].concat(),
        None => part.to_owned(),
    };
    text.split('«').map(choose).collect()
}
