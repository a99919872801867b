import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.IntBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;

/** Counts the runs of each changed line, in a file that all nodes share. A count that two threads add to still moves. */
public final class Probes {
    private static final IntBuffer COUNTS = map(Path.of(System.getProperty("cassandra.storagedir"), "counts"));

    public static void hit(int line) {
        COUNTS.put(line, COUNTS.get(line) + 1);
    }

    private static IntBuffer map(Path path) {
        try (FileChannel file = FileChannel.open(path, StandardOpenOption.READ, StandardOpenOption.WRITE)) {
            return file.map(FileChannel.MapMode.READ_WRITE, 0, file.size()).asIntBuffer();
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }
}
