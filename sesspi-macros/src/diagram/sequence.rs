//! The sequence diagram of a protocol among roles: a line for each role, and time running down.

use super::{CHARACTER_WIDTH, MARGIN, escape, picture};
use sesspi_core::global::Type;

/// A longer diagram would be no help to a reader.
const MAX_ROWS: usize = 150;
const ROW: f64 = 30.0;
/// How far each frame lies inside the one round it.
const INSET: f64 = 7.0;
const STROKE: &str = "fill=\"none\" stroke=\"currentColor\"";
const BACKGROUND: &str = "style=\"fill:var(--main-background-color,#fff)\"";

enum Row {
    Arrow {
        from: usize,
        to: usize,
        text: String,
    },
    /// A choice or a `rec` begins.
    Open(String),
    /// The next branch begins.
    Divide,
    Close,
    /// What a path goes on as.
    Note(String),
}

/// The section of the docs.
pub fn sequence(title: &str, roles: &[String], protocol: &Type) -> String {
    let mut rows = Vec::new();
    add_rows(protocol, roles, &mut rows);
    let drawing = match rows.len() > MAX_ROWS {
        true => format!("With more than {MAX_ROWS} rows, this protocol is not drawn."),
        false => draw(title, roles, &rows),
    };
    format!("\n# Sequence diagram\n\n{drawing}\n")
}

fn add_rows(protocol: &Type, roles: &[String], rows: &mut Vec<Row>) {
    let arrow = |from: &String, to: &String, text: String| {
        let [from, to] =
            [from, to].map(|role| roles.iter().position(|own| own == role).unwrap_or(0));
        Row::Arrow { from, to, text }
    };
    let (from, branches): (_, Vec<(&[String], &String, &Type)>) = match protocol {
        Type::Message { from, to, payload, then } => {
            rows.extend(to.iter().map(|to| arrow(from, to, payload.to_string())));
            return add_rows(then, roles, rows);
        }
        Type::Rec(name, body) => {
            rows.push(Row::Open(format!("rec {name}")));
            add_rows(body, roles, rows);
            return rows.push(Row::Close);
        }
        Type::Choice { from, to, branches } => {
            (from, branches.iter().map(|(label, next)| (&to[..], label, next)).collect())
        }
        Type::Dispatch { from, branches } => (
            from,
            branches
                .iter()
                .map(|(to, label, next)| (std::slice::from_ref(to), label, next))
                .collect(),
        ),
        Type::Var(name) => return rows.push(Row::Note(format!("go on as {name}"))),
        _ => return,
    };
    let is_framed = branches.len() > 1;
    rows.extend(is_framed.then(|| Row::Open(format!("{from} chooses"))));
    for (index, (to, label, next)) in branches.into_iter().enumerate() {
        rows.extend((index > 0).then_some(Row::Divide));
        rows.extend(to.iter().map(|to| arrow(from, to, label.clone())));
        add_rows(next, roles, rows);
    }
    rows.extend(is_framed.then_some(Row::Close));
}

fn width_of(text: &str) -> f64 {
    text.chars().count() as f64 * CHARACTER_WIDTH + 16.0
}

/// Text on a patch of the page's colour, which hides the lines behind it.
fn label(centre: f64, baseline: f64, text: &str, border: &str) -> String {
    let (width, height) =
        if border.is_empty() { (width_of(text) - 12.0, 16.0) } else { (width_of(text), 22.0) };
    format!(
        "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{width:.1}\" height=\"{height}\" rx=\"4\" {BACKGROUND} {border}></rect>\
         <text x=\"{centre:.1}\" y=\"{baseline:.1}\">{}</text>",
        centre - width / 2.0,
        baseline - 4.0 - height / 2.0,
        escape(text),
    )
}

fn draw(title: &str, roles: &[String], rows: &[Row]) -> String {
    let (mut column, mut depth, mut deepest) =
        (roles.iter().map(|role| width_of(role) + 12.0).fold(110.0, f64::max), 0.0, 0.0);
    for row in rows {
        match row {
            Row::Arrow { from, to, text } => {
                column = column.max((width_of(text) + 12.0) / from.abs_diff(*to).max(1) as f64)
            }
            Row::Open(text) | Row::Note(text) => {
                column = column.max(width_of(text) / roles.len() as f64)
            }
            Row::Divide | Row::Close => {}
        }
        depth += f64::from(matches!(row, Row::Open(_))) - f64::from(matches!(row, Row::Close));
        deepest = f64::max(deepest, depth);
    }
    let (left, span) = (deepest * INSET, column * roles.len() as f64);
    let (centre, width) = (|role: usize| left + column * (role as f64 + 0.5), span + 2.0 * left);
    let (mut lines, mut texts, mut frames, mut y) = (String::new(), String::new(), Vec::new(), ROW);
    for row in rows {
        let inset = frames.len() as f64 * INSET;
        match row {
            Row::Arrow { from, to, text } => {
                y += ROW;
                let (start, tip) = (centre(*from), centre(*to));
                let back = if to > from { -8.0 } else { 8.0 };
                lines += &format!(
                    "<path d=\"M{start:.1} {y}H{tip:.1}\" {STROKE} stroke-width=\"1.3\"></path><path d=\"M{tip:.1} {y}l{back} -4v8Z\"></path>"
                );
                texts += &label((start + tip) / 2.0, y - 7.0, text, "");
            }
            Row::Open(text) => {
                y += ROW * 0.8;
                frames.push(y);
                texts += &label(inset + INSET + width_of(text) / 2.0, y + 4.0, text, "");
            }
            Row::Divide => {
                y += ROW * 0.5;
                lines += &format!(
                    "<path d=\"M{} {y}H{:.1}\" {STROKE} stroke-dasharray=\"6 4\" opacity=\".6\"></path>",
                    inset - INSET,
                    width - inset + INSET
                );
            }
            Row::Close => {
                y += ROW * 0.5;
                let (top, inset) = (frames.pop().unwrap_or(y), inset - INSET);
                lines += &format!(
                    "<rect x=\"{inset}\" y=\"{top}\" width=\"{:.1}\" height=\"{}\" rx=\"4\" {STROKE} opacity=\".6\"></rect>",
                    width - 2.0 * inset,
                    y - top
                );
            }
            Row::Note(text) => {
                y += ROW;
                texts += &label(
                    width / 2.0,
                    y - 2.0,
                    text,
                    "stroke=\"currentColor\" stroke-dasharray=\"2 2\"",
                );
            }
        }
    }
    let bottom = y + ROW * 0.5;
    for (role, name) in roles.iter().enumerate() {
        lines += &format!(
            "<path d=\"M{:.1} 22V{bottom}\" {STROKE} opacity=\".35\"></path>",
            centre(role)
        );
        texts += &label(centre(role), 16.0, name, "stroke=\"currentColor\"");
    }
    picture(
        &format!("The messages of {title}"),
        [-MARGIN, -MARGIN, width + 2.0 * MARGIN, bottom + 2.0 * MARGIN],
        &(lines + &texts),
    )
}

#[cfg(test)]
mod tests {
    use super::sequence;

    fn drawn(protocol: &str) -> String {
        sequence("Game", &["A", "B", "C"].map(String::from), &protocol.parse().unwrap())
    }

    #[test]
    fn each_message_has_an_arrow_and_each_choice_a_frame() {
        let svg = drawn("rec X. A -> [B, C] { more: B -> C: Unit. X, done: end }");
        for (text, count) in [
            (">more<", 2),
            (">done<", 2),
            (">Unit<", 1),
            (">A chooses<", 1),
            (">go on as X<", 1),
            ("v8Z", 5),
        ] {
            assert_eq!(svg.matches(text).count(), count, "{text} in {svg}");
        }
    }

    #[test]
    fn a_long_protocol_is_not_drawn() {
        assert!(drawn(&("A -> [B, C]: Unit. ".repeat(80) + "end")).contains("is not drawn"));
    }
}
