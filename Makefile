VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
BUILD = CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$(VERSION)"
LINT_VERSION = v2.15.0
GOLANGCI ?= $(CURDIR)/bin/golangci-lint-$(LINT_VERSION)
PLATFORMS = linux-amd64 linux-arm64 darwin-amd64 darwin-arm64
FUZZ ?= .
FUZZDIR ?= .
FUZZTIME ?= 20s
FAULTS ?= 500
CLUSTERS ?= 4

.PHONY: help build demo links test race lint fuzz soak chaos bench console dist

help: ## list these targets
	@awk -F':.*## ' '/^[a-z]+:.*## / { printf "  %-8s %s\n", $$1, $$2 }' Makefile

build: ## build bin/tidald
	$(BUILD) -o bin/tidald ./cmd/tidald

demo: build ## rank a synthetic world live, in the terminal and the console
	bin/tidald demo

links: build ## run the link-sharing site of docs/tutorial.md
	CGO_ENABLED=0 go run -trimpath ./examples/links -tidald bin/tidald

test: ## run the tests; those that need Chromium or npm packages say so and skip without them
	go test ./...

race: ## run the concurrent tests under the race detector
	CGO_ENABLED=1 go test -race -short -run 'Concurrent|BesideAWriter|Lineariz' ./integration ./internal/engine/fold ./integration/crash

# bench needs cgo. With the same setting for both modules, their libraries are analysed once.
lint: $(GOLANGCI) ## run go vet and golangci-lint
	export CGO_ENABLED=1 && go vet ./... && $(GOLANGCI) run ./...
	export CGO_ENABLED=1 && cd bench && go vet ./... && $(GOLANGCI) run ./...

$(GOLANGCI):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv bin/golangci-lint $@

# go test -fuzz would count the branches of every library and scan those counters after each input, so only
# this module's are counted. It would also spend up to a minute shortening each input that reaches new code.
# A run that ends in "context deadline exceeded" and saves no input has met a race in Go's fuzzer, and found nothing.
fuzz: ## run the fuzz targets below FUZZDIR whose names match FUZZ, for FUZZTIME each
	@set -e; for file in $$(git grep -l '^func Fuzz' -- '$(FUZZDIR)/*_test.go'); do \
		for target in $$(sed -n 's/^func \(Fuzz[A-Za-z0-9_]*\).*/\1/p' $$file | grep -E '$(FUZZ)'); do \
			dir=$$(dirname $$file); echo "$$dir $$target"; \
			go test -C $$dir -c -gcflags="$$(go list -m)/...=-d=libfuzzer" -o "$(CURDIR)/bin/fuzz.test"; \
			(cd $$dir && "$(CURDIR)/bin/fuzz.test" -test.run '^$$' -test.fuzz "^$$target$$" -test.fuzztime $(FUZZTIME) \
				-test.fuzzminimizetime 20x -test.fuzzcachedir "$$(go env GOCACHE)/fuzz/tidal/$$dir" $(FUZZFLAGS)); \
		done; \
	done

soak: ## simulate 10,000 crashes, kill the real daemon 200 times, and overload it
	TIDAL_CRASHES=10000 TIDAL_THOROUGH=1 go test -count=1 -timeout 2h ./integration/crash
	TIDAL_KILLS=200 go test -count=1 -timeout 2h -run KillsLose ./integration
	TIDAL_OVERLOAD=1 go test -count=1 -v -run OverloadStays ./integration

chaos: ## harm clusters of real processes FAULTS times, and upgrade one that the last release made
	TIDAL_FAULTS=$(FAULTS) TIDAL_CLUSTERS=$(CLUSTERS) go test -count=1 -timeout 1h -v ./integration/chaos
	TIDAL_THOROUGH=1 go test -count=1 -run 'FullStorage/.*three' ./internal/cluster

bench: ## measure beside Redis, SQLite and DuckDB, and rewrite docs/performance.md (needs redis-server and sqlite3)
	cd bench && CGO_ENABLED=1 go run . -size full -write ../docs $(BENCHFLAGS)

console: ## rebuild the console's embedded files (needs npm)
	cd internal/httpapi/console/web && npm ci && npm run check && npm run build

dist: ## build release archives and their checksums in dist/
	rm -rf dist
	@set -e; for platform in $(PLATFORMS); do \
		name=tidal-$(VERSION)-$$platform; echo "dist/$$name.tar.gz"; \
		GOOS=$${platform%-*} GOARCH=$${platform#*-} $(BUILD) -o dist/$$name/tidald ./cmd/tidald; \
		cp -R README.md docs deploy dist/$$name; \
		tar -C dist -czf dist/$$name.tar.gz $$name; rm -r dist/$$name; \
	done
	cd dist && shasum -a 256 *.tar.gz > SHA256SUMS
