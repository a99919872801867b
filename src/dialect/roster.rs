//! Which nodes a local cluster has after some actions, and which of them are away.

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::{Action, Datacenters, NodeId, Peers};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Presence {
    Up,
    Down,
    Paused,
    Cut,
    Overloaded,
    /// Its disk is broken. It may be running or not.
    Failing,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Seat {
    pub node: NodeId,
    pub rack: u8,
    pub presence: Presence,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_clock_ahead: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Roster {
    pub seats: Vec<Seat>,
    pub racks: u8,
    /// The highest number that any node has had.
    pub last: u8,
    pub stores_hints: bool,
    /// What has been begun and not finished. No fault ends with one, so no file has it.
    #[serde(skip)]
    pub under_way: Option<Action>,
    /// Whether a clock may have shown a time that is yet to come.
    #[serde(skip)]
    pub has_skew: bool,
    #[serde(skip)]
    has_snapshot: bool,
}

impl Seat {
    fn new(node: NodeId, rack: u8) -> Self {
        Seat { node, rack, presence: Presence::Up, is_clock_ahead: false }
    }
}

impl Roster {
    pub fn new(nodes: u8, racks: u8) -> Self {
        let racks = racks.max(1);
        Roster {
            seats: (0..nodes).map(|at| Seat::new(NodeId(at + 1), at % racks + 1)).collect(),
            racks,
            last: nodes,
            stores_hints: true,
            under_way: None,
            has_skew: false,
            has_snapshot: false,
        }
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

    pub fn has(&self, presence: Presence) -> bool {
        self.seats.iter().any(|seat| seat.presence == presence)
    }

    /// Whether every node is up, and none is coming or going.
    pub fn is_whole(&self) -> bool {
        self.away() == 0 && !self.under_way.as_ref().is_some_and(Action::reshapes)
    }

    /// Whether it may answer a read, or fail at it.
    pub fn may_answer(&self, node: NodeId) -> bool {
        self.seats
            .iter()
            .any(|seat| seat.node == node && matches!(seat.presence, Presence::Up | Presence::Failing))
    }

    /// Those outside the first datacenter.
    pub fn remote(&self, datacenters: Datacenters) -> Vec<NodeId> {
        self.seats.iter().filter(|seat| datacenters.of_rack(seat.rack) > 1).map(|seat| seat.node).collect()
    }

    pub fn rack_size(&self, rack: u8) -> usize {
        self.seats.iter().filter(|seat| seat.rack == rack).count()
    }

    /// `None` once the numbers have run out.
    pub fn next_node(&self) -> Option<NodeId> {
        (self.last < 250).then(|| NodeId(self.last + 1))
    }

    /// What brings every node back, with hints on, the clocks right and nothing under way.
    pub fn mending(&self) -> Vec<Action> {
        let mend = |seat: &Seat| match seat.presence {
            Presence::Up => None,
            Presence::Down => Some(Action::Start(seat.node)),
            Presence::Paused => Some(Action::Resume(seat.node)),
            Presence::Cut => Some(Action::Heal(seat.node)),
            Presence::Overloaded => Some(Action::Relieve(seat.node)),
            Presence::Failing => Some(Action::MendDisk(seat.node)),
        };
        let is_replaced =
            |seat: &&Seat| matches!(self.under_way, Some(Action::Replace { old, .. }) if old == seat.node);
        let mut actions = Vec::from_iter(self.under_way.clone().map(|whole| Action::Finish(whole.into())));
        actions.extend(self.seats.iter().filter(|seat| !is_replaced(seat)).filter_map(mend));
        let ahead = self.seats.iter().filter(|seat| seat.is_clock_ahead);
        actions.extend(ahead.map(|seat| Action::SetClock { node: seat.node, ahead: 0 }));
        actions.extend(self.has_skew.then_some(Action::OutwaitClocks));
        actions.extend((!self.stores_hints).then_some(Action::Hints(true)));
        actions
    }

    /// An error means that the action makes no sense in this state.
    pub fn apply(&mut self, action: &Action) -> Result<()> {
        use Presence::*;
        if let Some(begun) = self.under_way.as_ref().filter(|begun| *begun != action.whole()) {
            let is_outage = matches!(action, Action::Kill(_)) && !begun.reshapes();
            let needs_calm =
                action.whole().streams() || matches!(action, Action::Snapshot | Action::Restore(_));
            ensure!(is_outage || action.is_upkeep() && !needs_calm, "`{begun}` is under way");
        }
        self.has_snapshot &= !action.reshapes();
        match *action {
            Action::Begin(ref whole) => {
                ensure!(whole.streams(), "it has no streams to hold");
                self.clone().apply(whole)?;
                self.under_way = Some((**whole).clone());
                Ok(())
            }
            Action::Finish(ref whole) => {
                ensure!(self.under_way.take().as_ref() == Some(whole), "it has not been begun");
                if whole.reshapes() { self.apply(whole) } else { Ok(()) }
            }
            _ if self.under_way.as_ref() == Some(action) => bail!("it is under way already"),
            Action::Kill(node) | Action::PowerCut { node, .. } | Action::Crash { node, .. } => {
                self.shift(node, Up, Down)
            }
            Action::CutPartly { node, peers: Peers::One(peer), .. } if peer == node || !self.is_up(peer) => {
                bail!("it has no such peer")
            }
            Action::CutPartly { node, .. } => self.shift(node, Up, Cut),
            Action::BreakDisk { node, .. } => self.shift(node, Up, Failing),
            Action::MendDisk(node) => self.shift(node, Failing, Up),
            Action::Overload { node, .. } => self.shift(node, Up, Overloaded),
            Action::Relieve(node) => self.shift(node, Overloaded, Up),
            Action::SetClock { node, ahead } => {
                ensure!(ahead <= Action::MOST_SKEW, "a clock can be at most {} s ahead", Action::MOST_SKEW);
                self.seat_of(node, Up)?.is_clock_ahead = ahead > 0;
                self.has_skew |= ahead > 0;
                Ok(())
            }
            Action::OutwaitClocks => {
                ensure!(self.seats.iter().all(|seat| !seat.is_clock_ahead), "a clock is still ahead");
                self.has_skew = false;
                Ok(())
            }
            Action::Snapshot => self.need_all().map(|()| self.has_snapshot = true),
            Action::Restore(_) => {
                ensure!(self.has_snapshot, "there is no snapshot");
                self.need_all()
            }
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
            | Action::SwitchMode { node, .. }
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
        self.seat_of(node, from)?.presence = to;
        Ok(())
    }

    fn seat_of(&mut self, node: NodeId, presence: Presence) -> Result<&mut Seat> {
        let seat = self.seats.iter_mut().find(|seat| seat.node == node && seat.presence == presence);
        seat.with_context(|| format!("there is no {node} in the state {presence:?}"))
    }

    fn seat(&mut self, node: NodeId, rack: u8) -> Result<()> {
        ensure!(node.0 > self.last, "{node} is not a new node");
        self.last = node.0;
        self.seats.push(Seat::new(node, rack));
        Ok(())
    }

    fn need_all(&self) -> Result<()> {
        ensure!(self.away() == 0, "a node is away");
        Ok(())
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

    #[test]
    fn only_upkeep_can_meet_a_join_and_mending_finishes_it() {
        let (mut roster, one) = (Roster::new(2, 2), NodeId(1));
        let join = Box::new(Action::Join { node: NodeId(3), rack: 1 });
        roster.apply(&Action::Begin(join.clone())).unwrap();
        for other in [Action::Kill(one), Action::Snapshot, Action::DeliverHints, (*join).clone()] {
            assert!(roster.clone().apply(&other).is_err(), "{other}");
        }
        roster.apply(&Action::Cleanup(one)).unwrap();
        assert_eq!((roster.is_whole(), roster.mending()), (false, vec![Action::Finish(join.clone())]));
        roster.apply(&Action::Finish(join)).unwrap();
        assert_eq!((roster.is_whole(), roster.seats.len()), (true, 3));
    }

    #[test]
    fn a_skew_lasts_until_it_has_been_waited_out() {
        let (mut roster, node) = (Roster::new(1, 1), NodeId(1));
        assert!(roster.apply(&Action::SetClock { node, ahead: Action::MOST_SKEW + 1 }).is_err());
        roster.apply(&Action::SetClock { node, ahead: 3 }).unwrap();
        assert!(roster.clone().apply(&Action::OutwaitClocks).is_err());
        roster.mending().iter().for_each(|action| roster.apply(action).unwrap());
        assert_eq!(roster, Roster::new(1, 1));
    }
}
