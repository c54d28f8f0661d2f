# From the repository's root: docker build -f deploy/Dockerfile -t mayday .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --locked --release --bin mayday \
    && strip target/release/mayday \
    && install -d /empty

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/LICENSE /src/NOTICE /usr/share/doc/mayday/
COPY --from=build /src/target/release/mayday /usr/local/bin/
COPY --from=build --chown=10001:10001 /empty /var/lib/mayday
USER 10001:10001
VOLUME /var/lib/mayday
EXPOSE 8080/tcp 5060/udp 5060/tcp 5061/tcp
ENTRYPOINT ["mayday"]
CMD ["serve", "--config", "/etc/mayday/mayday.toml"]
