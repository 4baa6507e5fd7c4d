name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: Lint, quick and interop suites
    runs-on: ubuntu-24.04
    timeout-minutes: 35
    steps:
      - uses: actions/checkout@v6
        with:
          # Tests of upgrades build earlier releases from the history.
          fetch-depth: 0
      - uses: actions/setup-node@v6
        with:
          node-version: 24
          cache: npm
      - uses: actions/setup-go@v6
        with:
          go-version-file: test/tools/go.mod
          cache-dependency-path: test/*/go.sum
      - name: Allow user namespaces, which Ubuntu forbids and the full-disk tests need
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: npm ci
      - run: npm run lint
      - run: test/scripts/lint
      - run: npm test
      - run: npm run test:interop

  e2e:
    name: e2e suite on kind
    runs-on: ubuntu-24.04
    timeout-minutes: 70
    env:
      NSQUBE_E2E_KUBECONFIG: /tmp/nsqube-e2e.kubeconfig
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0
      - uses: actions/setup-node@v6
        with:
          node-version: 24
          cache: npm
      - uses: actions/setup-go@v6
        with:
          go-version-file: test/tools/go.mod
          cache-dependency-path: test/*/go.sum
      - uses: azure/setup-helm@v4
      - uses: helm/kind-action@v1
        with:
          install_only: true
      - name: Allow the file watches of four kubelets
        run: sudo sysctl -w fs.inotify.max_user_instances=512 fs.inotify.max_user_watches=524288
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends prometheus
      - run: npm ci
      - run: go test -C test/peers ./...
      - run: kind create cluster --config kind-config.yaml --kubeconfig "$NSQUBE_E2E_KUBECONFIG" --wait 3m
      - run: test/e2e/load-images kind
      - run: npm run test:e2e
