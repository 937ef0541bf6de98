PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmark fuzz samples

demo: .venv/.installed
	$(BIN)/atcap read captures/samples/cluster.pcap --map captures/samples/map -Y cat017.i220 -c 12
	$(BIN)/atcap stats captures/samples/cluster.pcap --map captures/samples/map
	$(BIN)/atcap check captures/samples/cluster.pcap --map captures/samples/map
	mkdir -p build
	$(BIN)/atcap report captures/samples/cluster.pcap --map captures/samples/map -o build/demo.html

test: .venv/.installed-dev
	$(BIN)/python -m pytest -n auto

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.installed-dev
	$(BIN)/python -m benchmarks

fuzz: .venv/.installed-dev
	$(BIN)/python -m tests.fuzz --seconds 300

samples: .venv/.installed
	for s in radar cluster dabs; do $(BIN)/atcap simulate $$s -w captures/samples/$$s.pcap; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
