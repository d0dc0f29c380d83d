import java.time.Duration;
import java.util.Properties;
import java.util.UUID;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StoreQueryParameters;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.TimeWindows;
import org.apache.kafka.streams.state.QueryableStoreTypes;
import org.apache.kafka.streams.state.Stores;

/** Kafka Streams on two threads: no repartitioning, a store in memory, and no changelog. */
public class WithKafkaStreams {
  public static void main(String[] arguments) throws Exception {
    Properties settings = new Properties();
    settings.put("application.id", "peer-" + UUID.randomUUID());
    settings.put("bootstrap.servers", arguments[0]);
    settings.put("state.dir", arguments[3]);
    settings.put("num.stream.threads", 2);
    settings.put("buffered.records.per.partition", 20_000);
    settings.put("consumer.max.poll.records", 10_000);
    settings.put("consumer.receive.buffer.bytes", -1);

    Duration period = Duration.ofMillis(Telemetry.PERIOD_MS);
    var records =
        Serdes.<Telemetry>serdeFrom(
            (topic, record) -> null, (topic, value) -> Telemetry.parse(value));
    var store = Stores.inMemoryWindowStore("sums", Duration.ofDays(7), period, false);
    StreamsBuilder builder = new StreamsBuilder();
    builder.stream(
            arguments[1],
            Consumed.with(Serdes.ByteArray(), records)
                .withTimestampExtractor(
                    (record, time) -> ((Telemetry) record.value()).periodStartMs()))
        .groupByKey()
        .windowedBy(TimeWindows.ofSizeWithNoGrace(period))
        .aggregate(
            () -> 0L,
            (point, record, watts) -> {
              Result.noteRecord();
              return watts + record.watts;
            },
            Materialized.<byte[], Long>as(store)
                .withValueSerde(Serdes.Long())
                .withLoggingDisabled()
                .withCachingDisabled());

    KafkaStreams streams = new KafkaStreams(builder.build(), settings);
    streams.start();
    while (Result.records.sum() < Long.parseLong(arguments[2])) {
      Thread.sleep(20);
    }
    Result.stop();
    Thread.sleep(200); // The last record is counted just before it is stored.
    var sums = QueryableStoreTypes.<byte[], Long>windowStore();
    streams.store(StoreQueryParameters.fromNameAndType("sums", sums)).all()
        .forEachRemaining(each -> Result.addWindow(each.key.window().start(), each.value));
    Result.printAndExit();
  }
}
