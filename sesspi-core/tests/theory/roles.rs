//! Global types: what their views do together, in each interleaving with short queues.

#[path = "generate/globals.rs"]
mod globals;

use crate::generate::{Tape, for_all};
use crate::read;
use globals::{ROLES, global_type};
use sesspi_core::Error;
use sesspi_core::global::{State, Type, View};
use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};

const QUEUE: usize = 2;
/// How many messages of each run are followed.
const MESSAGES: usize = 7;

/// A sender, a receiver, and a label or a payload's type.
type Exchange = (String, String, String);

/// What can happen first in a type, and what follows that. This reads the tree, and no projection.
fn exchanges(ty: &Type, binders: &BTreeMap<String, Type>) -> Vec<(Exchange, Type)> {
    let exchange = |from: &String, to: &String, what: String| (from.clone(), to.clone(), what);
    match ty {
        Type::Rec(_, body) => exchanges(body, binders),
        Type::Var(name) => exchanges(&binders[name], binders),
        Type::Message { from, to, payload, then } => {
            vec![(exchange(from, &to[0], payload.to_string()), (**then).clone())]
        }
        Type::Choice { from, to, branches } => {
            let rest = |label: &String, next: &Type| match &to[1..] {
                [] => next.clone(),
                to => Type::Choice {
                    from: from.clone(),
                    to: to.to_vec(),
                    branches: vec![(label.clone(), next.clone())],
                },
            };
            branches
                .iter()
                .map(|(label, next)| (exchange(from, &to[0], label.clone()), rest(label, next)))
                .collect()
        }
        Type::Dispatch { from, branches } => branches
            .iter()
            .map(|(to, label, next)| (exchange(from, to, label.clone()), next.clone()))
            .collect(),
        _ => Vec::new(),
    }
}

/// The type with a name of its own for each `rec`, whose body goes into `binders`.
fn rename(ty: &mut Type, scope: &BTreeMap<String, String>, binders: &mut BTreeMap<String, Type>) {
    match ty {
        Type::Var(name) => *name = scope[name].clone(),
        Type::Rec(name, body) => {
            let (mut scope, own) = (scope.clone(), format!("Y{}", binders.len()));
            binders.insert(own.clone(), Type::End);
            scope.insert(std::mem::replace(name, own.clone()), own.clone());
            rename(body, &scope, binders);
            binders.insert(own, (**body).clone());
        }
        Type::Message { then, .. } => rename(then, scope, binders),
        Type::Choice { branches, .. } => {
            branches.iter_mut().for_each(|(_, next)| rename(next, scope, binders))
        }
        Type::Dispatch { branches, .. } => {
            branches.iter_mut().for_each(|(.., next)| rename(next, scope, binders))
        }
        _ => {}
    }
}

/// What each role has done so far, in order.
type Histories = BTreeMap<String, VecDeque<Exchange>>;

/// Whether one run of the type begins with each role's history.
fn is_a_trace(ty: &Type, histories: &Histories, binders: &BTreeMap<String, Type>) -> bool {
    let (mut pending, mut seen) = (vec![(ty.clone(), histories.clone())], HashSet::new());
    while let Some((ty, histories)) = pending.pop() {
        if histories.values().all(VecDeque::is_empty) {
            return true;
        }
        for (exchange, next) in exchanges(&ty, binders) {
            let mut rest = histories.clone();
            let agrees = |role: &String| {
                rest.get_mut(role).and_then(VecDeque::pop_front).is_none_or(|own| own == exchange)
            };
            if [&exchange.0, &exchange.1].into_iter().all(agrees)
                && seen.insert((next.clone(), rest.clone()))
            {
                pending.push((next, rest));
            }
        }
    }
    false
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct World {
    states: [usize; ROLES.len()],
    queues: BTreeMap<(String, String), VecDeque<String>>,
    histories: Histories,
    sent: usize,
}

fn steps_of(role: &str, state: &State) -> Vec<(Exchange, usize)> {
    let role = role.to_owned();
    match state {
        State::Send(peer, payload, next) => {
            vec![((role, peer.clone(), payload.to_string()), *next)]
        }
        State::Recv(peer, payload, next) => {
            vec![((peer.clone(), role, payload.to_string()), *next)]
        }
        State::Select(all) => all
            .iter()
            .map(|(peer, label, next)| ((role.clone(), peer.clone(), label.clone()), *next))
            .collect(),
        State::Offer(all) => all
            .iter()
            .map(|(peer, label, next)| ((peer.clone(), role.clone(), label.clone()), *next))
            .collect(),
        _ => Vec::new(),
    }
}

fn successors(world: &World, views: &[View]) -> Vec<World> {
    let mut all = Vec::new();
    for (index, role) in ROLES.into_iter().enumerate() {
        for (exchange, state) in steps_of(role, &views[index].states()[world.states[index]]) {
            let mut next = world.clone();
            let queue = next.queues.entry((exchange.0.clone(), exchange.1.clone())).or_default();
            if exchange.0 == role && queue.len() < QUEUE {
                queue.push_back(exchange.2.clone());
                next.sent += 1;
            } else if exchange.0 == role || queue.pop_front_if(|head| *head == exchange.2).is_none()
            {
                continue;
            }
            next.histories.entry(role.to_owned()).or_default().push_back(exchange);
            next.states[index] = state;
            all.push(next);
        }
    }
    all
}

/// What is wrong with these views as an implementation of the type, if anything.
fn flaw(ty: &Type, views: &[View]) -> Option<&'static str> {
    let (mut ty, mut binders) = (ty.clone(), BTreeMap::new());
    rename(&mut ty, &BTreeMap::new(), &mut binders);
    let (mut pending, mut seen) = (vec![World::default()], HashSet::new());
    while let Some(world) = pending.pop() {
        let mut nexts = successors(&world, views);
        let has_ended = |(view, &state): (&View, &usize)| view.states()[state] == State::End;
        if nexts.is_empty() && !views.iter().zip(&world.states).all(has_ended) {
            return Some("deadlock");
        } else if nexts.is_empty() && !world.queues.values().all(VecDeque::is_empty) {
            return Some("unread message");
        }
        nexts.retain(|next| next.sent <= MESSAGES);
        if nexts.is_empty() && !is_a_trace(&ty, &world.histories, &binders) {
            return Some("foreign trace");
        }
        pending.extend(nexts.into_iter().filter(|next| seen.insert(next.histories.clone())));
    }
    None
}

#[test]
fn the_views_of_an_accepted_type_do_just_what_it_says() {
    let features = [
        "several senders",
        "several receivers",
        "recursion",
        "whether to send",
        "what to send",
        "whether to wait",
    ];
    for_all(1000, &features, |tape| {
        let (ty, mut reached) = (global_type(tape), BTreeSet::new());
        assert_eq!(read::<Type>(&ty.to_string()), ty);
        assert_eq!(read::<Type>(&format!("{ty:#}")), ty);
        if let Err(error) = ty.validate() {
            assert!(matches!(error, Error::Unprojectable(_)), "{ty}: {error}");
            return features
                .into_iter()
                .filter(|words| error.to_string().contains(words))
                .collect();
        }
        let views = ROLES.map(|role| ty.project(role).unwrap());
        assert_eq!(flaw(&ty, &views), None, "{ty}");
        for view in &views {
            assert_eq!(read::<View>(&view.to_string()), *view);
            for state in view.states() {
                let is_mixed = |all: &[(String, String, usize)]| {
                    all.iter().any(|(peer, ..)| *peer != all[0].0)
                };
                reached.extend(
                    matches!(state, State::Offer(all) if is_mixed(all))
                        .then_some("several senders"),
                );
                reached.extend(
                    matches!(state, State::Select(all) if is_mixed(all))
                        .then_some("several receivers"),
                );
            }
        }
        reached.extend(ty.to_string().contains("rec").then_some("recursion"));
        reached.into_iter().collect()
    });
}

/// Each type is refused, and with the views that one would expect of it, it goes wrong.
#[test]
fn each_test_refuses_what_would_go_wrong() {
    let cases = [
        (
            "A -> B { L: C -> A { L: end }, M: end }",
            "what to send",
            "unread message",
            [
                "S0 = +{ B.L: S1, B.M: S2 }; S1 = &{ C.L: S2 }; S2 = end",
                "S0 = &{ A.L: S1, A.M: S1 }; S1 = end",
                "S0 = +{ A.L: S1 }; S1 = end",
            ],
        ),
        (
            "A -> B { L: B -> C { L: end }, M: end }",
            "whether to wait",
            "deadlock",
            [
                "S0 = +{ B.L: S1, B.M: S1 }; S1 = end",
                "S0 = &{ A.L: S1, A.M: S2 }; S1 = +{ C.L: S2 }; S2 = end",
                "S0 = &{ B.L: S1 }; S1 = end",
            ],
        ),
        (
            "A -> B { L: B -> C: u8. end, M: B -> C: u16. end }",
            "which message",
            "deadlock",
            [
                "S0 = +{ B.L: S1, B.M: S1 }; S1 = end",
                "S0 = &{ A.L: S1, A.M: S2 }; S1 = C!u8.S3; S2 = C!u16.S3; S3 = end",
                "S0 = B?u8.S1; S1 = end",
            ],
        ),
        (
            "rec X. A -> { B.L: B -> C { L: X }, C.L: A -> B { M: X } }",
            "meant for later",
            "foreign trace",
            [
                "S0 = +{ B.L: S0, C.L: S1 }; S1 = +{ B.M: S0 }",
                "S0 = &{ A.L: S1, A.M: S0 }; S1 = +{ C.L: S0 }",
                "S0 = &{ B.L: S0, A.L: S0 }",
            ],
        ),
    ];
    for (ty, words, expected, [a, b, c]) in cases {
        let ty: Type = read(ty);
        assert!(ty.validate().is_err_and(|error| error.to_string().contains(words)), "{ty}");
        assert_eq!(flaw(&ty, &[a, b, c, "S0 = end"].map(read)), Some(expected), "{ty}");
    }
}

#[test]
fn an_offer_from_several_gains_no_label() {
    let is_below = |left, right| read::<View>(left).subtype_of(&read(right)).is_ok();
    assert!(is_below("S0 = &{ A.l: S0 }", "S0 = &{ A.l: S0, A.m: S0 }"));
    assert!(is_below("S0 = +{ A.l: S0, B.l: S0 }", "S0 = +{ B.l: S0 }"));
    assert!(!is_below("S0 = &{ A.l: S0 }", "S0 = &{ A.l: S0, B.l: S0 }"));
    assert!(!is_below("S0 = &{ A.l: S0, B.l: S0 }", "S0 = &{ A.l: S0, B.l: S0, A.m: S0 }"));
    assert!(!is_below("S0 = A!Unit.S0", "S0 = B!Unit.S0"));
    assert_eq!(
        read::<View>("S0 = A!Unit.S0").equivalent_to(&read("S0 = A!Unit.S1; S1 = A!Unit.S0")),
        Ok(())
    );
}

#[test]
fn an_exponential_view_is_refused() {
    // C must keep track of where in each cycle B could be, and their lengths are coprime.
    let cycle = |length: usize| {
        format!(
            "go{length}: rec X. {}B -> C {{ on: X, off: end }}",
            "B -> C { on: ".repeat(length - 1)
        ) + &" }".repeat(length - 1)
    };
    let ty = |lengths: &[usize]| {
        read::<Type>(&format!(
            "A -> B {{ {} }}",
            Vec::from_iter(lengths.iter().copied().map(cycle)).join(", ")
        ))
    };
    assert_eq!(ty(&[2, 3, 5]).project("C").unwrap().states().len(), 31);
    assert!(
        matches!(ty(&[2, 3, 5, 7, 11, 13, 17, 19, 23]).validate(), Err(Error::IllFormed(text)) if text.contains("too many states"))
    );
}

#[test]
fn ill_formed_types_are_errors() {
    for text in [
        "rec X. X",
        "X",
        "A -> A: Unit. end",
        "A -> B { }",
        "A -> [] { l: end }",
        "A -> B { l: end, l: end }",
        "A -> B: (rec X.X). end",
    ] {
        assert!(matches!(read::<Type>(text).validate(), Err(Error::IllFormed(_))), "{text}");
    }
    assert!("S0 = A!Unit.S1".parse::<View>().is_err());
}
