package castor;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Set;

/** The switch. NODE_REGRESSION names the regressions that are on, parted by commas; without it, the build behaves as the release. */
public final class Regression {
    private static volatile Set<String> current = Set.of();

    static {
        select(System.getenv().getOrDefault("NODE_REGRESSION", ""));
        String mailbox = System.getenv("NODE_REGRESSION_MAILBOX");
        if (mailbox != null) {
            Mailbox.open(mailbox);
        }
    }

    public static boolean isOn(String name) {
        return current.contains(name);
    }

    /** The empty text turns all off. */
    static void select(String text) {
        Set<String> chosen = text.isEmpty() ? Set.of() : Set.of(text.split(","));
        try (InputStream names = Regression.class.getResourceAsStream("names")) {
            if (!List.of(new String(names.readAllBytes(), StandardCharsets.UTF_8).split("\n")).containsAll(chosen)) {
                throw new IllegalArgumentException("this build lacks a regression of " + text);
            }
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
        current = chosen;
    }
}
