//! The wording for what the checker cannot follow, each with the way round it.

use super::processes::Report;
use super::{Errors, Kind, nearest};
use crate::sites::{Purpose, Refusal};

impl Report<'_> {
    pub(super) fn refused(&self, errors: &mut Errors) {
        if let Purpose::Refusal(refusal) = &self.sites[self.site].purpose {
            self.refuse(refusal, errors);
        }
    }

    pub(super) fn refuse(&self, refusal: &Refusal, errors: &mut Errors) {
        let (subject, name) = (&self.subject, self.name());
        let (kind, headline, help) = match refusal {
            Refusal::StillPending => (
                Kind::StillPending,
                format!(
                    "{subject} is used here while an earlier operation on it is not yet awaited"
                ),
                "`.await` that operation first: the steps of one session happen in order"
                    .to_owned(),
            ),
            Refusal::UnmatchedOffer => (
                Kind::UnmatchedOffer,
                format!("the label that {subject} receives must be matched where it is offered"),
                format!(
                    "write `match {name}.offer().await? {{ Label => .. }}`, or without the `?` use `Ok(Label)` and `Err(e)` arms"
                ),
            ),
            Refusal::NotALabel { wrappers } => (
    Kind::NotALabel,
    format!("this pattern does not fit the offer of {subject}"),
    match wrappers {
        0 => format!("write the label alone, as in `Label => ..`; `{name}` keeps its name in the arm"),
        _ => "the offer gives a `Result`: add `?` to it, or write `Ok(Label)` and `Err(e)` arms".to_owned(),
    },
),
Refusal::PlainStyle => (
    Kind::PlainStyle,
    format!("in a process {subject} keeps its name, so an operation does not return it"),
    format!("write `{name}.send(v).await?;` and `let v = {name}.recv().await?;`, without binding `{name}` again"),
),
Refusal::Chained => (
    Kind::ChainedOperations,
    format!("in a process {subject} keeps its name, so its operations cannot be chained"),
    format!("write each as a statement: `{name}.send(v).await?;` and then `{name}.recv().await?`"),
),
Refusal::ComputedLabel => (
    Kind::ComputedLabel,
    format!("the label that {subject} selects must be written out, because what follows depends on it"),
    format!("write the label alone, and branch round the call: `if .. {{ {name}.select(A).await?; .. }} else {{ {name}.select(B).await?; .. }}`"),
),
Refusal::LabelAsAVariant(label) => (
    Kind::ComputedLabel,
    "a label is a bare name: it has no path, and carries no value".to_owned(),
    format!("write `select({label})`; a value is a step of its own, `send(v)`"),
),
Refusal::UnknownMethod(method) => {
                let help = match nearest(
                    method,
                    ["receive"].into_iter().chain(crate::guesses::OPERATIONS.into_iter().filter(|name| *name != "close")),
                ) {
                    _ if method == "clone" => "an endpoint has one owner; only shared channels can be cloned".to_owned(),
_ if method.starts_with("select_") => {
                        format!("in a process, write `{name}.select(Label)`")
                    }
                    Some(meant) => format!("did you mean `{}`?", meant.replace("receive", "recv")),
                    None => format!(
                        "its operations are `send`, `recv`, `select`, `offer`, `forward`, `ready`, `is_ready`, `closed` and `cancel`; to hand it to ordinary Rust, pass it as an argument: `Trait::{method}({name})`"
                    ),
                };
                (
                    Kind::UnknownMethod,
                    format!("{subject} is an endpoint, which has no operation `{method}`"),
                    help,
                )
            }
            Refusal::BadArguments(method) => {
                let arguments = match method.as_str() {
                    "send" => "value",
                    "select" => "Label",
"forward" => "other",
                    _ => "",
                };
                (
                    Kind::BadArguments,
                    format!("`{method}` is not called like this"),
                    format!("write `{name}.{method}({arguments})`"),
                )
            }
            Refusal::NotLent(callee) => (
                Kind::NotLent,
                format!("`{callee}` only borrows {subject}, but this hands it over"),
                format!("write `&mut {name}`"),
            ),
            Refusal::InGuard => (
                Kind::EndpointInGuard,
                format!("{subject} is used in a guard, which may run and then fail"),
                "do this before the `match`, or in an `if` inside the arm".to_owned(),
            ),
            Refusal::InSelectHead => (
                Kind::OperationInSelectHead,
                format!(
                    "if another branch of this `select!` won, this operation would cancel {subject}"
                ),
                format!("wait for `{name}.ready()` in the head, and do the operation in the arm"),
            ),
            Refusal::InMacro(called) => (
                Kind::EndpointInMacro,
                format!("{subject} is named in {called}, where its use cannot be followed"),
                format!("a step inside a macro cannot be followed; take it outside, or write a process that takes `{name}` or borrows it, as in `c: &mut Name`"),
            ),
            Refusal::InDebugAssertion => (
                Kind::OperationInDebugAssertion,
                format!("a release build would skip this use of {subject}"),
                "do the operation before the assertion, and assert on its result".to_owned(),
            ),
            Refusal::InLog(called) => (
                Kind::OperationInLog,
                format!("{called} would skip this use of {subject} when logging is off"),
                "do the operation before the call, and log its result".to_owned(),
            ),
            Refusal::UnknownPattern => (
                Kind::UnknownPattern,
                "this pattern takes apart a value with an endpoint in it, and cannot be followed".to_owned(),
                "use `Ok(..)`, `Some(..)` and tuples, and bind an endpoint from one place in every alternative".to_owned(),
            ),
        };
        errors.add(kind, self.extent(), headline).help(help);
    }
}
