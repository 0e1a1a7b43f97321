# For the `monitoring` profile of docker-compose.yml. A name there resolves to all its workers.
global:
  scrape_interval: 15s
rule_files: [rules.yml, doubts.yml]
scrape_configs:
  - job_name: drawbar
    dns_sd_configs:
      - {names: [balance, dispatch, roster, energy, yard, plan, gateway], type: A, port: 8080}
