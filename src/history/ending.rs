//! Why a run ended.

#[derive(Clone, Debug, PartialEq, Eq, strum::Display)]
pub enum Ending {
    #[strum(to_string = "finished")]
    Finished,
    #[strum(to_string = "stopped by a signal")]
    Signal,
    #[strum(to_string = "stopped at the error budget")]
    Budget,
    #[strum(to_string = "could not go on: {0}")]
    Failed(String),
}
