//! Random global types, of which some can be projected. The macro's test of roles uses these too.

use super::Tape;
use sesspi_core::global::Type;
use sesspi_core::session;

pub const ROLES: [&str; 4] = ["A", "B", "C", "D"];

pub fn global_type(tape: &mut Tape) -> Type {
    let roles = 3 + tape.below(2);
    Writer { tape, roles, binders: Vec::new(), steps: 7 }.guarded(4)
}

struct Writer<'t> {
    tape: &'t mut Tape,
    roles: usize,
    binders: Vec<String>,
    /// How many more may be written.
    steps: usize,
}

impl Writer<'_> {
    fn any(&mut self, depth: usize) -> Type {
        if depth > 0 && self.steps > 0 && self.tape.below(6) > 0 {
            return self.guarded(depth - 1);
        }
        let binder = self.tape.below(self.binders.len() + 1);
        self.binders.get(binder).cloned().map_or(Type::End, Type::Var)
    }

    fn guarded(&mut self, depth: usize) -> Type {
        self.steps = self.steps.saturating_sub(1);
        if self.tape.below(5) < 4 {
            return self.step(depth);
        }
        let name = format!("X{}", self.binders.len());
        self.binders.push(name.clone());
        let body = self.step(depth);
        self.binders.pop();
        Type::Rec(name, Box::new(body))
    }

    fn step(&mut self, depth: usize) -> Type {
        let sender = self.tape.below(self.roles);
        let mut others: Vec<String> = (1..self.roles)
            .map(|offset| ROLES[(sender + offset) % self.roles].to_owned())
            .collect();
        others.rotate_left(self.tape.below(self.roles - 1));
        let (from, [first, second]) =
            (ROLES[sender].to_owned(), [0, 1].map(|index| others[index].clone()));
        let [label, other] = *self.tape.pick(&[["L", "M"], ["M", "L"], ["N", "L"]]);
        match self.tape.below(10) {
            0 | 1 => {
                let payload = session::Type::Base((*self.tape.pick(&["u8", "u16"])).to_owned());
                Type::Message { from, to: vec![first], payload, then: Box::new(self.any(depth)) }
            }
            2..=4 => Type::Choice {
                from,
                to: vec![first],
                branches: vec![(label.to_owned(), self.any(depth))],
            },
            kind @ 5..=7 => {
                others.truncate(kind - 4);
                Type::Choice {
                    from,
                    to: others,
                    branches: [label, other]
                        .map(|label| (label.to_owned(), self.any(depth)))
                        .into(),
                }
            }
            _ => {
                // Each is told what the other has got, which often makes the choice known enough.
                let mut branch = |to: &String, also: &String| {
                    let (next, to) = (self.any(depth), to.clone());
                    let teller = self.tape.pick(&[&from, &to]).to_string();
                    (
                        to,
                        label.to_owned(),
                        Type::Choice {
                            from: teller,
                            to: vec![also.clone()],
                            branches: vec![(other.to_owned(), next)],
                        },
                    )
                };
                let branches = vec![branch(&first, &second), branch(&second, &first)];
                Type::Dispatch { from, branches }
            }
        }
    }
}
