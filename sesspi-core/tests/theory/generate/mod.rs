//! Random types and processes. The macro's agreement test uses these too.

mod mutants;
mod systems;
mod tape;
mod types;

pub use mutants::mutant;
pub use systems::system;
pub use tape::{Tape, for_all};
pub use types::{session_type, variation};
