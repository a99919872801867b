//! Scripts whose views are one step simpler.

use crate::check::without_each;
use crate::cql::View;
use crate::history::{Event, Script};
use crate::schema::Change;

/// Those that the table starts with, and then those that a change creates.
fn views(script: &mut Script) -> impl Iterator<Item = &mut View> {
    let created = script.events.iter_mut().filter_map(|event| match event {
        Event::Change(Change::CreateView(view)) => Some(view),
        _ => None,
    });
    script.table.views.iter_mut().chain(created)
}

pub fn simpler_views(script: &Script) -> Vec<Script> {
    let mut all = Vec::new();
    for (at, view) in views(&mut script.clone()).enumerate() {
        let mut simpler =
            vec![View { filter: Vec::new(), ..view.clone() }, View { selected: None, ..view.clone() }];
        simpler.extend(without_each(&view.filter).map(|filter| View { filter, ..view.clone() }));
        for simpler in simpler {
            all.push(script.edited(|script| {
                if let Some(own) = views(script).nth(at) {
                    *own = simpler;
                }
            }));
        }
    }
    // A view that is dropped again can go only together with its drop.
    if let Some(end) = script.events.iter().position(|event| *event == Event::Change(Change::DropView)) {
        let creates = |event: &Event| matches!(event, Event::Change(Change::CreateView(_)));
        all.push(script.edited(|script| {
            script.events.remove(end);
            match script.events[..end].iter().rposition(creates) {
                Some(start) => _ = script.events.remove(start),
                None => _ = script.table.views.pop(),
            }
        }));
    }
    all
}
