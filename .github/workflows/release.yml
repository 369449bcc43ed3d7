# On a tag, builds the module for nginx.org's stable and mainline nginx, and attaches the files to a release.
name: Release

on:
  push:
    tags: ["v*"]

jobs:
  build:
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
        nginx: [stable, mainline]
    runs-on: ${{ matrix.runner }}
    container: nginx:${{ matrix.nginx }}
    steps:
      - run: apt-get update && apt-get install -y --no-install-recommends ca-certificates curl git make perl
      - uses: actions/checkout@v4
      - run: curl --proto =https --fail --silent --show-error https://sh.rustup.rs | sh -s -- -y --profile minimal
      - run: make dist
      - name: Check that nginx loads it, and that the face model has come
        run: |
          nginx -t -g "load_module $PWD/build/ngx_http_sx_image_module.so;"
          test -f build/face_detection_yunet_2023mar.onnx
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.nginx }}-${{ matrix.runner }}
          path: build/dist/ngx_*

  interface:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - run: make test-interface

  publish:
    needs: [build, interface]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum -- ngx_* > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --title "$GITHUB_REF_NAME" --notes "See CHANGELOG.md." ngx_* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
