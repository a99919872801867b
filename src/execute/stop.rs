//! SIGINT and SIGTERM: the first asks for a soft stop, and the second ends castor at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use tokio::signal::unix::{SignalKind, signal};

#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// Listens on a thread of its own, so that nothing that blocks can keep a signal waiting.
    pub fn on_signals() -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let (mut interrupt, mut terminate) = runtime.block_on(async {
            anyhow::Ok((signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?))
        })?;
        let stop = Stop::default();
        let flag = stop.0.clone();
        std::thread::Builder::new().name("signals".into()).spawn(move || {
            loop {
                let number = runtime.block_on(async {
                    tokio::select! { _ = interrupt.recv() => 2, _ = terminate.recv() => 15 }
                });
                if flag.swap(true, Ordering::Relaxed) {
                    std::process::exit(128 + number);
                }
                log::info!("stopping; a second signal ends castor at once");
            }
        })?;
        Ok(stop)
    }

    pub fn is_asked(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Runs `work` unless a signal comes first.
    pub async fn unless_asked<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let asked = async {
            while !self.is_asked() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        tokio::select! { done = work => done, () = asked => anyhow::bail!("stopped by a signal") }
    }
}
