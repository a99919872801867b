/*
what: beside a write, a page of a read from several replicas can repeat the last rows of the page before it
note: In a race, such rows are counted and judged once.
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
shown_by: tests/outside_cluster.py
tables: table:clustering
avoid:
  - special: repeated_rows
    needs: replicas
*/
