//! Reads back the words in which an action on a node is written.

use crate::dialect::{Action, NodeId, RepairKind, Server};

/// Each action that the numbers of the line could make is written out, and compared with the line.
pub fn parse(line: &str) -> Option<Action> {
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
    ];
    let repairs =
        [RepairKind::Full, RepairKind::Incremental, RepairKind::Range { start: number(1), end: number(2) }];
    let version = line.strip_suffix(" on its data").and_then(|rest| rest.rsplit(' ').next());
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
    ];
    let upgrade = version
        .and_then(|own| Server::try_from(own.to_owned()).ok())
        .map(|server| Action::upgrade(node, &server));
    let mut all = on_a_node
        .map(|make| make(node))
        .into_iter()
        .chain(repairs.map(|kind| Repair { node, kind }))
        .chain(others)
        .chain(upgrade);
    all.find(|action| action.to_string() == line)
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
        ] {
            assert_eq!(parse(&action.to_string()), Some(action));
        }
        assert_eq!(parse("kill node 300 (kill -9)"), None);
    }
}
