//! A confusion in words, in the names that the protocol was written with.

use super::{Confusion, Content, Course, Danger, Exchange, Global};
use crate::compiler::{Speller, State};

/// How many exchanges are shown of a course.
const SHOWN: usize = 4;

pub struct Explanation {
    /// The choice at which the two courses part.
    pub at: State,
    pub headline: String,
    pub courses: [String; 2],
    pub help: String,
}

impl Global {
    pub fn explain(&self, confusion: &Confusion, speller: Speller<'_>) -> Explanation {
        let Confusion { role, danger, courses: [one, other] } = confusion;
        let is_shared = |(a, b): &(&Exchange, &Exchange)| a.action() == b.action();
        let shared =
            one.way.iter().zip(&other.way).take_while(is_shared).count().min(one.way.len() - 1);
        let (parting, name) = (&one.way[shared], &self.roles[*role]);
        let (chooser, told) = (&self.roles[parting.from], &self.roles[parting.to]);
        let headline = match danger {
            Danger::SendsOrReceives => {
                format!("`{name}` cannot tell whether to send or to receive")
            }
            Danger::Unlabelled => format!("`{name}` cannot tell which message to wait for"),
            Danger::SendsInError => format!("`{name}` cannot tell what to send"),
            Danger::WaitsInVain => format!("`{name}` cannot tell whether to wait"),
            Danger::IsOvertaken => format!("`{name}` could take a message that is meant for later"),
        };
        let mut courses =
            [one, other].map(|course| self.course(course, shared, confusion, speller));
        if let (Danger::IsOvertaken, Some(early)) = (danger, &one.duty) {
            let (what, sender) = (self.content(early, speller), &self.roles[early.from]);
            courses[1] +=
                &format!(", but `{what}` from `{sender}` comes later and may arrive first");
        }
        let example = match told == name {
            true => format!("begin each branch with a label from `{chooser}` to `{name}`"),
            false => format!(
                "write `{chooser} -> [{told}, {name}] {{ .. }}`, or begin each branch with a label to `{name}`"
            ),
        };
        let help = match danger {
            Danger::IsOvertaken => format!(
                "give the later message another label, or have it wait for one from `{name}`"
            ),
            _ => format!("tell `{name}` what `{chooser}` has chosen: {example}"),
        };
        Explanation { at: parting.at, headline, courses, help }
    }

    /// The course from its exchange number `first` on, and what the role must then do.
    fn course(
        &self,
        course: &Course,
        first: usize,
        confusion: &Confusion,
        speller: Speller<'_>,
    ) -> String {
        let end = (course.way.len() - usize::from(course.duty.is_some()))
            .max(first + 1)
            .min(course.way.len());
        let spell = |exchange: &Exchange| {
            let (from, to) = (&self.roles[exchange.from], &self.roles[exchange.to]);
            format!("{from} -> {to}: {}", self.content(exchange, speller))
        };
        let mut way: Vec<String> =
            course.way[first.min(end)..end].iter().take(SHOWN).map(spell).collect();
        way.extend((end > first + SHOWN).then(|| "…".to_owned()));
        let duty = course.duty.as_ref().map_or("has nothing more to do".to_owned(), |duty| {
            let what = self.content(duty, speller);
            match duty.from == confusion.role {
                true => format!("must send `{what}` to `{}`", self.roles[duty.to]),
                false => format!("must receive `{what}` from `{}`", self.roles[duty.from]),
            }
        });
        format!("on the path `{}`, it {duty}", way.join(". "))
    }

    fn content(&self, exchange: &Exchange, speller: Speller<'_>) -> String {
        match &exchange.content {
            Content::Label(label) => label.clone(),
            Content::Value(payload) => speller.payload(*payload),
        }
    }
}
