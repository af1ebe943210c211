NEED := packaging/need
PANISCOPE := target/release/paniscope
GENERATE := target/release/generate
VENV := target/venv
PYTHON := PYTHONPATH=benches $(VENV)/bin/python
FUZZ_SECONDS := 300
FUZZ_TARGETS := $(basename $(notdir $(wildcard tests/fuzz/targets/*.rs)))

.PHONY: run build test lint lint-scripts docs picture deb libpcap tools bench bench-commands floor bench-instructions bench-scale bench-stages bench-live floods fuzz \
	check-tshark check-sipp check-kamailio check-phones check-prometheus check-spark check-html check-install check-service

run: build
	$(PANISCOPE) captures/night.pcap --config captures/night.toml

build: libpcap
	cargo build --release --locked

test: lint
	@$(NEED) iproute2
	cargo test --locked

lint: libpcap lint-scripts
	cargo fmt --all --check
	rustfmt --check --edition 2024 tests/fuzz/targets/*.rs
	cargo clippy --locked --workspace --all-targets --all-features -- -D warnings
	cargo clippy --locked --all-targets --no-default-features -- -D warnings

lint-scripts: $(VENV)/has-ruff $(VENV)/has-mypy
	@$(NEED) shellcheck
	shellcheck .ci/run packaging/deb packaging/need packaging/postinst packaging/prerm
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy

libpcap:
	@$(NEED) gcc libc6-dev libpcap-dev

$(VENV)/pyvenv.cfg:
	@python3 -c 'import ensurepip' 2>/dev/null || $(NEED) python3-venv
	python3 -m venv $(VENV)

$(VENV)/has-%: $(VENV)/pyvenv.cfg
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --constraint packaging/constraints.txt $*
	@touch $@

tools: build $(VENV)/pyvenv.cfg
	cargo build --release --locked --package paniscope-generator

# What is generated and kept in the repository

docs: libpcap
	cargo run --quiet --package paniscope-generator -- samples captures
	cargo run --quiet -- rules --format markdown >docs/rules.md
	cargo run --quiet -- fields >docs/fields.md

picture: tools
	@$(NEED) tmux
	$(PYTHON) docs/picture.py

deb: build
	@$(NEED) dpkg-dev
	packaging/deb

# Benchmarks

# CAPTURES names further files on which to race the peers.
bench: tools floor
	@$(NEED) tshark sngrep time zstd gzip bzip2
	$(PYTHON) benches/compare.py $(abspath $(CAPTURES))
	$(PYTHON) benches/commands.py

# The second half of `make bench` alone.
bench-commands: tools
	@$(NEED) time
	$(PYTHON) benches/commands.py

floor: libpcap
	cargo build --release --locked --example floor

# CAPTURES names a signalling and a mirror capture to count on, in place of the generator's.
bench-instructions: tools floor
	@$(NEED) valgrind
	$(PYTHON) benches/instructions.py $(abspath $(CAPTURES))

bench-scale: tools
	@$(NEED) time
	$(PYTHON) benches/scale.py

bench-stages: libpcap
	cargo bench --locked --features internals --bench stages

bench-live: tools
	@$(NEED) iproute2 tcpreplay tcpdump
	unshare --net env $(PYTHON) benches/live.py $(SOAK_SECONDS)

floods: tools
	@$(NEED) time gzip zstd
	$(PYTHON) benches/floods.py

# `make -j2 fuzz` runs two targets at a time.
fuzz: $(FUZZ_TARGETS:%=fuzz-%)

.PHONY: fuzz-build
fuzz-build:
	@$(NEED) g++
	@command -v cargo-fuzz >/dev/null || cargo install --locked cargo-fuzz
	cargo run --quiet --package paniscope-generator -- seeds tests/fuzz/corpus
	cargo fuzz build --fuzz-dir tests/fuzz --sanitizer none --codegen-units 16

fuzz-%: fuzz-build
	cargo fuzz run --fuzz-dir tests/fuzz --sanitizer none --codegen-units 16 $* -- \
		-max_total_time=$(FUZZ_SECONDS) -max_len=8192 -timeout=10 -verbosity=0 -print_final_stats=1

# Checks against other programs

check-tshark: tools
	@$(NEED) tshark
	$(PYTHON) tests/outside/with_tshark.py

check-sipp: tools
	@$(NEED) iproute2 sip-tester
	unshare --net env $(PYTHON) tests/outside/with_sipp.py

check-kamailio: tools
	@$(NEED) iproute2 sip-tester kamailio openssl
	unshare --net env $(PYTHON) tests/outside/with_kamailio.py

check-phones: tools
	@$(NEED) iproute2 baresip-core kamailio
	unshare --net env $(PYTHON) tests/outside/with_baresip.py

check-prometheus: tools
	@$(NEED) iproute2 prometheus systemd
	unshare --net env $(PYTHON) tests/outside/with_prometheus.py

check-spark: tools $(VENV)/has-pyspark $(VENV)/has-duckdb
	@command -v java >/dev/null || $(NEED) default-jre-headless
	$(PYTHON) tests/outside/with_spark.py

check-html: tools
	@$(NEED) chromium fonts-dejavu-core poppler-utils
	$(PYTHON) tests/outside/with_chromium.py

check-install: tools deb
	@$(NEED) git
	$(PYTHON) tests/outside/installed.py

check-service: tools deb
	@$(NEED) mmdebstrap systemd-container
	$(PYTHON) tests/outside/with_systemd.py
