DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (pk int, ck int, m map<int, int>, PRIMARY KEY (pk, ck));
CREATE INDEX by_value ON castor_repro.t (values(m));
INSERT INTO castor_repro.t (pk, ck, m) VALUES (1, 1, {1: 7, 2: 7});
INSERT INTO castor_repro.t (pk, ck, m) VALUES (1, 2, {1: 7});
SELECT ck FROM castor_repro.t WHERE m CONTAINS 7;
DELETE m[1] FROM castor_repro.t WHERE pk = 1 AND ck = 1;
SELECT ck FROM castor_repro.t WHERE m CONTAINS 7;
-- expected: ck = 1 and ck = 2, as without the first SELECT
-- control: SELECT m FROM castor_repro.t WHERE pk = 1 AND ck = 1;
-- wrong: rows: [(2,)]
