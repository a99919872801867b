//! What happened, as plain data: requests with their answers, errors or silence, and what nodes logged.

mod ending;
mod node;
pub mod race;
mod request;
mod script;

pub use ending::Ending;
pub use node::NodeEvent;
pub use request::{Conditions, End, Failure, Miss, Page, Reading, Side};
pub use script::{Event, Script};
