//! Takes in what the races find, and sees them to their end.

use std::time::Duration;

use super::supervisor::Supervisor;
use crate::generate::Workload;
use crate::history::Ending;

const POLL: Duration = Duration::from_millis(20);

impl Supervisor<'_> {
    /// Says whether the races have ended, so that no more can come.
    pub(super) fn take_races(&mut self, workload: &Workload) -> bool {
        let has_ended = self.races.has_ended().unwrap_or_else(|error| {
            self.end(Ending::Failed(format!("{error:#}")));
            true
        });
        while let Some(race) = self.races.next_found() {
            if self.has_room() {
                let finding = self.reporter().of_race(workload, race);
                self.keep(&finding, None);
            }
        }
        has_ended
    }

    /// The final reads of the races. Call it when faults have stopped: if a logged batch is there in part,
    /// it waits until the batch is whole, or until the batch log has had its time on a calm cluster.
    pub async fn settle_races(&mut self, workload: &Workload) {
        self.races.settle();
        while !self.take_races(workload) {
            if self.stop.is_asked() {
                self.end(Ending::Signal);
            }
            if self.has_ended() {
                self.races.quit();
            }
            tokio::time::sleep(POLL).await;
        }
    }
}
