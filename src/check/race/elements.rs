//! A set or list has every acknowledged element, each once, and none that was never added.
//!
//! The order of elements that several clients add at once is not promised.

use super::violation::{Breach, Violation};
use crate::generate::race::{Call, Collection, Mark};
use crate::history::race::{History, Operation, Outcome};

pub fn check(history: &History) -> Option<Violation> {
    history.numbered().find_map(|(at, read)| {
        let Outcome::Elements { set, list } = &read.outcome else { return None };
        let (breach, add) =
            check_one(history, read, set, true).or_else(|| check_one(history, read, list, false))?;
        Some(Violation::new(breach, add.into_iter().chain([at])))
    })
}

fn check_one(
    history: &History,
    read: &Operation,
    shown: &[Mark],
    is_set: bool,
) -> Option<(Breach, Option<usize>)> {
    let adds_here = |add: &Operation| matches!(add.call, Call::Add(to) if (to == Collection::Set) == is_set);
    for (position, &mark) in shown.iter().enumerate() {
        let add = history.operations.get(usize::from(mark));
        if !add.is_some_and(|add| adds_here(add) && add.may_precede(read)) {
            return Some((Breach::NeverWritten, None));
        }
        if shown[..position].contains(&mark) {
            return Some((Breach::RepeatedElement, Some(mark.into())));
        }
    }
    let is_lost = |&(mark, add): &(usize, &Operation)| {
        adds_here(add) && history.must_show(add, read) && !shown.contains(&(mark as Mark))
    };
    history.numbered().find(is_lost).map(|(mark, _)| (Breach::LostElement, Some(mark)))
}
