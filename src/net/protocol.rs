//! A protocol at run time: its graph, and a codec for each payload.

use super::codec::Codec;
use super::portable::{Description, Portable};
use sesspi_core::compiler::{Graph, Origin, State, Table, Term, label_hash};
use std::any::TypeId;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

pub(super) struct Protocol {
    pub(super) graph: Graph,
    pub(super) root: State,
    /// What the peer is shown.
    pub(super) table: Table,
    pub(super) text: String,
    codecs: Vec<Codec>,
    labels: HashMap<(State, u64), String>,
    /// The last long table of a peer's that fitted, so that it need not be compared again.
    fitting: Mutex<Vec<u8>>,
}

static KNOWN: Mutex<BTreeMap<TypeId, Arc<Protocol>>> = Mutex::new(BTreeMap::new());

/// Has each protocol described again when it is next needed.
pub(super) fn forget_all() {
    KNOWN.lock().unwrap_or_else(PoisonError::into_inner).clear();
}

impl Protocol {
    /// The protocol of `S`. It is kept until a payload is renamed.
    pub(super) fn of<S: Portable>() -> Arc<Self> {
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        Arc::clone(
            known.entry(TypeId::of::<S>()).or_insert_with(|| Arc::new(Self::new(S::describe))),
        )
    }

    fn new(describe: fn(&mut Description) -> Term) -> Self {
        let mut description = Description::default();
        let term = describe(&mut description);
        let mut graph = Graph::new(description.equations);
        let root = graph.instantiate(&term, &[]);
        let table = Table { names: Vec::new(), ..Table::of_state(&graph, root, |_| None) };
        let mut labels = HashMap::new();
        for state in graph.reachable(root) {
            labels.extend(
                graph
                    .shape(state)
                    .labels()
                    .into_iter()
                    .map(|label| ((state, label_hash(label)), label.clone())),
            );
        }
        Self {
            graph,
            root,
            text: table.to_string(),
            table,
            codecs: description.codecs,
            labels,
            fitting: Mutex::default(),
        }
    }

    pub(super) fn is_known_to_fit(&self, table: &[u8]) -> bool {
        *self.fitting.lock().unwrap_or_else(PoisonError::into_inner) == table
    }

    pub(super) fn remember(&self, fitting: &[u8]) {
        fitting.clone_into(&mut self.fitting.lock().unwrap_or_else(PoisonError::into_inner));
    }

    /// The codec of a payload, if it is data.
    pub(super) fn codec(&self, payload: State) -> Option<&Codec> {
        if let Origin::Base(id, _) = self.graph.origin(payload) {
            self.codecs.get(id.0)
        } else {
            None
        }
    }

    pub(super) fn label(&self, choice: State, hash: u64) -> Option<&str> {
        self.labels.get(&(choice.unflipped(), hash)).map(String::as_str)
    }
}
