# For compose.yaml, where the name `worker` resolves to every worker's address.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - recording.yml
  - alerts.yml

scrape_configs:
  - job_name: flexmon
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 6066
        refresh_interval: 10s
  # The workers' alerts cover every job whose name starts with "flexmon".
  - job_name: server-flexmon
    static_configs:
      - targets: ["server:8080"]
