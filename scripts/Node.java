import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.io.File;
import java.io.IOException;
import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.cassandra.batchlog.BatchlogManager;
import org.apache.cassandra.concurrent.ScheduledExecutors;
import org.apache.cassandra.config.DatabaseDescriptor;
import org.apache.cassandra.cql3.QueryProcessor;
import org.apache.cassandra.db.ColumnFamilyStore;
import org.apache.cassandra.db.Keyspace;
import org.apache.cassandra.dht.Murmur3Partitioner.LongToken;
import org.apache.cassandra.dht.Range;
import org.apache.cassandra.dht.Token;
import org.apache.cassandra.gms.FailureDetector;
import org.apache.cassandra.gms.Gossiper;
import org.apache.cassandra.hints.HintsService;
import org.apache.cassandra.locator.InetAddressAndPort;
import org.apache.cassandra.locator.TokenMetadata;
import org.apache.cassandra.net.MessagingService;
import org.apache.cassandra.schema.Schema;
import org.apache.cassandra.service.CassandraDaemon;
import org.apache.cassandra.service.PendingRangeCalculatorService;
import org.apache.cassandra.service.StorageProxy;
import org.apache.cassandra.service.StorageService;
import org.apache.cassandra.utils.FBUtilities;

/**
 * A Cassandra node that takes castor's commands over HTTP, as ScyllaDB does, on the port in the property
 * castor.api_port. Doing this in-process saves a JVM for each command.
 *
 * A request needs the secret that is in the file castor.api_secret, as a bearer token.
 * It is /COMMAND/ARGUMENT/..., and is answered when the work is done: with status 200, with 409 if
 * it is impossible, or with 500 if it failed. This file must compile against every 4.1 and 5.0 release.
 */
public final class Node {
    private static volatile boolean isCut;

    private static final class Impossible extends Exception {
        Impossible(String reason) {
            super(reason);
        }
    }

    public static void main(String[] arguments) {
        try {
            CassandraDaemon.main(arguments);
            if (!storage().isNativeTransportRunning()) {
                throw new IllegalStateException("the node has not joined the ring, and takes no CQL");
            }
            InetAddressAndPort self = FBUtilities.getBroadcastAddressAndPort();
            MessagingService.instance().inboundSink.add(message -> !isCut || message.from().equals(self));
            MessagingService.instance().outboundSink.add((message, to) -> !isCut || to.equals(self));
            turnOtherUsersAway();
            dispatchHintsOften();
            saveCoverageOften();
            InetSocketAddress address = new InetSocketAddress(self.getAddress(), Integer.getInteger("castor.api_port"));
            HttpServer server = HttpServer.create(address, 0);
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

    private static StorageService storage() {
        return StorageService.instance;
    }

    /** Neither CQL nor the port for peers asks for a login, so each connection's owner is looked up as it is accepted. */
    private static void turnOtherUsersAway() throws ReflectiveOperationException {
        List<Channel> listeners = new ArrayList<>();
        Object transport = field(field(storage(), "daemon"), "nativeTransportService");
        for (Object server : (Collection<?>) field(transport, "servers")) {
            for (Object channel : (Collection<?>) field(field(server, "connectionTracker"), "allChannels")) {
                listeners.add((Channel) channel);
            }
        }
        for (Object socket : (Collection<?>) field(field(MessagingService.instance(), "inboundSockets"), "sockets")) {
            listeners.add((Channel) field(socket, "listen"));
        }
        listeners.removeIf(channel -> channel == null || channel.parent() != null);
        for (Channel listener : listeners) {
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

    private static Object field(Object object, String name) throws ReflectiveOperationException {
        Field field = object.getClass().getDeclaredField(name);
        field.setAccessible(true);
        return field.get(object);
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
                isCut = Boolean.parseBoolean(words[1]);
                break;
            case "convict":
                FailureDetector.instance.forceConviction(InetAddressAndPort.getByName(words[1]));
                break;
            case "hints":
                StorageProxy.instance.setHintedHandoffEnabled(Boolean.parseBoolean(words[1]));
                break;
            case "replay-batches":
                replayBatches();
                break;
            case "deliver-hints":
                deliverHints(words[1].split(","));
                break;
            case "drain":
                storage().drain();
                break;
            case "decommission":
                decommission(words[1]);
                break;
            default:
                maintain(words);
        }
        return "ok";
    }

    private static void maintain(String[] words) throws Exception {
        String keyspace = words[1];
        if (Schema.instance.getKeyspaceMetadata(keyspace) == null) {
            throw new Impossible("there is no keyspace " + keyspace);
        }
        switch (words[0]) {
            case "flush":
                for (ColumnFamilyStore table : Keyspace.open(keyspace).getColumnFamilyStores()) {
                    table.forceBlockingFlush(ColumnFamilyStore.FlushReason.USER_FORCED);
                }
                break;
            case "compact":
                for (ColumnFamilyStore table : Keyspace.open(keyspace).getColumnFamilyStores()) {
                    table.forceMajorCompaction(false);
                }
                break;
            case "cleanup":
                rewrite(() -> storage().forceKeyspaceCleanup(0, keyspace));
                break;
            case "scrub":
                rewrite(() -> storage().scrub(true, false, true, false, 0, keyspace));
                break;
            case "garbagecollect":
                // One SSTable at a time, as nodetool does. Side by side, each can drop what it sees in the other.
                rewrite(() -> storage().garbageCollect("CELL", 1, keyspace));
                break;
            case "upgradesstables":
                rewrite(() -> storage().upgradeSSTables(keyspace, false));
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

    /** The peers that this node takes for alive, those that own tokens, and those that are coming or going. */
    private static String view() {
        PendingRangeCalculatorService.instance.blockUntilFinished();
        TokenMetadata tokens = storage().getTokenMetadata();
        Set<InetAddressAndPort> live = Gossiper.instance.getLiveMembers();
        Set<InetAddressAndPort> ring = new HashSet<>(tokens.getNormalAndBootstrappingTokenToEndpointMap().values());
        Set<InetAddressAndPort> changing = new HashSet<>(tokens.getLeavingEndpoints());
        for (InetAddressAndPort peer : ring) {
            if (!tokens.isMember(peer) || live.contains(peer) && !storage().isRpcReady(peer)) {
                changing.add(peer);
            }
        }
        return String.format("{\"live\": %s, \"ring\": %s, \"changing\": %s}", json(live), json(ring), json(changing));
    }

    private static String json(Collection<InetAddressAndPort> peers) {
        return peers.stream().map(peer -> '"' + peer.getAddress().getHostAddress() + '"').collect(Collectors.toList()).toString();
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
        Range<Token> wanted = new Range<>(new LongToken(start), new LongToken(end));
        List<String> pieces = new ArrayList<>();
        for (Range<Token> own : storage().getLocalReplicas(keyspace).ranges()) {
            own.intersectionWith(wanted).forEach(piece -> pieces.add(piece.left + ":" + piece.right));
        }
        if (!pieces.isEmpty()) {
            repair(keyspace, Map.of("incremental", "false", "ranges", String.join(",", pieces)));
        }
    }

    private static void repair(String keyspace, Map<String, String> options) throws Exception {
        Map<String, String> all = new HashMap<>(options);
        all.put("parallelism", "parallel");
        int command = storage().repairAsync(keyspace, all);
        // With one replica there is nothing to compare, and no command.
        while (command > 0) {
            List<String> status = storage().getParentRepairStatus(command);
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
        if (Schema.instance.getKeyspaceMetadata(keyspace) != null) {
            int replicas = Keyspace.open(keyspace).getReplicationStrategy().getReplicationFactor().allReplicas;
            if (replicas >= storage().getTokenMetadata().getSizeOfAllEndpoints()) {
                throw new Impossible("too few nodes would be left for " + replicas + " replicas");
            }
        }
        storage().decommission(true);
    }

    /** Runs Cassandra's own trigger every second. Its period of ten seconds is no setting. */
    private static void dispatchHintsOften() throws ReflectiveOperationException {
        List<Object> parts = new ArrayList<>();
        for (String name : List.of("catalog", "writeExecutor", "dispatchExecutor", "isDispatchPaused")) {
            parts.add(field(HintsService.instance, name));
        }
        Constructor<?> constructor = Class.forName("org.apache.cassandra.hints.HintsDispatchTrigger").getDeclaredConstructors()[0];
        constructor.setAccessible(true);
        Runnable trigger = (Runnable) constructor.newInstance(parts.toArray());
        ScheduledExecutors.scheduledTasks.scheduleWithFixedDelay(trigger, 1, 1, TimeUnit.SECONDS);
    }

    /** Waits for the hints that exist now. A file of hints is deleted once all of it has been delivered. */
    private static void deliverHints(String[] peers) throws Exception {
        List<UUID> hosts = new ArrayList<>();
        for (String peer : peers) {
            hosts.add(storage().getHostIdForEndpoint(InetAddressAndPort.getByName(peer)));
        }
        HintsService.instance.flushAndFsyncBlockingly(hosts);
        for (File file : new File(DatabaseDescriptor.getHintsDirectory().toString()).listFiles()) {
            String name = file.getName();
            boolean isWanted = name.endsWith(".hints") && hosts.stream().anyMatch(host -> name.startsWith(host.toString()));
            while (isWanted && file.exists()) {
                Thread.sleep(50);
            }
        }
    }

    /** Replays the batches that exist now. Cassandra leaves a batch alone until its coordinator has had its time. */
    private static void replayBatches() throws Exception {
        long due = System.currentTimeMillis() + BatchlogManager.getBatchlogTimeout();
        Set<UUID> waiting = batches();
        while (!waiting.isEmpty() && System.currentTimeMillis() <= due) {
            Thread.sleep(200);
            waiting.retainAll(batches());
        }
        BatchlogManager.instance.forceBatchlogReplay();
    }

    private static Set<UUID> batches() {
        Set<UUID> ids = new HashSet<>();
        QueryProcessor.executeInternal("SELECT id FROM system.batches").forEach(row -> ids.add(row.getUUID("id")));
        return ids;
    }
}
