//! What a local node did by itself.

#[derive(Clone, Debug, PartialEq)]
pub enum NodeEvent {
    /// It ended, and castor had not asked it to.
    Exited { status: String, end_of_log: Vec<String> },
    /// An entry of its log that reports an error or damage to data, with its stack trace.
    Logged(Vec<String>),
    /// Such an entry of a process whose disk castor has broken.
    OnBrokenDisk(Vec<String>),
    /// It could not flush or compact.
    StorageFailed(String),
}

impl NodeEvent {
    /// The error that it has logged or returned. An exit has none, since nothing excuses it.
    pub fn lines(&self) -> &[String] {
        match self {
            NodeEvent::Exited { .. } => &[],
            NodeEvent::Logged(lines) | NodeEvent::OnBrokenDisk(lines) => lines,
            NodeEvent::StorageFailed(error) => std::slice::from_ref(error),
        }
    }
}
