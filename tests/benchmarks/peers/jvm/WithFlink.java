import java.time.Duration;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;

/** Flink's DataStream API on two slots: state on the heap, objects reused, and no checkpoints. */
public class WithFlink {
  static class Parser extends AbstractDeserializationSchema<Telemetry> {
    @Override
    public Telemetry deserialize(byte[] value) {
      Result.noteRecord();
      return Telemetry.parse(value);
    }
  }

  public static void main(String[] arguments) throws Exception {
    Configuration settings = new Configuration();
    settings.setString("pipeline.object-reuse", "true");
    settings.setString("pipeline.generic-types", "false");
    settings.setString("rest.bind-address", "127.0.0.1");
    settings.setString("jobmanager.bind-host", "127.0.0.1");
    settings.setString("taskmanager.bind-host", "127.0.0.1");
    var environment = StreamExecutionEnvironment.createLocalEnvironment(2, settings);
    KafkaSource<Telemetry> source =
        KafkaSource.<Telemetry>builder()
            .setBootstrapServers(arguments[0])
            .setTopics(arguments[1])
            .setStartingOffsets(OffsetsInitializer.earliest())
            .setBounded(OffsetsInitializer.latest())
            .setValueOnlyDeserializer(new Parser())
            .setProperty("max.poll.records", "10000")
            .setProperty("receive.buffer.bytes", "-1")
            .setProperty("register.consumer.metrics", "false")
            .build();
    var watermarks =
        WatermarkStrategy.<Telemetry>forMonotonousTimestamps()
            .withTimestampAssigner((record, time) -> record.periodStartMs());
    environment
        .fromSource(source, watermarks, "telemetry")
        .keyBy(record -> record.point)
        .window(TumblingEventTimeWindows.of(Duration.ofMillis(Telemetry.PERIOD_MS)))
        .reduce(
            (sum, record) -> {
              sum.watts += record.watts;
              return sum;
            })
        .map(
            sum -> {
              Result.addWindow(sum.startMs, sum.watts);
              Result.stop();
              return sum.watts;
            })
        .sinkTo(new DiscardingSink<>());
    environment.execute();
    Result.printAndExit();
  }
}
