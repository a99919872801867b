//! What a local node did by itself.

#[derive(Clone, Debug, PartialEq)]
pub enum NodeEvent {
    /// It ended, and castor had not asked it to.
    Exited { status: String, end_of_log: Vec<String> },
    /// An entry of its log that reports an error or damage to data, with its stack trace.
    Logged(Vec<String>),
    /// It could not flush or compact.
    StorageFailed(String),
}
