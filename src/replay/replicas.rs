//! Scripts with fewer faults and nodes, and whether a script's answer is still promised.

use super::candidates::MOST_EVENTS_VARIED;
use crate::cql::{SHORT_GRACE, token};
use crate::dialect::{Action, Datacenters, Dialect, NodeId, PowerLoss, RepairKind, Roster};
use crate::history::{Event, Reader, Script, Topology};
use crate::schema::Change;

/// The fewest replicas that any write so far is on.
#[derive(Clone, Copy)]
struct Copies {
    now: u8,
    /// Once hints have been delivered.
    with_hints: u8,
}

/// Whether every read must meet every write. Taking a repair out of a script must not pass for a bug.
pub fn is_promised(script: &Script, dialect: &Dialect) -> bool {
    let is_read_at_home =
        script.topology.is_some_and(|own| own.reads_locally) && !script.final_table().has_short_grace();
    is_promised_by_numbers(script, dialect)
        || is_read_at_home
            && in_first_datacenter(script).is_some_and(|own| is_promised_by_numbers(&own, dialect))
}

/// `None` if its query is asked in another.
fn in_first_datacenter(script: &Script) -> Option<Script> {
    let (topology, remote) = script.topology.map(|own| (own, own.roster().remote(own.datacenters)))?;
    if matches!(topology.reader, Reader::Through(node) if remote.contains(&node)) {
        return None;
    }
    let mut smaller = script.clone();
    for &gone in remote.iter().rev() {
        smaller = without_node(&smaller, smaller.topology?, gone)?;
    }
    let replicas = topology.replicas_in_each_datacenter();
    if let Some(own) = &mut smaller.topology {
        let one = Topology { racks: replicas, replicas, datacenters: Datacenters::default(), ..*own };
        *own = one.asking(own.read_replicas.into(), false);
    }
    Some(smaller)
}

fn is_promised_by_numbers(script: &Script, dialect: &Dialect) -> bool {
    let Some(topology) = script.topology else { return true };
    let (all, table) = (topology.replicas, script.final_table());
    let (mut roster, mut copies) = (topology.roster(), Copies { now: all, with_hints: all });
    let mut purges = script.table.has_short_grace();
    let (mut ever_differed, mut is_damaged, mut saved) = (false, false, copies);
    for event in &script.events {
        match event {
            Event::Write(write) if write.only_on.is_empty() => {
                let reached = topology.reachable(&roster);
                let reads_first = !write.is_idempotent(&table);
                if reached == 0 || reads_first && (reached <= all / 2 || copies.now + reached <= all) {
                    return false;
                }
                copies.now = copies.now.min(reached);
                copies.with_hints = copies.with_hints.min(if roster.stores_hints { all } else { reached });
            }
            Event::Write(write) => {
                if roster.seats.len() != usize::from(all) {
                    return false;
                }
                let reached = write.only_on.len() as u8;
                copies = Copies { now: copies.now.min(reached), with_hints: copies.with_hints.min(reached) };
            }
            Event::Action(action) => {
                let covers = |start, end| {
                    script.keys().iter().map(|key| token(key)).all(|own| start < own && own <= end)
                };
                match *action {
                    Action::Repair { kind: RepairKind::Range { start, end }, .. } if !covers(start, end) => {}
                    Action::Repair { .. }
                        if roster.seats.len() == usize::from(all) || script.repairs_enough(&roster) =>
                    {
                        copies = Copies { now: all, with_hints: all }
                    }
                    Action::DeliverHints => copies.now = copies.with_hints,
                    Action::Snapshot => saved = copies,
                    Action::Restore(_) => {
                        copies = Copies {
                            now: copies.now.min(saved.now),
                            with_hints: copies.with_hints.min(saved.now),
                        }
                    }
                    Action::BreakDisk { flaw, .. } => {
                        (is_damaged, copies.with_hints) = (flaw.is_damage(), copies.now)
                    }
                    Action::MendDisk(_) if is_damaged => {
                        let left = copies.now.saturating_sub(1);
                        copies = Copies { now: left, with_hints: left };
                    }
                    _ => match action.whole() {
                        Action::Kill(_)
                        | Action::PowerCut { .. }
                        | Action::Crash { .. }
                        | Action::Leave(_) => copies.with_hints = copies.now,
                        // The new node copies any one of the others.
                        Action::Replace { .. } if copies.now + 1 < all => return false,
                        _ => {}
                    },
                }
                if roster.apply(action).is_err() {
                    return false;
                }
            }
            Event::Change(Change::SetOption(name, value)) if name == "gc_grace_seconds" => {
                purges = value.parse::<u32>().is_ok_and(|own| own <= SHORT_GRACE);
            }
            _ => {}
        }
        ever_differed |= copies.now < all;
        if purges && copies.now < all || copies.now == 0 {
            return false;
        }
    }
    let Some(query) = &script.query else { return true };
    let asked = if matches!(topology.reader, Reader::Only(_)) { 1 } else { topology.read_replicas };
    let was_disturbed = ever_differed || script.actions().any(|action| action.mends() || action.reshapes());
    topology.reachable(&roster) >= asked
        && copies.now + asked > all
        && !(was_disturbed && dialect.reads_a_view(&table, query))
}

impl Script {
    /// With more nodes than replicas, one node's repair covers only a part of the ring.
    fn repairs_enough(&self, roster: &Roster) -> bool {
        let repairs = |node: &NodeId| {
            self.actions().any(|own| matches!(own, Action::Repair { .. }) && own.names(*node))
        };
        let replicas = self.topology.map_or(1, |topology| topology.replicas);
        roster.nodes().into_iter().filter(repairs).count() + usize::from(replicas) > roster.seats.len()
    }
}

fn is_of_a_fault(event: &Event) -> bool {
    match event {
        Event::Action(_) | Event::Wait(_) => true,
        Event::Change(Change::SetOption(name, _)) => name == "gc_grace_seconds",
        _ => false,
    }
}

/// The script with only these of its actions, on a cluster that keeps its shape. A node that joined stands for its rack.
pub fn keeping(script: &Script, stays: fn(&Action) -> bool) -> Script {
    let Some(topology) = script.topology else { return script.clone() };
    let (mut roster, mut seats) = (topology.roster(), topology.roster().seats);
    for action in script.actions() {
        let _ = roster.apply(action);
        seats.extend(roster.seats.last());
    }
    let is_one_to_a_rack = topology.racks == topology.replicas;
    let reshapes = is_one_to_a_rack && script.actions().any(Action::reshapes);
    let place = |node: NodeId| match seats.iter().find(|seat| seat.node == node) {
        Some(seat) if reshapes => NodeId(seat.rack),
        _ => node,
    };
    let mut events = Vec::new();
    for (at, event) in script.events.iter().cloned().enumerate() {
        match event {
            Event::Change(Change::Truncate)
                if script.events[..at].last() == Some(&Event::Action(Action::Snapshot)) => {}
            Event::Action(action) if stays(&action) => {
                events.push(Event::Action(action.renumbered(place, |rack| rack)))
            }
            Event::Write(mut write) => {
                write.only_on.iter_mut().for_each(|node| *node = place(NodeId(*node)).0);
                events.push(Event::Write(write));
            }
            other if !is_of_a_fault(&other) => events.push(other),
            _ => {}
        }
    }
    let nodes = if reshapes { topology.replicas } else { topology.nodes };
    let reader =
        if let Reader::Only(node) = topology.reader { Reader::Only(place(node)) } else { Reader::Any };
    Script { events, topology: Some(Topology { nodes, reader, ..topology }), ..script.clone() }
}

/// With no fault at all, and with only what makes replicas equal.
pub fn calmer(script: &Script) -> Vec<Script> {
    let mends_replicas = |action: &Action| matches!(action, Action::Repair { .. } | Action::DeliverHints);
    let mut all = vec![keeping(script, |_| false), keeping(script, mends_replicas)];
    all.dedup();
    all.retain(|own| own != script);
    all
}

pub fn fewer_faults(script: &Script) -> Vec<Script> {
    let mut all = calmer(script);
    let actions = script.events.iter().enumerate().filter_map(|(at, event)| match event {
        Event::Action(action) => Some((at, action)),
        _ => None,
    });
    for (at, action) in actions {
        let bystanders = Some(action.for_bystanders()).filter(|own| own != action);
        all.extend(
            plainer(action)
                .into_iter()
                .chain(bystanders)
                .map(|own| script.edited(|script| script.events[at] = Event::Action(own))),
        );
        let Some(undoing) = action.undoing() else { continue };
        let Some(gap) = script.events[at..].iter().position(|event| *event == Event::Action(undoing.clone()))
        else {
            continue;
        };
        all.push(script.edited(|script| {
            script.events.remove(at + gap);
            script.events.remove(at);
        }));
        if let Action::Begin(whole) = action {
            all.push(script.edited(|script| {
                script.events[at + gap] = Event::Action((**whole).clone());
                script.events.remove(at);
            }));
        }
    }
    all
}

/// A fault of the same kind that is easier to make by hand.
fn plainer(action: &Action) -> Option<Action> {
    Some(match *action {
        Action::Crash { loss: Some(_), node, work, changes } => {
            Action::Crash { loss: None, node, work, changes }
        }
        Action::PowerCut { node, loss: PowerLoss { tearing: None, .. } } => Action::Kill(node),
        Action::PowerCut { node, ref loss } => {
            Action::PowerCut { node, loss: PowerLoss { tearing: None, ..loss.clone() } }
        }
        Action::CutPartly { node, .. } => Action::Cut(node),
        _ => return None,
    })
}

/// Writes that reach every replica, and a query that any node may coordinate.
pub fn less_divergence(script: &Script) -> Vec<Script> {
    let clear = |event: &mut Event| {
        if let Event::Write(write) = event {
            write.only_on.clear();
        }
    };
    let mut all = vec![script.edited(|script| script.events.iter_mut().for_each(clear))];
    let varied = 0..script.events.len().min(MOST_EVENTS_VARIED);
    all.extend(varied.map(|at| script.edited(|script| clear(&mut script.events[at]))));
    all.push(with_reader(script, Reader::Any));
    all
}

fn with_reader(script: &Script, reader: Reader) -> Script {
    script.edited(|script| script.set_reader(reader))
}

/// Which replicas a read asks depends on its coordinator, and a run does not record that.
pub fn through_each_node(script: &Script) -> Vec<Script> {
    let (Some(topology @ Topology { reader: Reader::Any, .. }), Some(_)) = (script.topology, &script.query)
    else {
        return Vec::new();
    };
    let mut roster = topology.roster();
    script.actions().for_each(|action| _ = roster.apply(action));
    roster.up().skip(1).map(|node| with_reader(script, Reader::Through(node))).collect()
}

/// The script on a cluster without one of its nodes, for each of them that makes a difference.
pub fn fewer_nodes(script: &Script) -> Vec<Script> {
    let Some(topology @ Topology { nodes: 2.., .. }) = script.topology else { return Vec::new() };
    if script.actions().any(Action::reshapes) {
        return Vec::new();
    }
    if !topology.datacenters.is_one() {
        return in_first_datacenter(script).into_iter().collect();
    }
    let mut all = Vec::new();
    for gone in (1..=topology.nodes).rev() {
        if let Some(smaller) = without_node(script, topology, NodeId(gone))
            && !all.contains(&smaller)
        {
            all.push(smaller);
        }
    }
    all
}

fn without_node(script: &Script, topology: Topology, gone: NodeId) -> Option<Script> {
    let (nodes, place) = (topology.nodes - 1, |node: NodeId| NodeId(node.0 - u8::from(node > gone)));
    let mut events = Vec::new();
    for event in script.events.iter().cloned() {
        match event {
            Event::Action(Action::Repair { node, kind }) if node == gone && nodes > 1 => {
                events.push(Event::Action(Action::Repair { node: NodeId(1), kind }));
            }
            Event::Action(Action::Repair { .. } | Action::Cut(_) | Action::Heal(_)) if nodes == 1 => {}
            Event::Action(action) if action.names(gone) => {}
            Event::Action(action) => events.push(Event::Action(action.renumbered(place, |rack| rack))),
            Event::Write(mut write) => {
                let others = write.only_on.iter().filter(|&&node| node != gone.0);
                write.only_on = others.map(|&node| place(NodeId(node)).0).collect();
                if write.only_on.len() == usize::from(nodes) {
                    write.only_on.clear();
                }
                events.push(Event::Write(write));
            }
            other => events.push(other),
        }
    }
    let reader = match topology.reader {
        Reader::Only(node) if node == gone => return None,
        _ if nodes == 1 => Reader::Any,
        Reader::Only(node) => Reader::Only(place(node)),
        Reader::Through(node) if node != gone => Reader::Through(place(node)),
        Reader::Through(_) | Reader::Any => Reader::Any,
    };
    let [racks, replicas, read_replicas] =
        [topology.racks, topology.replicas, topology.read_replicas].map(|own| own.min(nodes));
    let needs_topology = nodes > 1 || events.iter().any(|event| matches!(event, Event::Action(_)));
    let topology =
        needs_topology.then_some(Topology { nodes, racks, replicas, read_replicas, reader, ..topology });
    Some(Script { events, topology, ..script.clone() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Query, Write};
    use crate::dialect::Action::*;
    use crate::dialect::{Direction, Flaw, Layout, Peers, Server};

    const ONE: NodeId = NodeId(1);
    const TWO: NodeId = NodeId(2);
    const REPAIR: Event = Event::Action(Repair { node: ONE, kind: RepairKind::Full });

    fn write(only_on: &[u8]) -> Event {
        Event::Write(Write { only_on: only_on.into(), ..Write::single(insert(1, 1, vec![])) })
    }

    fn script(reader: Reader, events: &[Event]) -> Script {
        let topology = Some(Topology {
            reader,
            ..Topology::of(&Layout { nodes: 3, racks: 3, ..Layout::single(Server::Scylla) }).asking(2, false)
        });
        Script { topology, ..Script::new(table(), events.into(), Some(Query::new([CK], partition()))) }
    }

    fn promised(reader: Reader, events: &[Event]) -> bool {
        is_promised(&script(reader, events), &Dialect::named("Cassandra 5.0.9"))
    }

    #[test]
    fn a_replica_by_itself_is_promised_a_write_only_after_a_repair_or_its_hint() {
        let (alone, act) = (Reader::Only(TWO), Event::Action);
        assert!(promised(Reader::Any, &[write(&[1, 3])]) && !promised(Reader::Any, &[write(&[1])]));
        assert!(!promised(alone, &[write(&[1, 3])]) && promised(alone, &[write(&[1, 3]), REPAIR]));
        assert!(!promised(alone, &[write(&[1, 3]), act(DeliverHints)]));
        let missed = [act(Cut(TWO)), write(&[]), act(Heal(TWO)), act(DeliverHints)];
        assert!(promised(alone, &missed) && !promised(alone, &missed[..3]));
        assert!(!promised(alone, &[&[act(Hints(false))], &missed[..]].concat()));
    }

    #[test]
    fn a_damaged_replica_is_promised_nothing_from_its_mending_until_a_repair() {
        let damage = [BreakDisk { node: TWO, flaw: Flaw::CutFile(1) }, MendDisk(TWO)].map(Event::Action);
        let events = [&[write(&[])], &damage[..], &[REPAIR]].concat();
        assert_eq!([2, 3, 4].map(|count| promised(Reader::Only(TWO), &events[..count])), [true, false, true]);
        assert!(!promised(Reader::Any, &[&[write(&[1, 2])], &damage[..]].concat()));
    }

    #[test]
    fn across_a_cut_between_datacenters_only_a_local_read_at_home_is_promised() {
        let datacenters = Datacenters(2.try_into().unwrap());
        let whole =
            Topology::of(&Layout { nodes: 4, racks: 4, datacenters, ..Layout::single(Server::Scylla) });
        let cut = |node| CutPartly {
            node: NodeId(node),
            peers: Peers::OtherDatacenters,
            direction: Direction::Both,
        };
        let [cuts, heals] =
            [[cut(2), cut(4)], [Heal(TWO), Heal(NodeId(4))]].map(|own| own.map(Event::Action));
        let promised = |(reader, is_local)| {
            let topology = Some(Topology { reader, ..whole.asking(2, is_local) });
            let own = Script { topology, ..script(reader, &[&cuts[..], &[write(&[])], &heals].concat()) };
            is_promised(&own, &Dialect::named("Cassandra 5.0.9"))
        };
        let cases = [(Reader::Any, true), (Reader::Through(TWO), true), (Reader::Any, false)];
        assert_eq!(cases.map(promised), [true, false, false]);
    }

    #[test]
    fn nothing_is_promised_where_a_purge_meets_replicas_that_differ() {
        let short = Event::Change(Change::SetOption("gc_grace_seconds".to_owned(), SHORT_GRACE.to_string()));
        assert!(promised(Reader::Any, &[write(&[1, 3]), REPAIR, short.clone()]));
        assert!(!promised(Reader::Any, &[write(&[1, 3]), short]));
    }

    #[test]
    fn two_nodes_stand_for_the_pair_that_a_read_asked() {
        let smaller =
            fewer_nodes(&script(Reader::Any, &[write(&[1, 2]), write(&[2, 3]), Event::Action(Scrub(TWO))]));
        let events: Vec<_> = smaller.iter().map(|own| own.events.clone()).collect();
        assert_eq!(events[0], [write(&[]), write(&[2]), Event::Action(Scrub(TWO))]);
        assert_eq!(events[1], [write(&[1]), write(&[2])]);
        assert!(smaller.iter().all(|own| own.check().is_ok() && own.topology.unwrap().replicas == 2));
    }

    #[test]
    fn a_fault_goes_with_its_mending_and_a_new_node_with_its_replacement() {
        let (act, four) = (Event::Action, NodeId(4));
        let events = [
            act(Pause(ONE)),
            act(Resume(ONE)),
            act(Kill(TWO)),
            act(Replace { old: TWO, new: four }),
            write(&[1, 4]),
        ];
        let all = fewer_faults(&script(Reader::Any, &events));
        assert_eq!((&all[0].events[..], &all[1].events[..]), (&[write(&[1, 2])][..], &events[2..]));
    }
}
