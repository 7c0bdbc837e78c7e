//! With the feature `diagrams`: pictures as inline SVG, in the page's own colours, so that they suit
//! every rustdoc theme.

mod sequence;
mod states;

pub use sequence::sequence;
pub use states::section;

const FONT_SIZE: f64 = 13.0;
const CHARACTER_WIDTH: f64 = FONT_SIZE * 0.61;
const LINE_HEIGHT: f64 = 17.0;
const MARGIN: f64 = 10.0;

fn escape(text: &str) -> String {
    text.chars()
        .map(|c| {
            if "<>&\"'*_`[]\\~".contains(c) {
                format!("&#{};", u32::from(c))
            } else {
                c.to_string()
            }
        })
        .collect()
}

fn picture(label: &str, [left, top, width, height]: [f64; 4], elements: &str) -> String {
    format!(
        "<div style=\"overflow-x:auto\"><svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" aria-label=\"{}\" \
         viewBox=\"{left:.0} {top:.0} {width:.0} {height:.0}\" width=\"{width:.0}\" style=\"max-width:100%;min-width:{:.0}px\" \
         font-family=\"'Source Code Pro',monospace\" font-size=\"{FONT_SIZE}\" text-anchor=\"middle\" fill=\"currentColor\">{elements}</svg></div>",
        escape(label),
        width * 0.7,
    )
}
