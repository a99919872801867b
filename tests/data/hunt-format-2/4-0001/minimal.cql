-- error 0x0000: java.lang.ClassCastException: class org.apache.cassandra.cql3.Constants$Marker cannot be cast to class org.apache.cassandra.cql3.Term$Terminal (org.apache.cassandra.cql3.Constants$Marker and org.apache.cassandra.cql3.Term$Terminal are in unnamed module of loader 'app'): the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.9 (test), seed 4
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (c0 int, col0 map<int, int>, PRIMARY KEY (c0));
SELECT TTL(col0[1]) FROM castor_repro.table1 WHERE c0 = 1;
-- expected no error, got error 0x0000: java.lang.ClassCastException: class org.apache.cassandra.cql3.Constants$Marker cannot be cast to class org.apache.cassandra.cql3.Term$Terminal (org.apache.cassandra.cql3.Constants$Marker and org.apache.cassandra.cql3.Term$Terminal are in unnamed module of loader 'app')
-- log: ERROR 2026-12-31 05:42:28,996 [Native-Transport-Requests-3] Unexpected exception during request
-- log: java.lang.ClassCastException: class org.apache.cassandra.cql3.Constants$Marker cannot be cast to class org.apache.cassandra.cql3.Term$Terminal (org.apache.cassandra.cql3.Constants$Marker and org.apache.cassandra.cql3.Term$Terminal are in unnamed module of loader 'app')
-- log:  at org.apache.cassandra.cql3.selection.ElementsSelector$1.addFetchedColumns(ElementsSelector.java:172)
-- log:  at org.apache.cassandra.cql3.selection.WritetimeOrTTLSelector$2.addFetchedColumns(WritetimeOrTTLSelector.java:115)
-- log:  at org.apache.cassandra.cql3.selection.SelectorFactories.addFetchedColumns(SelectorFactories.java:261)
-- log:  at org.apache.cassandra.cql3.selection.ColumnFilterFactory.fromSelectorFactories(ColumnFilterFactory.java:80)
-- log:  at org.apache.cassandra.cql3.selection.Selection$SelectionWithProcessing.<init>(Selection.java:547)
-- log:  at org.apache.cassandra.cql3.selection.Selection.fromSelectors(Selection.java:198)
-- log:  at org.apache.cassandra.cql3.statements.SelectStatement$RawStatement.prepareSelection(SelectStatement.java:1305)
-- log:  at org.apache.cassandra.cql3.statements.SelectStatement$RawStatement.prepare(SelectStatement.java:1228)
-- log:  at org.apache.cassandra.cql3.statements.SelectStatement$RawStatement.prepare(SelectStatement.java:1210)
-- log:  at org.apache.cassandra.cql3.statements.SelectStatement$RawStatement.prepare(SelectStatement.java:1182)
-- log:  at org.apache.cassandra.cql3.QueryProcessor.parseAndPrepare(QueryProcessor.java:458)
-- log:  at org.apache.cassandra.cql3.QueryProcessor.parseAndPrepare(QueryProcessor.java:438)
-- log:  at org.apache.cassandra.cql3.QueryProcessor.prepare(QueryProcessor.java:754)
-- log:  at org.apache.cassandra.cql3.QueryProcessor.prepare(QueryProcessor.java:686)
-- log:  at org.apache.cassandra.transport.messages.PrepareMessage.execute(PrepareMessage.java:132)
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
-- needs: element_times select:map
