# From the repository's root: docker build -f deploy/Dockerfile -t freehead .
FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/freehead \
    && /opt/freehead/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --groups dialout --home-dir /var/lib/freehead freehead \
    && install -d -o freehead -g freehead -m 750 /var/lib/freehead
COPY --from=build /opt/freehead /opt/freehead
ENV PATH=/opt/freehead/bin:$PATH STATE_DIRECTORY=/var/lib/freehead
USER freehead
WORKDIR /var/lib/freehead
VOLUME /var/lib/freehead
EXPOSE 8080
HEALTHCHECK --interval=15s --start-period=60s \
    CMD ["python", "-c", "import os, ssl, urllib.request as r; s = 's' * bool(os.getenv('FREEHEAD_TLS_CERT')); r.urlopen(f'http{s}://127.0.0.1:8080/healthz', timeout=5, context=ssl._create_unverified_context())"]
ENTRYPOINT ["freehead"]
CMD ["run", "/etc/freehead/site.toml", "--http", "0.0.0.0:8080"]
