PYTHON ?= python3
VENV ?= .venv
BOARD ?= pico
BIN := $(VENV)/bin

.PHONY: setup demo test test-rp2040 test-lwip test-packages test-home-assistant lint lint-js build image flash bench soak fuzz package.json chromium compiler peers

setup: $(VENV)/.installed-dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Drivebridge needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each set of extras. An existing environment is added to, never made anew.
$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

demo: setup
	$(BIN)/drivebridge demo

test: setup chromium peers
	$(BIN)/python -m pytest -q -n auto

# UF2 names another stock MicroPython than 1.25, for the tests that start from one.
test-rp2040: setup compiler
	$(BIN)/python -m drivebridge_tools.virtual_pico --install $(if $(UF2),--uf2 '$(UF2)')
	DRIVEBRIDGE_UF2='$(UF2)' $(BIN)/python -m pytest -q -n auto host_tests/rp2040

# The tests make a network namespace of their own. Without root, that needs a user namespace around it.
test-lwip: setup compiler chromium peers
	$(BIN)/python -m drivebridge_tools.virtual_pico_w
	$(if $(filter 0,$(shell id -u)),,unshare -rn) $(BIN)/python -m pytest -q -n 2 host_tests/lwip

test-packages: setup
	$(BIN)/python -m pytest -q -n auto host_tests/packaged

# Home Assistant needs a newer Python, which micromamba takes from conda-forge. It fills about 800 MB.
HOME_ASSISTANT := build/home-assistant
test-home-assistant: setup $(HOME_ASSISTANT)/.installed
	HOME_ASSISTANT_PYTHON='$(abspath $(HOME_ASSISTANT))/bin/python' $(BIN)/python -m pytest -q host_tests/home_assistant

$(HOME_ASSISTANT)/.installed:
	@command -v micromamba > /dev/null || { echo "This needs micromamba. Install it, and run make again." >&2; exit 1; }
	micromamba create --yes --quiet --prefix '$(abspath $(HOME_ASSISTANT))' --channel conda-forge python=3.14 pip
	$(HOME_ASSISTANT)/bin/python -m pip install --quiet homeassistant==2026.12.2 paho-mqtt==2.1.0
	@touch $@

lint: setup lint-js
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

lint-js: .ci/javascript/node_modules
	node .ci/javascript/check.js

.ci/javascript/node_modules: .ci/javascript/package.json
	@command -v npm > /dev/null || tools/apt-install nodejs npm
	npm install --silent --no-package-lock --prefix .ci/javascript
	@touch $@

build: setup
	$(BIN)/python -m drivebridge_tools.install.files $(BOARD)

# MICROPYTHON names a checkout to build in. FIRMWARE names MicroPython's board, where a carrier takes several.
CHOICES = $(if $(MICROPYTHON),--micropython '$(MICROPYTHON)') $(if $(FIRMWARE),--firmware '$(FIRMWARE)') $(if $(PINS),--pins '$(PINS)')
image: setup $(if $(MICROPYTHON),,compiler)
	$(BIN)/python -m drivebridge_tools.install.image $(BOARD) $(CHOICES)

flash: setup
	$(BIN)/drivebridge flash --board $(BOARD) $(CHOICES) $(if $(DEVICE),--device '$(DEVICE)')

bench: setup compiler $(VENV)/.installed-bench
	$(BIN)/python -m drivebridge_tools.bench $(PARTS)

soak: setup peers
	$(BIN)/python -m drivebridge_tools.soak $(PARTS)

fuzz: setup $(VENV)/.installed-fuzz
	$(BIN)/python -m drivebridge_tools.fuzz

package.json: setup
	$(BIN)/python -m drivebridge_tools.install.files --package-json > $@.new && mv $@.new $@

COMPILER := gcc-arm-none-eabi libnewlib-arm-none-eabi libstdc++-arm-none-eabi-newlib cmake gcc g++ libc6-dev xz-utils bzip2

# Elsewhere than on Debian, the build says which programs it misses.
compiler:
	@! command -v dpkg-query > /dev/null \
		|| [ "$$(dpkg-query -W -f '$${Status}\n' $(COMPILER) 2> /dev/null | grep -c 'ok installed')" -ge $(words $(COMPILER)) ] \
		|| tools/apt-install $(COMPILER)

# The page's tests need a browser.
chromium:
	@command -v chromium > /dev/null || command -v chromium-browser > /dev/null || command -v google-chrome > /dev/null \
		|| tools/apt-install chromium

# Outside programs that the tests of Modbus TCP, MQTT and device servers talk to.
peers:
	@command -v mbpoll > /dev/null || tools/apt-install mbpoll
	@command -v mosquitto > /dev/null || [ -x /usr/sbin/mosquitto ] || tools/apt-install mosquitto
	@command -v mosquitto_sub > /dev/null || tools/apt-install mosquitto-clients
	@command -v ser2net > /dev/null || [ -x /usr/sbin/ser2net ] || tools/apt-install ser2net
	@command -v openssl > /dev/null || tools/apt-install openssl
