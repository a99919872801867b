//! Scripts whose forbidden statement is one step simpler. `Script::check` turns away those that it leaves valid.

use super::candidates::simpler_mutation;
use crate::check::without_each;
use crate::cql::forbidden::Valid;
use crate::cql::{Forbidden, Query, Write};
use crate::history::{Event, Script};

pub fn simpler_forbidden(script: &Script) -> Vec<Script> {
    let mut all = Vec::new();
    for (at, event) in script.events.iter().enumerate() {
        let Event::Forbidden(forbidden) = event else { continue };
        let valid = match &forbidden.valid {
            Valid::Write(write) => simpler_writes(write).into_iter().map(Valid::Write).collect(),
            Valid::Read(query) => vec![Valid::Read(Query { literal: false, ..query.clone() })],
            Valid::Schema => Vec::new(),
        };
        for valid in valid {
            let simpler = Forbidden { valid, ..(**forbidden).clone() };
            all.push(script.edited(|script| script.events[at] = Event::Forbidden(simpler.into())));
        }
    }
    all
}

fn simpler_writes(write: &Write) -> Vec<Write> {
    let mut all = vec![Write { literal: false, ..write.clone() }];
    match write.mutations.len() {
        1 => all.push(Write { batch: None, ..write.clone() }),
        _ => all.extend(without_each(&write.mutations).map(|mutations| Write { mutations, ..write.clone() })),
    }
    for (at, mutation) in write.mutations.iter().enumerate() {
        for simpler in simpler_mutation(mutation, write.batch.is_some()) {
            let mut write = write.clone();
            write.mutations[at] = simpler;
            all.push(write);
        }
    }
    all
}
