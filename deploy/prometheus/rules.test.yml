# promtool test rules deploy/prometheus/rules.test.yml
# A sample a minute, from time 0. Each alert is seen both quiet and firing.
rule_files: [recording.yml, alerts.yml]
evaluation_interval: 1m
# Otherwise the order is random, and an alert may see the last minute's recording.
group_eval_order: [flexmon-results, flexmon-pipeline, flexmon-pipeline-alerts, flexmon-market-alerts]

tests:
  - name: results leave out a partition that is missing, and one that is counted twice
    interval: 1m
    input_series:
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="a"}', values: 2 2 2 2}
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="b"}', values: 2 2 2 2}
      - {series: 'flexmon_partitions{job="flexmon", instance="a"}', values: 2 0 2 1}
      - {series: 'flexmon_partitions{job="flexmon", instance="b"}', values: 0 1 1 1}
      - {series: 'flexmon_verdicts{job="flexmon", instance="a", verdict="reliable"}', values: 7 0 7 4}
      - {series: 'flexmon_verdicts{job="flexmon", instance="b", verdict="reliable"}', values: 0 3 3 3}
      - {series: 'flexmon_topic_partitions{job="flexmon-trial", instance="c"}', values: 8 8 8 8}
      - {series: 'flexmon_partitions{job="flexmon-trial", instance="c"}', values: 0 0 0 0}
    promql_expr_test:
      - {expr: "job:flexmon_verdicts:sum", eval_time: 1m, exp_samples: []}
      - {expr: "job:flexmon_verdicts:sum", eval_time: 2m, exp_samples: []}
      - expr: sum_over_time(job:flexmon_verdicts:sum[10m])
        eval_time: 3m
        exp_samples: [{labels: '{job="flexmon", verdict="reliable"}', value: 14}]

  - name: one worker down, and then all
    interval: 1m
    input_series:
      - {series: 'up{job="flexmon", instance="a"}', values: 1 0x30}
      - {series: 'up{job="flexmon", instance="b"}', values: 1x19 0x11}
    alert_rule_test:
      - {alertname: FlexmonWorkerDown, eval_time: 4m, exp_alerts: []}
      - alertname: FlexmonWorkerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon, instance: a}
            exp_annotations:
              summary: a does not answer.
              action: Read its last log line and start it again. The others take its partitions.
      - {alertname: FlexmonDown, eval_time: 19m, exp_alerts: []}
      - alertname: FlexmonDown
        eval_time: 23m
        exp_alerts:
          - exp_labels: {severity: critical, job: flexmon}
            exp_annotations:
              summary: No worker answers.
              action: Read a worker's last log line, which says why it stopped. Input waits in Kafka.

  - name: no worker is discovered
    interval: 1m
    input_series:
      - {series: 'up{job="flexmon", instance="a"}', values: 1x5 stale}
    alert_rule_test:
      - {alertname: FlexmonDown, eval_time: 5m, exp_alerts: []}
      - alertname: FlexmonDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No worker answers.
              action: Read a worker's last log line, which says why it stopped. Input waits in Kafka.

  - name: one restart, and then a loop
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="flexmon", instance="a"}', values: 0x4 300x4 600 660 720}
    alert_rule_test:
      - {alertname: FlexmonWorkerRestarting, eval_time: 9m, exp_alerts: []}
      - alertname: FlexmonWorkerRestarting
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon, instance: a}
            exp_annotations:
              summary: a started 3 times in 30 minutes.
              action: Read the log of its previous run. If that ends with no reason, give it more memory.

  - name: a rebalance, and then a partition without an owner
    interval: 1m
    input_series:
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="a"}', values: 8x20}
      - {series: 'flexmon_partitions{job="flexmon", instance="a"}', values: 4 0 0 4x7 3x9}
      - {series: 'flexmon_partitions{job="flexmon", instance="b"}', values: 4x20}
    alert_rule_test:
      - {alertname: FlexmonPartitionsUnowned, eval_time: 2m, exp_alerts: []}
      - {alertname: FlexmonPartitionsUnowned, eval_time: 10m, exp_alerts: []}
      - alertname: FlexmonPartitionsUnowned
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical, job: flexmon}
            exp_annotations:
              summary: The workers' open partitions do not add up to all.
              action: Find the worker whose /readyz fails, or one that Prometheus misses or scrapes twice.

  - name: half a minute's lag, and then two minutes'
    interval: 1m
    input_series:
      - {series: 'flexmon_records_total{job="flexmon", instance="a", topic="telemetry", outcome="accepted"}', values: 0+60000x40}
      - {series: 'flexmon_lag_records{job="flexmon", instance="a", topic="telemetry"}', values: 30000x19 120000x20}
    alert_rule_test:
      - {alertname: FlexmonFallingBehind, eval_time: 19m, exp_alerts: []}
      - alertname: FlexmonFallingBehind
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon}
            exp_annotations:
              summary: 120k input records are waiting.
              action: Unless history is being loaded, add workers, up to one for each partition. If flexmon_memory_short is above 0, raise memory_mb.

  - name: a few records wait at an idle worker
    interval: 1m
    input_series:
      - {series: 'flexmon_records_total{job="flexmon", instance="a", topic="telemetry", outcome="accepted"}', values: 5x20}
      - {series: 'flexmon_lag_records{job="flexmon", instance="a", topic="telemetry"}', values: 3x20}
    alert_rule_test:
      - {alertname: FlexmonFallingBehind, eval_time: 20m, exp_alerts: []}

  - name: checkpoints stop
    interval: 1m
    input_series:
      - {series: 'flexmon_checkpoint_age_seconds{job="flexmon", instance="a"}', values: 2x5 45x5}
    alert_rule_test:
      - {alertname: FlexmonCheckpointOld, eval_time: 5m, exp_alerts: []}
      - alertname: FlexmonCheckpointOld
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon, instance: a}
            exp_annotations:
              summary: a has not saved a partition for 45s.
              action: Check that worker's disk, and the in-sync replicas of the state topic.

  - name: one worker's clock stops, and another has had no tick
    interval: 1m
    input_series:
      - {series: 'flexmon_clock_timestamp_seconds{job="flexmon", instance="a"}', values: 0+60x20 1200x20}
      - {series: 'flexmon_clock_timestamp_seconds{job="flexmon", instance="b"}', values: 0+60x40}
      - {series: 'flexmon_clock_timestamp_seconds{job="flexmon", instance="c"}', values: 0x40}
    alert_rule_test:
      - {alertname: FlexmonClockBehind, eval_time: 20m, exp_alerts: []}
      - alertname: FlexmonClockBehind
        eval_time: 32m
        exp_alerts:
          - exp_labels: {severity: critical, job: flexmon}
            exp_annotations:
              summary: Deadlines are judged 12m 0s late.
              action: Find the partition that lags or has no owner. If there is none, check the brokers' clocks.

  - name: telemetry stops at one worker, and then at the other
    interval: 1m
    input_series:
      - {series: 'flexmon_last_input_timestamp_seconds{job="flexmon", instance="a", topic="telemetry"}', values: 0x70}
      - {series: 'flexmon_last_input_timestamp_seconds{job="flexmon", instance="b", topic="telemetry"}', values: 0+60x30 1800x40}
    alert_rule_test:
      - {alertname: FlexmonTelemetryStopped, eval_time: 45m, exp_alerts: []}
      - alertname: FlexmonTelemetryStopped
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical, job: flexmon, topic: telemetry}
            exp_annotations:
              summary: No telemetry has been read for 30m 0s.
              action: If there is no lag, check that providers can reach Kafka and log in.

  - name: the last reading came 25 hours before
    interval: 1m
    input_series:
      - {series: 'flexmon_last_input_timestamp_seconds{job="flexmon", instance="a", topic="meter-readings"}', values: -90000x70}
    alert_rule_test:
      - {alertname: FlexmonReadingsStopped, eval_time: 59m, exp_alerts: []}
      - {alertname: FlexmonTelemetryStopped, eval_time: 59m, exp_alerts: []}
      - alertname: FlexmonReadingsStopped
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon, topic: meter-readings}
            exp_annotations:
              summary: No meter reading has been read for 1d 2h 10m 0s.
              action: Check the feed from the data hub. Verdicts stay provisional until it is back.

  - name: one record in 1,000 is rejected, and then one in ten, which forwarding does not dilute
    interval: 1m
    input_series:
      - {series: 'flexmon_records_total{job="flexmon", instance="a", topic="telemetry", outcome="accepted"}', values: 0+999x39 40000+900x40}
      - {series: 'flexmon_records_total{job="flexmon", instance="a", topic="telemetry", outcome="rejected"}', values: 0+1x39 40+100x40}
      - {series: 'flexmon_records_total{job="flexmon", instance="a", topic="telemetry", outcome="forwarded"}', values: 0+900x80}
    alert_rule_test:
      - {alertname: FlexmonInputRejected, eval_time: 39m, exp_alerts: []}
      - alertname: FlexmonInputRejected
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon, topic: telemetry}
            exp_annotations:
              summary: 10% of telemetry is rejected.
              action: Read the reasons on the rejected topic, and pass them to the sender.

  - name: verdicts are pending three hours before the deadline, until their telemetry comes
    interval: 1m
    input_series:
      - {series: 'flexmon_partitions{job="flexmon", instance="a"}', values: 8x90}
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="a"}', values: 8x90}
      - {series: 'flexmon_deadline_timestamp_seconds{job="flexmon", instance="a"}', values: 10800x90}
      - {series: 'flexmon_verdicts_due{job="flexmon", instance="a"}', values: 4x79 0x10}
    alert_rule_test:
      - {alertname: FlexmonVerdictsDue, eval_time: 59m, exp_alerts: []}
      - alertname: FlexmonVerdictsDue
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon}
            exp_annotations:
              summary: "Verdicts that become unverifiable within two hours: 4."
              action: Find the pending validations, and ask their providers for the telemetry before 10:00.
      - {alertname: FlexmonVerdictsDue, eval_time: 90m, exp_alerts: []}

  - name: points fall silent
    interval: 1m
    input_series:
      - {series: 'flexmon_partitions{job="flexmon", instance="a"}', values: 8x80}
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="a"}', values: 8x80}
      - {series: 'flexmon_findings{job="flexmon", instance="a", kind="silence"}', values: 0x39 2x40}
      - {series: 'flexmon_findings{job="flexmon", instance="a", kind="gap"}', values: 9x80}
    alert_rule_test:
      - {alertname: FlexmonPointsSilent, eval_time: 39m, exp_alerts: []}
      - alertname: FlexmonPointsSilent
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: info, job: flexmon, kind: silence}
            exp_annotations:
              summary: "Points that have stopped reporting: 2."
              action: Find them on the findings topic, and tell their providers while there is time.

  - name: a quarter of the checks fail, but at first too few were made to tell
    interval: 1m
    input_series:
      - {series: 'flexmon_partitions{job="flexmon", instance="a"}', values: 8x90}
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="a"}', values: 8x90}
      - {series: 'flexmon_checks{job="flexmon", instance="a", check="consistent"}', values: 5000+1.5x90}
      - {series: 'flexmon_checks{job="flexmon", instance="a", check="inconsistent"}', values: 0+0.5x90}
      - {series: 'flexmon_checks{job="flexmon", instance="a", check="no_meter"}', values: 0+100x90}
    alert_rule_test:
      - {alertname: FlexmonChecksFailing, eval_time: 45m, exp_alerts: []}
      - alertname: FlexmonChecksFailing
        eval_time: 90m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon}
            exp_annotations:
              summary: 25% of the last day's 3% checks failed.
              action: The findings topic has the causes. Have the sensor mended and the telemetry sent again.

  - name: corrections mend failed checks, which is no counter reset
    interval: 1m
    input_series:
      - {series: 'flexmon_partitions{job="flexmon", instance="a"}', values: 8x60}
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="a"}', values: 8x60}
      - {series: 'flexmon_checks{job="flexmon", instance="a", check="consistent"}', values: 0+100x60}
      - {series: 'flexmon_checks{job="flexmon", instance="a", check="inconsistent"}', values: 5000-1x60}
    alert_rule_test:
      - {alertname: FlexmonChecksFailing, eval_time: 60m, exp_alerts: []}

  - name: providers fall behind, unless they are ramping, nearly whole, or have points to spare
    interval: 1m
    input_series:
      - {series: 'flexmon_partitions{job="flexmon", instance="a"}', values: 4x5}
      - {series: 'flexmon_partitions{job="flexmon", instance="b"}', values: 4x5}
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="a"}', values: 8x5}
      - {series: 'flexmon_running_ordered_kwh{job="flexmon", instance="a", provider="idle", market="afrr", direction="up"}', values: 100x5}
      - {series: 'flexmon_running_declared_kwh{job="flexmon", instance="a", provider="idle", market="afrr", direction="up"}', values: 60x5}
      - {series: 'flexmon_running_projected_kwh{job="flexmon", instance="a", provider="idle", market="afrr", direction="up"}', values: 60x5}
      - {series: 'flexmon_running_behind_kwh{job="flexmon", instance="a", provider="idle", market="afrr", direction="up"}', values: 0x5}
      - {series: 'flexmon_running_declared_kwh{job="flexmon", instance="b", provider="idle", market="afrr", direction="up"}', values: 40x5}
      - {series: 'flexmon_running_projected_kwh{job="flexmon", instance="b", provider="idle", market="afrr", direction="up"}', values: 0x5}
      - {series: 'flexmon_running_behind_kwh{job="flexmon", instance="b", provider="idle", market="afrr", direction="up"}', values: 0 0 40 40 40 0}
      - {series: 'flexmon_running_declared_kwh{job="flexmon", instance="a", provider="unordered", market="afrr", direction="up"}', values: 10x5}
      - {series: 'flexmon_running_projected_kwh{job="flexmon", instance="a", provider="unordered", market="afrr", direction="up"}', values: 5x5}
      - {series: 'flexmon_running_behind_kwh{job="flexmon", instance="a", provider="unordered", market="afrr", direction="up"}', values: 0 0 5 5 5 0}
      - {series: 'flexmon_running_ordered_kwh{job="flexmon", instance="a", provider="ramping", market="afrr", direction="up"}', values: 100x5}
      - {series: 'flexmon_running_declared_kwh{job="flexmon", instance="a", provider="ramping", market="afrr", direction="up"}', values: 100x5}
      - {series: 'flexmon_running_projected_kwh{job="flexmon", instance="a", provider="ramping", market="afrr", direction="up"}', values: 30x5}
      - {series: 'flexmon_running_behind_kwh{job="flexmon", instance="a", provider="ramping", market="afrr", direction="up"}', values: 0x5}
      - {series: 'flexmon_running_ordered_kwh{job="flexmon", instance="a", provider="nearly", market="afrr", direction="up"}', values: 200x5}
      - {series: 'flexmon_running_declared_kwh{job="flexmon", instance="a", provider="nearly", market="afrr", direction="up"}', values: 100x5}
      - {series: 'flexmon_running_projected_kwh{job="flexmon", instance="a", provider="nearly", market="afrr", direction="up"}', values: 90x5}
      - {series: 'flexmon_running_behind_kwh{job="flexmon", instance="a", provider="nearly", market="afrr", direction="up"}', values: 10x5}
      - {series: 'flexmon_running_ordered_kwh{job="flexmon", instance="a", provider="spare", market="afrr", direction="up"}', values: 100x5}
      - {series: 'flexmon_running_declared_kwh{job="flexmon", instance="a", provider="spare", market="afrr", direction="up"}', values: 150x5}
      - {series: 'flexmon_running_projected_kwh{job="flexmon", instance="a", provider="spare", market="afrr", direction="up"}', values: 100x5}
      - {series: 'flexmon_running_behind_kwh{job="flexmon", instance="a", provider="spare", market="afrr", direction="up"}', values: 50x5}
    alert_rule_test:
      - {alertname: FlexmonProviderBehind, eval_time: 2m, exp_alerts: []}
      - alertname: FlexmonProviderBehind
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon, provider: idle, market: afrr, direction: up}
            exp_annotations:
              summary: idle is heading 40% short in afrr up.
              action: Call the provider while the period runs. The progress topic names its points that are behind.
          - exp_labels: {severity: warning, job: flexmon, provider: unordered, market: afrr, direction: up}
            exp_annotations:
              summary: unordered is heading 50% short in afrr up.
              action: Call the provider while the period runs. The progress topic names its points that are behind.
      - {alertname: FlexmonProviderBehind, eval_time: 5m, exp_alerts: []}

  - name: one market misses half its orders, and another a tenth
    interval: 1m
    input_series:
      - {series: 'flexmon_partitions{job="flexmon", instance="a"}', values: 8x60}
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="a"}', values: 8x60}
      - {series: 'flexmon_portfolio_ordered_kwh{job="flexmon", instance="a", market="mfrr", direction="up"}', values: 0+100x60}
      - {series: 'flexmon_portfolio_imbalance_kwh{job="flexmon", instance="a", market="mfrr", direction="up"}', values: 0+50x60}
      - {series: 'flexmon_portfolio_ordered_kwh{job="flexmon", instance="a", market="afrr", direction="up"}', values: 0+100x60}
      - {series: 'flexmon_portfolio_imbalance_kwh{job="flexmon", instance="a", market="afrr", direction="up"}', values: 0+10x60}
    alert_rule_test:
      - {alertname: FlexmonOrdersUndelivered, eval_time: 20m, exp_alerts: []}
      - alertname: FlexmonOrdersUndelivered
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon, market: mfrr}
            exp_annotations:
              summary: 50% of the last day's mfrr orders was not delivered.
              action: Find the provider on portfolio-imbalances, and run flexmon explain on its points.

  - name: one provider is over the limits, and another just within them
    interval: 1m
    input_series:
      - {series: 'flexmon_partitions{job="flexmon", instance="a"}', values: 8x70}
      - {series: 'flexmon_topic_partitions{job="flexmon", instance="a"}', values: 8x70}
      - {series: 'flexmon_baseline_error_ratio{job="flexmon", instance="a", provider="A"}', values: 0.25x70}
      - {series: 'flexmon_baseline_error_ratio{job="flexmon", instance="a", provider="B"}', values: 0.2x70}
      - {series: 'flexmon_baseline_failed_months{job="flexmon", instance="a", provider="A"}', values: 3x70}
      - {series: 'flexmon_baseline_failed_months{job="flexmon", instance="a", provider="B"}', values: 2x70}
    alert_rule_test:
      - {alertname: FlexmonBaselineInaccurate, eval_time: 30m, exp_alerts: []}
      - {alertname: FlexmonProviderWarned, eval_time: 30m, exp_alerts: []}
      - alertname: FlexmonBaselineInaccurate
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: info, job: flexmon, provider: A}
            exp_annotations:
              summary: The baseline error of A is 25% this month.
              action: Send the provider the worst_points of its baseline-accuracy record.
      - alertname: FlexmonProviderWarned
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon, provider: A}
            exp_annotations:
              summary: A has failed 3 of the last twelve months.
              action: Read its standing on baseline-accuracy, and give it notice of suspension.

  - name: a provider waits at the door
    interval: 1m
    input_series:
      - {series: 'flexmon_door_delay_seconds{job="flexmon", instance="a", provider="A"}', values: 0 60 180 240 300}
      - {series: 'flexmon_door_delay_seconds{job="flexmon", instance="a", provider="B"}', values: 0 1 0 1 0}
    alert_rule_test:
      - {alertname: FlexmonProviderHeld, eval_time: 3m, exp_alerts: []}
      - alertname: FlexmonProviderHeld
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon, provider: A}
            exp_annotations:
              summary: The records of A wait 5m 0s at the door.
              action: If it is past its quota, ask it why, or raise quota_mb_s. Otherwise a worker's log names the topic.

  - name: what holds the clock back
    interval: 1m
    input_series:
      - series: 'flexmon_clock_held_seconds{job="flexmon", instance="a", topic="telemetry", cause="open_transaction"}'
        values: 0 60 120 180 0
      - {series: 'flexmon_broker_clock_ahead_seconds{job="flexmon", instance="a"}', values: 0 2 3600 0 0}
      - {series: 'flexmon_kafka_answers{job="flexmon", instance="a"}', values: 1 0 0 0 0}
    alert_rule_test:
      - {alertname: FlexmonClockHeld, eval_time: 2m, exp_alerts: []}
      - alertname: FlexmonClockHeld
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: flexmon, topic: telemetry, cause: open_transaction}
            exp_annotations:
              summary: "No deadline has passed for 3m 0s: open_transaction on telemetry."
              action: For an open transaction, a worker's log names the partition; have its writer end it. For a backlog, add workers. For a door, read the workers' logs.
      - {alertname: FlexmonBrokerClockAhead, eval_time: 1m, exp_alerts: []}
      - alertname: FlexmonBrokerClockAhead
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, job: flexmon}
            exp_annotations:
              summary: A broker's clock was 1h 0m 0s ahead of a worker's.
              action: Set the clocks of the brokers and the workers right. Meanwhile deadlines go by the earlier.
      - {alertname: FlexmonKafkaSilent, eval_time: 2m, exp_alerts: []}
      - alertname: FlexmonKafkaSilent
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: flexmon, instance: a}
            exp_annotations:
              summary: a hears from no broker.
              action: Check the brokers, the network and the worker's login. The worker goes on by itself afterwards.

  - name: a server falls behind, and another stops
    interval: 1m
    input_series:
      - {series: 'flexmon_server_behind_seconds{job="server-flexmon", instance="a"}', values: 1 61 121 181}
      - {series: 'up{job="server-flexmon", instance="b"}', values: 1 0 0 0}
    alert_rule_test:
      - {alertname: FlexmonServerBehind, eval_time: 2m, exp_alerts: []}
      - alertname: FlexmonServerBehind
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: server-flexmon, instance: a}
            exp_annotations:
              summary: The console of a is 3m 1s behind.
              action: Unless it is rebuilding, its log says whether Kafka or the database fails.
      - {alertname: FlexmonServerDown, eval_time: 2m, exp_alerts: []}
      - alertname: FlexmonServerDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: server-flexmon, instance: b}
            exp_annotations:
              summary: The server b does not answer.
              action: Read its last log line and start it again. It goes on from where it stopped.
