FROM python:3.12-slim AS build

# mypyc needs a C compiler. Without one the install succeeds, but runs several times slower.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*
RUN python -m venv /opt/ninethirty
ENV PATH=/opt/ninethirty/bin:$PATH
WORKDIR /source
COPY . .
RUN pip install --no-cache-dir -c constraints.txt .


FROM python:3.12-slim

RUN useradd --uid 10001 --create-home ninethirty
COPY --from=build /opt/ninethirty /opt/ninethirty

# A published port reaches only a service that listens on the container's own interface.
# The port is set for every service alike, so that the health check knows where to ask.
ENV PATH=/opt/ninethirty/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NINETHIRTY_HTTP_HOST=0.0.0.0 \
    NINETHIRTY_HTTP_PORT=9300

# A number, so that an orchestrator can tell that it is not root.
USER 10001
WORKDIR /home/ninethirty

HEALTHCHECK --interval=10s --timeout=5s --start-period=60s --retries=3 \
    CMD ["python", "-c", "import http.client, os, sys; service = http.client.HTTPConnection('127.0.0.1', int(os.environ['NINETHIRTY_HTTP_PORT']), timeout=4); service.request('GET', '/healthz'); sys.exit(service.getresponse().status != 200)"]

ENTRYPOINT ["ninethirty"]
CMD ["--help"]
