# The Orbeacon server with PostgreSQL. The database's password comes from the file .env beside this one.

x-service: &service
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 90s
  logging:
    driver: local

services:
  server:
    <<: *service
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    # Reaps the update's orphaned workers.
    init: true
    environment:
      ORBEACON_DATABASE_URL: postgresql://orbeacon@database/orbeacon
      PGPASSWORD: ${DATABASE_PASSWORD:?set it in the file .env}
    ports:
      - "5600:5600"
      - "127.0.0.1:8600:8600"
    networks: [default, database]
    volumes:
      - home:/var/lib/orbeacon
      - cache:/var/cache/orbeacon
      - backups:/var/backups/orbeacon
    tmpfs: [/tmp]
    ulimits:
      core: 0
      nofile: 16384
    depends_on:
      database:
        condition: service_healthy

  database:
    <<: *service
    # Another major version cannot read this volume. To change it, back up and restore.
    image: postgres:17-bookworm
    user: postgres
    environment:
      POSTGRES_USER: orbeacon
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?set it in the file .env}
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --data-checksums
    networks: [database]
    volumes:
      - database:/var/lib/postgresql/data
    tmpfs: [/tmp, "/var/run/postgresql:mode=1777"]
    shm_size: 256m
    healthcheck:
      # By TCP, which stays shut while the image makes a new database.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=orbeacon]
      interval: 10s
      timeout: 5s
      retries: 6
      start_period: 60s

networks:
  database:
    internal: true

volumes:
  home:
  cache:
  backups:
  database:
