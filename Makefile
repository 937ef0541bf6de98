PYTHON ?= python3
BIN := .venv/bin
SAMPLE := captures/samples/radar.pcap

.PHONY: demo test lint benchmark fuzz samples

demo: .venv/.installed
	@mkdir -p build; echo "# Read a capture: no port or edition to state"
	$(BIN)/atcap read $(SAMPLE) -Y 'atcap.level > 300' -c 3
	@echo "# Judge the sensor"
	$(BIN)/atcap check $(SAMPLE)
	$(BIN)/atcap evaluate $(SAMPLE)
	@echo "# Replay it with ten times the targets (-w sends nothing)"
	$(BIN)/atcap replay $(SAMPLE) --clone 10 --retime -w build/crowded.pcap
	@echo "# Pictures. For Wireshark: atcap lua install"
	$(BIN)/atcap report $(SAMPLE) -o build/demo.html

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
