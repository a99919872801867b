//! How long castor waits for its own statements, and what it says meanwhile.

use std::time::Duration;

use tokio::time::sleep;

use super::nodes::Route;
use super::session::Session;
use crate::dialect::Doubt;
use crate::history::Failure;

const WARNING_AFTER: Duration = Duration::from_secs(10);
/// How long one statement is sent again, during the set-up and once the work has begun.
const SET_UP_PATIENCE: Duration = Duration::from_secs(60);
const PATIENCE: Duration = Duration::from_secs(180);
/// A set-up ends when, after the warning, nothing at all is answered for this long.
const SET_UP_SILENCE: Duration = Duration::from_secs(20);
const PROBE_EVERY: Duration = Duration::from_secs(1);

impl Session {
    /// From now on it waits for a cluster that has gone silent, since somebody may be restarting it.
    pub fn bear_outages(&self) {
        self.bears_outages.set(true);
    }

    pub(super) fn patience(&self) -> Duration {
        if self.bears_outages.get() { PATIENCE } else { SET_UP_PATIENCE }
    }

    /// Says so if `work` takes long. `task` is what the cluster is expected to do.
    pub(super) async fn watch_over<T>(
        &self,
        task: &str,
        work: impl Future<Output = T>,
    ) -> Result<T, Failure> {
        let watch = async {
            sleep(WARNING_AFTER).await;
            let task: String = task.chars().take(200).collect();
            log::warn!("still waiting for the {} cluster to {task}", self.endpoint.side);
            if self.bears_outages.get() {
                std::future::pending::<()>().await;
            }
            while tokio::time::timeout(SET_UP_SILENCE, self.until_it_answers()).await.is_ok() {
                sleep(PROBE_EVERY).await;
            }
        };
        tokio::select! {
            done = work => Ok(done),
            () = watch => {
                let message = format!("the {} cluster has answered nothing for {} s", self.endpoint.side, SET_UP_SILENCE.as_secs());
                Err(Failure::Indeterminate(Doubt::Timeout, message))
            }
        }
    }

    async fn until_it_answers(&self) {
        loop {
            if let Ok(choice) = self.nodes.choose(Route::default())
                && self.ask(&choice.connection, "SELECT key FROM system.local").await.is_ok()
            {
                return;
            }
            sleep(PROBE_EVERY).await;
        }
    }
}
