//! Puts a run's faults into a script, for a cluster that starts afresh with its nodes counted from 1.

use std::collections::VecDeque;

use crate::cql::Write;
use crate::dialect::{NodeId, Roster};
use crate::generate::Family;
use crate::history::{Episode, Event, Reader, Topology};

pub struct Weaver<'a> {
    episodes: &'a [Episode],
    topology: Topology,
    /// The run's cluster where the script begins: its nodes and racks in their new order, and its last number.
    nodes: Vec<NodeId>,
    racks: Vec<u8>,
    last: u8,
    /// The script's cluster after the events that have been given out.
    roster: Roster,
    pending: VecDeque<(u64, Event)>,
}

fn roster_after(episode: &Episode) -> Roster {
    let mut roster = episode.roster.clone();
    episode.events.iter().for_each(|(_, event)| follow(&mut roster, event));
    roster
}

fn follow(roster: &mut Roster, event: &Event) {
    if let Event::Action(action) = event {
        roster.apply(action).expect("the run has done these actions in this order");
    }
}

fn diverging_at(episodes: &[Episode], operation: u64) -> Option<&Episode> {
    episodes.iter().find(|episode| episode.spread.is_some() && episode.operations.contains(&operation))
}

/// Names the replicas of a step for a script with no faults, in which each node stands for its rack.
pub fn spread_by_rack(
    episodes: &[Episode],
    operation: u64,
    family: &Family,
    step: u16,
    writes: &mut [Write],
) {
    let Some(Episode { spread: Some(spread), roster, .. }) = diverging_at(episodes, operation) else {
        return;
    };
    family.spread(step, writes, spread);
    if usize::from(roster.racks) == roster.seats.len() {
        let rack_of =
            |node: u8| roster.seats.iter().find(|seat| seat.node.0 == node).map_or(node, |seat| seat.rack);
        writes.iter_mut().flat_map(|write| &mut write.only_on).for_each(|node| *node = rack_of(*node));
    }
}

impl<'a> Weaver<'a> {
    /// The script begins with the fault that was under way at the operation `first`, or else with the next.
    pub fn new(topology: Topology, episodes: &'a [Episode], first: u64) -> Self {
        let (earlier, episodes) =
            episodes.split_at(episodes.partition_point(|own| own.operations.end <= first));
        let start = match (episodes.first(), earlier.last()) {
            (Some(next), _) => next.roster.clone(),
            (None, Some(last)) => roster_after(last),
            (None, None) => topology.roster(),
        };
        // A new cluster deals its nodes to the racks in turn, so the fullest rack must come first.
        let mut racks: Vec<_> = (1..=start.racks).collect();
        racks.sort_by_key(|&rack| std::cmp::Reverse(start.rack_size(rack)));
        let mut seats = start.seats.clone();
        seats.sort_by_key(|seat| {
            let earlier_in_rack =
                start.seats.iter().filter(|own| own.rack == seat.rack && own.node < seat.node);
            (earlier_in_rack.count(), racks.iter().position(|&rack| rack == seat.rack))
        });
        let topology = Topology { nodes: seats.len() as u8, ..topology };
        let mut weaver = Weaver {
            episodes,
            topology,
            nodes: seats.iter().map(|seat| seat.node).collect(),
            racks,
            last: start.last,
            roster: topology.roster(),
            pending: VecDeque::new(),
        };
        let events = episodes.iter().flat_map(|episode| &episode.events);
        weaver.pending = events.map(|(operation, event)| (*operation, weaver.renumbered(event))).collect();
        weaver
    }

    fn number(&self, node: NodeId) -> NodeId {
        match self.nodes.iter().position(|&own| own == node) {
            Some(at) => NodeId(at as u8 + 1),
            None => NodeId(node.0.saturating_sub(self.last) + self.topology.nodes),
        }
    }

    fn renumbered(&self, event: &Event) -> Event {
        let Event::Action(action) = event else { return event.clone() };
        let rack = |rack| self.racks.iter().position(|&own| own == rack).map_or(rack, |at| at as u8 + 1);
        Event::Action(action.renumbered(|node| self.number(node), rack))
    }

    pub fn topology(&self, replica: Option<NodeId>) -> Topology {
        Topology {
            reader: replica.map_or(Reader::Any, |node| Reader::Only(self.number(node))),
            ..self.topology
        }
    }

    /// Every action, whether or not the cluster can serve requests after it.
    pub fn actions(self) -> Vec<Event> {
        self.pending.into_iter().map(|own| own.1).filter(|event| matches!(event, Event::Action(_))).collect()
    }

    /// The events before this operation. While too few nodes are up, a request waits, so it comes after those too.
    pub fn until(&mut self, operation: u64) -> Vec<(u64, Event)> {
        let (mut roster, mut taken, mut count) = (self.roster.clone(), 0, 0);
        for (own, event) in &self.pending {
            if count == taken && *own > operation {
                break;
            }
            follow(&mut roster, event);
            count += 1;
            if self.topology.serves(&roster) {
                (self.roster, taken) = (roster.clone(), count);
            }
        }
        self.pending.drain(..taken).collect()
    }

    /// Names the replicas that got each of a step's writes.
    pub fn spread(&self, operation: u64, family: &Family, step: u16, writes: &mut [Write]) {
        let Some(Episode { spread: Some(spread), .. }) = diverging_at(self.episodes, operation) else {
            return;
        };
        family.spread(step, writes, spread);
        for write in writes {
            write.only_on.iter_mut().for_each(|node| *node = self.number(NodeId(*node)).0);
            write.only_on.sort_unstable();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Action::{self, *};
    use crate::dialect::{Layout, Server};
    use crate::generate::FaultKind;

    fn three() -> Topology {
        Topology::of(&Layout { nodes: 3, racks: 3, ..Layout::single(Server::Scylla) }).asking(2, false)
    }

    /// Each action takes ten operations.
    fn episodes(faults: &[&[Action]]) -> Vec<Episode> {
        let (mut roster, mut operation, mut all) = (three().roster(), 0, Vec::new());
        for actions in faults {
            let events: Vec<_> =
                (operation..).step_by(10).zip(actions.iter().cloned().map(Event::Action)).collect();
            let operations = operation..operation + 10 * events.len() as u64;
            operation = operations.end;
            let episode = Episode {
                fault: FaultKind::Kill,
                began: 0.0,
                ended: None,
                operations,
                roster,
                events,
                spread: None,
            };
            roster = roster_after(&episode);
            all.push(episode);
        }
        all
    }

    fn until(weaver: &mut Weaver, operation: u64) -> Vec<Event> {
        weaver.until(operation).into_iter().map(|own| own.1).collect()
    }

    #[test]
    fn a_script_that_begins_after_a_join_gets_a_fresh_cluster_of_that_shape() {
        let [two, four, five] = [2, 4, 5].map(NodeId);
        let all = episodes(&[&[Join { node: four, rack: 2 }], &[Kill(two), Replace { old: two, new: five }]]);
        let mut weaver = Weaver::new(three(), &all, 15);
        assert_eq!(
            (weaver.topology(Some(five)).nodes, weaver.topology(Some(four)).reader),
            (4, Reader::Only(four))
        );
        assert_eq!(until(&mut weaver, 15), [Event::Action(Kill(NodeId(1)))]);
        assert_eq!(until(&mut weaver, u64::MAX), [Event::Action(Replace { old: NodeId(1), new: five })]);
    }

    #[test]
    fn no_write_falls_where_there_is_no_quorum() {
        let [one, two] = [1, 2].map(NodeId);
        let all = episodes(&[&[Kill(one), Kill(two), Start(one), Start(two)], &[Kill(one), Kill(two)]]);
        let mut weaver = Weaver::new(three(), &all, 0);
        let counts = [5, 15, 35, u64::MAX].map(|operation| until(&mut weaver, operation).len());
        assert_eq!(counts, [1, 2, 1, 1]);
    }
}
