//! Warns when nothing can be checked, and ends a run that has no other end.

use std::time::Instant;

use crate::check::{Liveness, Signs};
use crate::run::state::Run;

pub struct StallWatch<'a> {
    run: &'a Run,
    pub liveness: Liveness,
    has_warned: bool,
}

impl<'a> StallWatch<'a> {
    pub fn new(run: &'a Run) -> Self {
        StallWatch { run, liveness: Liveness::new(Instant::now()), has_warned: false }
    }

    pub fn observe(&mut self, signs: Signs) {
        let now = Instant::now();
        let quiet = self.liveness.quiet_for(now);
        if self.liveness.observe(signs, now) && std::mem::take(&mut self.has_warned) {
            log::info!("checking has resumed after {} s", quiet.as_secs());
        }
    }

    pub fn check(&mut self, has_deadline: bool) {
        let (context, quiet) = (&self.run.context, self.liveness.quiet_for(Instant::now()));
        if quiet > context.config.stall_warning && !std::mem::replace(&mut self.has_warned, true) {
            let cause = context.last_error().map_or(String::new(), |error| format!("; {error}"));
            log::warn!("nothing could be checked for {} s{cause}", quiet.as_secs());
        }
        if quiet > context.config.stall_limit && !has_deadline {
            let limit = humantime::format_duration(context.config.stall_limit);
            self.run.brake.fail(format!("nothing could be done for {limit}"));
        }
    }
}
