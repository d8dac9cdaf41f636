# The production stack. docs/operations.md has the three commands that start it.

x-epicohort: &epicohort
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    EPICOHORT_DATABASE_URL: postgresql://epicohort@postgres/epicohort
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    EPICOHORT_BROKER_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}@redis:6379/0
    EPICOHORT_HOST: 0.0.0.0
    EPICOHORT_WORKERS: ${EPICOHORT_WORKERS:-2}
    EPICOHORT_LOG_LEVEL: ${EPICOHORT_LOG_LEVEL:-}
    EPICOHORT_MAX_JOB_SECONDS: ${EPICOHORT_MAX_JOB_SECONDS:-}
    EPICOHORT_MAX_MEMORY_MB: ${EPICOHORT_MAX_MEMORY_MB:-}
    EPICOHORT_MAX_QUEUED_JOBS: ${EPICOHORT_MAX_QUEUED_JOBS:-}
    EPICOHORT_MAX_REQUESTS_PER_MINUTE: ${EPICOHORT_MAX_REQUESTS_PER_MINUTE:-}
    EPICOHORT_RETENTION_DAYS: ${EPICOHORT_RETENTION_DAYS:-}
    EPICOHORT_WEBHOOK_HOSTS: ${EPICOHORT_WEBHOOK_HOSTS:-}
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: epicohort
      POSTGRES_DB: epicohort
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, epicohort]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    # It keeps nothing on disk: the database holds every job.
    command:
      - redis-server
      - --save
      - ""
      - --requirepass
      - ${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 12

  migrate:
    <<: *epicohort
    command: [epicohort, migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *epicohort
    command: [epicohort, api]
    ports:
      - "${EPICOHORT_PORT:-8000}:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import sys, urllib.request; urllib.request.urlopen(sys.argv[1], timeout=5)
        - http://127.0.0.1:8000/healthz
      interval: 10s
      start_period: 30s

  worker:
    <<: *epicohort
    command: [epicohort, worker]
    healthcheck:
      test: [CMD, epicohort, check, worker]
      interval: 60s
      start_period: 180s

  scheduler:
    <<: *epicohort
    command: [epicohort, scheduler]
    healthcheck:
      test: [CMD, epicohort, check, scheduler]
      interval: 60s
      start_period: 30s

volumes:
  database:
