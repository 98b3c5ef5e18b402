FROM python:3.12-slim AS build
RUN python -m venv /opt/waitline
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY service service
RUN /opt/waitline/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim
RUN useradd --system --uid 10001 waitline && install -d -o waitline /data /var/cache/waitline
COPY --from=build /opt/waitline /opt/waitline
ENV PATH=/opt/waitline/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/waitline \
    WAITLINE_HOST=0.0.0.0 \
    WAITLINE_DATA_DIR=/data
USER waitline
WORKDIR /data
# Compiled here, so that workers start at once. On another kind of processor numba compiles again.
RUN python -c "from waitline.operations.preload import preload; preload()"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ.get('WAITLINE_PORT', 8000))); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
ENTRYPOINT ["waitline"]
CMD ["serve"]
