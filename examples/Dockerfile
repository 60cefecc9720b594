# From the repository's root:  docker build -f examples/Dockerfile -t coredns-ts .
FROM node:22-bookworm-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
WORKDIR /src
COPY . .
# The build goes on without the addon if it does not compile; the image must not.
RUN npm ci --ignore-scripts && npm run build && ls native/udp-*.node
# --build-arg OMIT=optional leaves out the packages of single plugins, such as kubernetes and trace.
ARG OMIT=dev
RUN npm prune --ignore-scripts --omit=dev --omit=$OMIT

FROM debian:bookworm-slim
COPY --from=build /usr/local/bin/node /usr/local/bin/
WORKDIR /opt/coredns-ts
COPY --from=build /src/package.json /src/plugin.cfg ./
COPY --from=build /src/node_modules node_modules
COPY --from=build /src/native/udp-*.node native/
COPY --from=build /src/dist dist
WORKDIR /etc/coredns
USER 65532:65532
EXPOSE 53/udp 53/tcp
ENTRYPOINT ["node", "/opt/coredns-ts/dist/core/cli/coredns.js"]
