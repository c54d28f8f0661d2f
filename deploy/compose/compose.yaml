# Two nodes with their stores and monitoring, on one Linux machine. Run ./make-secrets first.
# Everything shares the machine's network, as SIP and RTP need, and listens on loopback alone.
name: mayday

x-service: &service
  network_mode: host
  restart: unless-stopped

x-node: &node
  <<: *service
  image: mayday:local
  build: {context: ../.., dockerfile: deploy/Dockerfile}
  pull_policy: build
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 10m
  depends_on: [postgres, redis]
  secrets: [database_url, redis_url, monitor_sha256]
  configs:
    - {source: mayday, target: /etc/mayday/mayday.toml}
    - {source: psaps, target: /etc/mayday/psaps.geojson}

services:
  node-1:
    <<: *node
    environment:
      MAYDAY_NODE__NAME: node-1
      MAYDAY_HTTP__LISTEN: 127.0.0.11:8080
      MAYDAY_SIP__LISTEN: 127.0.0.11:5060
      MAYDAY_MEDIA__ADDRESS: 127.0.0.11
    volumes: ["node-1:/var/lib/mayday"]

  node-2:
    <<: *node
    environment:
      MAYDAY_NODE__NAME: node-2
      MAYDAY_HTTP__LISTEN: 127.0.0.12:8080
      MAYDAY_SIP__LISTEN: 127.0.0.12:5060
      MAYDAY_MEDIA__ADDRESS: 127.0.0.12
    volumes: ["node-2:/var/lib/mayday"]

  # One address for the console, so that a browser outlives a node.
  proxy:
    <<: *service
    image: nginx:1.28-alpine
    volumes: ["./nginx.conf:/etc/nginx/conf.d/default.conf:ro"]

  postgres:
    <<: *service
    image: postgres:17-alpine
    command: [postgres, -c, listen_addresses=127.0.0.1, -c, port=15432]
    environment:
      POSTGRES_USER: mayday
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres_password
      # The image trusts loopback otherwise, and here that is the whole machine.
      POSTGRES_INITDB_ARGS: --auth-host=scram-sha-256
      PGPORT: "15432"
    secrets: [postgres_password]
    volumes: ["postgres:/var/lib/postgresql/data"]

  # Nothing is saved: the nodes publish their calls again when Redis returns empty.
  redis:
    <<: *service
    image: redis:7.2-alpine
    command: [redis-server, /run/secrets/redis_conf, --bind, 127.0.0.1, --port, "16379", --save, ""]
    secrets: [redis_conf]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:9090
    secrets: [monitor_token]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_password
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: "true"
      GF_SECURITY_DISABLE_GRAVATAR: "true"
    secrets: [grafana_password]
    volumes:
      - ./grafana-datasources.yml:/etc/grafana/provisioning/datasources/mayday.yml:ro
      - ./grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/mayday.yml:ro
      - ../grafana:/etc/grafana/dashboards:ro

configs:
  mayday: {file: ./mayday.toml}
  psaps: {file: ../../examples/psaps.geojson}

secrets:
  database_url: {file: ./secrets/database_url}
  grafana_password: {file: ./secrets/grafana_password}
  monitor_sha256: {file: ./secrets/monitor_sha256}
  monitor_token: {file: ./secrets/monitor_token}
  postgres_password: {file: ./secrets/postgres_password}
  redis_conf: {file: ./secrets/redis_conf}
  redis_url: {file: ./secrets/redis_url}

volumes:
  node-1: {}
  node-2: {}
  postgres: {}
  prometheus: {}
