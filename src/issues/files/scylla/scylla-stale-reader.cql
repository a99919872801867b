/*
what: when a page ends on the closed end of a slice, a replica that has sat out a page can send earlier rows again
note: In a race, such rows count under the issue above.
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
shown_by: tests/outside_cluster.py
tables: table:clustering
avoid:
  - reads: may_end_a_page_on_its_bound
    needs: replicas
*/
