# More workers: docker compose up --scale worker=4
x-waitline: &waitline
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  environment:
    WAITLINE_REDIS_URL: redis://redis:6379/0
    WAITLINE_API_KEYS: ${WAITLINE_API_KEYS:-}
    WAITLINE_CORS_ORIGINS: ${WAITLINE_CORS_ORIGINS:-}
    WAITLINE_ALLOWED_HOSTS: ${WAITLINE_ALLOWED_HOSTS:-localhost}
    WAITLINE_ROOT_PATH: ${WAITLINE_ROOT_PATH:-}
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *waitline
    command: [serve, --workers, "0"]
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *waitline
    command: [worker, --workers, "1"]
    healthcheck:
      disable: true  # A worker has no port. The API's /readyz counts the live ones.
    deploy:
      replicas: 2

  redis:
    image: redis:7-alpine
    command: >
      redis-server --appendonly yes --appendfsync always
      --maxmemory ${WAITLINE_MAX_STORED_BYTES:-1073741824} --maxmemory-policy noeviction
    restart: unless-stopped
    volumes:
      - jobs:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 30

volumes:
  jobs:
