//! Before the work: fit what was asked for to the servers, and make the keyspace ready or find out what wrote it.

mod earlier;
mod heartbeat;
mod intent;
mod keyspace;
mod ledgers;
mod local;
mod prepare;
mod record;
mod rival;
mod shards;
mod trials;

pub use earlier::{check_unmarked, generator_of};
pub use heartbeat::replaced;
pub use intent::{Intent, SchemaChoice, steer_definitions};
pub use ledgers::mark_ledger;
pub use local::{Wishes, fit_faults, fit_layout};
pub use prepare::{Prepared, holds_earlier_data, lacks, prepare};
pub use record::{Course, Record, RetiredSlot};
