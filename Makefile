PYTHON ?= python3
RUNS ?= 3
FUZZ_SECONDS ?= 30
TESTS ?= tests/agents tests/topics tests/end_to_end
PINNED := faust-streaming mode-streaming aiokafka
FILE_TESTS := tests/formats tests/mfrr tests/crosszonal
BIN := .venv/bin
READY := .venv/ready

.PHONY: help install demo live test test-files test-server test-faults test-newest test-deploy fuzz soak soak-short bench lint format schemas lock clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 13

install: $(READY) ## Put flexmon and its locked dependencies in .venv

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "flexmon needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --require-hashes --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	@# pip compiles only what it copies. Without this, a process that may not write starts slowly.
	@$(BIN)/python -m compileall -q streams
	@touch $@

demo: $(READY) ## Run a simulated portfolio through Kafka and a worker
	@$(BIN)/flexmon demo

live: $(READY) ## Run the console on a simulated portfolio, until Ctrl-C
	@$(BIN)/flexmon live

test: $(READY) ## Run the tests, with a real broker and real workers
	$(BIN)/pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder \
		$(addprefix --ignore ,$(FILE_TESTS) tests/deploy/slow tests/end_to_end/faults tests/server)

test-files: $(READY) ## Test the file readers and the side tools
	$(BIN)/pytest --numprocesses 2 --dist loadgroup $(FILE_TESTS)

test-server: $(READY) ## Test the server on both databases, and its console in Chromium
	$(BIN)/pytest --numprocesses 2 --dist loadgroup tests/server

test-faults: $(READY) ## Try failing brokers, wrong clocks, odd clusters and heavy input
	$(BIN)/pytest --numprocesses 2 --dist loadgroup tests/end_to_end/faults

test-newest: ## Run the broker tests with the newest Faust and aiokafka, before moving their pins
	$(PYTHON) -m venv .newest
	.newest/bin/python -m pip install --quiet --require-hashes --requirement requirements.lock
	.newest/bin/python -m pip install --quiet --no-deps --editable .
	.newest/bin/python -m pip install --quiet --upgrade --no-warn-conflicts $(PINNED)
	.newest/bin/python -m pip freeze | grep $(addprefix -e ^,$(subst -streaming,,$(PINNED)))
	.newest/bin/pytest --numprocesses 2 --dist loadgroup $(TESTS)

test-deploy: $(READY) ## Try the Kafka ACLs, and the image's install steps
	$(BIN)/pytest --numprocesses 2 --dist loadgroup tests/deploy/slow

soak: $(READY) ## Kill, freeze and restart workers and the broker under load
	$(BIN)/pytest tests/soak -m soak -k "not one_of_each" --capture=no

soak-short: $(READY) ## One fault of each kind, as in CI
	$(BIN)/pytest tests/soak -m soak -k one_of_each --capture=no

fuzz: $(READY) .fuzz/ready ## Fuzz the parsers; TARGETS and FUZZ_SECONDS narrow it
	$(BIN)/python -m tests.fuzz --seconds $(FUZZ_SECONDS) $(TARGETS)

.fuzz/ready: tests/fuzz/requirements.txt | $(READY)
	$(BIN)/python -m pip install --quiet --upgrade --target .fuzz/packages --requirement $<
	@touch $@

bench: $(READY) .peers/ready .peers/jvm/ready ## Measure speed beside other stream processors; CASES and RUNS narrow it
	$(BIN)/python -m tests.benchmarks --runs $(RUNS) $(CASES)

.peers/ready: tests/benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .peers
	.peers/bin/python -m pip install --quiet --requirement $<
	@touch $@

# Needs a JDK 17 or later, and Maven.
.peers/jvm/ready: $(wildcard tests/benchmarks/peers/jvm/*)
	rm -rf $(@D)
	mvn --quiet --batch-mode --file tests/benchmarks/peers/jvm/pom.xml \
		org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies -DoutputDirectory=$(CURDIR)/$(@D)
	javac -cp '$(@D)/*' -d $(@D) tests/benchmarks/peers/jvm/*.java
	@touch $@

lint: $(READY) ## Run ruff, strict mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(READY) ## Format the code
	$(BIN)/ruff check --fix --select I .
	$(BIN)/ruff format .

schemas: $(READY) ## Generate schemas/, and the topics in deploy/grant.sh, from the records
	$(BIN)/python -m flexmon.records.schemas schemas
	$(BIN)/python -m flexmon.records.grants deploy/grant.sh

lock: ## Resolve requirements.lock again; needs uv
	uv pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--generate-hashes --no-annotate --custom-compile-command "make lock" --quiet -o requirements.lock

clean: ## Remove the environments and caches
	rm -rf .venv .newest .fuzz .peers .tools .hypothesis .*_cache
