import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.LongAdder;
import java.util.stream.Collectors;

/** A run's time, from its first record to its last, and the sums that the benchmark checks. */
final class Result {
  static final LongAdder records = new LongAdder();
  private static final Map<Long, LongAdder> wattsByPeriod = new ConcurrentHashMap<>();
  private static volatile long startedNs;
  private static volatile long stoppedNs;

  static void noteRecord() {
    if (startedNs == 0) {
      startedNs = System.nanoTime();
    }
    records.increment();
  }

  static void stop() {
    stoppedNs = System.nanoTime();
  }

  static void addWindow(long startMs, long watts) {
    wattsByPeriod.computeIfAbsent(startMs / Telemetry.PERIOD_MS, p -> new LongAdder()).add(watts);
  }

  static void printAndExit() {
    String sums =
        wattsByPeriod.entrySet().stream()
            .map(each -> "\"" + each.getKey() + "\":" + each.getValue())
            .collect(Collectors.joining(","));
    double seconds = (stoppedNs - startedNs) / 1e9;
    System.out.println("{\"seconds\":" + seconds + ",\"watts_by_period\":{" + sums + "}}");
    Runtime.getRuntime().halt(0);
  }
}
