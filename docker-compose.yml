# Drawbar on one Kafka broker, one Redis and PostgreSQL. docs/kafka.md says how to start it and send it a region.
name: drawbar

x-environment: &environment
  DRAWBAR_KAFKA_BOOTSTRAP: kafka:19092
  DRAWBAR_REDIS_URL: redis://redis:6379/0

x-drawbar: &drawbar
  build: {context: ., dockerfile: deploy/Dockerfile}
  environment: *environment
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on: [kafka, redis]

x-service: &service
  <<: *drawbar
  init: true
  restart: unless-stopped
  healthcheck:
    test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/readyz')"]
    interval: 15s
    start_period: 60s

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"

  redis:
    image: redis:8
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: drawbar
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-drawbar}
    volumes: ["postgres:/var/lib/postgresql/data"]

  balance:
    <<: *service
    command: [serve, balance, --host, 0.0.0.0, --port, "8080"]

  dispatch:
    <<: *service
    command: [serve, dispatch, --host, 0.0.0.0, --port, "8080"]

  roster:
    <<: *service
    command: [serve, roster, --host, 0.0.0.0, --port, "8080"]

  energy:
    <<: *service
    command: [serve, energy, --host, 0.0.0.0, --port, "8080"]

  yard:
    <<: *service
    command: [serve, yard, --host, 0.0.0.0, --port, "8080"]

  plan:
    <<: *service
    command: [serve, plan, --host, 0.0.0.0, --port, "8080"]

  gateway:
    <<: *service
    command: [serve, gateway, --host, 0.0.0.0, --port, "8080"]
    ports: ["127.0.0.1:8080:8080"]
    depends_on: [kafka, redis, postgres]
    environment:
      <<: *environment
      DRAWBAR_HISTORY_URL: postgresql://drawbar:${POSTGRES_PASSWORD:-drawbar}@postgres/drawbar
      DRAWBAR_TOKENS: ${DRAWBAR_TOKENS:?set it to NAME:dispatcher:SECRET, with a secret of 16 characters or more}

  # Not a service: `docker compose run --rm cli ARGUMENTS` runs one command.
  cli:
    <<: *drawbar
    profiles: [cli]
    command: [publish, /examples/junction, /examples/junction/events.jsonl]
    volumes: ["./examples:/examples:ro"]

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]

volumes:
  kafka:
  postgres:
  redis:
