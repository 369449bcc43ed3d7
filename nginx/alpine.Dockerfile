# The official nginx image for Alpine, with the module loaded. From the project's root:
#   docker build -f nginx/alpine.Dockerfile -t nginx-sx-image .
ARG BASE=nginx:stable-alpine

FROM ${BASE} AS build
RUN apk add --no-cache bash build-base cargo clang-dev cmake curl linux-headers meson nasm openssl-dev pcre2-dev perl \
    python3 zlib-dev
WORKDIR /project
COPY . .
RUN make install DESTDIR=/stage && scripts/licences > /stage/copyright

FROM ${BASE}
RUN apk add --no-cache font-dejavu libgcc libheif \
    && sed -i '1i load_module modules/ngx_http_sx_image_module.so;' /etc/nginx/nginx.conf
COPY --from=build /stage/usr/lib/nginx/modules/ /usr/lib/nginx/modules/
COPY --from=build /stage/copyright /usr/share/doc/sx-image/
