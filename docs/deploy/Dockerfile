# Build it in the root of your clone: docker build -f docs/deploy/Dockerfile -t trimtab:local .

FROM python:3.13-slim AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/trimtab \
 && /opt/trimtab/bin/pip install --no-cache-dir --constraint scripts/constraints.txt ".[nats]"

FROM python:3.13-slim
COPY --from=build /opt/trimtab /opt/trimtab
# A new named volume gets the same owner as the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin trimtab \
 && install -d -m 700 -o trimtab -g trimtab /var/lib/trimtab /var/cache/trimtab
# The user is numeric, so that Kubernetes can verify that it is not root.
USER 10001:10001
ENV PATH=/opt/trimtab/bin:$PATH \
    TRIMTAB_HOST=0.0.0.0 \
    TRIMTAB_DATA=/var/lib/trimtab
EXPOSE 8700 8701
# The health check calls port 8701, or the port in TRIMTAB_PORT.
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s CMD ["trimtab", "ready"]
ENTRYPOINT ["trimtab"]
CMD ["serve"]
