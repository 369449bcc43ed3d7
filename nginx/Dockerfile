# From the project's root: docker build -f nginx/Dockerfile -t sx-image .
ARG BASE=debian:12-slim

FROM ${BASE} AS build
ARG RUST=1.95.0
ENV PATH=/root/.cargo/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates curl make
RUN command -v cargo || curl --proto =https --fail --silent --show-error https://sh.rustup.rs \
    | sh -s -- -y --profile minimal --default-toolchain "$RUST"
WORKDIR /project
COPY . .
RUN make install DESTDIR=/stage && scripts/licences > build/copyright

FROM ${BASE}
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl fonts-dejavu-core libheif1 nginx \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o www-data -g www-data /var/cache/nginx /images
COPY --from=build /stage/usr/lib/nginx/modules/ /usr/lib/nginx/modules/
COPY --from=build /project/build/copyright /usr/share/doc/sx-image/
COPY nginx/container/nginx.conf /etc/nginx/nginx.conf
COPY nginx/container/entrypoint /usr/local/bin/entrypoint
USER www-data
EXPOSE 8080
STOPSIGNAL SIGQUIT
HEALTHCHECK CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/health"]
ENTRYPOINT ["entrypoint"]
