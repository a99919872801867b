//! An action in words, as a script has it.

use std::fmt;

use super::action::{Action, Direction, Flaw, Peers, PowerLoss, RepairKind, RestoreKind, Work};
use super::build::Build;

pub const BEGIN: &str = "begin this, and hold its streams: ";
pub const FINISH: &str = "let this finish: ";

/// What a person would do by hand.
impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Action::Kill(node) => write!(f, "kill {node} (kill -9)"),
            Action::Start(node) => write!(f, "start {node} again"),
            Action::Pause(node) => write!(f, "pause {node} (kill -STOP)"),
            Action::Resume(node) => write!(f, "resume {node} (kill -CONT)"),
            Action::Cut(node) => write!(f, "cut {node} off from the other nodes"),
            Action::Heal(node) => write!(f, "let {node} reach the other nodes again"),
            Action::Flush(node) => write!(f, "on {node}: nodetool flush"),
            Action::Compact(node) => write!(f, "on {node}: nodetool flush, then nodetool compact"),
            Action::Repair { node, kind: RepairKind::Full } => write!(f, "on {node}: nodetool repair --full"),
            Action::Repair { node, kind: RepairKind::Incremental } => {
                write!(f, "on {node}: nodetool repair (incremental)")
            }
            Action::Repair { node, kind: RepairKind::Range { start, end } } => {
                write!(f, "on {node}: nodetool repair --full -st {start} -et {end}")
            }
            Action::Cleanup(node) => write!(f, "on {node}: nodetool cleanup"),
            Action::Scrub(node) => write!(f, "on {node}: nodetool flush, then nodetool scrub"),
            Action::PurgeTombstones(node) => {
                write!(f, "on {node}: nodetool garbagecollect (ScyllaDB: compact without a flush)")
            }
            Action::Hints(true) => write!(f, "on every node: nodetool enablehandoff"),
            Action::Hints(false) => write!(f, "on every node: nodetool disablehandoff"),
            Action::DeliverHints => write!(f, "wait until all hints are delivered and batch logs replayed"),
            Action::Join { node, rack } => write!(f, "add {node} to the cluster, in rack{rack}"),
            Action::Leave(node) => write!(f, "on {node}: nodetool decommission"),
            Action::Replace { old, new } => write!(f, "start {new} as the replacement of {old}"),
            Action::MoveTablet { .. } => write!(f, "move a tablet to another shard or node"),
            Action::SplitTablets => write!(f, "double the number of each table's tablets"),
            Action::MergeTablets => write!(f, "halve the number of each table's tablets"),
            Action::Upgrade { node, version, build, keeps_default_mode } => {
                let version = Build::name(version, build.as_ref());
                let mode = if *keeps_default_mode { ", in its default compatibility mode" } else { "" };
                write!(
                    f,
                    "on {node}: nodetool drain, stop it, and start Cassandra {version} on its data{mode}"
                )
            }
            Action::SwitchMode { node, mode } => {
                write!(
                    f,
                    "on {node}: nodetool drain, stop it, and start it with storage_compatibility_mode {mode}"
                )
            }
            Action::RewriteSstables(node) => write!(f, "on {node}: nodetool upgradesstables -a"),
            Action::CompactSome { node, chosen } => {
                let places =
                    (0..u16::BITS).filter(|bit| chosen >> bit & 1 == 1).map(|bit| (bit + 1).to_string());
                let places = Vec::from_iter(places).join(", ");
                write!(
                    f,
                    "on {node}: nodetool compact --user-defined, with SSTables {places} from the newest"
                )
            }
            Action::FlushSystem(node) => write!(f, "on {node}: nodetool flush system"),
            Action::DropCaches(node) => write!(f, "on {node}: empty the caches"),
            Action::SaveCaches(node) => write!(f, "on {node}: save the caches"),
            Action::Restart(node) => write!(f, "on {node}: nodetool drain, stop it, and start it again"),
            Action::CutPartly { node, peers, direction } => {
                let peer = match peers {
                    Peers::All => "the other nodes".to_owned(),
                    Peers::One(peer) => peer.to_string(),
                    Peers::OtherDatacenters => "the other datacenters".to_owned(),
                };
                match direction {
                    Direction::Inward => write!(f, "cut {node} off from what comes from {peer}"),
                    Direction::Outward => write!(f, "cut {node} off from sending to {peer}"),
                    Direction::Both => write!(f, "cut {node} off from {peer}, both ways"),
                }
            }
            Action::PowerCut { node, loss } => write!(f, "cut the power of {node}{loss}"),
            Action::Crash { node, work, changes, loss } => {
                let verb = if loss.is_some() { "cut the power of" } else { "kill" };
                let command = match work {
                    Work::Flush => "flush",
                    Work::Compaction => "compact",
                    Work::IndexBuild => "rebuild_index",
                };
                write!(
                    f,
                    "{verb} {node} inside nodetool {command}, after change {changes} to a table's files{}",
                    loss.clone().unwrap_or_default()
                )
            }
            Action::BreakDisk { node, flaw } => match flaw {
                Flaw::DataErrors => write!(f, "on {node}: make the disk of the SSTables fail"),
                Flaw::LogErrors => write!(f, "on {node}: make the disk of the commit log fail"),
                Flaw::Full => write!(f, "on {node}: fill the disk"),
                Flaw::FlippedBits(seed) => {
                    write!(f, "on {node}: stop it, flip bits in a Data.db (seed {seed}), and start it again")
                }
                Flaw::CutFile(seed) => {
                    write!(f, "on {node}: stop it, cut a Data.db short (seed {seed}), and start it again")
                }
            },
            Action::MendDisk(node) => {
                write!(f, "on {node}: mend the disk, scrub or remove what is damaged, and restart it")
            }
            Action::Overload { node, deadline } => {
                write!(f, "overload {node}: one thread, a deadline of {deadline} ms, and a burst of reads")
            }
            Action::Relieve(node) => write!(f, "give {node} its threads and deadlines back"),
            Action::SetClock { node, ahead: 0 } => write!(f, "on {node}: set the clock right"),
            Action::SetClock { node, ahead } => write!(f, "on {node}: set the clock {ahead} s ahead"),
            Action::OutwaitClocks => {
                write!(f, "wait until the true time has passed all that a clock has shown")
            }
            Action::Snapshot => write!(f, "on every node: nodetool snapshot"),
            Action::Restore(kind) => match kind {
                RestoreKind::Import => write!(f, "on every node: nodetool import of the snapshot"),
                RestoreKind::Refresh => {
                    write!(f, "on every node: copy the snapshot back, then nodetool refresh")
                }
                RestoreKind::Loader => write!(f, "on every node: sstableloader with the snapshot"),
            },
            Action::Begin(whole) => write!(f, "{BEGIN}{whole}"),
            Action::Finish(whole) => write!(f, "{FINISH}{whole}"),
        }
    }
}

/// What follows the words for the cut.
impl fmt::Display for PowerLoss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tearing.iter().try_for_each(|seed| write!(f, ", with torn writes (seed {seed})"))?;
        self.spared.iter().try_for_each(|part| write!(f, ", sparing *{}*", part.as_str()))
    }
}
