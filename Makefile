# Installs the libpcap headers if need be. Where it cannot, it prints the flag that builds without them.
FEATURES = $$(.ci/setup libpcap)
# Programs that .ci/setup unpacked and did not install.
export PATH := $(PATH):$(CURDIR)/target/tools/bin

.PHONY: help demo test bench fuzz samples picture install

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-8s %s\n", $$1, $$2 }' Makefile

# The sample leaks, so the audit's own status is 1.
demo: ## Build, and audit a sample capture of a leaking gateway
	cargo run --locked $(FEATURES) -- audit samples/gateway.pcap --inside 192.0.2.0/24 --inside 198.51.100.2 || [ $$? -eq 1 ]

test: ## Install the programs that the tests use, and run the tests
	@.ci/setup tools
	cargo test --locked --no-fail-fast $(FEATURES)

bench: ## Measure speed, memory and floods; PARTS="speed floods" picks some
	@.ci/setup tools tshark tcpdump
	cargo bench --locked $(FEATURES) --bench audit -- $(PARTS)

# The code is safe Rust, so it needs no sanitizer, and so no nightly compiler.
fuzz: ## Fuzz each parser for SECONDS (120); TARGETS="bundle stream" picks some
	command -v cargo-fuzz || cargo install --locked cargo-fuzz
	cp tests/fuzz/manifest.toml tests/fuzz/Cargo.toml && cp Cargo.lock tests/fuzz/
	all=$$(cargo run --locked -q $(FEATURES) --example seeds) && for target in $(or $(TARGETS),$$all); do \
		cargo fuzz run --fuzz-dir tests/fuzz --sanitizer none --debug-assertions $$target -- \
			-max_total_time=$(or $(SECONDS),120) -timeout=10 -rss_limit_mb=1024 || exit; \
	done

samples: ## Write the generated captures in samples/ again
	cargo run --locked $(FEATURES) --example samples

picture: ## Draw the pictures in docs/images again, from the real program
	cargo build --locked $(FEATURES)
	cargo run --locked $(FEATURES) --example picture -- "$${CARGO_TARGET_DIR:-target}/debug/bundlescope"
	tests/tools/report-picture "$${CARGO_TARGET_DIR:-target}/debug/bundlescope"

install: ## Install bundlescope with cargo
	cargo install --locked $(FEATURES) --path .
