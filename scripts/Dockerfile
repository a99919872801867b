# castor under the name `gemini`, for scylla-cluster-tests. From the project's root:
#   docker build -f scripts/Dockerfile -t castor .
FROM rust:1-bookworm AS build
WORKDIR /castor
COPY Cargo.toml Cargo.lock ./
COPY scripts scripts
COPY src src
RUN cargo build --release --locked

# The caller needs /bin/sh and tail, which this base has.
FROM debian:bookworm-slim
COPY --from=build /castor/target/release/castor /usr/local/bin/castor
RUN ln -s castor /usr/local/bin/gemini
ENTRYPOINT ["gemini"]
