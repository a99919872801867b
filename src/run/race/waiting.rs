//! Rounds in which a logged batch is there in part, and which wait for the batch log.

use std::time::{Duration, Instant};

use super::round::{Round, Track};
use crate::check::race::{Verdict, has_partial_batch, judge};
use crate::generate::race::{Call, PARTS, Read, Source};

/// ScyllaDB replays its batch log once a minute, and Cassandra every ten seconds.
const BATCH_LOG_TIME: Duration = Duration::from_secs(130);
const MOST_ROUNDS: usize = 64;

#[derive(Default)]
pub struct Waiting {
    /// Each with the length of its own history, and the start of the calm so far.
    rounds: Vec<(Round, usize, Instant)>,
}

impl Waiting {
    /// Time enough for a disturbance to pass, and then for the batch log.
    pub const PATIENCE: Duration = Duration::from_secs(BATCH_LOG_TIME.as_secs() + 60);
    /// It is shorter than a disturbance is remembered, so none goes unnoticed between two looks.
    pub const PAUSE: Duration = Duration::from_secs(2);

    /// Whether all that is wrong with a round is something that the batch log may yet mend.
    pub fn is_needed(round: &Round) -> bool {
        let history = round.history.borrow();
        has_partial_batch(&history) && judge(&history) == Verdict::Kept
    }

    pub fn is_empty(&self) -> bool {
        self.rounds.is_empty()
    }

    /// Returns the oldest round if there is no more room.
    pub fn add(&mut self, round: Round) -> Option<Round> {
        let length = round.history.borrow().operations.len();
        self.rounds.push((round, length, Instant::now()));
        (self.rounds.len() > MOST_ROUNDS).then(|| self.rounds.remove(0).0)
    }

    pub fn give_up(&mut self) -> Vec<Round> {
        self.rounds.drain(..).map(|waiting| waiting.0).collect()
    }

    /// Reads the rounds again. Returns those that are whole now, or have had their time.
    pub async fn look(&mut self, track: &Track<'_>) -> Vec<Round> {
        let mut ended = Vec::new();
        for _ in 0..self.rounds.len() {
            let (round, length, calm_since) = &mut self.rounds[0];
            round.history.borrow_mut().operations.truncate(*length);
            let (now, mut is_answered) = (Instant::now(), !track.is_broken());
            for part in 0..PARTS {
                is_answered = is_answered
                    && round.send(track, 0, &Call::Read(Read::whole(part, Source::EveryReplica))).await;
            }
            if !is_answered {
                // The others would fare no better.
                self.rounds.iter_mut().for_each(|waiting| waiting.2 = Instant::now());
                break;
            }
            if track.is_disturbed() {
                *calm_since = Instant::now();
            }
            let has_had_its_time = now.saturating_duration_since(*calm_since) >= BATCH_LOG_TIME;
            if has_had_its_time {
                round.history.borrow_mut().calm = Some((round.micros(*calm_since), round.micros(now)));
            }
            if has_had_its_time || !Waiting::is_needed(round) {
                ended.push(self.rounds.remove(0).0);
            } else {
                self.rounds.rotate_left(1);
            }
        }
        ended
    }
}
