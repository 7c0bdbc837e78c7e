//! A protocol's state diagram.
//!
//! The `layout` crate places the states and routes the arrows.

use super::{CHARACTER_WIDTH, LINE_HEIGHT, MARGIN, escape, picture};
use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, LineEndKind, ShapeKind};
use layout::topo::layout::VisualGraph;
use sesspi_core::compiler::{Diagram, Equations, Graph, Site, Speller, Table};
use std::fmt::Write;

/// A larger diagram would be slow to lay out, and no help to a reader.
const MAX_ARROWS: usize = 60;
/// The most actions written on one arrow.
const MAX_ACTIONS: usize = 8;

/// The section of the docs for a protocol, given as `Name<T, ..>` and as a table.
pub fn section(title: &str, table: &str) -> Option<String> {
    let table = Table::read(table)?;
    let mut equations = Equations::default();
    let terms = table.define(&mut equations, Site::default(), |equations, name| {
        equations.add_base(name.to_owned())
    });
    let mut graph = Graph::new(equations);
    let names = title.trim_end_matches('>').split(['<', ',']).skip(1);
    let parameters: Vec<_> = names
        .zip(&table.parameters)
        .map(|(name, &sort)| graph.parameter(name.trim(), sort))
        .collect();
    let root = graph.instantiate(&table.root.among(&terms), &parameters);
    let diagram = Diagram::new(Speller::titled(&graph, root, Some(title)), root);
    let picture = if diagram.arrows.len() > MAX_ARROWS {
        format!("With more than {MAX_ARROWS} arrows, this protocol is not drawn.")
    } else {
        draw(&diagram, title)
    };
    Some(format!(" \n # State diagram\n \n {picture}\n "))
}

fn draw(diagram: &Diagram, title: &str) -> String {
    let mut graph = VisualGraph::new(Orientation::TopToBottom);
    let mut add = |kind: Node, text: &str| {
        let size = text_size(text).add(if text.is_empty() {
            Point::new(14.0, -3.0)
        } else {
            Point::new(24.0, 12.0)
        });
        let mut element = Element::create_with_properties(
            ShapeKind::new_box(text),
            StyleAttr::simple(),
            Orientation::LeftToRight,
            size,
            kind.name(),
        );
        element.pos = layout::core::geometry::Position::new(
            Point::zero(),
            size,
            Point::zero(),
            Point::new(18.0, 34.0),
        );
        graph.add_node(element)
    };
    let mut placed = vec![None; diagram.states.len()];
    placed[0] = Some(add(Node::Start, &diagram.states[0]));
    let mut arrows = Vec::new();
    for arrow in &diagram.arrows {
        let [from, to] = [arrow.from, arrow.to].map(|state| match diagram.states[state].as_str() {
            // Each way out has an `end` of its own, which saves lines across the whole picture.
            "end" => add(Node::State, "end"),
            name => *placed[state].get_or_insert_with(|| add(Node::State, name)),
        });
        // The actions are a node too, so that the layout makes room for them.
        arrows.push((from, add(Node::Actions, &caption(&arrow.actions)), to));
    }
    for (from, actions, to) in arrows {
        graph.add_edge(Arrow { end: LineEndKind::None, ..Arrow::simple("") }, from, actions);
        graph.add_edge(Arrow::simple(""), actions, to);
    }
    let mut canvas = Canvas {
        bounds: [Point::splat(f64::MAX), Point::splat(f64::MIN)],
        lines: String::new(),
        shapes: String::new(),
    };
    graph.do_it(false, false, false, &mut canvas);
    canvas.finish(title)
}

enum Node {
    Start,
    State,
    Actions,
}

impl Node {
    fn name(&self) -> &'static str {
        match self {
            Self::Start => "start",
            Self::State => "state",
            Self::Actions => "actions",
        }
    }
}

fn caption(actions: &[String]) -> String {
    let more =
        (actions.len() > MAX_ACTIONS).then(|| format!("… {} more", actions.len() - MAX_ACTIONS));
    actions.iter().take(MAX_ACTIONS).cloned().chain(more).collect::<Vec<_>>().join("\n")
}

fn text_size(text: &str) -> Point {
    let longest = text.lines().map(|line| line.chars().count()).max().unwrap_or(0);
    Point::new(longest as f64 * CHARACTER_WIDTH, text.lines().count().max(1) as f64 * LINE_HEIGHT)
}

/// Safe in XML, and in the Markdown around it.
struct Canvas {
    bounds: [Point; 2],
    /// Drawn first, so that the shapes cover any that pass behind them.
    lines: String,
    shapes: String,
}

impl Canvas {
    fn include(&mut self, point: Point) {
        let [least, most] = self.bounds;
        self.bounds = [
            Point::new(least.x.min(point.x), least.y.min(point.y)),
            Point::new(most.x.max(point.x), most.y.max(point.y)),
        ];
    }

    fn finish(self, title: &str) -> String {
        let corner = self.bounds[0].sub(Point::splat(MARGIN));
        let Point { x: width, y: height } = self.bounds[1].add(Point::splat(MARGIN)).sub(corner);
        picture(
            &format!("The states of {title}"),
            [corner.x, corner.y, width, height],
            &(self.lines + &self.shapes),
        )
    }

    fn draw_head(&mut self, tip: Point, from: Point) {
        let back = from.sub(tip).scale(9.0 / from.distance_to(tip).max(0.1));
        let side = Point::new(-back.y, back.x).scale(0.42);
        let (left, right) = (tip.add(back).add(side), tip.add(back).sub(side));
        let _ = write!(
            self.lines,
            "<path d=\"M{:.1} {:.1}L{:.1} {:.1}L{:.1} {:.1}Z\"></path>",
            tip.x, tip.y, left.x, left.y, right.x, right.y
        );
    }
}

impl RenderBackend for Canvas {
    fn draw_rect(
        &mut self,
        corner: Point,
        size: Point,
        _: &StyleAttr,
        kind: Option<String>,
        _: Option<ClipHandle>,
    ) {
        self.include(corner);
        self.include(corner.add(size));
        let (radius, look) = match kind.as_deref() {
            Some("actions") => (4.0, "style=\"fill:var(--code-block-background-color,#8882)\""),
            Some("start") => (
                size.y / 2.0,
                "style=\"fill:var(--main-background-color,none)\" stroke=\"currentColor\" stroke-width=\"3\"",
            ),
            _ => (
                size.y / 2.0,
                "style=\"fill:var(--main-background-color,none)\" stroke=\"currentColor\" stroke-width=\"1.3\"",
            ),
        };
        let _ = write!(
            self.shapes,
            "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\" rx=\"{radius:.1}\" {look}></rect>",
            corner.x, corner.y, size.x, size.y
        );
    }

    fn draw_text(&mut self, centre: Point, text: &str, _: &StyleAttr) {
        let top = centre.y - text_size(text).y / 2.0;
        for (row, line) in text.lines().enumerate() {
            let baseline = top + (row as f64 + 0.76) * LINE_HEIGHT;
            let _ = write!(
                self.shapes,
                "<text x=\"{:.1}\" y=\"{baseline:.1}\">{}</text>",
                centre.x,
                escape(line)
            );
        }
    }

    /// The first pair of `path` is a point and its control. Each later pair is a control and its point.
    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        (at_start, at_end): (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        let [(start, leaving), .., (arriving, end)] = *path else { return };
        let mut curve =
            format!("M{:.1} {:.1}C{:.1} {:.1} ", start.x, start.y, leaving.x, leaving.y);
        for (index, &(control, point)) in path[1..].iter().enumerate() {
            self.include(point);
            let _ = write!(
                curve,
                "{}{:.1} {:.1} {:.1} {:.1}",
                if index == 0 { "" } else { "S" },
                control.x,
                control.y,
                point.x,
                point.y
            );
        }
        let _ = write!(
            self.lines,
            "<path d=\"{curve}\" fill=\"none\" stroke=\"currentColor\" stroke-width=\"1.2\" opacity=\".75\"></path>"
        );
        [(at_start, start, leaving), (at_end, end, arriving)]
            .into_iter()
            .filter(|(has_head, ..)| *has_head)
            .for_each(|(_, tip, from)| self.draw_head(tip, from));
    }

    // Boxes and arrows are all that is laid out.
    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}
#[cfg(test)]
mod tests {
    use super::section;

    #[test]
    fn type_names_stay_text() {
        let table = "0\n& Put 1 Stop 2\n? 3 4\nend\n= Vec<u8>\n! 5 0\n= &'static str";
        let section = section("Store", table).unwrap();
        for text in [">Store<", ">?Vec&#60;u8&#62;<", ">!&#38;&#39;static str<", ">end<"] {
            assert!(section.contains(text), "{text} in {section}");
        }
    }

    #[test]
    fn a_protocol_with_too_many_arrows_is_not_drawn() {
        let labels: String = (0..61).map(|index| format!(" L{index} 0")).collect();
        assert!(section("Wide", &format!("0\n&{labels}")).unwrap().contains("is not drawn"));
    }
}
