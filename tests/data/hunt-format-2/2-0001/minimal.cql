-- a refusal of the wrong class: expected 0x2200, got error 0x0000: java.lang.IllegalArgumentException: Batch with conditions cannot span multiple partitions (you cannot use IN on the partition key): the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.9 (test), seed 2
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (c0 int, c4 int, PRIMARY KEY (c0));
-- must be refused: condition_with_in
BEGIN UNLOGGED BATCH UPDATE castor_repro.table1 SET c4 = 1 WHERE c0 IN (-1189131012, 1) IF EXISTS; APPLY BATCH;
-- log: ERROR 2026-12-31 05:42:12,503 [Native-Transport-Requests-2] Unexpected exception during request
-- log: java.lang.IllegalArgumentException: Batch with conditions cannot span multiple partitions (you cannot use IN on the partition key)
-- log:  at org.apache.cassandra.cql3.statements.BatchStatement.makeCasRequest(BatchStatement.java:504)
-- log:  at org.apache.cassandra.cql3.statements.BatchStatement.executeWithConditions(BatchStatement.java:462)
-- log:  at org.apache.cassandra.cql3.statements.BatchStatement.execute(BatchStatement.java:423)
-- log:  at org.apache.cassandra.cql3.QueryProcessor.processBatch(QueryProcessor.java:890)
-- log:  at org.apache.cassandra.cql3.QueryProcessor.processBatch(QueryProcessor.java:880)
-- log:  at org.apache.cassandra.transport.messages.BatchMessage.execute(BatchMessage.java:230)
-- log:  at org.apache.cassandra.transport.Message$Request.execute(Message.java:253)
-- log:  at org.apache.cassandra.transport.Dispatcher.processRequest(Dispatcher.java:416)
-- log:  at org.apache.cassandra.transport.Dispatcher.processRequest(Dispatcher.java:434)
-- log:  at org.apache.cassandra.transport.Dispatcher.processRequest(Dispatcher.java:461)
-- log:  at org.apache.cassandra.transport.Dispatcher$RequestProcessor.run(Dispatcher.java:307)
-- log:  at org.apache.cassandra.concurrent.FutureTask$1.call(FutureTask.java:99)
-- log:  at org.apache.cassandra.concurrent.FutureTask.call(FutureTask.java:61)
-- log:  at org.apache.cassandra.concurrent.FutureTask.run(FutureTask.java:71)
-- log:  at org.apache.cassandra.concurrent.SEPWorker.run(SEPWorker.java:143)
-- log:  at io.netty.util.concurrent.FastThreadLocalRunnable.run(FastThreadLocalRunnable.java:30)
-- log:  at java.base/java.lang.Thread.run(Thread.java:840)
-- needs: forbidden_batch rule:condition_with_in
