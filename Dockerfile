ARG BUILD_IMAGE=rust:1.95-bookworm
FROM ${BUILD_IMAGE} AS build
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /source
COPY scripts/setup scripts/
RUN scripts/setup
COPY . .
# The image holds the two programs, the libraries that they load, and the certificate authorities.
RUN source scripts/setup \
 && cargo build --release --locked --workspace \
 && install -s -D -t /image/usr/local/bin target/release/wherecast target/release/wherecast-operator \
 && ldd /image/usr/local/bin/* | grep -oP '/\S+(?= \(0x)' | sort -u \
  | xargs cp --parents -t /image /etc/ssl/certs/ca-certificates.crt

FROM scratch
COPY --from=build /image /
ENV PATH=/usr/local/bin
USER 65532:65532
ENTRYPOINT ["wherecast"]
