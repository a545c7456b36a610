# Build from the top of the repository:
# docker build --file deploy/Dockerfile --tag fairload:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/fairload \
    && /opt/fairload/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home fairload \
    && install --directory --owner fairload /data
COPY --from=build /opt/fairload /opt/fairload
ENV PATH=/opt/fairload/bin:$PATH \
    FAIRLOAD_HOST=0.0.0.0 \
    FAIRLOAD_METRICS_PORT=9090 \
    FAIRLOAD_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/home/fairload/kernels
USER 10001
# Kernels are compiled for one kind of processor. On another kind, a worker compiles its own.
RUN ["python", "-c", "from fairload.solvers import warm_up; warm_up()"]
EXPOSE 50051 8050 9090
HEALTHCHECK --interval=10s --start-period=30s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9090/ready', timeout=5)"]
ENTRYPOINT ["fairload"]
CMD ["serve"]
