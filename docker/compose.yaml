# STUDY=/my/study RESULTS=/my/results POSTGRES_PASSWORD=... docker compose -f docker/compose.yaml up
# Inside the compose network services listen on every interface; the host sees only loopback.
name: religa

x-religa: &religa
  image: religa
  pull_policy: build
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped

x-results: &results "${RESULTS:?Set RESULTS to a folder that user 1000 can write}:/results"

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: religa
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Choose a POSTGRES_PASSWORD}
    ports: ["127.0.0.1:5432:5432"]
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sh:/docker-entrypoint-initdb.d/databases.sh:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, religa]
      interval: 5s
      retries: 20

  prefect:
    <<: *religa
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://religa@postgres/prefect
      PGPASSWORD: ${POSTGRES_PASSWORD:?Choose a POSTGRES_PASSWORD}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')
      interval: 5s
      retries: 60

  scheduler:
    <<: *religa
    command:
      [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  worker:
    <<: *religa
    command:
      [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    deploy:
      replicas: ${WORKERS:-2}
    volumes: [*results]
    depends_on: [scheduler]

  religa:
    <<: *religa
    command:
      - religa
      - serve
      - /study
      - --out
      - /results
      - --scheduler
      - tcp://scheduler:8786
      - --set
      - publish.database_url=postgresql://religa@postgres/bi
      - --set
      - publish.password_env=POSTGRES_PASSWORD
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Choose a POSTGRES_PASSWORD}
    env_file:
      - path: sources.env  # The passwords of the study's own databases.
        required: false
    volumes:
      - ${STUDY:?Set STUDY to the study's folder}:/study:ro
      - *results
    depends_on:
      prefect: { condition: service_healthy }
      worker: { condition: service_started }

volumes:
  postgres:
