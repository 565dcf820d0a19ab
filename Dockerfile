# Any Debian 12 or 13 image will do.
ARG BASE=debian:bookworm-slim
# The machine that builds. Docker before 23 and Debian 12's Podman do not set it, so on
# arm64 give them --build-arg BUILDPLATFORM=linux/arm64.
ARG BUILDPLATFORM
ARG TARGETPLATFORM

# The compiler is never emulated: for another platform, this stage cross-builds.
FROM --platform=${BUILDPLATFORM:-linux/amd64} ${BASE} AS build
COPY deploy/build-packages.txt /tmp/
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive xargs -a /tmp/build-packages.txt \
      apt-get satisfy -y --no-install-recommends
COPY . /source
ARG TARGETARCH
RUN /source/dev package ${TARGETARCH:+--arch "$TARGETARCH"} \
 && mv /source/build/*.deb /actuatord.deb \
 && rm -r /source/build

# Debian 12's Podman would otherwise keep the first stage's platform.
FROM --platform=${TARGETPLATFORM:-${BUILDPLATFORM:-linux/amd64}} ${BASE}
COPY --from=build /actuatord.deb /tmp/
# A fixed number, so that the host can give it the keys.
RUN groupadd --gid 10001 actuatord \
 && useradd --uid 10001 --gid 10001 --home-dir / --shell /usr/sbin/nologin actuatord \
 && apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends /tmp/actuatord.deb \
 && apt-get clean \
 && rm -r /tmp/actuatord.deb /var/lib/apt/lists/* \
 && install -d -o actuatord -g actuatord -m 750 /run/actuatord
COPY deploy/container-entrypoint /usr/libexec/actuatord/
USER 10001
# It holds the stops that the next run owes.
ENV RUNTIME_DIRECTORY=/run/actuatord
EXPOSE 50051
# The socket has no TLS, so the health check needs no certificate.
ENV ACTUATORD_ADDRESS=unix:/run/actuatord/grpc.sock
HEALTHCHECK --interval=10s --timeout=5s CMD ["actuatorctl", "health", "--timeout", "3"]
ENTRYPOINT ["/usr/libexec/actuatord/container-entrypoint"]
CMD ["--config", "/etc/actuatord/actuatord.toml"]
