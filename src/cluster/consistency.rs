//! Consistency levels, and whether a read at one must see a write at another.

use cdrs_tokio::consistency::Consistency as Wire;

use crate::dialect::Datacenters;
use crate::schema::Replication;

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum Consistency {
    Any,
    One,
    Two,
    Three,
    Quorum,
    All,
    LocalQuorum,
    EachQuorum,
    LocalOne,
}

#[derive(Clone, Copy, Debug)]
pub struct Levels {
    pub write: Consistency,
    pub read: Consistency,
    /// Whether transactions use `LOCAL_SERIAL`.
    pub local_serial: bool,
}

impl Consistency {
    pub(super) fn wire(self) -> Wire {
        match self {
            Consistency::Any => Wire::Any,
            Consistency::One => Wire::One,
            Consistency::Two => Wire::Two,
            Consistency::Three => Wire::Three,
            Consistency::Quorum => Wire::Quorum,
            Consistency::All => Wire::All,
            Consistency::LocalQuorum => Wire::LocalQuorum,
            Consistency::EachQuorum => Wire::EachQuorum,
            Consistency::LocalOne => Wire::LocalOne,
        }
    }

    pub fn is_local(self) -> bool {
        matches!(self, Consistency::LocalOne | Consistency::LocalQuorum)
    }

    /// The replicas that answer, in a cluster of one datacenter.
    pub fn replicas_of(self, replicas: usize) -> usize {
        self.reach(replicas, replicas).0
    }

    /// The fewest that answer in all, where each datacenter has as many.
    pub fn replicas_among(self, replicas: usize, datacenters: Datacenters) -> usize {
        self.reach(replicas, replicas / usize::from(datacenters.count())).0
    }

    /// The fewest replicas that answer: in all, and within the local datacenter.
    fn reach(self, total: usize, local: usize) -> (usize, usize) {
        let anywhere = |count: usize| (count, count.saturating_sub(total - local));
        match self {
            Consistency::Any => (0, 0),
            Consistency::One => anywhere(1),
            Consistency::Two => anywhere(2),
            Consistency::Three => anywhere(3),
            Consistency::Quorum => anywhere(total / 2 + 1),
            Consistency::All => anywhere(total),
            Consistency::LocalOne => (1, 1),
            Consistency::LocalQuorum => (local / 2 + 1, local / 2 + 1),
            Consistency::EachQuorum => (total.div_ceil(2).max(local / 2 + 1), local / 2 + 1),
        }
    }
}

impl Levels {
    pub(super) fn serial(self) -> Wire {
        if self.local_serial { Wire::LocalSerial } else { Wire::Serial }
    }

    /// Whether every read meets a replica that took the last write. The local datacenter comes first.
    pub fn overlap(self, replication: &Replication, datacenters: &[String]) -> bool {
        let factors: Vec<_> = datacenters.iter().map(|name| replication.factor_in(name)).collect();
        let local = factors.first().copied().unwrap_or(1);
        let total =
            if replication.is_per_datacenter() { factors.iter().sum::<usize>().max(local) } else { local };
        let (write, read) = (self.write.reach(total, local), self.read.reach(total, local));
        write.0 + read.0 > total || write.1 + read.1 > local
    }
}

#[cfg(test)]
mod tests {
    use super::Consistency::*;
    use super::*;

    #[test]
    fn overlap_follows_from_the_levels_and_the_replication() {
        let three = Replication::with_factor("NetworkTopologyStrategy", 3);
        let overlap = |write, read, datacenters: &[&str]| {
            let names: Vec<_> = datacenters.iter().map(|name| name.to_string()).collect();
            Levels { write, read, local_serial: false }.overlap(&three, &names)
        };
        assert!(
            overlap(Quorum, Quorum, &["a"]) && overlap(All, One, &["a", "b"]) && overlap(Two, Two, &["a"])
        );
        assert!(
            overlap(LocalQuorum, LocalQuorum, &["a", "b"]) && overlap(EachQuorum, LocalQuorum, &["a", "b"])
        );
        assert!(
            !overlap(Quorum, One, &["a"])
                && !overlap(Any, All, &["a"])
                && !overlap(Quorum, LocalQuorum, &["a", "b"])
        );
    }
}
