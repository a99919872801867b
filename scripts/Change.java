import java.io.IOException;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassVisitor;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.Handle;
import org.objectweb.asm.Label;
import org.objectweb.asm.MethodTooLargeException;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;

/**
 * Usage: Change OLD_CLASSPATH_FILE NEW_CLASSPATH_FILE FOLDER
 *
 * Finds the lines of the new Cassandra whose bytecode the old one lacks. FOLDER gets `lines`, with the file, method and
 * number of each; copies of their classes in which each calls Probes.hit with its place in that list; and `counts`.
 * It uses the ASM that Cassandra ships.
 */
public final class Change {
    private static final String PACKAGE = "org/apache/cassandra/";
    /** The newest that Cassandra 4.0 has, if that can read the classes. */
    private static final int API = newestApi();
    /** Of the table that pairs the lines of two methods. */
    private static final long MOST_PAIRS = 25_000_000;

    /** The instructions that one line of a method gives, up to the next line's. */
    private static final class Stretch {
        String file;
        String method;
        int line;
        /** What stays the same when other lines change. */
        final StringBuilder shape = new StringBuilder();
        /** With its variables and the ends of its jumps. */
        final StringBuilder detail = new StringBuilder();
    }

    public static void main(String[] arguments) throws IOException {
        SortedMap<String, Map<String, Path>> before = sources(arguments[0]);
        Path folder = Path.of(arguments[2]);
        List<String> lines = new ArrayList<>();
        Files.createDirectories(folder.resolve(PACKAGE));
        for (Map.Entry<String, Map<String, Path>> source : sources(arguments[1]).entrySet()) {
            Map<String, Path> old = before.getOrDefault(source.getKey(), Map.of());
            if (!areEqual(old, source.getValue())) {
                instrument(source.getValue(), changed(methods(old), methods(source.getValue())), folder, lines);
            }
        }
        Files.write(folder.resolve("lines"), lines);
        Files.write(folder.resolve("counts"), new byte[Integer.BYTES * lines.size()]);
    }

    private static int newestApi() {
        return Stream.of(Opcodes.class.getFields()).filter(field -> field.getName().matches("ASM\\d+"))
            .mapToInt(field -> Integer.parseInt(field.getName().substring(3)) << 16).max().orElseThrow();
    }

    /** The class files by their outermost class, and then by their names. The first on the class path counts. */
    private static SortedMap<String, Map<String, Path>> sources(String classPathFile) throws IOException {
        SortedMap<String, Map<String, Path>> sources = new TreeMap<>();
        for (String name : Files.readString(Path.of(classPathFile)).strip().split(":")) {
            Path entry = Path.of(name);
            Path root = Files.isDirectory(entry) ? entry : FileSystems.newFileSystem(entry, (ClassLoader) null).getPath("/");
            if (!Files.isDirectory(root.resolve(PACKAGE))) {
                continue;
            }
            try (Stream<Path> files = Files.walk(root.resolve(PACKAGE))) {
                files.filter(file -> file.toString().endsWith(".class")).forEach(file -> {
                    String own = root.relativize(file).toString();
                    sources.computeIfAbsent(own.replaceAll("[$.].*", ""), outer -> new TreeMap<>()).putIfAbsent(own, file);
                });
            }
        }
        return sources;
    }

    private static boolean areEqual(Map<String, Path> old, Map<String, Path> now) throws IOException {
        for (String name : now.keySet()) {
            if (!old.containsKey(name) || !Arrays.equals(Files.readAllBytes(old.get(name)), Files.readAllBytes(now.get(name)))) {
                return false;
            }
        }
        return true;
    }

    /** The compiler numbers lambdas and anonymous classes, and a new one moves the numbers of the others. */
    private static String unnumbered(String name) {
        return name.replaceAll("\\$\\d+", "\\$");
    }

    /** Methods that differ only in those numbers are joined, in the order of their lines. */
    private static Map<String, List<Stretch>> methods(Map<String, Path> classes) throws IOException {
        Map<String, SortedMap<Integer, List<Stretch>>> parts = new TreeMap<>();
        for (Map.Entry<String, Path> entry : classes.entrySet()) {
            String type = entry.getKey().replace(".class", "");
            new ClassReader(Files.readAllBytes(entry.getValue())).accept(new ClassVisitor(API) {
                private String file = type;

                @Override
                public void visitSource(String source, String debug) {
                    file = type.substring(PACKAGE.length(), type.lastIndexOf('/') + 1) + source;
                }

                @Override
                public MethodVisitor visitMethod(int access, String name, String descriptor, String signature, String[] errors) {
                    boolean isLambda = name.startsWith("lambda$");
                    if ((access & Opcodes.ACC_SYNTHETIC) != 0 && !isLambda) {
                        return null;
                    }
                    String outer = type.substring(type.lastIndexOf('/') + 1).replaceAll("\\$\\d+", "").replace('$', '.');
                    String shown = outer + "." + (isLambda ? name.split("\\$")[1] : name);
                    String key = unnumbered(type + "." + name + (isLambda ? "" : descriptor));
                    return new Reader(file, shown, stretches -> parts.computeIfAbsent(key, own -> new TreeMap<>())
                        .computeIfAbsent(stretches.get(0).line, own -> new ArrayList<>()).addAll(stretches));
                }
            }, ClassReader.SKIP_FRAMES);
        }
        Map<String, List<Stretch>> methods = new TreeMap<>();
        parts.forEach((key, own) -> methods.put(key, own.values().stream().flatMap(List::stream).collect(Collectors.toList())));
        return methods;
    }

    /** By their files and numbers. Details count only in a method whose lines all have their old shapes. */
    private static Map<String, Stretch> changed(Map<String, List<Stretch>> before, Map<String, List<Stretch>> after) {
        Map<String, Stretch> changed = new HashMap<>();
        after.forEach((key, now) -> {
            List<Stretch> old = before.getOrDefault(key, List.of());
            List<Stretch> found = unpaired(old, now, own -> own.shape.toString());
            for (Stretch own : found.isEmpty() ? unpaired(old, now, each -> each.detail.toString()) : found) {
                changed.putIfAbsent(own.file + ":" + own.line, own);
            }
        });
        return changed;
    }

    /** Those outside a longest common subsequence. Lines that have only gone leave their mark on the next one. */
    private static List<Stretch> unpaired(List<Stretch> before, List<Stretch> after, Function<Stretch, String> text) {
        List<String> old = before.stream().map(text).collect(Collectors.toList());
        List<String> now = after.stream().map(text).collect(Collectors.toList());
        if (old.equals(now)) {
            return List.of();
        }
        if ((long) old.size() * now.size() > MOST_PAIRS) {
            return after;
        }
        int[][] common = new int[old.size() + 1][now.size() + 1];
        for (int i = old.size() - 1; i >= 0; i--) {
            for (int j = now.size() - 1; j >= 0; j--) {
                common[i][j] = old.get(i).equals(now.get(j)) ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
            }
        }
        List<Stretch> found = new ArrayList<>();
        boolean hasLoss = false;
        int i = 0;
        for (int j = 0; j < now.size(); j++) {
            while (i < old.size() && !old.get(i).equals(now.get(j)) && common[i + 1][j] >= common[i][j + 1]) {
                i++;
                hasLoss = true;
            }
            boolean isPaired = i < old.size() && old.get(i).equals(now.get(j));
            if (!isPaired || hasLoss) {
                found.add(after.get(j));
            }
            i += isPaired ? 1 : 0;
            hasLoss = false;
        }
        return found.isEmpty() ? after.subList(after.size() - 1, after.size()) : found;
    }

    private static void instrument(Map<String, Path> classes, Map<String, Stretch> changed, Path folder, List<String> lines)
        throws IOException {
        Map<Integer, Integer> places = new HashMap<>();
        SortedMap<Integer, Stretch> byLine = new TreeMap<>();
        changed.values().forEach(own -> byLine.put(own.line, own));
        byLine.forEach((line, own) -> {
            places.put(line, lines.size());
            lines.add(own.file + "\t" + own.method + "\t" + line);
        });
        for (Map.Entry<String, Path> entry : places.isEmpty() ? Map.<String, Path>of().entrySet() : classes.entrySet()) {
            ClassWriter writer = new ClassWriter(0);
            new ClassReader(Files.readAllBytes(entry.getValue())).accept(new ClassVisitor(API, writer) {
                @Override
                public MethodVisitor visitMethod(int access, String name, String descriptor, String signature, String[] errors) {
                    return new Prober(super.visitMethod(access, name, descriptor, signature, errors), places);
                }
            }, 0);
            try {
                Files.createDirectories(folder.resolve(entry.getKey()).getParent());
                Files.write(folder.resolve(entry.getKey()), writer.toByteArray());
            } catch (MethodTooLargeException generated) {
                // The class runs as it is, and its lines count as never run.
            }
        }
    }

    /** Calls `before` ahead of each instruction, with its shape and its further details. */
    private abstract static class Walker extends MethodVisitor {
        Walker(MethodVisitor next) {
            super(API, next);
        }

        abstract void before(String shape, Object... details);

        @Override
        public void visitInsn(int opcode) {
            before("" + opcode);
            super.visitInsn(opcode);
        }

        @Override
        public void visitIntInsn(int opcode, int operand) {
            before(opcode + " " + operand);
            super.visitIntInsn(opcode, operand);
        }

        @Override
        public void visitVarInsn(int opcode, int variable) {
            before("" + opcode, variable);
            super.visitVarInsn(opcode, variable);
        }

        @Override
        public void visitTypeInsn(int opcode, String type) {
            // A frame names a new object by the place of its instruction, which must stay at its label.
            if (opcode == Opcodes.NEW) {
                super.visitTypeInsn(opcode, type);
            }
            before(opcode + " " + unnumbered(type));
            if (opcode != Opcodes.NEW) {
                super.visitTypeInsn(opcode, type);
            }
        }

        @Override
        public void visitFieldInsn(int opcode, String owner, String name, String descriptor) {
            before(opcode + " " + unnumbered(owner + "." + name));
            super.visitFieldInsn(opcode, owner, name, descriptor);
        }

        @Override
        public void visitMethodInsn(int opcode, String owner, String name, String descriptor, boolean isInterface) {
            // Compilers name different owners for one inherited method.
            before(unnumbered((opcode == Opcodes.INVOKESTATIC ? owner : "") + "." + name + descriptor));
            super.visitMethodInsn(opcode, owner, name, descriptor, isInterface);
        }

        @Override
        public void visitInvokeDynamicInsn(String name, String descriptor, Handle bootstrap, Object... arguments) {
            Stream<Object> named = Stream.of(arguments).map(own -> own instanceof Handle ? ((Handle) own).getName() : own);
            before(unnumbered(name + named.collect(Collectors.toList())));
            super.visitInvokeDynamicInsn(name, descriptor, bootstrap, arguments);
        }

        @Override
        public void visitJumpInsn(int opcode, Label target) {
            before("" + opcode, target);
            super.visitJumpInsn(opcode, target);
        }

        @Override
        public void visitLdcInsn(Object value) {
            before("constant " + value);
            super.visitLdcInsn(value);
        }

        @Override
        public void visitIincInsn(int variable, int step) {
            before("add " + step, variable);
            super.visitIincInsn(variable, step);
        }

        @Override
        public void visitTableSwitchInsn(int least, int most, Label otherwise, Label... targets) {
            before("switch " + least + " " + most, (Object[]) targets);
            super.visitTableSwitchInsn(least, most, otherwise, targets);
        }

        @Override
        public void visitLookupSwitchInsn(Label otherwise, int[] keys, Label[] targets) {
            before("switch " + Arrays.toString(keys), (Object[]) targets);
            super.visitLookupSwitchInsn(otherwise, keys, targets);
        }

        @Override
        public void visitMultiANewArrayInsn(String descriptor, int dimensions) {
            before("arrays " + descriptor);
            super.visitMultiANewArrayInsn(descriptor, dimensions);
        }
    }

    private static final class Reader extends Walker {
        private final String file;
        private final String method;
        private final java.util.function.Consumer<List<Stretch>> sink;
        private final List<Stretch> stretches = new ArrayList<>();
        /** The number of instructions before each. */
        private final Map<Label, Integer> labels = new HashMap<>();
        /** They wait until every label has its place. */
        private final List<Runnable> details = new ArrayList<>();

        Reader(String file, String method, java.util.function.Consumer<List<Stretch>> sink) {
            super(null);
            this.file = file;
            this.method = method;
            this.sink = sink;
        }

        @Override
        public void visitLabel(Label label) {
            labels.put(label, details.size());
        }

        @Override
        public void visitLineNumber(int line, Label start) {
            // Compilers differ in how often they name a line again.
            if (stretches.isEmpty() || stretches.get(stretches.size() - 1).line != line) {
                Stretch stretch = new Stretch();
                stretch.file = file;
                stretch.method = method;
                stretch.line = line;
                stretches.add(stretch);
            }
        }

        @Override
        void before(String shape, Object... operands) {
            if (!stretches.isEmpty()) {
                Stretch last = stretches.get(stretches.size() - 1);
                last.shape.append(shape).append(';');
                details.add(() -> Stream.of(operands).forEach(own -> last.detail.append(own instanceof Label ? labels.get(own) : own).append(';')));
            }
        }

        @Override
        public void visitEnd() {
            details.forEach(Runnable::run);
            if (!stretches.isEmpty()) {
                sink.accept(stretches);
            }
        }
    }

    private static final class Prober extends Walker {
        private final Map<Integer, Integer> places;
        /** The probe waits for the line's first instruction, since a frame may come between. */
        private Integer due;

        Prober(MethodVisitor next, Map<Integer, Integer> places) {
            super(next);
            this.places = places;
        }

        @Override
        public void visitLineNumber(int line, Label start) {
            due = places.get(line);
            super.visitLineNumber(line, start);
        }

        @Override
        void before(String shape, Object... details) {
            if (due != null) {
                mv.visitLdcInsn(due);
                mv.visitMethodInsn(Opcodes.INVOKESTATIC, "Probes", "hit", "(I)V", false);
                due = null;
            }
        }

        @Override
        public void visitMaxs(int stack, int locals) {
            super.visitMaxs(stack + 1, locals);
        }
    }
}
