# A configuration as an operator keeps it: the shipped file's keys, with a site's addresses, folders and secrets.
cluster_name: 'Orders'
num_tokens: 16
allocate_tokens_for_local_replication_factor: 3
# initial_token:
hinted_handoff_enabled: true
max_hint_window: 3h
hinted_handoff_throttle: 1024KiB
hints_directory: /var/lib/cassandra/hints
hints_flush_period: 10000ms
auto_hints_cleanup_enabled: false
batchlog_replay_throttle: 1024KiB
authenticator: PasswordAuthenticator
authorizer: CassandraAuthorizer
role_manager: CassandraRoleManager
network_authorizer: AllowAllNetworkAuthorizer
cidr_authorizer:
  class_name: AllowAllCIDRAuthorizer
traverse_auth_from_root: false
roles_validity: 2000ms
credentials_validity: 2000ms
partitioner: org.apache.cassandra.dht.Murmur3Partitioner
data_file_directories:
    - users-data
commitlog_directory: users-commitlog
cdc_enabled: false
commitlog_disk_access_mode: legacy
disk_failure_policy: stop
commit_failure_policy: stop
prepared_statements_cache_size:
key_cache_size:
key_cache_save_period: 4h
row_cache_size: 0MiB
counter_cache_size:
commitlog_sync: periodic
commitlog_sync_period: 10000ms
commitlog_segment_size: 32MiB
commitlog_compression:
  - class_name: LZ4Compressor
seed_provider:
  # Addresses of hosts that are deemed contact points.
  - class_name: org.apache.cassandra.locator.SimpleSeedProvider
    parameters:
      - seeds: "127.0.0.77:7000"
concurrent_reads: 32
concurrent_writes: 32
memtable:
  configurations:
    skiplist:
      class_name: SkipListMemtable
    trie:
      class_name: TrieMemtable
    default:
      inherits: trie
memtable_allocation_type: heap_buffers
index_summary_capacity:
trickle_fsync: false
storage_port: 7000
ssl_storage_port: 7001
listen_interface: lo
broadcast_rpc_address: 127.0.0.77
start_native_transport: true
native_transport_port: 9042
native_transport_allow_older_protocols: true
rpc_address: 127.0.0.77
rpc_keepalive: true
incremental_backups: false
auto_snapshot: true
column_index_size_in_kb: 8   # the name of 4.0, which later releases still take
column_index_cache_size: 2KiB
compaction_throughput: 64MiB/s
uuid_sstable_identifiers_enabled: false
read_request_timeout: 5000ms
write_request_timeout: 2000ms
endpoint_snitch: SimpleSnitch
dynamic_snitch_update_interval: 100ms
dynamic_snitch_badness_threshold: 1.0
crypto_provider:
  - class_name: org.apache.cassandra.security.DefaultCryptoProvider
    parameters:
      - fail_on_missing_provider: "false"
server_encryption_options:
  internode_encryption: all
  keystore: conf/.keystore
  keystore_password: hunter2
client_encryption_options:
  enabled: true
  keystore: conf/.keystore
  keystore_password: hunter2
internode_compression: dc
user_defined_functions_enabled: false
transparent_data_encryption_options:
  enabled: false
  key_provider:
    - class_name: org.apache.cassandra.security.JKSKeyProvider
      parameters:
        - key_password: hunter2
replica_filtering_protection:
  cached_rows_warn_threshold: 2000
  cached_rows_fail_threshold: 32000
audit_logging_options:
  enabled: false
  audit_logs_dir: users-audit
  logger:
    - class_name: BinAuditLogger
materialized_views_enabled: false
sasi_indexes_enabled: false
storage_compatibility_mode: CASSANDRA_4

# Added after the last incident.
concurrent_reads: 24
