# A whole Capstan cluster on one machine:  docker compose up --build --scale worker=3
# deploy/README.md has the addresses and settings. Temporal has no login here, so every port stays on loopback.
name: capstan

x-store-keys: &store-keys
  AWS_ACCESS_KEY_ID: ${CAPSTAN_S3_KEY:-capstan}
  AWS_SECRET_ACCESS_KEY: ${CAPSTAN_S3_SECRET:-local-use-only}

x-cluster: &cluster
  <<: *store-keys
  TEMPORAL_ADDRESS: temporal:7233
  CAPSTAN_TEMPORAL_UI: http://127.0.0.1:8233
  CAPSTAN_STORE: s3://capstan/store
  AWS_ENDPOINT_URL: http://store:8333
  AWS_REGION: us-east-1

x-capstan: &capstan
  build: .
  restart: unless-stopped
  depends_on:
    temporal-namespace: { condition: service_completed_successfully }
    store: { condition: service_healthy }

x-temporal-job: &temporal-job
  image: temporalio/admin-tools:1.32.0
  restart: on-failure:5
  volumes: ['./deploy/temporal:/deploy:ro']

services:
  postgres:
    image: postgres:16.14-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: temporal
      POSTGRES_PASSWORD: &database-password ${CAPSTAN_DB_PASSWORD:-local-use-only}
    networks: [database]
    volumes: ['postgres:/var/lib/postgresql/data']
    healthcheck:
      # Over TCP, since the server that prepares a new volume answers on the socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, temporal]
      interval: 2s
      retries: 60

  temporal-schema:
    <<: *temporal-job
    entrypoint: [/bin/sh, /deploy/schema.sh]
    environment:
      SQL_PASSWORD: *database-password
    networks: [database]
    depends_on:
      postgres: { condition: service_healthy }

  temporal:
    image: temporalio/server:1.32.0
    restart: unless-stopped
    environment:
      DB: postgres12
      DB_PORT: 5432
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: *database-password
      BIND_ON_IP: 0.0.0.0
      # All of Temporal's services share this container, which has an address on each of two networks.
      TEMPORAL_BROADCAST_ADDRESS: 127.0.0.1
      DYNAMIC_CONFIG_FILE_PATH: /deploy/dynamic-config.yaml
    networks: [default, database]
    ports: ['127.0.0.1:7233:7233']
    volumes: ['./deploy/temporal:/deploy:ro']
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, '7233']
      interval: 2s
      retries: 60
    depends_on:
      temporal-schema: { condition: service_completed_successfully }

  temporal-namespace:
    <<: *temporal-job
    entrypoint: [/bin/sh, /deploy/namespace.sh]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    depends_on:
      temporal: { condition: service_healthy }

  temporal-ui:
    image: temporalio/ui:2.54.1
    restart: unless-stopped
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      # Over plain HTTP, Safari would drop the cookie that cancelling or terminating a workflow needs.
      TEMPORAL_CSRF_COOKIE_INSECURE: 'true'
    ports: ['127.0.0.1:8233:8080']
    depends_on:
      temporal: { condition: service_healthy }

  store:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    command: [mini, -dir=/data, -master.telemetry=false]
    environment:
      <<: *store-keys
      S3_BUCKET: capstan
    ports: ['127.0.0.1:8333:8333']
    volumes: ['store:/data']
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, 'http://127.0.0.1:8333/healthz']
      interval: 2s
      retries: 60

  # No published port and no volume, so that it scales: a lost workspace is rebuilt from the store.
  worker:
    <<: *capstan
    command: [worker, --json-logs, --metrics, '0.0.0.0:9464', --drain, 100s]
    environment:
      <<: *cluster
      # A name with no value is passed on from your shell or .env, if it is set there.
      CAPSTAN_KEEP_WORKSPACES:
      CAPSTAN_FETCH_ALLOW:
      CAPSTAN_MODEL:
      CAPSTAN_FAST_MODEL:
      CAPSTAN_MODEL_URL:
      CAPSTAN_MODEL_KEY:
      CAPSTAN_MODEL_CONTEXT:
      CAPSTAN_MODEL_MAX_OUTPUT:
      CAPSTAN_MODEL_HEADERS:
      ANTHROPIC_API_KEY:
      ANTHROPIC_AUTH_TOKEN:
      ANTHROPIC_BASE_URL:
      OPENAI_API_KEY:
      OPENAI_BASE_URL:
      GEMINI_API_KEY:
      GOOGLE_VERTEX_API_KEY:
      AWS_BEARER_TOKEN_BEDROCK:
      AWS_ENDPOINT_URL_BEDROCK_RUNTIME:
      AZURE_API_KEY:
      AZURE_OPENAI_ENDPOINT:
      GITHUB_TOKEN:
      GH_TOKEN:
      GITHUB_APP_ID:
      GITHUB_APP_KEY:
      GITHUB_API_URL:
    deploy:
      replicas: 2
    # The drain, and 15 s more to stop what is left.
    stop_grace_period: 2m

  web:
    <<: *capstan
    command: [ui, --host, 0.0.0.0, --port, '8400']
    environment:
      <<: *cluster
      CAPSTAN_UI_TOKEN:
    ports: ['127.0.0.1:8400:8400']

networks:
  # Steps run inside the workers, which therefore have no way to the database.
  database:
    internal: true

volumes:
  postgres:
  store:
