# The postgis/postgis images are for amd64 only. This is Docker's own image, with PostGIS from the same archive.
FROM postgres:16-bookworm
RUN apt-get update && apt-get install -y --no-install-recommends postgresql-16-postgis-3 && rm -rf /var/lib/apt/lists/*
