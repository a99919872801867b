//! Lists the partition keys of a range of tokens, which may be far more than one read holds.

use smallvec::SmallVec;

use super::executor::Executor;
use super::pages::Pager;
use super::read::{Examined, Question};
use crate::check::{Attempt, Each, Mismatch, Reply};
use crate::check::{pages, scan};
use crate::cluster::Cluster;
use crate::cql::{Key, Traits, Value};

impl Executor<'_> {
    /// Lists the keys until the checker has decided. `judge` gets each cluster's list.
    pub async fn examine_keys(
        &self,
        question: &Question<'_>,
        judge: impl Fn(Each<Vec<Key>>) -> Result<(), Box<Mismatch>>,
    ) -> Examined {
        let attempt = async || {
            let list = async |cluster: &Cluster| {
                let mut keys = Vec::new();
                self.visit_keys(cluster, question, |key| keys.push(key)).await.and_then(|()| Ok(keys))
            };
            Attempt::of(self.on_each(list).await, |lists| {
                judge(lists.into_iter().flatten().collect()).map(|()| 0)
            })
        };
        self.settle(question, attempt).await
    }

    /// Hands over each key that one cluster lists. The first that is out of order is the last.
    pub async fn visit_keys(
        &self,
        cluster: &Cluster,
        question: &Question<'_>,
        mut visit: impl FnMut(Key),
    ) -> Reply<()> {
        let Question { table, query, effort, .. } = *question;
        let request = self.request(question);
        let mut pager = Pager::new(*self, cluster, &request, effort);
        let lists_every_row = !query.distinct && query.per_partition_limit.is_none();
        let (mut order, mut last) = (scan::KeyOrder::default(), None);
        while let Some(page) = pager.next().await {
            let rows = match pages::page_rows(table, query, page, &mut self.recorder.account().excuses) {
                Ok(rows) => rows,
                Err(symptom) => return Reply::Wrong(symptom, None),
            };
            for row in rows.iter() {
                let key: Key = row.cells().flatten().map(Value::new).collect();
                if lists_every_row && last.replace(key.clone()).as_ref() == Some(&key) {
                    continue;
                }
                let is_out_of_order = cluster.has_murmur3 && order.breach(query, &key).is_some();
                visit(key);
                // Pages that start again from the top with ever new states would have no end.
                if is_out_of_order {
                    return Reply::Given(());
                }
            }
        }
        let reading = pager.finish(SmallVec::new(), Traits::of_query(table, query));
        pages::ending(&reading, &mut self.recorder.account())
    }
}
