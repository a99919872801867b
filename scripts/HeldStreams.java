import java.io.File;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import org.apache.cassandra.db.ColumnFamilyStore;
import org.apache.cassandra.schema.TableId;
import org.apache.cassandra.streaming.IncomingStream;
import org.apache.cassandra.streaming.OutgoingStream;
import org.apache.cassandra.streaming.StreamHook;
import org.apache.cassandra.streaming.StreamOperation;
import org.apache.cassandra.streaming.StreamResultFuture;
import org.apache.cassandra.streaming.StreamSession;
import org.apache.cassandra.streaming.messages.OutgoingStreamMessage;

/**
 * Keeps an SSTable that has been streamed from going live, for as long as castor has a file for its keyspace in the
 * folder castor.site. It goes by files because a node that is joining takes no commands yet.
 */
public final class HeldStreams implements StreamHook {
    private static final Path SITE = Path.of(System.getProperty("castor.site"));

    @Override
    public void reportIncomingStream(TableId id, IncomingStream stream, StreamSession session, int sequenceNumber) {
        ColumnFamilyStore table = ColumnFamilyStore.getIfExists(id);
        if (table == null) {
            return;
        }
        String keyspace = new BigInteger(table.keyspace.getName().getBytes(StandardCharsets.UTF_8)).toString(16);
        waitFor(SITE.resolve("hold-" + keyspace));
    }

    @Override
    public OutgoingStreamMessage reportOutgoingStream(StreamSession session, OutgoingStream stream, OutgoingStreamMessage message) {
        return message;
    }

    /** A leaving node has chosen its SSTables by now. It waits even if it has none, as in a replay of one partition. */
    @Override
    public void reportStreamFuture(StreamSession session, StreamResultFuture future) {
        if (!session.isFollower() && future.streamOperation == StreamOperation.DECOMMISSION) {
            for (File hold : SITE.toFile().listFiles((folder, name) -> name.startsWith("hold-"))) {
                waitFor(hold.toPath());
            }
        }
    }

    private static void waitFor(Path hold) {
        try {
            Files.writeString(hold, "held", StandardOpenOption.WRITE);
            while (Files.exists(hold)) {
                Thread.sleep(20);
            }
        } catch (IOException notHeld) {
            // There is no such file.
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
    }
}
