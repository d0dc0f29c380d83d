# The workers of one prefix are one job, whose name starts with "flexmon".
groups:
  # A partition that moves is missing from the sums, or is in two workers' scrapes. So these exist
  # only while the partitions add up. Each rule tests that itself, because a scrape can land
  # between two rules. A revision can lower them: use delta(), never rate() or increase().
  - name: flexmon-results
    rules:
      - record: job:flexmon_checks:sum
        expr: |
          sum by (job, check) (flexmon_checks)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_verdicts:sum
        expr: |
          sum by (job, verdict) (flexmon_verdicts)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_verdicts_due:sum
        expr: |
          sum by (job) (flexmon_verdicts_due)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_findings:sum
        expr: |
          sum by (job, kind) (flexmon_findings)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_delivered_kwh:sum
        expr: |
          sum by (job, direction) (flexmon_delivered_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_imbalance_kwh:sum
        expr: |
          sum by (job, position) (flexmon_imbalance_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_portfolio_ordered_kwh:sum
        expr: |
          sum by (job, market, direction) (flexmon_portfolio_ordered_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_portfolio_delivered_kwh:sum
        expr: |
          sum by (job, market, direction) (flexmon_portfolio_delivered_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_portfolio_imbalance_kwh:sum
        expr: |
          sum by (job, market, direction) (flexmon_portfolio_imbalance_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_portfolio_least_short_kwh:sum
        expr: |
          sum by (job, market, direction) (flexmon_portfolio_least_short_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_portfolio_most_short_kwh:sum
        expr: |
          sum by (job, market, direction) (flexmon_portfolio_most_short_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_portfolio_pools:sum
        expr: |
          sum by (job, status) (flexmon_portfolio_pools)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_running_ordered_kwh:sum
        expr: |
          sum by (job, provider, market, direction) (flexmon_running_ordered_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_running_declared_kwh:sum
        expr: |
          sum by (job, provider, market, direction) (flexmon_running_declared_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_running_delivered_kwh:sum
        expr: |
          sum by (job, provider, market, direction) (flexmon_running_delivered_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_running_projected_kwh:sum
        expr: |
          sum by (job, provider, market, direction) (flexmon_running_projected_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_running_behind_kwh:sum
        expr: |
          sum by (job, provider, market, direction) (flexmon_running_behind_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_running_unknown_kwh:sum
        expr: |
          sum by (job, provider, market, direction) (flexmon_running_unknown_kwh)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_running_points:sum
        expr: |
          sum by (job, status) (flexmon_running_points)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_baseline_error_ratio:max
        expr: |
          max by (job, provider) (flexmon_baseline_error_ratio)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)
      - record: job:flexmon_baseline_failed_months:max
        expr: |
          max by (job, provider) (flexmon_baseline_failed_months)
          and on (job) sum by (job) (flexmon_partitions) == max by (job) (flexmon_topic_partitions)

  - name: flexmon-pipeline
    rules:
      - record: job:flexmon_records:rate5m
        expr: sum by (job, topic, outcome) (rate(flexmon_records_total[5m]))
      - record: job:flexmon_events:rate5m
        expr: sum by (job, topic) (rate(flexmon_events_total[5m]))
      - record: job:flexmon_lag_records:sum
        expr: sum by (job, topic) (flexmon_lag_records)
      - record: job:flexmon_input_age_seconds:min
        expr: time() - max by (job, topic) (flexmon_last_input_timestamp_seconds)
      - record: job:flexmon_clock_delay_seconds:max
        # A new partition's clock is 0 until its first tick, which is no delay of decades.
        expr: time() - min by (job) (flexmon_clock_timestamp_seconds > 0)
      - record: job:flexmon_time_to_deadline_seconds:min
        expr: min by (job) (flexmon_deadline_timestamp_seconds) - time()
