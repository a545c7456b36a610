# export REDIS_PASSWORD=$(openssl rand -hex 24) FAIRLOAD_TOKENS=me:$(openssl rand -hex 24)
# docker compose --file deploy/compose.yaml up --build --scale worker=4
name: fairload

x-fairload: &fairload
  image: fairload:0.1.0
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: valkey/valkey:9.1
    restart: unless-stopped
    read_only: true
    command:
      - valkey-server
      - --requirepass
      - ${REDIS_PASSWORD:?set REDIS_PASSWORD}
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - 4gb
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD}
    volumes:
      - jobs:/data
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 2s
      start_period: 5m

  server:
    <<: *fairload
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [serve, --workers, "0"]
    environment:
      FAIRLOAD_REDIS_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD}@redis:6379/0
      FAIRLOAD_TOKENS: ${FAIRLOAD_TOKENS:?set FAIRLOAD_TOKENS to OWNER:TOKEN}
    ports:
      - 127.0.0.1:50051:50051 # set up TLS before you publish it more widely
      - 127.0.0.1:8050:8050 # the dashboard

  worker:
    <<: *fairload
    pull_policy: never # the server's build makes the image
    command: [worker]
    environment:
      FAIRLOAD_REDIS_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD}@redis:6379/0
      FAIRLOAD_JOB_MEMORY_MB: "3500"
    mem_limit: 4g

volumes:
  jobs:
