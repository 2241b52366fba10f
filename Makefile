PYTHON ?= python3
BIN := .venv/bin
PROTO_BIN := .venv-proto/bin
SLOW ?= slow
NEWEST ?= python3.15
# The quick tests that lean most on libraries.
VERSIONS ?= tests/client/test_optimize.py tests/client/test_spec_file.py tests/engine/test_plain.py \
	tests/end_to_end/test_questions.py tests/engine/test_beliefs.py tests/report/test_views.py \
	tests/server/test_grpc.py tests/server/test_http.py tests/server/test_store.py \
	tests/engine/test_auto.py::test_the_nearest_point_within_limits_matches_a_general_solver

.PHONY: demo test test-slow test-oldest test-newest lint lint-clients breaking proto release-proto benchmarks clean

demo: .venv/examples.installed
	$(BIN)/meshpoll run examples/warehouse/warehouse.toml --workers 2 --store :memory:

test: .venv/test.installed
	$(BIN)/pytest -n 3 -m 'not slow'

test-slow: .venv/test.installed
	$(BIN)/pytest -n 3 -m '$(SLOW)'

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/pytest -n 3 -m 'not slow' $(VERSIONS)

test-newest: .venv-newest/installed
	PYTHONWARNINGS=error .venv-newest/bin/pytest -W error -n 3 -m 'not slow' $(VERSIONS)

lint: .venv/test.installed .venv/lint.installed .venv-proto/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/buf format proto --diff --exit-code
	$(PROTO_BIN)/python proto/generate.py --check
	$(CXX) -std=c++17 -Wall -Wextra -Wpedantic -Werror -fsyntax-only examples/queue/queue.cpp

lint-clients: .venv/test.installed .venv/lint.installed
	$(BIN)/python -m tests.clients.toolchains
	gfortran -std=f2018 -Wall -Wextra -Werror -fsyntax-only examples/beam/beam.f90

breaking: .venv/lint.installed
	$(BIN)/buf breaking proto --against proto/released.binpb

proto: .venv-proto/installed .venv/lint.installed
	$(PROTO_BIN)/python proto/generate.py
	cd client/go && PATH="$(CURDIR)/$(BIN):$$PATH" go generate ./...

release-proto: .venv/lint.installed
	$(BIN)/buf build proto --exclude-source-info --output proto/released.binpb

benchmarks: .venv/benchmarks.installed
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv .venv-* dist

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"meshpoll needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.PRECIOUS: .venv/%.installed
.venv/%.installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) tests/floors.py > .venv-oldest/floors.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/floors.txt --editable '.[test]'
	touch $@

.venv-newest/installed: pyproject.toml
	$(NEWEST) -m venv .venv-newest
	.venv-newest/bin/pip install --quiet --editable '.[test]'
	touch $@

.venv-proto/installed: proto/requirements.txt
	$(PYTHON) -m venv .venv-proto
	$(PROTO_BIN)/python -m pip install --quiet --requirement $<
	touch $@
