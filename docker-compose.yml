# Refit on one machine. The four secrets come from .env: see docs/deploying.md.

x-settings: &settings
  REFIT_AMQP_URL: amqp://refit:${RABBITMQ_PASSWORD:?set it in .env}@rabbitmq
  REFIT_REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis
  REFIT_CONFIG: /etc/refit/refit.yaml

x-config: &config ./infra/compose/config:/etc/refit:ro

# Docker's default keeps every line, until the disk is full.
x-logging: &logging
  driver: json-file
  options: { max-size: 10m, max-file: "5" }

x-refit: &refit
  image: refit
  # Built once, under gateway.
  pull_policy: never
  environment: *settings
  volumes: [*config]
  depends_on:
    rabbitmq: { condition: service_healthy }
    redis: { condition: service_healthy }
  healthcheck:
    test:
      - CMD
      - node
      - -e
      - fetch('http://127.0.0.1:' + process.env.REFIT_METRICS_PORT + '/readyz').then((r) => process.exit(+!r.ok))
    interval: 10s
    timeout: 5s
    start_period: 30s
  logging: *logging
  restart: unless-stopped
  # A service takes up to 25 s to finish what it holds.
  stop_grace_period: 30s
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  rabbitmq:
    # A volume can be upgraded only one minor version at a time.
    image: rabbitmq:4.3
    logging: *logging
    # The broker files its data under its host's name.
    hostname: rabbitmq
    user: rabbitmq
    environment:
      RABBITMQ_DEFAULT_USER: refit
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:5672:5672"]
    volumes: ["rabbitmq:/var/lib/rabbitmq"]
    healthcheck:
      test: [CMD, rabbitmq-diagnostics, -q, check_port_connectivity]
      interval: 10s
      timeout: 10s
      start_period: 60s
    restart: unless-stopped

  redis:
    image: redis:7.4
    logging: *logging
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?set it in .env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      timeout: 5s
    restart: unless-stopped

  gateway:
    <<: *refit
    build: { context: ., dockerfile: infra/Dockerfile }
    command: [serve, gateway]
    environment:
      <<: *settings
      REFIT_ADMIN_PASSWORD: ${REFIT_ADMIN_PASSWORD:?set it in .env}
      REFIT_WEBHOOK_KEY: ${REFIT_WEBHOOK_KEY:?set it in .env}
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:2022:2022"]
    volumes: [*config, "gateway:/var/lib/refit"]

  planner:
    <<: *refit
    command: [serve, planner]

  monitor:
    <<: *refit
    command: [serve, monitor]
    sysctls: { net.ipv4.ping_group_range: 1000 1000 }

  notifier:
    <<: *refit
    command: [serve, notifier]
    environment:
      <<: *settings
      REFIT_WEBHOOK_KEY: ${REFIT_WEBHOOK_KEY:?set it in .env}

  executor-openstack:
    <<: *refit
    command: [serve, executor-openstack]
    environment:
      <<: *settings
      REFIT_WEBHOOK_KEY: ${REFIT_WEBHOOK_KEY:?set it in .env}
    volumes: [*config, "./infra/compose/openstack:/etc/openstack:ro"]

  executor-vcenter:
    <<: *refit
    command: [serve, executor-vcenter]
    environment:
      <<: *settings
      REFIT_WEBHOOK_KEY: ${REFIT_WEBHOOK_KEY:?set it in .env}
      VCENTER_PASSWORD: ${VCENTER_PASSWORD:-}

  executor-vcd:
    <<: *refit
    command: [serve, executor-vcd]
    environment:
      <<: *settings
      REFIT_WEBHOOK_KEY: ${REFIT_WEBHOOK_KEY:?set it in .env}
      VCD_PASSWORD: ${VCD_PASSWORD:-}
      VCD_TOKEN: ${VCD_TOKEN:-}

  simulator:
    <<: *refit
    command: [serve, simulator]
    environment: {}
    depends_on: {}

  # The simulator has no login, so it listens on loopback only. Its executor shares that loopback, and so needs another
  # port for health.
  executor-sim:
    <<: *refit
    command: [serve, executor-sim]
    network_mode: service:simulator
    environment:
      <<: *settings
      REFIT_WEBHOOK_KEY: ${REFIT_WEBHOOK_KEY:?set it in .env}
      REFIT_METRICS_PORT: "9091"

volumes:
  rabbitmq:
  redis:
  gateway:
