//! Reads back the words in which an action on a node is written.

use strum::VariantArray;

use crate::dialect::action_text::{BEGIN, FINISH};
use crate::dialect::{
    Action, CompatibilityMode, Direction, Flaw, NodeId, Peers, PowerLoss, RepairKind, RestoreKind, Server,
    Work,
};

pub fn parse(line: &str) -> Option<Action> {
    match (line.strip_prefix(BEGIN), line.strip_prefix(FINISH)) {
        (Some(whole), _) => Some(Action::Begin(parse_whole(whole)?.into())),
        (_, Some(whole)) => Some(Action::Finish(parse_whole(whole)?.into())),
        _ => parse_whole(line),
    }
}

/// Each action that the numbers of the line could make is written out, and compared with the line.
fn parse_whole(line: &str) -> Option<Action> {
    use Action::*;
    let words = line.split(|c: char| !c.is_ascii_digit() && c != '-');
    let numbers: Vec<i64> = words.filter_map(|word| word.parse().ok()).collect();
    let number = |at: usize| numbers.get(at).copied().unwrap_or_default();
    let [node, second] = [0, 1].map(|at| NodeId(u8::try_from(number(at)).unwrap_or_default()));
    let on_a_node = [
        Kill,
        Start,
        Pause,
        Resume,
        Cut,
        Heal,
        Flush,
        Compact,
        Cleanup,
        Scrub,
        PurgeTombstones,
        Leave,
        RewriteSstables,
        FlushSystem,
        DropCaches,
        SaveCaches,
        Restart,
        MendDisk,
        Relieve,
    ];
    let repairs =
        [RepairKind::Full, RepairKind::Incremental, RepairKind::Range { start: number(1), end: number(2) }];
    let version = line.split_once(" on its data").and_then(|parts| parts.0.rsplit(' ').next());
    let bit = |place: &i64| 1u16.checked_shl(u32::try_from(*place).ok()?.checked_sub(1)?);
    let chosen = numbers.iter().skip(1).filter_map(bit).fold(0, |all, own| all | own);
    let others = [
        CompactSome { node, chosen },
        Hints(true),
        Hints(false),
        DeliverHints,
        Join { node, rack: second.0 },
        Replace { new: node, old: second },
        MoveTablet { choice: 0 },
        SplitTablets,
        MergeTablets,
        SetClock { node, ahead: second.0 },
        OutwaitClocks,
        Snapshot,
    ];
    let mut all = Vec::from_iter(on_a_node.map(|make| make(node)).into_iter().chain(others));
    all.extend(repairs.map(|kind| Repair { node, kind }));
    all.extend(RestoreKind::VARIANTS.iter().copied().map(Restore));
    all.extend(CompatibilityMode::VARIANTS.iter().map(|&mode| SwitchMode { node, mode }));
    if let Some(server) = version.and_then(|own| Server::try_from(own.to_owned()).ok()) {
        all.extend([false, true].map(|keeps_mode| Action::upgrade(node, &server, keeps_mode)));
    }
    for &direction in Direction::VARIANTS {
        all.extend([Peers::All, Peers::One(second), Peers::OtherDatacenters].map(|peers| CutPartly {
            node,
            peers,
            direction,
        }));
    }
    let loss = PowerLoss {
        tearing: line.split_once("(seed ").and_then(|(_, rest)| rest.split(')').next()?.parse().ok()),
        spared: line
            .split('*')
            .skip(1)
            .step_by(2)
            .filter_map(|part| part.to_owned().try_into().ok())
            .collect(),
    };
    all.push(PowerCut { node, loss: loss.clone() });
    for &work in Work::VARIANTS {
        all.extend([None, Some(loss.clone())].map(|loss| Crash { node, work, changes: second.0, loss }));
    }
    let amount = u16::try_from(number(1)).unwrap_or_default();
    let flaws =
        [Flaw::DataErrors, Flaw::LogErrors, Flaw::Full, Flaw::FlippedBits(amount), Flaw::CutFile(amount)];
    all.extend(flaws.map(|flaw| BreakDisk { node, flaw }));
    all.push(Overload { node, deadline: amount });
    all.into_iter().find(|action| action.to_string() == line)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_finding_writes_is_read_back() {
        let [one, four] = [1, 4].map(NodeId);
        for action in [
            Action::Kill(four),
            Action::Scrub(one),
            Action::Restart(one),
            Action::CompactSome { node: four, chosen: 0b1000_0000_0000_0101 },
            Action::Hints(false),
            Action::Join { node: four, rack: 2 },
            Action::Replace { old: one, new: four },
            Action::Repair { node: one, kind: RepairKind::Range { start: i64::MIN, end: 7 } },
            Action::upgrade(one, &Server::Cassandra("5.0.9".to_owned()), true),
            Action::SwitchMode { node: four, mode: CompatibilityMode::None },
            Action::CutPartly { node: one, peers: Peers::One(four), direction: Direction::Outward },
            Action::CutPartly { node: one, peers: Peers::OtherDatacenters, direction: Direction::Inward },
            Action::PowerCut {
                node: four,
                loss: PowerLoss {
                    tearing: Some(60_000),
                    spared: vec!["_txn_".to_owned().try_into().unwrap()],
                },
            },
            Action::Crash {
                node: one,
                work: Work::Compaction,
                changes: 17,
                loss: Some(PowerLoss::default()),
            },
            Action::BreakDisk { node: one, flaw: Flaw::CutFile(300) },
            Action::Overload { node: four, deadline: 300 },
            Action::SetClock { node: four, ahead: 0 },
            Action::Restore(RestoreKind::Loader),
            Action::Begin(Action::Leave(four).into()),
            Action::Finish(Action::Join { node: four, rack: 1 }.into()),
        ] {
            assert_eq!(parse(&action.to_string()), Some(action));
        }
        assert_eq!(parse("kill node 300 (kill -9)"), None);
    }
}
