# The official nginx image, with the module loaded. From the project's root:
#   docker build -f nginx/official.Dockerfile -t nginx-sx-image .
ARG BASE=nginx:stable

FROM ${BASE} AS build
ARG RUST=1.95.0
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates curl make perl
RUN curl --proto =https --fail --silent --show-error https://sh.rustup.rs \
    | sh -s -- -y --profile minimal --default-toolchain "$RUST"
WORKDIR /project
COPY . .
RUN make install DESTDIR=/stage && PATH=/root/.cargo/bin:$PATH scripts/licences > /stage/copyright

FROM ${BASE}
RUN apt-get update \
    && apt-get install -y --no-install-recommends fonts-dejavu-core libheif1 \
    && rm -rf /var/lib/apt/lists/* \
    && sed -i '1i load_module modules/ngx_http_sx_image_module.so;' /etc/nginx/nginx.conf
COPY --from=build /stage/usr/lib/nginx/modules/ /usr/lib/nginx/modules/
COPY --from=build /stage/copyright /usr/share/doc/sx-image/
