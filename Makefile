# make run      serve sample images and the playground; IMAGES=dir and PORT=n change what and where
# make module   build for the installed nginx, or for NGINX=binary; TARGET=triple cross-builds; WITHOUT="jxl svg" leaves formats out
# make install  build, and put the module into that nginx's modules folder
# make deb, make dist: a Debian package; release files
# make lint, make test, and the others that docs/testing.md lists

MODULE ?= build/ngx_http_sx_image_module.so
PORT ?= 8080
TESTS ?= t/
SUITE ?= testing
CARGO_TARGET_DIR ?= target
PROFILE ?= release
FROZEN_INTERFACE = 27978b5
export PATH := $(CURDIR)/build-script/shims:$(PATH):/usr/sbin:$(HOME)/.cargo/bin

BUILD_PACKAGES = build-essential cmake libclang-dev meson nasm ninja-build pkg-config python3-venv
TEST_PACKAGES = chromium colord-data curl fonts-dejavu-core imagemagick libavif-bin libgs-common libheif-examples \
	libheif1 libimage-exiftool-perl libjpeg-turbo-progs libjxl-tools libnginx-mod-http-image-filter \
	libnginx-mod-http-headers-more-filter libnginx-mod-http-js libnginx-mod-http-lua libtest-base-perl libtiff-tools \
	mariadb-client-core mariadb-server-core mate-backgrounds nghttp2-client nginx openssl php-cli php-fpm php-gd \
	php-mysql prometheus varnish webp wordpress wordpress-theme-twentytwentythree
NGINX_PACKAGES = libpcre2-dev libssl-dev zlib1g-dev
ARM_PACKAGES = g++-aarch64-linux-gnu qemu-user
ARM_TESTS = $(patsubst %,t/%.t,smoxy thumbor twicpics cloudflare imgix subject colour animation heic jxl svg simd)
BENCH_PACKAGES = libjxl-devtools libvips-tools lomiri-wallpapers-16.04 mate-backgrounds wrk

ifdef NGINX_SOURCE_DIR
override NGINX_SOURCE_DIR := $(abspath $(NGINX_SOURCE_DIR))
NGINX_TREE =
else
NGINX_SOURCE_DIR := $(CURDIR)/build/nginx-system
NGINX_TREE = system-nginx
endif
export NGINX_SOURCE_DIR NGINX NGINX_SOURCE DESTDIR
export TEST_NGINX_MODULE = $(abspath $(MODULE))
export NODE_PATH = $(CURDIR)/build/node/node_modules

ifdef WITHOUT
$(if $(filter-out avif jxl svg,$(WITHOUT)),$(error WITHOUT takes avif, jxl and svg))
CARGO_OPTIONS += --config 'target."cfg(unix)".rustflags = [$(foreach format,$(WITHOUT),"--cfg=without_$(format)",)]'
endif
ifdef TARGET
CARGO_OPTIONS += --target $(TARGET)
endif

PYTHON = build/python/bin/python
NODE_TOOL = PATH=$$(echo $(NODE_PATH)/node-linux-*/bin):$$PATH $(NODE_PATH)/.bin
scripts_in = $(shell grep -lE '^.!.*[/ ]$(1)$$' scripts/* t/bin/* nginx/container/* build-script/shims/* fuzz/run fuzz/make-seeds .ci/run)
BROWSER_SCRIPTS = nginx/playground/*.js src/dialect/twicpics/script.js
PYTHON_FILES = t/bench/*.py $(call scripts_in,python3)

.PHONY: module install run test test-nginx test-debian test-vendored test-layout test-valgrind test-arm test-package
.PHONY: test-unit test-interface lint bench soak deb dist toolchain system-nginx test-tools
.NOTPARALLEL:

module: toolchain
	cargo build --profile $(PROFILE) --locked $(CARGO_OPTIONS)
	@mkdir -p $(dir $(MODULE))
	@# Renamed into place, because writing over a module that is loaded crashes nginx.
	cp $(CARGO_TARGET_DIR)/$(TARGET)/$(PROFILE)/libsx_image.so $(MODULE).new && mv $(MODULE).new $(MODULE)
	@scripts/face-model $(dir $(MODULE))

install: module
	@scripts/install $(MODULE)

run: module
	@scripts/need --if-possible libheif1
	@exec scripts/run "$(abspath $(MODULE))" "$(PORT)" "$(IMAGES)"

test: module test-tools
	cargo test --release --locked --no-default-features
	prove -j2 $(TESTS)
	TEST_NGINX_IMAGE_FILTER=before prove -j2 t/formats.t t/animation.t
	TEST_NGINX_IMAGE_FILTER=after prove -j2 t/formats.t t/animation.t

test-unit:
	@scripts/need $(BUILD_PACKAGES)
	cargo test --release --locked --no-default-features --lib

# Cargo would let a step from 0.2 to 0.3 break programs, so it is checked as a minor one. 0.2 needs the face model to build.
test-interface: build/semver/installed
	@scripts/need $(BUILD_PACKAGES)
	@t/bin/wheel-face-model build/test-model
	SX_IMAGE_FACE_MODEL=$(CURDIR)/build/test-model/face_detection_yunet_2023mar.onnx \
		build/semver/bin/cargo-semver-checks semver-checks --baseline-rev $(FROZEN_INTERFACE) --release-type minor \
		--only-explicit-features --current-features document-internals

# Builds that nginx with this module as an add-on, and tests it there. scripts/nginx-source says what VERSION may be.
test-nginx: TREE = $(CURDIR)/build/nginx-$(notdir $(VERSION:/=))
test-nginx: test-tools
	@[ -n "$(VERSION)" ] || { echo "Name an nginx, as in: make test-nginx VERSION=1.30.4" >&2; exit 1; }
	@scripts/need $(BUILD_PACKAGES) $(NGINX_PACKAGES)
	scripts/build-nginx $(VERSION) $(TREE)
	TEST_NGINX_BINARY=$(TREE)/objs/nginx TEST_NGINX_MODULE=$(TREE)/objs/ngx_http_sx_image_module.so prove -j2 $(TESTS)

# The nginx that another Debian suite ships, as it ships it.
test-debian: TREE = $(CURDIR)/build/nginx-debian-$(SUITE)
test-debian: test-tools
	@scripts/need $(BUILD_PACKAGES) $(NGINX_PACKAGES)
	scripts/debian-nginx $(SUITE) $(TREE)
	NGINX_SOURCE_DIR=$(TREE)/headers cargo build --release --locked
	cp --remove-destination $(CARGO_TARGET_DIR)/release/libsx_image.so $(TREE)/module.so
	TEST_NGINX_BINARY=$(TREE)/nginx TEST_NGINX_MODULE=$(TREE)/module.so prove -j2 $(TESTS)

test-vendored:
	$(MAKE) test-nginx VERSION=1.28

# An nginx whose compiler lays bit fields out in another way must refuse the module. The option is x86's.
test-layout: TREE = $(CURDIR)/build/nginx-other-layout
test-layout:
	@scripts/need $(BUILD_PACKAGES) $(NGINX_PACKAGES)
	scripts/build-nginx 1.28 $(TREE) --with-cc-opt=-mms-bitfields
	echo 'load_module objs/ngx_http_sx_image_module.so; events {} http {}' >$(TREE)/layout.conf
	$(TREE)/objs/nginx -t -p $(TREE) -c layout.conf -e stderr 2>&1 | grep 'disagree on where nginx keeps'

# Cross-builds, and runs the tests of formats and URLs on Debian's nginx for arm64, under qemu. Rust needs that target.
test-arm: TREE = $(CURDIR)/build/nginx-debian-arm64
test-arm: test-tools
	@scripts/need $(NGINX_PACKAGES) $(ARM_PACKAGES)
	scripts/debian-nginx $$(. /etc/os-release && echo $$VERSION_CODENAME) $(TREE) arm64
	$(MAKE) module TARGET=aarch64-unknown-linux-gnu NGINX_SOURCE_DIR=$(TREE)/headers MODULE=$(TREE)/module.so
	TEST_NGINX_BINARY=$(TREE)/nginx TEST_NGINX_MODULE=$(TREE)/module.so prove -j2 $(ARM_TESTS)

# Serves images with the module of the package and of the release files, which are unpacked and not installed.
test-package: deb test-tools
	prove t/package/

test-valgrind: module test-tools
	@scripts/need valgrind
	TEST_NGINX_VALGRIND=1 prove -j2 $(TESTS)

lint: toolchain build/node/installed build/python/installed build/deny/installed
	@scripts/need libperl-critic-perl php-cli shellcheck
	cargo fmt --check
	rustfmt --check --edition 2024 fuzz/lib.rs fuzz/targets/*.rs
	cargo clippy --release --locked --all-targets -- -D warnings
	build/deny/bin/cargo-deny --locked check licenses
	scripts/licences >/dev/null
	$(PYTHON) -m ruff check --config t/lint/ruff.toml $(PYTHON_FILES)
	$(PYTHON) -m ruff format --config t/lint/ruff.toml --check $(PYTHON_FILES)
	$(PYTHON) -m mypy --strict --cache-dir build/mypy scripts/sx-image-warm
	for file in t/apps/*.php; do php -l $$file || exit; done
	shellcheck $(call scripts_in,(ba)?sh)
	shellcheck --shell=sh --exclude=SC2034,SC2154 nginx/config nginx/config.make
	perlcritic --quiet --profile t/lint/perlcriticrc t/*.t t/package/*.t t/lib/*.pm $(call scripts_in,perl)
	$(NODE_TOOL)/biome lint --error-on-warnings $(BROWSER_SCRIPTS) t/lib/*.js t/bench/*.js
	$(NODE_TOOL)/tsc --noEmit --allowJs --checkJs --strict --target es2022 --module es2022 $(BROWSER_SCRIPTS)

bench: module test-tools
	@scripts/need $(BENCH_PACKAGES)
	cargo build --release --locked --example score
	SCORE=$(abspath $(CARGO_TARGET_DIR))/release/examples/score $(PYTHON) t/bench/main.py $(PARTS)

soak: module test-tools
	@scripts/need $(BENCH_PACKAGES)
	$(PYTHON) t/bench/soak.py $(PARTS)

deb: module
	@scripts/need debhelper
	scripts/deb $(MODULE)

dist: PROFILE = dist
dist: module
	@scripts/dist $(MODULE) $(or $(TARGET),$$(rustc -vV | sed -n 's/^host: //p')) build/dist

toolchain: $(NGINX_TREE)
	@command -v cargo >/dev/null || { echo "cargo is missing: install Rust 1.91 or later with rustup" >&2; exit 1; }
	@scripts/need $(BUILD_PACKAGES)

system-nginx:
	@scripts/need $(BUILD_PACKAGES)
	@scripts/system-nginx $(NGINX_SOURCE_DIR)

test-tools: build/node/installed build/python/installed build/conda/installed
	@scripts/need $(TEST_PACKAGES)
	@t/bin/wheel-face-model build/test-model

build/deny/installed:
	if command -v micromamba >/dev/null; then micromamba create --quiet --yes --prefix $(CURDIR)/$(@D) -c conda-forge cargo-deny; \
	else cargo install --locked --root $(@D) cargo-deny; fi
	touch $@

# Optimising it would take far longer than it ever runs.
build/semver/installed:
	CARGO_PROFILE_DEV_DEBUG=0 cargo install --debug --locked --root $(@D) cargo-semver-checks@0.51.0
	touch $@

build/node/installed: t/package.json
	command -v npm >/dev/null || scripts/need npm
	mkdir -p $(@D) && cp $< $(@D) && cd $(@D) && npm install --legacy-peer-deps --no-audit --no-fund
	touch $@

# Debian has no S3 server. Without micromamba, the one test that needs it is skipped.
build/conda/installed:
	if command -v micromamba >/dev/null; then micromamba create --quiet --yes --prefix $(CURDIR)/$(@D) -c conda-forge seaweedfs && touch $@; fi

build/python/installed: t/requirements.txt
	python3 -c 'import ensurepip' || scripts/need python3-venv
	python3 -m venv $(@D) && $(PYTHON) -m pip install --quiet --no-deps -r $<
	touch $@
