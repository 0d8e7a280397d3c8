# Each target sets up what it needs, given Python 3.10 or later and Java 17 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
JAVA := $(if $(JAVA_HOME),$(JAVA_HOME)/bin/java,java)
SPARK_VERSIONS ?= 3.5.* 4.0.*

export PATH := $(abspath $(BIN)):$(PATH)
export SPARK_LOCAL_IP := 127.0.0.1

.PHONY: demo test lint test-python test-spark test-slow test-versions bench accuracy java

demo: $(VENV)/.installed
	SPARK_CONF_DIR=conf $(BIN)/spark-submit jobs/distinct_count.py

# The tests that need no JVM run beside those that share the one Spark session.
test: $(VENV)/.installed-dev
	@$(MAKE) --no-print-directory -j2 test-spark test-python

test-python: lint
	$(BIN)/pytest -m "not spark and not slow" --doctest-modules --ignore sparksketch/functions.py \
		--ignore sparksketch/__main__.py sparksketch tests > $(VENV)/python-tests.log 2>&1; \
		status=$$?; cat $(VENV)/python-tests.log; exit $$status

test-spark: $(VENV)/.installed-dev
	$(BIN)/pytest -m "spark and not slow"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m tests.lint_scala

# Clusters, a Connect server, spark-submit, small heaps and fresh installations.
test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -m slow

# The Spark tests on older releases, each in an environment of its own, and then on the newest.
test-versions: $(VENV)/.installed-dev
	@set -ef; for version in $(SPARK_VERSIONS); do \
		env=$(VENV)-spark-$${version%.\*}; \
		$(PYTHON) -m venv $$env; \
		$$env/bin/pip install -q -e ".[test]" "pyspark==$$version"; \
		$$env/bin/python -m tests.lint_scala; \
		$$env/bin/pytest -m "spark and not slow"; \
	done
	$(BIN)/pytest -m "spark and not slow"

bench: $(VENV)/.installed-dev $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

accuracy: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks.accuracy

$(VENV)/.installed: pyproject.toml | java
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | java
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e ".[$*]"
	@touch $@ $(VENV)/.installed

java:
	$(if $(shell "$(JAVA)" -version 2>&1 | grep -E 'version "(1[7-9]|[2-9][0-9])'),@:,\
		$(error Spark needs Java 17 or later: install it, or point JAVA_HOME at it))
