-- Written in the shapes of older releases' DESCRIBE. No server printed it.
CREATE KEYSPACE attic WITH strategy_class = 'SimpleStrategy'
  AND strategy_options:replication_factor = '1';

USE attic;

CREATE TABLE v1_1 (
  KEY text PRIMARY KEY,
  owner text
) WITH
  comment='' AND
  comparator=text AND
  default_validation=blob AND
  min_compaction_threshold=4 AND
  compaction_strategy_class='SizeTieredCompactionStrategy' AND
  compression_parameters:sstable_compression='SnappyCompressor';

CREATE TABLE v2_0 (
  id int,
  owner text,
  PRIMARY KEY ((id))
) WITH COMPACT STORAGE AND
  bloom_filter_fp_chance=0.010000 AND
  caching='KEYS_ONLY' AND
  dclocal_read_repair_chance=0.100000 AND
  index_interval=128 AND
  replicate_on_write='true' AND
  populate_io_cache_on_flush='false' AND
  speculative_retry='99.0PERCENTILE' AND
  compaction={'cold_reads_to_omit': '0.0', 'class': 'SizeTieredCompactionStrategy'} AND
  compression={'chunk_length_kb': '64', 'sstable_compression': 'SnappyCompressor'};

CREATE TYPE attic.size (
    width int
)

CREATE TABLE attic.v2_1 (
    id int PRIMARY KEY,
    box frozen<size>
) WITH caching = '{"keys":"ALL", "rows_per_partition":"NONE"}'
    AND compaction = {'base_time_seconds': '60', 'class': 'org.apache.cassandra.db.compaction.DateTieredCompactionStrategy'}
    AND compression = {}
    AND read_repair_chance = 0.0;

/*
Warning: Table attic.thrift omitted because it has constructs not compatible with CQL (was created via legacy API).
CREATE TABLE attic.thrift (key blob PRIMARY KEY, "" blob)
*/

CREATE TABLE attic.dse (
    id int PRIMARY KEY,
    solr_query text
) WITH nodesync = {'enabled': 'true', 'incremental': 'true'}
    AND compaction = {'class': 'org.apache.cassandra.db.compaction.TieredCompactionStrategy', 'config': 'strategy1'}
    AND compression = {'class': 'org.apache.cassandra.io.compress.Encryptor', 'secret_key_strength': '128'}
    AND memtable = {}
    AND speculative_retry = 'MAX(99p,50ms)'
    AND VERTEX LABEL box;
CREATE CUSTOM INDEX attic_dse_solr_query_index ON attic.dse (solr_query) USING 'com.datastax.bdp.search.solr.Cql3SolrSecondaryIndex';
RESTRICT ROWS ON attic.dse USING id;

CREATE TABLE dse_leases.leases (name text PRIMARY KEY);

CREATE TABLE attic.v5_0 (
    id int,
    at timestamp,
    PRIMARY KEY (id, at)
) WITH memtable = 'trie'
    AND allow_auto_snapshot = false
    AND default_time_to_live = 31536000
    AND speculative_retry = '95p'
    AND compaction = {'class': 'org.apache.cassandra.db.compaction.TimeWindowCompactionStrategy', 'compaction_window_size': '1', 'compaction_window_unit': 'DAYS', 'only_purge_repaired_tombstones': 'true'};

CREATE TABLE attic.scylla (
    id int,
    cleared timestamp TTL,
    PRIMARY KEY (id)
) WITH caching = {'enabled': 'false', 'keys': 'NONE', 'rows_per_partition': 'NONE'}
    AND compression = {'sstable_compression': 'ZstdWithDictsCompressor'}
    AND scylla_encryption_options = {'key_provider': 'LocalFileSystemKeyProviderFactory'}
    AND paxos_grace_seconds = 60
    AND tablets = {'min_tablet_count': '2'};
ALTER TABLE attic.scylla TTL NULL;
