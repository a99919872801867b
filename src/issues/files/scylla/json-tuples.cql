/*
what: INSERT JSON into a table with a tuple column, which Gemini's schemas list for ScyllaDB
note: It is avoided only when a schema lists it, by this name or by the address of ScyllaDB's issue 3708.
severity: error
server: none
avoid:
  - json_inserts: table:type=tuple
    generator: 1
*/
