import java.lang.management.ManagementFactory;
import java.lang.reflect.Field;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import javax.management.Attribute;
import javax.management.AttributeNotFoundException;
import javax.management.JMException;
import javax.management.MBeanServer;
import javax.management.ObjectName;

/** Lowers a running node's threads and deadlines, and puts them back. */
final class Overload {
    private static final MBeanServer BEANS = ManagementFactory.getPlatformMBeanServer();
    private static final List<String> POOLS =
        List.of("transport:type=Native-Transport-Requests", "request:type=ReadStage", "request:type=MutationStage");
    private static final List<String> DEADLINES =
        List.of("NativeTransportTimeoutMillis", "ReadRpcTimeout", "RangeRpcTimeout", "WriteRpcTimeout");
    private static final Deque<Map.Entry<ObjectName, Attribute>> OWN_VALUES = new ArrayDeque<>();

    static synchronized void squeeze(long deadlineMillis) throws JMException, ReflectiveOperationException {
        for (String pool : POOLS) {
            set(pool, "MaximumPoolSize", 1);
        }
        for (String deadline : DEADLINES) {
            set("db:type=StorageService", deadline, deadlineMillis);
        }
        forgetCachedDeadline();
    }

    static synchronized void relieve() throws JMException, ReflectiveOperationException {
        while (!OWN_VALUES.isEmpty()) {
            Map.Entry<ObjectName, Attribute> own = OWN_VALUES.pop();
            BEANS.setAttribute(own.getKey(), own.getValue());
        }
        forgetCachedDeadline();
    }

    /** The queue goes by a copy of its deadline, which the MBean leaves as it was. */
    private static void forgetCachedDeadline() throws ReflectiveOperationException {
        try {
            Field copy = Class.forName("org.apache.cassandra.config.DatabaseDescriptor").getDeclaredField("native_transport_timeout_nanos_cached");
            copy.setAccessible(true);
            copy.setLong(null, -1);
        } catch (NoSuchFieldException none) {
            // This build has no such copy.
        }
    }

    private static void set(String bean, String attribute, Object value) throws JMException {
        ObjectName name = new ObjectName("org.apache.cassandra." + bean);
        try {
            OWN_VALUES.push(Map.entry(name, new Attribute(attribute, BEANS.getAttribute(name, attribute))));
            BEANS.setAttribute(name, new Attribute(attribute, value));
        } catch (AttributeNotFoundException older) {
            // The deadline for a request in the queue came with 4.1.6.
        }
    }
}
