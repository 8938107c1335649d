FROM rust:1-bookworm AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends libclang-dev libkrb5-dev libssl-dev pkg-config \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY . .
RUN cargo build --release --locked --package infocard && strip target/release/infocard

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl libgssapi-krb5-2 libssl3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /var/lib/infocard --shell /usr/sbin/nologin infocard \
    && install -d -m 700 -o infocard -g infocard /var/lib/infocard
COPY --from=build /source/target/release/infocard /usr/local/bin/infocard
USER 10001:10001
ENV INFOCARD_HOME=/var/lib/infocard
ENV INFOCARD__LISTEN=0.0.0.0:8443
ENV INFOCARD__MANAGEMENT_LISTEN=0.0.0.0:9090
ENV INFOCARD__LOG__FORMAT=json
VOLUME /var/lib/infocard
EXPOSE 8443
HEALTHCHECK --interval=10s --timeout=5s CMD ["curl", "--fail", "--silent", "http://127.0.0.1:9090/readyz"]
ENTRYPOINT ["infocard"]
CMD ["serve"]
