# Scrapes one worker on this machine: prometheus --config.file=deploy/prometheus.yml
scrape_configs:
  - job_name: flexmon
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:6066"]
