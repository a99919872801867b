//! What happened, as plain data: requests with their answers, errors or silence, and what nodes logged.

mod ending;
mod episode;
mod node;
pub mod race;
mod request;
mod script;
mod script_text;
mod topology;

pub use ending::Ending;
pub use episode::{Breakdown, Episode};
pub use node::NodeEvent;
pub use request::{Conditions, End, Failure, Miss, Page, Reading, Side};
pub use script::{Event, Script};
pub use topology::{Reader, Topology, level_name};
