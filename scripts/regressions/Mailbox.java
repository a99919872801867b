package castor;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Collectors;
import org.apache.cassandra.db.Keyspace;
import org.apache.cassandra.db.compaction.CompactionManager;
import org.apache.cassandra.io.sstable.SSTableIdFactory;
import org.apache.cassandra.io.sstable.format.SSTableReader;
import org.apache.cassandra.service.CacheService;
import org.apache.cassandra.service.StorageService;

/**
 * Moves the switch in a running node, and does the steps of a script that `castor nodes` lacks. No hunt opens it.
 *
 * In its folder, `switch` names the regression that is on, which so outlasts a restart. ADDRESS.request holds the words of
 * a command, and is answered in ADDRESS.answer with `ok` or with what failed.
 */
final class Mailbox implements Runnable {
    private final Path folder;
    private final String address = System.getProperty("castor.address");

    private Mailbox(Path folder) {
        this.folder = folder;
    }

    static void open(String folder) {
        Mailbox mailbox = new Mailbox(Path.of(folder));
        mailbox.readSwitch();
        Thread thread = new Thread(mailbox, "regression-mailbox");
        thread.setDaemon(true);
        thread.start();
    }

    @Override
    public void run() {
        Path request = folder.resolve(address + ".request");
        Path draft = folder.resolve(address + ".partial");
        try {
            while (true) {
                Thread.sleep(20);
                if (Files.exists(request)) {
                    String[] words = Files.readString(request).split(" ");
                    Files.delete(request);
                    Files.writeString(draft, answer(words));
                    Files.move(draft, folder.resolve(address + ".answer"), StandardCopyOption.ATOMIC_MOVE);
                }
            }
        } catch (IOException | InterruptedException failure) {
            throw new IllegalStateException(failure);
        }
    }

    private void readSwitch() {
        try {
            Regression.select(Files.readString(folder.resolve("switch")));
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    private String answer(String[] words) {
        try {
            switch (words[0]) {
                case "switch":
                    readSwitch();
                    return "ok";
                case "save-caches":
                    CacheService.instance.saveCaches();
                    return "ok";
                case "flush":
                    StorageService.instance.forceKeyspaceFlush(words[1], words[2]);
                    return "ok";
                case "compact":
                    CompactionManager.instance.forceUserDefinedCompaction(dataFile(words[1], words[2], Integer.parseInt(words[3])));
                    return "ok";
                case "garbagecollect":
                    int status = StorageService.instance.garbageCollect("CELL", 1, words[1]);
                    return status == 0 ? "ok" : "it gave up with status " + status;
                default:
                    return "there is no command " + words[0];
            }
        } catch (Exception failure) {
            return failure.toString();
        }
    }

    /** The oldest SSTable has the number 1. */
    private static String dataFile(String keyspace, String table, int number) {
        List<SSTableReader> sstables = Keyspace.open(keyspace).getColumnFamilyStore(table).getLiveSSTables().stream()
            .sorted(Comparator.comparing(sstable -> sstable.descriptor.id, SSTableIdFactory.COMPARATOR))
            .collect(Collectors.toList());
        return sstables.get(number - 1).getFilename();
    }
}
