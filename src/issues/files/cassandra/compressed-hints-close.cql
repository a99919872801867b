/*
what: with `hints_compression`, a node that has delivered a large file of hints fails to close it, and leaks it
note: The hints arrive. The entries are counted.
severity: log
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
shown_by: tests/outside_cluster.py
avoid:
  - log: [Cannot clean a buffer with no cleaner, CompressedChecksummedDataInput.close]
  - name: compressed-hints-leak
    log: [LEAK DETECTED, ChannelProxy, /hints/]
*/
