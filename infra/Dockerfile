# One image for every service: docker build -f infra/Dockerfile -t refit .
FROM node:22-bookworm-slim AS build
WORKDIR /src
COPY . .
RUN npm run build

FROM node:22-bookworm-slim
# Debian's fping asks for CAP_NET_RAW, and so cannot start without it. A plain copy uses ping sockets instead.
RUN apt-get update \
    && apt-get install -y --no-install-recommends fping \
    && rm -rf /var/lib/apt/lists/* \
    && install -m 755 /usr/bin/fping /usr/local/bin/fping \
    && install -d -o node -g node -m 700 /var/lib/refit \
    && ln -s /opt/refit/dist/refit.js /usr/local/bin/refit
WORKDIR /opt/refit
COPY --from=build /src/package.json /src/LICENSE ./
COPY --from=build /src/docs/examples docs/examples
COPY --from=build /src/dist dist
ENV REFIT_HOST=0.0.0.0 REFIT_METRICS_PORT=9090 REFIT_STATE_DIR=/var/lib/refit
# The user "node", by number so that Kubernetes can tell that it is not root.
USER 1000:1000
ENTRYPOINT ["refit"]
CMD ["--help"]
