PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test validate check bench notebooks docs clean

install: .venv/installed

# The last step compiles the samplers' kernels, which are cached from then on.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m macrozoo.compile
	touch $@

demo: install
	$(BIN)/macrozoo fit world-country-sv --out runs/demo --overwrite --until-converged 5

test: install
	$(BIN)/pytest -q -n 2 --dist loadfile

validate: install
	$(BIN)/pytest -q -m validate

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/python benchmarks/speed.py $(PARTS)

notebooks: install
	$(BIN)/python notebooks/execute.py

docs: .venv/docs-installed
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/manual
	@echo "Open build/manual/docs/index.html"

.venv/docs-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[docs]'
	touch $@

clean:
	find macrozoo -name __pycache__ -prune -exec rm -r {} +
