# Scrapes one worker and one server on this machine: prometheus --config.file=deploy/prometheus.yml
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - prometheus/recording.yml
  - prometheus/alerts.yml

scrape_configs:
  - job_name: flexmon
    static_configs:
      - targets: ["127.0.0.1:6066"]
  # The workers' alerts cover every job whose name starts with "flexmon".
  - job_name: server-flexmon
    static_configs:
      - targets: ["127.0.0.1:8080"]
