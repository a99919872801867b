package castor;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;

/** The switch. NODE_REGRESSION names the one regression that is on; without it, the build behaves as the release. */
public final class Regression {
    private static volatile String current = "";

    static {
        select(System.getenv().getOrDefault("NODE_REGRESSION", ""));
        String mailbox = System.getenv("NODE_REGRESSION_MAILBOX");
        if (mailbox != null) {
            Mailbox.open(mailbox);
        }
    }

    public static boolean isOn(String name) {
        return current.equals(name);
    }

    /** The empty name turns all off. */
    static void select(String name) {
        try (InputStream names = Regression.class.getResourceAsStream("names")) {
            if (!name.isEmpty() && new String(names.readAllBytes(), StandardCharsets.UTF_8).lines().noneMatch(name::equals)) {
                throw new IllegalArgumentException("this build has no regression " + name);
            }
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
        current = name;
    }
}
