DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (p int, c int, s int STATIC, l list<int>, PRIMARY KEY (p, c));
INSERT INTO castor_repro.t (p, c) VALUES (1, 1) IF NOT EXISTS;
INSERT INTO castor_repro.t (p, c, l) VALUES (1, 2, [7]) IF NOT EXISTS;
UPDATE castor_repro.t SET l = l - [7] WHERE p = 1 AND c = 2 IF s != 1;
SELECT l FROM castor_repro.t WHERE p = 1 AND c = 2;
-- expected: l = null
-- control: SELECT p FROM castor_repro.t;
-- wrong: [7]
