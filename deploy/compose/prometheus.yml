global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: mayday
    authorization:
      credentials_file: /run/secrets/monitor_token
    static_configs:
      - targets: ["127.0.0.11:8080", "127.0.0.12:8080"]
