import com.google.common.base.Throwables;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.io.File;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import javax.management.JMX;
import javax.management.MalformedObjectNameException;
import javax.management.ObjectName;
import org.apache.cassandra.service.CassandraDaemon;

/**
 * A Cassandra node that takes castor's commands over HTTP, as ScyllaDB does, at the properties castor.address and
 * castor.api_port. Doing this in-process saves a JVM for each command.
 *
 * A request needs the secret that is in the file castor.api_secret, as a bearer token.
 * It is /COMMAND/ARGUMENT/..., and is answered when the work is done: with status 200, with 409 if
 * it is impossible, or with 500 if it failed.
 *
 * It must work with any build from 4.0 on, so it calls the MBeans that nodetool calls, by name. What they do not
 * offer is in Internals.
 */
public final class Node {
    private static final String SELF = System.getProperty("castor.address");
    private static final String CMS_NAME = "org.apache.cassandra.tcm:type=CMSOperations";
    private static final Storage STORAGE = mbean("org.apache.cassandra.db:type=StorageService", Storage.class);
    private static final Coordinator COORDINATOR = mbean("org.apache.cassandra.db:type=StorageProxy", Coordinator.class);
    private static final Batchlog BATCHLOG = mbean("org.apache.cassandra.db:type=BatchlogManager", Batchlog.class);
    private static final Detector DETECTOR = mbean("org.apache.cassandra.net:type=FailureDetector", Detector.class);
    private static final Caches CACHES = mbean("org.apache.cassandra.db:type=Caches", Caches.class);
    private static final Compactor COMPACTOR = mbean("org.apache.cassandra.db:type=CompactionManager", Compactor.class);
    private static final Cms CMS = mbean(CMS_NAME, Cms.class);
    private static final Pattern TAKES_CQL = Pattern.compile("RPC_READY:\\d+:true");

    public interface Storage {
        boolean isNativeTransportRunning();
        List<String> getKeyspaces();
        List<String> getLiveNodesWithPort();
        List<String> getJoiningNodesWithPort();
        List<String> getLeavingNodesWithPort();
        Map<String, String> getTokenToEndpointWithPortMap();
        Map<String, String> getEndpointWithPortToHostId();
        Map<List<String>, List<String>> getRangeToEndpointWithPortMap(String keyspace);
        void forceKeyspaceFlush(String keyspace, String... tables) throws Exception;
        void forceKeyspaceCompaction(boolean splitOutput, String keyspace, String... tables) throws Exception;
        int forceKeyspaceCleanup(int jobs, String keyspace, String... tables) throws Exception;
        int scrub(boolean noSnapshot, boolean skipCorrupted, boolean checkData, boolean reinsertOverflowedTtl,
            int jobs, String keyspace, String... tables) throws Exception;
        int garbageCollect(String granularity, int jobs, String keyspace, String... tables) throws Exception;
        int upgradeSSTables(String keyspace, boolean onlyOld, int jobs, String... tables) throws Exception;
        int repairAsync(String keyspace, Map<String, String> options);
        List<String> getParentRepairStatus(int command);
        void rebuildSecondaryIndex(String keyspace, String table, String... indexes);
        void takeSnapshot(String tag, Map<String, String> options, String... keyspaces) throws Exception;
        void clearSnapshot(String tag, String... keyspaces) throws Exception;
        void loadNewSSTables(String keyspace, String table);
        void bulkLoad(String folder);
        void decommission(boolean force) throws Exception;
        void drain() throws Exception;
    }

    public interface Table {
        List<String> importNewSSTables(Set<String> folders, boolean resetLevel, boolean clearRepaired, boolean verify,
            boolean verifyTokens, boolean invalidateCaches, boolean extendedVerify);
    }

    public interface Coordinator {
        void setHintedHandoffEnabled(boolean enabled);
        Long getWriteRpcTimeout();
    }

    public interface Caches {
        void invalidateKeyCache();
        void invalidateRowCache();
        void invalidateCounterCache();
        void saveCaches() throws Exception;
    }

    public interface Compactor {
        void forceUserDefinedCompaction(String files);
    }

    public interface Batchlog {
        int countAllBatches();
        void forceBatchlogReplay() throws Exception;
    }

    public interface Detector {
        String getEndpointState(String address) throws Exception;
    }

    /** The cluster metadata service, which 6.0 brought. */
    public interface Cms {
        Map<String, String> describeCMS();
        void initializeCMS(List<String> ignoredNodes);
        void reconfigureCMS(int members);
    }

    private static final class Impossible extends Exception {
        Impossible(String reason) {
            super(reason);
        }
    }

    public static void main(String[] arguments) {
        try {
            CassandraDaemon.main(arguments);
            if (!STORAGE.isNativeTransportRunning()) {
                throw new IllegalStateException("the node has not joined the ring, and takes no CQL");
            }
            turnOtherUsersAway();
            Internals.dispatchHintsOften();
            saveCoverageOften();
            HttpServer server = HttpServer.create(new InetSocketAddress(SELF, Integer.getInteger("castor.api_port")), 0);
            String secret = Files.readString(Path.of(System.getProperty("castor.api_secret")));
            server.createContext("/", exchange -> serve(exchange, secret));
            server.setExecutor(Executors.newCachedThreadPool());
            server.start();
            System.err.println("INFO initialization completed");
        } catch (Throwable failure) {
            failure.printStackTrace();
            Runtime.getRuntime().halt(1);
        }
    }

    private static <T> T mbean(String name, Class<T> methods) {
        try {
            return JMX.newMBeanProxy(ManagementFactory.getPlatformMBeanServer(), new ObjectName(name), methods);
        } catch (MalformedObjectNameException malformed) {
            throw new IllegalArgumentException(name, malformed);
        }
    }

    private static void serve(HttpExchange exchange, String secret) throws IOException {
        String given = String.valueOf(exchange.getRequestHeaders().getFirst("Authorization"));
        if (!MessageDigest.isEqual(("Bearer " + secret).getBytes(StandardCharsets.UTF_8), given.getBytes(StandardCharsets.UTF_8))) {
            exchange.sendResponseHeaders(401, -1);
            exchange.close();
            return;
        }
        int status = 200;
        String answer;
        try {
            answer = answer(exchange.getRequestURI().getPath().substring(1).split("/", -1));
        } catch (Impossible impossible) {
            status = 409;
            answer = impossible.getMessage();
        } catch (Throwable failure) {
            status = 500;
            answer = failure.toString();
        }
        byte[] body = answer.getBytes(StandardCharsets.UTF_8);
        exchange.sendResponseHeaders(status, body.length);
        exchange.getResponseBody().write(body);
        exchange.close();
    }

    private static String answer(String[] words) throws Exception {
        switch (words[0]) {
            case "view":
                return view();
            case "cut":
                Internals.cut(words[1], words[2]);
                break;
            case "overload":
                Overload.squeeze(Long.parseLong(words[1]));
                break;
            case "relieve":
                Overload.relieve();
                break;
            case "convict":
                Internals.convict(words[1]);
                break;
            case "hints":
                COORDINATOR.setHintedHandoffEnabled(Boolean.parseBoolean(words[1]));
                break;
            case "replay-batches":
                replayBatches();
                break;
            case "deliver-hints":
                deliverHints(List.of(words[1].split(",")));
                break;
            case "flush-system":
                STORAGE.forceKeyspaceFlush("system");
                break;
            case "drop-caches":
                CACHES.invalidateKeyCache();
                CACHES.invalidateRowCache();
                CACHES.invalidateCounterCache();
                break;
            case "save-caches":
                CACHES.saveCaches();
                break;
            case "compact-some":
                compactSome(Integer.parseInt(words[1]), words[2]);
                break;
            case "drain":
                STORAGE.drain();
                break;
            case "decommission":
                decommission(words[1]);
                break;
            case "spread-metadata":
                spreadMetadata();
                break;
            default:
                maintain(words);
        }
        return "ok";
    }

    private static void maintain(String[] words) throws Exception {
        String keyspace = words[1];
        if (!STORAGE.getKeyspaces().contains(keyspace)) {
            throw new Impossible("there is no keyspace " + keyspace);
        }
        switch (words[0]) {
            case "flush":
                STORAGE.forceKeyspaceFlush(keyspace);
                break;
            case "compact":
                STORAGE.forceKeyspaceCompaction(false, keyspace);
                break;
            case "cleanup":
                rewrite(() -> STORAGE.forceKeyspaceCleanup(0, keyspace));
                break;
            case "scrub":
                String[] tables = Arrays.copyOfRange(words, 2, words.length);
                rewrite(() -> STORAGE.scrub(true, false, true, false, 0, keyspace, tables));
                break;
            case "salvage":
                rewrite(() -> STORAGE.scrub(true, true, true, false, 0, keyspace, words[2]));
                break;
            case "rebuildindexes":
                Internals.indexesOfEachTable(keyspace).forEach((table, names) -> STORAGE.rebuildSecondaryIndex(keyspace, table, names));
                break;
            case "snapshot":
                STORAGE.takeSnapshot(words[2], Map.of(), keyspace);
                break;
            case "clear-snapshot":
                STORAGE.clearSnapshot(words[2], keyspace);
                break;
            case "refresh":
                STORAGE.loadNewSSTables(keyspace, words[2]);
                break;
            case "import":
                importSstables(keyspace, words[2], staged(words[3], keyspace, words[2]));
                break;
            case "bulk-load":
                STORAGE.bulkLoad(staged(words[3], keyspace, words[2]));
                break;
            case "garbagecollect":
                // One SSTable at a time, as nodetool does. Side by side, each can drop what it sees in the other.
                rewrite(() -> STORAGE.garbageCollect("CELL", 1, keyspace));
                break;
            case "upgradesstables":
                rewrite(() -> STORAGE.upgradeSSTables(keyspace, false, 2));
                break;
            case "repair":
                repair(keyspace, Map.of("incremental", words[2]));
                break;
            case "repair-range":
                repairRange(keyspace, Long.parseLong(words[2]), Long.parseLong(words[3]));
                break;
            default:
                throw new Impossible("there is no command " + words[0]);
        }
    }

    private static String staged(String staging, String keyspace, String table) {
        return Path.of(System.getProperty("cassandra.storagedir"), staging, keyspace, table).toString();
    }

    /** With the defaults of nodetool. */
    private static void importSstables(String keyspace, String table, String folder) {
        Table store = mbean("org.apache.cassandra.db:type=Tables,keyspace=" + keyspace + ",table=" + table, Table.class);
        if (!store.importNewSSTables(Set.of(folder), true, true, true, true, true, false).isEmpty()) {
            throw new IllegalStateException("it has not imported the SSTables of " + table);
        }
    }

    /** Bit 0 of `chosen` stands for a table's newest SSTable. A later one has a longer name, or else a greater one. */
    private static void compactSome(int chosen, String keyspace) throws Exception {
        if (!STORAGE.getKeyspaces().contains(keyspace)) {
            throw new Impossible("there is no keyspace " + keyspace);
        }
        for (List<String> files : Internals.sstablesOfEachTable(keyspace)) {
            files.sort(Comparator.comparing(String::length).thenComparing(Comparator.naturalOrder()).reversed());
            String some = BitSet.valueOf(new long[] {chosen}).stream()
                .filter(place -> place < files.size()).mapToObj(files::get).collect(Collectors.joining(","));
            if (!some.isEmpty()) {
                compactUnlessTaken(some);
            }
        }
    }

    /** Cassandra throws if it is compacting one of them already. It logs that too, and castor judges the log. */
    private static void compactUnlessTaken(String files) {
        try {
            COMPACTOR.forceUserDefinedCompaction(files);
        } catch (RuntimeException failure) {
            Throwable cause = Throwables.getRootCause(failure);
            StackTraceElement[] trace = cause.getStackTrace();
            if (!(cause instanceof NullPointerException && trace.length > 0 && trace[0].getClassName().endsWith(".CompactionTasks"))) {
                throw failure;
            }
        }
    }

    /** The peers that this node takes for alive, those that own tokens, and those that are coming or going. */
    private static String view() throws Exception {
        Internals.awaitPendingRanges();
        Set<String> live = hosts(STORAGE.getLiveNodesWithPort());
        Set<String> ring = ring();
        Set<String> changing = hosts(STORAGE.getLeavingNodesWithPort());
        changing.addAll(hosts(STORAGE.getJoiningNodesWithPort()));
        for (String peer : ring) {
            if (live.contains(peer) && !TAKES_CQL.matcher(DETECTOR.getEndpointState(peer)).find()) {
                changing.add(peer);
            }
        }
        return String.format("{\"live\": %s, \"ring\": %s, \"changing\": %s}", json(live), json(ring), json(changing));
    }

    private static Set<String> ring() {
        return hosts(STORAGE.getTokenToEndpointWithPortMap().values());
    }

    private static Set<String> hosts(Collection<String> endpoints) {
        return endpoints.stream().map(Node::host).collect(Collectors.toCollection(TreeSet::new));
    }

    /** From `address:port`, which may follow a name and a slash. */
    private static String host(String endpoint) {
        return endpoint.replaceAll(".*/|:.*", "");
    }

    private static String json(Collection<String> peers) {
        return peers.stream().map(peer -> '"' + peer + '"').collect(Collectors.toList()).toString();
    }

    /** Such work gives up if it cannot stop the compactions under way. An operator would then try again. */
    private static void rewrite(Callable<Integer> work) throws Exception {
        int status = work.call();
        for (int attempt = 0; status != 0 && attempt < 3; attempt++) {
            Thread.sleep(1000);
            status = work.call();
        }
        if (status != 0) {
            throw new IllegalStateException("it gave up with status " + status);
        }
    }

    /** Cassandra refuses a range that crosses a token of the ring, so it gets the pieces. */
    private static void repairRange(String keyspace, long start, long end) throws Exception {
        List<String> pieces = new ArrayList<>();
        STORAGE.getRangeToEndpointWithPortMap(keyspace).forEach((range, replicas) -> {
            if (!hosts(replicas).contains(SELF)) {
                return;
            }
            for (long[] own : unwrapped(Long.parseLong(range.get(0)), Long.parseLong(range.get(1)))) {
                for (long[] wanted : unwrapped(start, end)) {
                    long left = Math.max(own[0], wanted[0]);
                    long right = Math.min(own[1], wanted[1]);
                    if (left < right) {
                        pieces.add(left + ":" + right);
                    }
                }
            }
        });
        if (!pieces.isEmpty()) {
            repair(keyspace, Map.of("incremental", "false", "ranges", String.join(",", pieces)));
        }
    }

    private static long[][] unwrapped(long start, long end) {
        return start < end ? new long[][] {{start, end}} : new long[][] {{start, Long.MAX_VALUE}, {Long.MIN_VALUE, end}};
    }

    private static void repair(String keyspace, Map<String, String> options) throws Exception {
        Map<String, String> all = new HashMap<>(options);
        all.put("parallelism", "parallel");
        int command = STORAGE.repairAsync(keyspace, all);
        // With one replica there is nothing to compare, and no command.
        while (command > 0) {
            List<String> status = STORAGE.getParentRepairStatus(command);
            if (status != null && status.get(0).equals("COMPLETED")) {
                return;
            }
            if (status != null && status.get(0).equals("FAILED")) {
                throw new IllegalStateException(String.join(": ", status));
            }
            Thread.sleep(50);
        }
    }

    /** Forced, since Cassandra's own keyspaces ask for more replicas than a small cluster has nodes. */
    private static void decommission(String keyspace) throws Exception {
        if (STORAGE.getKeyspaces().contains(keyspace)) {
            int replicas = STORAGE.getRangeToEndpointWithPortMap(keyspace).values().iterator().next().size();
            if (replicas >= ring().size()) {
                throw new Impossible("too few nodes would be left for " + replicas + " replicas");
            }
        }
        STORAGE.decommission(true);
    }

    /**
     * One node keeps a new cluster's metadata, and none that of an upgraded one. As an operator must, this has three
     * keep it, so that the schema and the ring can change while any node is away.
     */
    private static void spreadMetadata() throws Exception {
        if (!ManagementFactory.getPlatformMBeanServer().isRegistered(new ObjectName(CMS_NAME))) {
            return;
        }
        if (CMS.describeCMS().get("SERVICE_STATE").equals("GOSSIP")) {
            CMS.initializeCMS(List.of());
        }
        if (ring().size() >= 3 && CMS.describeCMS().get("MEMBERS").split(",").length < 3) {
            CMS.reconfigureCMS(3);
        }
    }

    /** Waits for the hints that exist now. A file of hints is deleted once all of it has been delivered. */
    private static void deliverHints(List<String> peers) throws Exception {
        List<UUID> hosts = new ArrayList<>();
        STORAGE.getEndpointWithPortToHostId().forEach((endpoint, id) -> {
            if (peers.contains(host(endpoint))) {
                hosts.add(UUID.fromString(id));
            }
        });
        Internals.flushHints(hosts);
        for (File file : new File(System.getProperty("cassandra.storagedir"), "hints").listFiles()) {
            String name = file.getName();
            boolean isWanted = name.endsWith(".hints") && hosts.stream().anyMatch(host -> name.startsWith(host.toString()));
            while (isWanted && file.exists()) {
                Thread.sleep(50);
            }
        }
    }

    /** Replays the batches that exist now. Cassandra leaves a batch alone for twice the timeout of a write. */
    private static void replayBatches() throws Exception {
        long due = System.currentTimeMillis() + 2 * COORDINATOR.getWriteRpcTimeout();
        while (BATCHLOG.countAllBatches() > 0 && System.currentTimeMillis() <= due) {
            Thread.sleep(50);
        }
        BATCHLOG.forceBatchlogReplay();
    }

    /** JaCoCo saves its data when the JVM exits, and castor ends a node with SIGKILL. */
    private static void saveCoverageOften() throws ReflectiveOperationException {
        String folder = System.getProperty("castor.coverage");
        if (folder == null) {
            return;
        }
        Object agent = Class.forName("org.jacoco.agent.rt.RT").getMethod("getAgent").invoke(null);
        Method data = Class.forName("org.jacoco.agent.rt.IAgent").getMethod("getExecutionData", boolean.class);
        String name = UUID.randomUUID().toString();
        Path draft = Path.of(folder, name + ".partial");
        Runnable save = () -> {
            try {
                Files.write(draft, (byte[]) data.invoke(agent, false));
                Files.move(draft, Path.of(folder, name + ".exec"), StandardCopyOption.ATOMIC_MOVE);
            } catch (IOException | ReflectiveOperationException failure) {
                System.err.println("WARN cannot save the coverage: " + failure);
            }
        };
        Executors.newSingleThreadScheduledExecutor().scheduleWithFixedDelay(save, 0, 2, TimeUnit.SECONDS);
    }

    /** Neither CQL nor the port for peers asks for a login, so each connection's owner is looked up as it is accepted. */
    private static void turnOtherUsersAway() throws ReflectiveOperationException {
        for (Channel listener : Internals.listeners()) {
            // Only Linux tells who owns a socket.
            String owner = Sockets.owner((InetSocketAddress) listener.localAddress(), new InetSocketAddress("0.0.0.0", 0), Sockets.LISTENING);
            if (owner != null) {
                listener.pipeline().addFirst(new OwnerOnly(owner));
            }
        }
    }

    private static final class OwnerOnly extends ChannelInboundHandlerAdapter {
        private final String owner;

        OwnerOnly(String owner) {
            this.owner = owner;
        }

        @Override
        public void channelRead(ChannelHandlerContext context, Object accepted) {
            Channel channel = (Channel) accepted;
            String caller = Sockets.owner((InetSocketAddress) channel.remoteAddress(), (InetSocketAddress) channel.localAddress(), Sockets.ESTABLISHED);
            if (owner.equals(caller) || "0".equals(caller)) {
                context.fireChannelRead(accepted);
            } else {
                channel.unsafe().closeForcibly();
            }
        }
    }

    /** Linux's tables of TCP sockets. */
    private static final class Sockets {
        /** A socket that has been closed is listed as root's, so the state must match too. */
        static final String ESTABLISHED = "01";
        static final String LISTENING = "0A";

        /** A user's id, or null. */
        static String owner(InetSocketAddress local, InetSocketAddress remote, String state) {
            if (local == null || remote == null) {
                return null;
            }
            String near = listed(local);
            String far = listed(remote);
            // A table that changes while it is read can skip a line.
            for (int attempt = 0; attempt < 3; attempt++) {
                for (String table : List.of("/proc/net/tcp", "/proc/net/tcp6")) {
                    try (Stream<String> lines = Files.lines(Path.of(table))) {
                        String owner = lines.filter(line -> line.contains(near))
                            .map(line -> line.trim().split(" +"))
                            .filter(row -> row[1].endsWith(near) && row[2].endsWith(far) && row[3].equals(state))
                            .map(row -> row[7])
                            .findFirst().orElse(null);
                        if (owner != null) {
                            return owner;
                        }
                    } catch (IOException missing) {
                        // The system has no such table.
                    }
                }
            }
            return null;
        }

        private static String listed(InetSocketAddress address) {
            int host = ByteBuffer.wrap(address.getAddress().getAddress()).order(ByteOrder.nativeOrder()).getInt();
            return String.format("%08X:%04X", host, address.getPort());
        }
    }

    /** What no MBean offers. It is looked up when it is needed, so a build that has changed it loses only that command. */
    private static final class Internals {
        private static volatile Predicate<Object> hears;
        private static volatile Predicate<Object> reaches;

        /** Each is `all`, `none` or addresses with commas between. */
        static synchronized void cut(String inward, String outward) throws ReflectiveOperationException {
            boolean hasFilters = hears != null;
            hears = allBut(inward);
            reaches = allBut(outward);
            if (!hasFilters) {
                addFilter("inboundSink", (proxy, test, given) -> hears.test(call(given[0], "from")));
                addFilter("outboundSink", (proxy, test, given) -> reaches.test(given[1]));
            }
        }

        private static Predicate<Object> allBut(String peers) throws ReflectiveOperationException {
            if (peers.equals("all")) {
                return endpoint(SELF)::equals;
            }
            List<Object> blocked = new ArrayList<>();
            for (String peer : peers.equals("none") ? new String[0] : peers.split(",")) {
                blocked.add(endpoint(peer));
            }
            return Predicate.not(blocked::contains);
        }

        /** A filter's type differs between releases, but its method is `test`, and takes the message and then the peer. */
        private static void addFilter(String sinkName, InvocationHandler allows) throws ReflectiveOperationException {
            Object sink = field(messaging(), sinkName);
            for (Method add : sink.getClass().getMethods()) {
                if (!add.getName().equals("add") || add.getParameterCount() != 1) {
                    continue;
                }
                Class<?> type = add.getParameterTypes()[0];
                if (Arrays.stream(type.getMethods()).anyMatch(method -> method.getName().equals("test"))) {
                    InvocationHandler handler = (proxy, method, given) ->
                        method.getName().equals("test") ? allows.invoke(proxy, method, given) : method.invoke(allows, given);
                    add.invoke(sink, Proxy.newProxyInstance(Node.class.getClassLoader(), new Class<?>[] {type}, handler));
                    return;
                }
            }
            throw new NoSuchMethodException(sinkName + ".add");
        }

        static List<List<String>> sstablesOfEachTable(String keyspace) throws ReflectiveOperationException {
            List<List<String>> tables = new ArrayList<>();
            for (Object table : tablesOf(keyspace)) {
                List<String> files = new ArrayList<>();
                for (Object sstable : (Collection<?>) call(table, "getLiveSSTables")) {
                    files.add((String) call(sstable, "getFilename"));
                }
                tables.add(files);
            }
            return tables;
        }

        /** Only the tables that have any. */
        static Map<String, String[]> indexesOfEachTable(String keyspace) throws ReflectiveOperationException {
            Map<String, String[]> tables = new HashMap<>();
            for (Object table : tablesOf(keyspace)) {
                tables.put((String) call(table, "getTableName"), ((List<?>) call(table, "getBuiltIndexes")).toArray(new String[0]));
            }
            tables.values().removeIf(names -> names.length == 0);
            return tables;
        }

        private static Collection<?> tablesOf(String keyspace) throws ReflectiveOperationException {
            Object opened = type("db.Keyspace").getMethod("open", String.class).invoke(null, keyspace);
            return (Collection<?>) call(opened, "getColumnFamilyStores");
        }

        static void convict(String peer) throws ReflectiveOperationException {
            call(field(type("gms.FailureDetector"), "instance"), "forceConviction", endpoint(peer));
        }

        static void flushHints(List<UUID> hosts) throws ReflectiveOperationException {
            call(field(type("hints.HintsService"), "instance"), "flushAndFsyncBlockingly", hosts);
        }

        static void awaitPendingRanges() throws ReflectiveOperationException {
            try {
                call(field(type("service.PendingRangeCalculatorService"), "instance"), "blockUntilFinished");
            } catch (ClassNotFoundException since6) {
                // The cluster's metadata has them, as soon as it has the ring.
            }
        }

        /** Runs Cassandra's own trigger every second. Before 6.0, its period of ten seconds is no setting. */
        static void dispatchHintsOften() {
            try {
                List<Object> parts = new ArrayList<>();
                for (String name : List.of("catalog", "writeExecutor", "dispatchExecutor", "isDispatchPaused")) {
                    parts.add(field(field(type("hints.HintsService"), "instance"), name));
                }
                Constructor<?> constructor = type("hints.HintsDispatchTrigger").getDeclaredConstructors()[0];
                constructor.setAccessible(true);
                Runnable trigger = (Runnable) constructor.newInstance(parts.toArray());
                Object tasks = field(type("concurrent.ScheduledExecutors"), "scheduledTasks");
                ((ScheduledExecutorService) tasks).scheduleWithFixedDelay(trigger, 1, 1, TimeUnit.SECONDS);
            } catch (ReflectiveOperationException | IllegalArgumentException changed) {
                System.err.println("INFO hints are dispatched at the server's own pace: " + changed);
            }
        }

        /** Those for CQL and for peers. */
        static List<Channel> listeners() throws ReflectiveOperationException {
            List<Channel> channels = new ArrayList<>();
            Object transport = field(field(type("service.CassandraDaemon"), "instance"), "nativeTransportService");
            Collection<?> servers;
            try {
                servers = List.of(field(transport, "server"));
            } catch (NoSuchFieldException before6) {
                servers = (Collection<?>) field(transport, "servers");
            }
            for (Object server : servers) {
                for (Object channel : (Collection<?>) field(field(server, "connectionTracker"), "allChannels")) {
                    channels.add((Channel) channel);
                }
            }
            for (Object socket : (Collection<?>) field(field(messaging(), "inboundSockets"), "sockets")) {
                channels.add((Channel) field(socket, "listen"));
            }
            channels.removeIf(channel -> channel == null || channel.parent() != null);
            if (channels.size() < 2) {
                throw new IllegalStateException("castor cannot find this build's sockets, so it cannot keep other users out");
            }
            return channels;
        }

        private static Object messaging() throws ReflectiveOperationException {
            return call(type("net.MessagingService"), "instance");
        }

        private static Object endpoint(String address) throws ReflectiveOperationException {
            return call(type("locator.InetAddressAndPort"), "getByName", address);
        }

        private static Class<?> type(String name) throws ClassNotFoundException {
            return Class.forName("org.apache.cassandra." + name);
        }

        /** The owner of a static member is its class. */
        private static Class<?> classOf(Object owner) {
            return owner instanceof Class ? (Class<?>) owner : owner.getClass();
        }

        private static Object field(Object owner, String name) throws ReflectiveOperationException {
            Field field = classOf(owner).getDeclaredField(name);
            field.setAccessible(true);
            return field.get(owner);
        }

        private static Object call(Object owner, String name, Object... arguments) throws ReflectiveOperationException {
            for (Method method : classOf(owner).getMethods()) {
                if (method.getName().equals(name) && method.getParameterCount() == arguments.length) {
                    return method.invoke(owner, arguments);
                }
            }
            throw new NoSuchMethodException(classOf(owner).getName() + "." + name);
        }
    }
}
