# Without TEST=, both clusters are local nodes. With it, there is a second cluster only if ORACLE= names one.
ifeq ($(origin TEST),undefined)
TEST := local
RUN_ORACLE = $(if $(filter undefined,$(origin ORACLE)),local,$(ORACLE))
else
RUN_ORACLE = $(ORACLE)
endif
SCHEMA ?= schemas/default.yaml

TARGET = $(or $(CARGO_TARGET_DIR),target)
CASTOR = $(TARGET)/release/castor
PYTHON = target/python/bin/python
LONG_TEST = CASTOR_BINARY=$(abspath $(CASTOR)) NODE_LONG_LIVED=1 cargo test --locked --test it -- --ignored --nocapture
# A value as one word for the shell.
quoted = '$(subst ','\'',$(1))'
flag = $(if $(2),--$(1)=$(call quoted,$(2)))
NEEDS_JAVA = $(if $(filter-out local:scylla %/scylla,$(filter local local:%,$(TEST) $(RUN_ORACLE))),java)

.PHONY: run replay shrink hunt reach regressions patches baselines confirm-regressions test fuzz test-scylla known-issues docs sct agreement planted races scenarios unreliable faults builds chaos bench build java python

run: build $(NEEDS_JAVA)
	@$(CASTOR) $(call flag,test-cluster,$(TEST)) $(call flag,oracle-cluster,$(RUN_ORACLE)) \
		$(call flag,schema,$(SCHEMA)) $(call flag,seed,$(SEED)) $(call flag,pin,$(PIN)) --shrink --log-format=text $(ARGS)

replay shrink: build $(NEEDS_JAVA)
	$(if $(FINDING),,$(error name a finding: make $@ FINDING=castor-findings/...))
	@$(CASTOR) $@ $(call quoted,$(FINDING)) $(call flag,test-cluster,$(TEST)) $(call flag,oracle-cluster,$(ORACLE)) $(ARGS)

hunt: build $(if $(filter scylla,$(VERSION)),,java)
	@NODE_LONG_LIVED=1 $(CASTOR) hunt $(call flag,test-cluster,$(if $(VERSION),local:$(VERSION))) \
		$(call flag,duration,$(if $(MINUTES),$(MINUTES)m)) $(ARGS)

# The share of Cassandra's lines that a hunt runs. See scripts/reach.py for its flags.
reach: build java
	@scripts/reach.py --castor $(CASTOR) $(call flag,version,$(VERSION)) $(call flag,minutes,$(MINUTES)) $(ARGS)

# How soon a hunt finds each regression planted in Cassandra. ONLY= takes `open`, `blind` or names, and MINUTES= limits each hunt.
regressions: build java python
	@$(PYTHON) scripts/regressions measure --castor $(CASTOR) $(call flag,only,$(ONLY)) $(call flag,minutes,$(MINUTES)) $(ARGS)

# Each regression built alone, and hunted with the release as the baseline. It takes the same variables.
patches: build java python
	@$(PYTHON) scripts/regressions patches --castor $(CASTOR) $(call flag,only,$(ONLY)) $(call flag,minutes,$(MINUTES)) $(ARGS)

# Each of those regressions through the Python driver, with its switch off and on.
confirm-regressions: build java python
	@$(PYTHON) scripts/regressions confirm --castor $(CASTOR) $(call flag,only,$(ONLY))

# Most tests wait for a node much of the time, so more run at once than a small machine has cores.
test: java python
	RUST_TEST_THREADS=$${RUST_TEST_THREADS:-4} cargo test --locked
	$(if $(CASTOR_SCYLLA),$(MAKE) test-scylla)

# Each parser for ten minutes, or for MINUTES, one after another. PARSER=word picks some.
fuzz:
	CASTOR_FUZZ_SECONDS=$$((60 * $(or $(MINUTES),10))) cargo test --locked --bin castor -- --test-threads 1 --nocapture \
		$(or $(PARSER),::damaged_ ::pasted_)

# The tests that need ScyllaDB, from $CASTOR_SCYLLA or the path. `make test` lists them as ignored.
test-scylla: python
	cargo test --locked --test it -- --include-ignored scylla::

# The scripts of Cassandra's known issues: on five releases, on a patched build, and through the Python driver.
known-issues: java python
	cargo test --locked --test it -- --ignored older_releases known_issues:: --skip scylla:: --skip a_replaced_peer

# The pages of the manual that are generated.
docs:
	cargo run --locked --quiet -- known-issues --format markdown >docs/known-issue-list.md

# The command line of scylla-cluster-tests on ScyllaDB. See scripts/sct.py for its flags.
sct: build
	scripts/sct.py --castor $(CASTOR) $(ARGS)

# The model against a real server on many random schemas. ARGS=--help lists its flags.
agreement: build java
	NODE_LONG_LIVED=1 $(CASTOR) agreement $(call flag,version,$(VERSION)) $(ARGS)

# The planted bugs in full: each found by both oracles, replayed and shrunk.
planted: build java
	$(LONG_TEST) every_bug

# Runs with --baseline.
baselines: build java
	$(LONG_TEST) baseline::

# The races that take long: every kind of schema change, and the waits for an index and for the batch log.
races: build java
	$(LONG_TEST) races::

# Scenarios with restarts and with replicas that differ, and the shrinking of a finding.
scenarios: java
	cargo test --locked --test it -- --include-ignored scenarios:: --skip scylla::

# Ten minutes behind a proxy that loses, delays and refuses requests.
unreliable: build java
	$(if $(VERSION),CASTOR_SERVER=$(call quoted,$(VERSION))) $(LONG_TEST) ten_minutes

# Every action on a local cluster, with the evidence that it happened, and runs under faults. ScyllaDB's are in `make test-scylla`.
faults: java
	scripts/install-tools faults
	cargo test --locked --test it -- --include-ignored launcher:: replication:: others:: --skip scylla:: --skip builds

# Builds of your own, Cassandra 6.0, and 4.0 if there is a JDK 11.
builds: java
	cargo test --locked --test it -- --include-ignored builds --skip scylla:: \
		$$(scripts/cassandra-node java 4.0 >/dev/null || echo --skip 4_0)

# Thirty minutes of every fault on three nodes. The rate leaves a small machine room for them.
chaos: build java
	$(CASTOR) $(call flag,test-cluster,local$(if $(VERSION),:$(VERSION))) --test-nodes 3 --faults all --duration 30m \
		--schema tests/data/chaos.yaml --cql-features all --partition-count 1000 --rate 200 --sweep all \
		--findings $(TARGET)/chaos-findings --log-format=text $(ARGS)

bench: java python
	scripts/install-tools time
	cargo build --release --locked --features bench
	$(PYTHON) scripts/bench.py --castor $(CASTOR) $(call flag,gemini,$(GEMINI)) $(ARGS)

build:
	@CASTOR_COMMIT_SHA=$$(git rev-parse HEAD 2>/dev/null) CASTOR_COMMIT_DATE=$$(git log -1 --format=%cI 2>/dev/null) \
		cargo build --release --locked

java:
	@scripts/install-tools java

python:
	@scripts/install-tools python
