# The Node.js that your steps get too, as in --build-arg NODE_VERSION=22.
ARG NODE_VERSION=24
# Debian, because Temporal's worker has no build for Alpine.
FROM node:${NODE_VERSION}-bookworm-slim AS base

FROM base AS build
WORKDIR /opt/capstan
COPY . .
RUN npm ci --ignore-scripts && npm run build && npm prune --omit=dev --ignore-scripts

FROM base
# What your steps need besides, as in --build-arg EXTRA_PACKAGES="python3 make chromium".
ARG EXTRA_PACKAGES=""
# The jail needs bubblewrap and socat. Tini reaps the processes that steps leave behind.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends \
    bubblewrap ca-certificates curl git git-lfs openssh-client procps socat tini $EXTRA_PACKAGES \
  && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/capstan
COPY --from=build /opt/capstan/node_modules node_modules
COPY --from=build /opt/capstan/package.json ./
COPY --from=build /opt/capstan/recipes recipes
COPY --from=build /opt/capstan/dist dist
RUN ln -s /opt/capstan/dist/capstan.js /usr/local/bin/capstan \
  && install -d -o node -g node -m 700 /var/lib/capstan

# NODE_ENV stays unset: steps inherit it, and "production" would make their npm leave out test tools.
ENV CAPSTAN_HOME=/var/lib/capstan
USER node
WORKDIR /home/node
EXPOSE 8400 9464
ENTRYPOINT ["tini", "--", "capstan"]
CMD ["worker", "--json-logs", "--metrics", "0.0.0.0:9464"]
