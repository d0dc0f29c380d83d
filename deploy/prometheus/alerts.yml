# These need recording.yml. The thresholds are a start: fit them to your providers.
groups:
  - name: flexmon-pipeline-alerts
    rules:
      - alert: FlexmonDown
        expr: max by (job) (up{job=~"flexmon.*"}) == 0 or absent(up{job=~"flexmon.*"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker answers.
          action: Read a worker's last log line, which says why it stopped. Input waits in Kafka.

      - alert: FlexmonWorkerDown
        expr: up{job=~"flexmon.*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          action: Read its last log line and start it again. The others take its partitions.

      - alert: FlexmonWorkerRestarting
        expr: changes(process_start_time_seconds{job=~"flexmon.*"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} started {{ $value }} times in 30 minutes."
          action: Read the log of its previous run. If that ends with no reason, give it more memory.

      - alert: FlexmonPartitionsUnowned
        expr: sum by (job) (flexmon_partitions) != max by (job) (flexmon_topic_partitions)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The workers' open partitions do not add up to all.
          action: Find the worker whose /readyz fails, or one that Prometheus misses or scrapes twice.

      - alert: FlexmonFallingBehind
        # More than a minute's work at the present pace, so it fits a portfolio of any size.
        expr: |
          sum by (job) (job:flexmon_lag_records:sum) > 1000
          and sum by (job) (job:flexmon_lag_records:sum) > 60 * sum by (job) (job:flexmon_records:rate5m)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanize }} input records are waiting."
          action: Unless history is being loaded, add workers, up to one for each partition. If flexmon_memory_short is above 0, raise memory_mb.

      - alert: FlexmonCheckpointOld
        expr: flexmon_checkpoint_age_seconds > 30
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not saved a partition for {{ $value | humanizeDuration }}."
          action: Check that worker's disk, and the in-sync replicas of the state topic.

      - alert: FlexmonClockBehind
        expr: job:flexmon_clock_delay_seconds:max > 300
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Deadlines are judged {{ $value | humanizeDuration }} late."
          action: Find the partition that lags or has no owner. If there is none, check the brokers' clocks.

      - alert: FlexmonClockHeld
        expr: max by (job, topic, cause) (flexmon_clock_held_seconds) > 120
        labels: {severity: critical}
        annotations:
          summary: "No deadline has passed for {{ $value | humanizeDuration }}: {{ $labels.cause }} on {{ $labels.topic }}."
          action: For an open transaction, a worker's log names the partition; have its writer end it. For a backlog, add workers. For a door, read the workers' logs.

      - alert: FlexmonProviderHeld
        expr: max by (job, provider) (flexmon_door_delay_seconds) > 120
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The records of {{ $labels.provider }} wait {{ $value | humanizeDuration }} at the door."
          action: If it is past its quota, ask it why, or raise quota_mb_s. Otherwise a worker's log names the topic.

      - alert: FlexmonBrokerClockAhead
        expr: max by (job) (max_over_time(flexmon_broker_clock_ahead_seconds[10m])) > 60
        labels: {severity: warning}
        annotations:
          summary: "A broker's clock was {{ $value | humanizeDuration }} ahead of a worker's."
          action: Set the clocks of the brokers and the workers right. Meanwhile deadlines go by the earlier.

      - alert: FlexmonKafkaSilent
        expr: flexmon_kafka_answers == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} hears from no broker."
          action: Check the brokers, the network and the worker's login. The worker goes on by itself afterwards.

      - alert: FlexmonTelemetryStopped
        # A provider may send a whole period at a time.
        expr: job:flexmon_input_age_seconds:min{topic="telemetry"} > 20 * 60
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No telemetry has been read for {{ $value | humanizeDuration }}."
          action: If there is no lag, check that providers can reach Kafka and log in.

      - alert: FlexmonReadingsStopped
        # Readings may come once a day.
        expr: job:flexmon_input_age_seconds:min{topic="meter-readings"} > 26 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No meter reading has been read for {{ $value | humanizeDuration }}."
          action: Check the feed from the data hub. Verdicts stay provisional until it is back.

      - alert: FlexmonInputRejected
        expr: |
          sum by (job, topic) (rate(flexmon_records_total{outcome="rejected"}[30m]))
          / sum by (job, topic) (rate(flexmon_records_total{outcome=~"accepted|rejected"}[30m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.topic }} is rejected."
          action: Read the reasons on the rejected topic, and pass them to the sender.

      - alert: FlexmonServerDown
        expr: up{job=~"server-flexmon.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The server {{ $labels.instance }} does not answer."
          action: Read its last log line and start it again. It goes on from where it stopped.

      - alert: FlexmonServerBehind
        expr: flexmon_server_behind_seconds > 60
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The console of {{ $labels.instance }} is {{ $value | humanizeDuration }} behind."
          action: Unless it is rebuilding, its log says whether Kafka or the database fails.

  - name: flexmon-market-alerts
    rules:
      # A provider may declare more than was ordered, so that other points make up for one that fails.
      - alert: FlexmonProviderBehind
        expr: |
          job:flexmon_running_behind_kwh:sum / job:flexmon_running_declared_kwh:sum > 0.1
          unless job:flexmon_running_projected_kwh:sum >= 0.9 * job:flexmon_running_ordered_kwh:sum
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.provider }} is heading {{ $value | humanizePercentage }} short in {{ $labels.market }} {{ $labels.direction }}."
          action: Call the provider while the period runs. The progress topic names its points that are behind.

      - alert: FlexmonVerdictsDue
        expr: job:flexmon_verdicts_due:sum > 0 and job:flexmon_time_to_deadline_seconds:min < 2 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Verdicts that become unverifiable within two hours: {{ $value }}."
          action: Find the pending validations, and ask their providers for the telemetry before 10:00.

      - alert: FlexmonPointsSilent
        expr: job:flexmon_findings:sum{kind="silence"} > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "Points that have stopped reporting: {{ $value }}."
          action: Find them on the findings topic, and tell their providers while there is time.

      - alert: FlexmonChecksFailing
        expr: |
          sum by (job) (delta(job:flexmon_checks:sum{check="inconsistent"}[1d]))
          / (sum by (job) (delta(job:flexmon_checks:sum{check=~"consistent|inconsistent"}[1d])) >= 100) > 0.1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the last day's 3% checks failed."
          action: The findings topic has the causes. Have the sensor mended and the telemetry sent again.

      - alert: FlexmonOrdersUndelivered
        expr: |
          sum by (job, market) (delta(job:flexmon_portfolio_imbalance_kwh:sum[1d]))
          / (sum by (job, market) (delta(job:flexmon_portfolio_ordered_kwh:sum[1d])) >= 100) > 0.2
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the last day's {{ $labels.market }} orders was not delivered."
          action: Find the provider on portfolio-imbalances, and run flexmon explain on its points.

      - alert: FlexmonBaselineInaccurate
        expr: job:flexmon_baseline_error_ratio:max > 0.2
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "The baseline error of {{ $labels.provider }} is {{ $value | humanizePercentage }} this month."
          action: Send the provider the worst_points of its baseline-accuracy record.

      - alert: FlexmonProviderWarned
        expr: job:flexmon_baseline_failed_months:max >= 3
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.provider }} has failed {{ $value }} of the last twelve months."
          action: Read its standing on baseline-accuracy, and give it notice of suspension.
