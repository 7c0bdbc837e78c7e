//! Whether the protocol that a peer presents fits ours.

use super::{Fault, FaultKind};
use sesspi_core::compiler::{
    Data, Edge, Equations, Graph, Relation, Row, Shape, Site, Speller, Table, relate,
};
use std::collections::HashMap;

/// They fit if the dual of theirs is a subtype of ours. Both sides reach the same verdict.
pub(super) fn check(ours: &Table, presented: &[u8]) -> Result<(), Fault> {
    let malformed =
        || Fault::new(FaultKind::BadHandshake, "the peer presented a malformed protocol");
    let theirs = str::from_utf8(presented)
        .ok()
        .and_then(Table::read)
        .filter(is_presentable)
        .ok_or_else(malformed)?;
    let (mut equations, mut bases) = (Equations::default(), HashMap::new());
    let roots = [ours, &theirs].map(|table| {
        let by_name = |equations: &mut Equations, name: &str| {
            *bases.entry(name.to_owned()).or_insert_with(|| equations.add_base(name.to_owned()))
        };
        table.root.among(&table.define(&mut equations, Site::default(), by_name))
    });
    if !equations.validate().is_empty() {
        return Err(malformed());
    }
    let mut graph = Graph::new(equations);
    let [ours, theirs] = roots.map(|root| graph.instantiate(&root, &[]));
    if graph.take_overflow() {
        return Err(Fault::new(
            FaultKind::TooLarge,
            "the two protocols have too many states to compare",
        ));
    }
    let Err(mut mismatch) =
        relate(&graph, ours, Relation::Supertype, graph.dual(theirs), Data::Distinct)
    else {
        return Ok(());
    };
    // Say what the peer does, rather than what its dual would. A payload is never dualised.
    if mismatch.path.iter().all(|step| step.edge != Edge::Payload) {
        mismatch.right = graph.dual(mismatch.right);
    }
    let difference = Speller::new(&graph).mismatch(&mismatch, "this side", "the peer");
    Err(Fault::new(FaultKind::Incompatible, format_args!("the protocols do not fit: {difference}")))
}

/// Whether a peer may present this table. Tables that blocks import from each other can also have
/// parameters, names, shared channels and invalid rows. An invalid row would fit anything.
fn is_presentable(table: &Table) -> bool {
    let may_cross = |row: &Row| {
        matches!(
            row,
            Row::Data(_) | Row::Shape(Shape::End | Shape::Message { .. } | Shape::Choice { .. })
        )
    };
    table.parameters.is_empty() && table.names.is_empty() && table.rows.iter().all(may_cross)
}

#[cfg(test)]
mod tests {
    use super::*;

    const OURS: &str = "0\n& Add 1 Quit 2\n? 3 4\nend\n= u8\n! 3 0";
    const WORDS: [&str; 20] = [
        "\n", " ", "~", "0", "1", "2", "3", "4", "99", "!", "?", "+", "&", "end", "=", "u8", "Add",
        "$", "@", "é",
    ];

    fn verdict(ours: &str, theirs: &str) -> Result<(), FaultKind> {
        check(&Table::read(ours).unwrap(), theirs.as_bytes()).map_err(|fault| fault.kind())
    }

    #[test]
    fn what_would_fit_anything_or_is_no_type_is_refused() {
        let hostile = [
            "0\ninvalid",
            "0~\n+ Add 1\ninvalid",
            "0 s\n$ 0",
            "0\n+",
            "0\n+ Quit 1 Quit 1\nend",
            "0\n! 1 1\n= u8",
            "0\n# 0",
            "1\nend",
            "",
        ];
        for theirs in hostile {
            assert_eq!(verdict(OURS, theirs), Err(FaultKind::BadHandshake), "{theirs:?}");
        }
    }

    /// Each text that differs from this one by a word.
    fn edits(text: &str) -> impl Iterator<Item = String> + use<> {
        let text: Vec<char> = text.chars().collect();
        let ranges = (0..text.len() - 1).flat_map(|at| [at..at, at..at + 1, at..at + 2]);
        ranges.flat_map(|range| WORDS.map(|word| (range.clone(), word))).map(
            move |(range, word)| {
                let mut edited = text.clone();
                edited.splice(range, word.chars());
                String::from_iter(edited)
            },
        )
    }

    #[test]
    fn both_sides_agree_on_any_text() {
        let dual = OURS.replacen('0', "0~", 1);
        let is_a_type = |text: &String| verdict(OURS, text) != Err(FaultKind::BadHandshake);
        let once: Vec<String> = edits(&dual).filter(is_a_type).collect();
        let twice = once.iter().step_by(16).flat_map(|text| edits(text)).filter(is_a_type);
        let mut verdicts = Vec::new();
        for theirs in once.iter().cloned().chain(twice) {
            let ours = verdict(OURS, &theirs);
            assert_eq!(ours, verdict(&theirs, OURS), "{theirs:?}");
            verdicts.push(ours);
        }
        assert!(verdicts.contains(&Ok(())) && verdicts.contains(&Err(FaultKind::Incompatible)));
    }
}
