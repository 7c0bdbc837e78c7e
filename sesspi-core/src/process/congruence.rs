//! Structural congruence: a normal form, and a search for a renaming between two of them.

use super::{Process, Value};
use std::collections::{BTreeMap, BTreeSet};

impl<T> Process<T> {
    /// Whether the two are equal up to structural congruence, ignoring type annotations.
    ///
    /// The laws are: renaming of bound names; `|` is commutative and associative with unit `0`;
    /// restrictions commute, extrude, and vanish when unused; the ends of a pair and the arms of a
    /// choice are unordered; `P | *P ≡ *P`. The last is applied from left to right only, so where
    /// the bodies of two replications overlap, this may give `false` for congruent processes.
    pub fn is_congruent_to(&self, other: &Self) -> bool {
        let mut names = Names::default();
        let (left, right) = (names.level(self), names.level(other));
        !Matcher { names: &names, open: Vec::new() }
            .levels(&left, &right, &Renaming::new())
            .is_empty()
    }
}

/// Each binder gets a number of its own, and each free name one number.
type Id = usize;
type Renaming = BTreeMap<Id, Id>;

/// Restricted names around parallel threads.
#[derive(Default)]
struct Level {
    restricted: Vec<Id>,
    threads: Vec<Thread>,
}

struct Thread {
    /// The outermost form, with its labels and constants but without its names.
    outline: String,
    uses: Vec<Id>,
    children: Vec<(Vec<Id>, Level)>,
}

const REPLICATION: &str = "*";

impl Thread {
    fn mentions(&self, id: Id) -> bool {
        self.uses.contains(&id)
            || self
                .children
                .iter()
                .flat_map(|(_, level)| &level.threads)
                .any(|thread| thread.mentions(id))
    }
}

#[derive(Default)]
struct Names {
    free: BTreeMap<String, Id>,
    scope: Vec<(String, Id)>,
    /// For each name, the other end if it is one of a pair.
    partners: Vec<Option<Id>>,
}

impl Names {
    fn level<T>(&mut self, process: &Process<T>) -> Level {
        let mut level = Level::default();
        self.flatten(process, &mut level);
        while let Some(copy) = self.spare_copy(&level) {
            let mut index = 0..;
            level.threads.retain(|_| index.next().is_some_and(|index| !copy.contains(&index)));
        }
        level
    }

    fn flatten<T>(&mut self, process: &Process<T>, level: &mut Level) {
        let (values, mut parts) = process.parts();
        let labels: Vec<&String> = match process {
            Process::Select { label, .. } => vec![label],
            Process::Branch { arms, .. } => arms.iter().map(|(label, _)| label).collect(),
            Process::Case { arms, .. } => arms.iter().map(|(label, ..)| label).collect(),
            _ => Vec::new(),
        };
        let mut outline = match process {
            Process::Replicate(_) => REPLICATION.to_owned(),
            _ => format!(
                "{:?}{:?}",
                std::mem::discriminant(process),
                labels.iter().collect::<BTreeSet<_>>()
            ),
        };
        if !labels.is_empty() {
            let mut arms: Vec<_> = labels.into_iter().zip(parts).collect();
            arms.sort_by_key(|(label, _)| *label);
            parts = arms.into_iter().map(|(_, part)| part).collect();
        }
        let is_thread = !values.is_empty() || outline == REPLICATION;
        let uses = values.into_iter().filter_map(|value| self.value(value, &mut outline)).collect();
        let mut children = Vec::new();
        for (bound, child) in parts {
            let outer = self.scope.len();
            let ids: Vec<Id> = bound.into_iter().map(|name| self.bind(name)).collect();
            if is_thread {
                children.push((ids, self.level(child)));
            } else {
                if let [x, y] = ids[..] {
                    (self.partners[x], self.partners[y]) = (Some(y), Some(x));
                }
                level.restricted.extend(ids);
                self.flatten(child, level);
            }
            self.scope.truncate(outer);
        }
        level.threads.extend(is_thread.then_some(Thread { outline, uses, children }));
    }

    fn value(&mut self, value: &Value, outline: &mut String) -> Option<Id> {
        match value {
            Value::Name(name) => {
                outline.push('_');
                let bound = self.scope.iter().rfind(|(bound, _)| bound == name).map(|(_, id)| *id);
                Some(bound.or_else(|| self.free.get(name).copied()).unwrap_or_else(|| {
                    self.partners.push(None);
                    *self.free.entry(name.clone()).or_insert(self.partners.len() - 1)
                }))
            }
            Value::Variant(label, inner) => {
                *outline += &format!("{label:?}(");
                self.value(inner, outline)
            }
            constant => {
                *outline += &format!("{constant:?}");
                None
            }
        }
    }

    fn bind(&mut self, name: &str) -> Id {
        self.partners.push(None);
        self.scope.push((name.to_owned(), self.partners.len() - 1));
        self.partners.len() - 1
    }

    /// Threads that together are one more copy of a replication beside them.
    fn spare_copy(&self, level: &Level) -> Option<BTreeSet<usize>> {
        let bodies = level
            .threads
            .iter()
            .filter(|thread| thread.outline == REPLICATION)
            .map(|thread| &thread.children[0].1);
        bodies.filter(|body| !body.threads.is_empty()).find_map(|body| {
            let mut matcher =
                Matcher { names: self, open: vec![(&body.restricted, &level.restricted)] };
            matcher.embed(body, level, &Renaming::new()).into_iter().find_map(|(copy, renaming)| {
                let others =
                    || level.threads.iter().enumerate().filter(|(index, _)| !copy.contains(index));
                let is_private = |id: &Id| others().all(|(_, thread)| !thread.mentions(*id));
                renaming.values().all(is_private).then(|| copy.clone())
            })
        })
    }
}

struct Matcher<'n> {
    names: &'n Names,
    /// The restricted names of each pair of levels being matched. They may be paired freely.
    open: Vec<(&'n [Id], &'n [Id])>,
}

impl<'n> Matcher<'n> {
    /// Every extension of `renaming`, to enclosing names, under which the levels are equal.
    fn levels(
        &mut self,
        left: &'n Level,
        right: &'n Level,
        renaming: &Renaming,
    ) -> BTreeSet<Renaming> {
        if left.threads.len() != right.threads.len() {
            return BTreeSet::new();
        }
        self.open.push((&left.restricted, &right.restricted));
        let found = self.embed(left, right, renaming);
        self.open.pop();
        found.into_iter().map(|(_, renaming)| forget(renaming, &left.restricted)).collect()
    }

    /// Every way to match each thread of `left` with a different one of `right`.
    fn embed(
        &mut self,
        left: &'n Level,
        right: &'n Level,
        renaming: &Renaming,
    ) -> BTreeSet<(BTreeSet<usize>, Renaming)> {
        let mut partial = BTreeSet::from([(BTreeSet::new(), renaming.clone())]);
        for thread in &left.threads {
            let mut extended = BTreeSet::new();
            for (used, renaming) in &partial {
                for (index, other) in
                    right.threads.iter().enumerate().filter(|(index, _)| !used.contains(index))
                {
                    let with_this = || used.iter().copied().chain([index]).collect();
                    extended.extend(
                        self.threads(thread, other, renaming)
                            .into_iter()
                            .map(|renaming| (with_this(), renaming)),
                    );
                }
            }
            partial = extended;
        }
        partial
    }

    fn threads(
        &mut self,
        left: &'n Thread,
        right: &'n Thread,
        renaming: &Renaming,
    ) -> BTreeSet<Renaming> {
        let mut renaming = renaming.clone();
        if left.outline != right.outline
            || !left.uses.iter().zip(&right.uses).all(|(&a, &b)| self.unify(a, b, &mut renaming))
        {
            return BTreeSet::new();
        }
        let mut found = BTreeSet::from([renaming]);
        for ((bound, body), (other_bound, other_body)) in left.children.iter().zip(&right.children)
        {
            let mut extended = BTreeSet::new();
            for mut renaming in found.into_iter().filter(|_| bound.len() == other_bound.len()) {
                renaming.extend(bound.iter().copied().zip(other_bound.iter().copied()));
                extended.extend(
                    self.levels(body, other_body, &renaming)
                        .into_iter()
                        .map(|renaming| forget(renaming, bound)),
                );
            }
            found = extended;
        }
        found
    }

    fn unify(&self, left: Id, right: Id, renaming: &mut Renaming) -> bool {
        if let Some(&known) = renaming.get(&left) {
            return known == right;
        }
        let Some((_, candidates)) =
            self.open.iter().find(|(restricted, _)| restricted.contains(&left))
        else {
            return left == right;
        };
        let (partner, other_partner) = (self.names.partners[left], self.names.partners[right]);
        if !candidates.contains(&right)
            || renaming.values().any(|&used| used == right)
            || partner.is_some() != other_partner.is_some()
        {
            return false;
        }
        renaming.insert(left, right);
        renaming.extend(partner.zip(other_partner));
        true
    }
}

fn forget(mut renaming: Renaming, names: &[Id]) -> Renaming {
    renaming.retain(|id, _| !names.contains(id));
    renaming
}
