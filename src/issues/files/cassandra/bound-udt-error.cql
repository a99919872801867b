/*
what: a bound user type with a malformed field, or with a field too many, is a server error
severity: wrong-refusal
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9]
absent_from: [6.0-alpha2]
avoid:
  - refusals: rule:tuple_with_extra_field|rule:part_of_wrong_length column:type=udt
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u (a int);
CREATE TABLE t (p int PRIMARY KEY, u frozen<u>);
-- bind the bytes 0x0000000400000001
INSERT INTO t (p, u) VALUES (1, ?);
-- bind the bytes 0x00000004000000010000000400000002
INSERT INTO t (p, u) VALUES (1, ?);
-- expected: a refusal
-- actual: error 0x0000: org.apache.cassandra.serializers.MarshalException: Invalid remaining data after end of UDT value
-- control: SELECT p FROM t;
