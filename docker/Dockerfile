FROM python:3.12-slim

COPY . /source
RUN pip install --no-cache-dir -c /source/constraints.txt '/source[postgres,mysql,s3]' \
    && rm -r /source \
    && useradd --create-home --uid 1000 religa \
    && install -d -o religa -g religa /results

ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/religa/ui \
    NUMBA_CACHE_DIR=/home/religa/.cache/numba \
    PYTHONUNBUFFERED=1

USER religa
WORKDIR /home/religa
CMD ["religa", "--help"]
