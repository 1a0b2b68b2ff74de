#!/bin/sh
# Prefect keeps its state in the default database; the dashboards get one of their own.
createdb --username "$POSTGRES_USER" bi
