# Any Go since 1.21 fetches this toolchain by itself.
export GOTOOLCHAIN := go1.27.3
# One set of flags everywhere, so that builds, tests and the linter share a cache.
export GOFLAGS := -trimpath -buildvcs=false

VERSION ?= $(shell packaging/version)
LDFLAGS = -X github.com/colophon-mcp/colophon/internal/base/version.Version=$(VERSION)
PKG ?= ./...
PREFIX ?= $(HOME)/.local

.PHONY: build install run test lint surface bench dist clean help

build: ## Build bin/colophon
	CGO_ENABLED=0 go build -ldflags '$(LDFLAGS)' -o bin/colophon ./cmd/colophon

install: build ## Copy the program to ~/.local/bin; PREFIX=/usr/local chooses another place
	mkdir -p '$(PREFIX)/bin'
	install -m 755 bin/colophon '$(PREFIX)/bin/colophon'

run: build ## Build and serve; ARGS='--dev' passes flags
	bin/colophon serve $(ARGS)

test: build ## Run the tests; PKG=./oauth and TESTFLAGS='-race -run Refresh' narrow or change them
	COLOPHON_TEST_BINARY='$(CURDIR)/bin/colophon' scripts/with-postgres \
		go test -count=1 -timeout 30m $(TESTFLAGS) $(PKG)

lint: ## Run the linter
	go tool -modfile=.ci/lint.mod golangci-lint run $(PKG)

surface: ## Add new routes, fields, flags and names to the lists in e2e/promises/surface
	go test -count=1 ./e2e/promises ./cmd/colophon -run '^TestSurface' -update-surface

bench: build ## Measure the server; ARGS='-help' lists the choices
	CGO_ENABLED=0 go build -o bin/colophon-bench ./bench
	COLOPHON_TEST_POSTGRES_FSYNC=on scripts/with-postgres bin/colophon-bench -binary bin/colophon $(ARGS)

dist: build ## Build the release in dist/; TARGETS='linux/amd64' narrows it
	packaging/dist '$(VERSION)' '$(LDFLAGS)' $(TARGETS)

clean: ## Remove what the other targets built
	rm -rf bin dist

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "%-7s %s\n", $$1, $$2 }' Makefile
