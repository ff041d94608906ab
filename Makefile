# Every target sets up what it needs, inside .venv and .cache.
PYTHON ?= python3
BIN := .venv/bin
PLUGINS := $(dir $(wildcard plugins/*/pyproject.toml))
KAFKA := .cache/kafka

.PHONY: demo install quick test lint reference package kafka clean

demo: install
	@$(BIN)/stream-clef demo

install: .venv/.installed

# The tests that need no server or other program, except for a few slow ones.
quick: .venv/.installed-dev
	TEST_QUICK=1 $(BIN)/pytest --numprocesses auto --dist loadfile -r fE -m "not slow" $(ARGS)

# Each process starts servers of its own, so more than two would need much memory.
test: .venv/.installed-dev kafka
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Writes the tables of docs/reference.md from the code.
reference: .venv/.installed-dev
	$(BIN)/python -m tests.support.reference

package: .venv/.installed-dev
	rm -rf dist
	$(BIN)/pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .
	PYTHON=$(PYTHON) .ci/try-install "$$(echo "$(CURDIR)"/dist/*.whl)"

# Without Java and Maven, the tests that need a broker skip and say why.
kafka: $(if $(and $(shell command -v java),$(shell command -v mvn)),$(KAFKA)/.fetched)

clean:
	rm -rf .venv .cache dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"stream-clef needs Python 3.11 or later: make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml $(addsuffix pyproject.toml,$(PLUGINS)) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]' \
		$(addprefix --editable ,$(PLUGINS))
	@touch $@ .venv/.installed

$(KAFKA)/.fetched: tests/kafka/pom.xml
	rm -rf $(KAFKA)
	mvn --quiet --batch-mode --file $< -DoutputDirectory="$(CURDIR)/$(KAFKA)" \
		org.apache.maven.plugins:maven-dependency-plugin:3.11.0:copy-dependencies
	@touch $@
