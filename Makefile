# Installs the libpcap headers if need be. Where it cannot, it prints the flag that builds without them.
FEATURES = $$(scripts/setup libpcap)
# Programs that scripts/setup unpacked and did not install.
export PATH := $(PATH):$(CURDIR)/target/tools/bin

.PHONY: help demo test bench samples install

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-8s %s\n", $$1, $$2 }' Makefile

# The sample leaks, so the audit's own status is 1.
demo: ## Build, and audit a sample capture of a leaking gateway
	cargo run --locked $(FEATURES) -- audit samples/gateway.pcap --inside 192.0.2.0/24 --inside 198.51.100.2 || [ $$? -eq 1 ]

test: ## Install the programs that the tests use, and run the tests
	@scripts/setup tools
	cargo test --locked --no-fail-fast $(FEATURES)

bench: ## Measure speed, memory and floods; PARTS="speed floods" picks some
	@scripts/setup tools tshark tcpdump
	cargo bench --locked $(FEATURES) --bench audit -- $(PARTS)

samples: ## Write the generated captures in samples/ again
	cargo run --locked $(FEATURES) --example samples

install: ## Install bundlescope with cargo
	cargo install --locked $(FEATURES) --path .
