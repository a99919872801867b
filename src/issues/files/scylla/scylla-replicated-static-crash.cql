/*
what: a coordinator crashes on a page of one row, when one replica has a partition's static values and none of its rows
severity: crash
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
shown_by: a script that is withheld, since it crashes the node
tables: table:static
avoid:
  - reads: reads_statics not:where:clustering pages_of_one meets_others|follows_a_static_write
    needs: replicas
*/
