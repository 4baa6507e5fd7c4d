name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: Lint, quick and interop suites
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - uses: actions/setup-go@v5
        with:
          go-version-file: test/peers/go.mod
          cache-dependency-path: test/peers/go.sum
      - run: npm ci
      - run: npm run build
      - run: npm run lint
      - run: npm test
      - run: npm run test:interop

  e2e:
    name: e2e suite on kind
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    env:
      NSQUBE_E2E_KUBECONFIG: /tmp/nsqube-e2e.kubeconfig
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - uses: actions/setup-go@v5
        with:
          go-version-file: test/peers/go.mod
          cache-dependency-path: test/peers/go.sum
      - uses: azure/setup-helm@v4
      - uses: helm/kind-action@v1
        with:
          install_only: true
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends prometheus
      - run: npm ci
      - run: go test -C test/peers ./...
      - run: kind create cluster --config kind-config.yaml --kubeconfig "$NSQUBE_E2E_KUBECONFIG" --wait 3m
      - run: test/e2e/load-images kind
      - run: npm run test:e2e
