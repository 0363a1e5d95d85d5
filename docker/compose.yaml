# See docs/how-to/cluster.md. Needs POSTGRES_PASSWORD, and DATA: a folder with the tiles that uid 1000 may write to.
name: sunshed

x-sunshed: &sunshed
  build: {context: .., dockerfile: docker/Dockerfile}
  environment: &environment
    PGHOST: postgis
    PGUSER: sunshed
    PGDATABASE: sunshed
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password}
  volumes:
    - {type: bind, source: "${DATA:?name the folder for tiles and results}", target: /data}

services:
  postgis:
    build: {context: ., dockerfile: postgis.Dockerfile}
    command: [postgres, -c, max_wal_size=4GB]
    shm_size: 1gb  # Parallel queries outgrow Docker's 64 MB.
    environment:
      POSTGRES_USER: sunshed
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, sunshed]
      interval: 5s
      retries: 30

  scheduler:
    <<: *sunshed
    command: [dask, scheduler, --no-dashboard]
    ports: ["127.0.0.1:8786:8786"]

  worker:
    <<: *sunshed
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard, --memory-limit, "0"]
    depends_on: [scheduler]
    deploy: {replicas: 2}

  sunshed:
    <<: *sunshed
    profiles: [command]
    entrypoint: [sunshed]
    # Beside the database, so that the QGIS project names 127.0.0.1, which also works from outside.
    network_mode: service:postgis
    environment: {<<: *environment, PGHOST: 127.0.0.1}
    depends_on:
      postgis: {condition: service_healthy}
      worker: {condition: service_started}

volumes:
  database:
