//! What happened, as plain data: requests with their answers, errors or silence, and what nodes logged.

mod ending;
mod episode;
mod node;
pub mod race;
mod request;
mod scenario_id;
mod script;
mod script_text;
mod timeline;
mod topology;
mod unknown_step;

pub use ending::Ending;
pub use episode::{Breakdown, Episode};
pub use node::NodeEvent;
pub use request::{Circumstances, Disturbance, End, Failure, Miss, Page, Reading, Side};
pub use scenario_id::ScenarioId;
pub use script::{Event, Script};
pub use timeline::FaultTimeline;
pub use topology::{Reader, Topology};
pub use unknown_step::UnknownStep;
