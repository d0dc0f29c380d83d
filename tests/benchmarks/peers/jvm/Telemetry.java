import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadFeature;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Instant;

/** One record, with its samples already summed. It is a POJO, which Flink serialises quickly. */
public class Telemetry {
  static final long PERIOD_MS = 900_000;
  private static final JsonFactory JSON =
      JsonFactory.builder().enable(StreamReadFeature.USE_FAST_DOUBLE_PARSER).build();

  public String point;
  public long startMs;
  public long watts;

  /** Jackson's streaming parser builds no tree and no list. */
  static Telemetry parse(byte[] value) {
    Telemetry record = new Telemetry();
    try (JsonParser json = JSON.createParser(value)) {
      json.nextToken();
      for (String field = json.nextFieldName(); field != null; field = json.nextFieldName()) {
        JsonToken token = json.nextToken();
        switch (field) {
          case "metering_point" -> record.point = json.getText();
          case "start" -> record.startMs = Instant.parse(json.getText()).toEpochMilli();
          case "power_kw" -> {
            if (token != JsonToken.START_ARRAY) {
              record.watts = Math.round(json.getDoubleValue() * 1000);
            } else {
              while (json.nextToken() != JsonToken.END_ARRAY) {
                record.watts += Math.round(json.getDoubleValue() * 1000);
              }
            }
          }
          default -> json.skipChildren();
        }
      }
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
    return record;
  }

  long periodStartMs() {
    return startMs - startMs % PERIOD_MS;
  }
}
