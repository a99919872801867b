//! Which nodes a local cluster has after some actions, and which of them are away.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Action, NodeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Presence {
    Up,
    Down,
    Paused,
    Cut,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Seat {
    pub node: NodeId,
    pub rack: u8,
    pub presence: Presence,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Roster {
    pub seats: Vec<Seat>,
    pub racks: u8,
    /// The highest number that any node has had.
    pub last: u8,
    pub stores_hints: bool,
}

impl Roster {
    pub fn new(nodes: u8, racks: u8) -> Self {
        let racks = racks.max(1);
        let seat = |at: u8| Seat { node: NodeId(at + 1), rack: at % racks + 1, presence: Presence::Up };
        Roster { seats: (0..nodes).map(seat).collect(), racks, last: nodes, stores_hints: true }
    }

    pub fn nodes(&self) -> Vec<NodeId> {
        self.seats.iter().map(|seat| seat.node).collect()
    }

    pub fn up(&self) -> impl Iterator<Item = NodeId> {
        self.seats.iter().filter(|seat| seat.presence == Presence::Up).map(|seat| seat.node)
    }

    pub fn is_up(&self, node: NodeId) -> bool {
        self.up().any(|own| own == node)
    }

    pub fn away(&self) -> usize {
        self.seats.len() - self.up().count()
    }

    pub fn rack_size(&self, rack: u8) -> usize {
        self.seats.iter().filter(|seat| seat.rack == rack).count()
    }

    /// `None` once the numbers have run out.
    pub fn next_node(&self) -> Option<NodeId> {
        (self.last < 250).then(|| NodeId(self.last + 1))
    }

    /// What brings every node back, with hints on.
    pub fn mending(&self) -> Vec<Action> {
        let mend = |seat: &Seat| match seat.presence {
            Presence::Up => None,
            Presence::Down => Some(Action::Start(seat.node)),
            Presence::Paused => Some(Action::Resume(seat.node)),
            Presence::Cut => Some(Action::Heal(seat.node)),
        };
        let mut actions: Vec<_> = self.seats.iter().filter_map(mend).collect();
        actions.extend((!self.stores_hints).then_some(Action::Hints(true)));
        actions
    }

    /// An error means that the action makes no sense in this state.
    pub fn apply(&mut self, action: &Action) -> Result<()> {
        use Presence::*;
        match *action {
            Action::Kill(node) => self.shift(node, Up, Down),
            Action::Start(node) => self.shift(node, Down, Up),
            Action::Pause(node) => self.shift(node, Up, Paused),
            Action::Resume(node) => self.shift(node, Paused, Up),
            Action::Cut(node) => self.shift(node, Up, Cut),
            Action::Heal(node) => self.shift(node, Cut, Up),
            Action::Flush(node)
            | Action::Compact(node)
            | Action::Cleanup(node)
            | Action::Scrub(node)
            | Action::PurgeTombstones(node)
            | Action::RewriteSstables(node)
            | Action::CompactSome { node, .. }
            | Action::FlushSystem(node)
            | Action::DropCaches(node)
            | Action::SaveCaches(node)
            | Action::Restart(node)
            | Action::Upgrade { node, .. } => self.shift(node, Up, Up),
            Action::Hints(stores) => {
                self.stores_hints = stores;
                Ok(())
            }
            Action::Repair { node, .. } => self.need_all().and_then(|()| self.shift(node, Up, Up)),
            Action::DeliverHints
            | Action::MoveTablet { .. }
            | Action::SplitTablets
            | Action::MergeTablets => self.need_all(),
            Action::Join { node, rack } => {
                ensure!((1..=self.racks).contains(&rack), "there is no rack {rack}");
                self.need_all().and_then(|()| self.seat(node, rack))
            }
            Action::Leave(node) => {
                self.need_all()?;
                ensure!(self.rack_size(self.find(node)?.rack) > 1, "{node} is the last of its rack");
                self.seats.retain(|seat| seat.node != node);
                Ok(())
            }
            Action::Replace { old, new } => {
                let Seat { rack, presence, .. } = self.find(old)?;
                ensure!(presence == Down && self.away() == 1, "{old} is not the one node that is down");
                self.seats.retain(|seat| seat.node != old);
                self.seat(new, rack)
            }
        }
    }

    fn find(&self, node: NodeId) -> Result<Seat> {
        self.seats
            .iter()
            .copied()
            .find(|seat| seat.node == node)
            .with_context(|| format!("there is no {node}"))
    }

    fn shift(&mut self, node: NodeId, from: Presence, to: Presence) -> Result<()> {
        let seat = self.seats.iter_mut().find(|seat| seat.node == node && seat.presence == from);
        seat.with_context(|| format!("there is no {node} in the state {from:?}"))?.presence = to;
        Ok(())
    }

    fn seat(&mut self, node: NodeId, rack: u8) -> Result<()> {
        ensure!(node.0 > self.last, "{node} is not a new node");
        self.last = node.0;
        self.seats.push(Seat { node, rack, presence: Presence::Up });
        Ok(())
    }

    fn need_all(&self) -> Result<()> {
        ensure!(self.away() == 0, "a node is away");
        Ok(())
    }
}

impl Action {
    /// The same action, with other numbers for its nodes and its rack.
    pub fn renumbered(&self, node: impl Fn(NodeId) -> NodeId, rack: impl Fn(u8) -> u8) -> Action {
        let mut copy = self.clone();
        copy.nodes_mut().into_iter().for_each(|own| *own = node(*own));
        if let Action::Join { rack: own, .. } = &mut copy {
            *own = rack(*own);
        }
        copy
    }

    pub fn names(&self, node: NodeId) -> bool {
        self.clone().nodes_mut().into_iter().any(|own| *own == node)
    }

    /// Whether it brings a node back.
    pub fn mends(&self) -> bool {
        use Action::*;
        matches!(self, Start(_) | Restart(_) | Resume(_) | Heal(_) | Replace { .. })
    }

    /// Whether it only works on the stored data or the caches of nodes that stay up.
    pub fn is_upkeep(&self) -> bool {
        self.is_on_a_keyspace()
            || matches!(self, Action::FlushSystem(_) | Action::DropCaches(_) | Action::SaveCaches(_))
    }

    /// Whether it works on the SSTables of one keyspace, and leaves the others alone.
    pub fn is_on_a_keyspace(&self) -> bool {
        use Action::*;
        matches!(self, Flush(_) | Compact(_) | CompactSome { .. } | PurgeTombstones(_) | Repair { .. })
            || matches!(self, Cleanup(_) | Scrub(_) | RewriteSstables(_))
    }

    /// Whether the cluster is no longer the one that was started, even with every node back.
    pub fn reshapes(&self) -> bool {
        matches!(
            self,
            Action::Join { .. } | Action::Leave(_) | Action::Replace { .. } | Action::Upgrade { .. }
        )
    }

    pub fn concerns_tablets(&self) -> bool {
        matches!(self, Action::MoveTablet { .. } | Action::SplitTablets | Action::MergeTablets)
    }

    fn nodes_mut(&mut self) -> Vec<&mut NodeId> {
        use Action::*;
        match self {
            Kill(node) | Start(node) | Pause(node) | Resume(node) | Cut(node) | Heal(node) => vec![node],
            Flush(node) | Compact(node) | Cleanup(node) | Scrub(node) | PurgeTombstones(node) => vec![node],
            Leave(node) | RewriteSstables(node) | Restart(node) | CompactSome { node, .. } => vec![node],
            FlushSystem(node) | DropCaches(node) | SaveCaches(node) => vec![node],
            Repair { node, .. } | Join { node, .. } | Upgrade { node, .. } => vec![node],
            Replace { old, new } => vec![old, new],
            Hints(_) | DeliverHints | MoveTablet { .. } | SplitTablets | MergeTablets => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_action_needs_the_state_that_it_starts_from() {
        let (mut roster, [one, two, four]) = (Roster::new(3, 3), [1, 2, 4].map(NodeId));
        assert!(roster.apply(&Action::Start(one)).is_err() && roster.apply(&Action::Leave(one)).is_err());
        roster.apply(&Action::Kill(two)).unwrap();
        assert!(roster.apply(&Action::DeliverHints).is_err());
        assert_eq!(roster.mending(), [Action::Start(two)]);
        roster.apply(&Action::Replace { old: two, new: four }).unwrap();
        assert_eq!((roster.away(), roster.rack_size(2), roster.next_node()), (0, 1, Some(NodeId(5))));
    }
}
