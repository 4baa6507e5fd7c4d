# A tag such as v0.3.0 publishes the image and the chart to the repository owner's packages.
name: Release

on:
  push:
    tags: ['v[0-9]+.[0-9]+.[0-9]+*']

permissions:
  contents: read

jobs:
  names:
    name: Check the version
    runs-on: ubuntu-24.04
    timeout-minutes: 5
    outputs:
      version: ${{ steps.names.outputs.version }}
      packages: ${{ steps.names.outputs.packages }}
    steps:
      - uses: actions/checkout@v6
      - id: names
        run: |
          version=${GITHUB_REF_NAME#v}
          chart=charts/nsqube/Chart.yaml
          for stated in "$(jq -r .version package.json)" "$(yq .version $chart)" "$(yq .appVersion $chart)"; do
            if [ "$stated" != "$version" ]; then
              echo "::error::The tag says $version, but package.json or $chart says $stated."
              exit 1
            fi
          done
          echo "version=$version" >> "$GITHUB_OUTPUT"
          # An image's name has no capitals.
          echo "packages=ghcr.io/${GITHUB_REPOSITORY_OWNER,,}" >> "$GITHUB_OUTPUT"

  checks:
    needs: names
    uses: ./.github/workflows/ci.yaml

  image:
    name: Image for ${{ matrix.architecture }}
    needs: [names, checks]
    strategy:
      matrix:
        # Each on its own processor, so that it can be started before it is published.
        include:
          - { architecture: amd64, runner: ubuntu-24.04 }
          - { architecture: arm64, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    permissions:
      contents: read
      packages: write
    env:
      IMAGE: ${{ needs.names.outputs.packages }}/nsqube:${{ needs.names.outputs.version }}-${{ matrix.architecture }}
    steps:
      - uses: actions/checkout@v6
      - run: docker build --tag "$IMAGE" --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" .
      - name: Start nsqd, which loads the native modules
        run: |
          docker run --detach --name nsqd --publish 127.0.0.1:4151:4151 "$IMAGE" nsqd --data-path=/tmp
          curl --fail --retry 30 --retry-delay 1 --retry-all-errors --data hello 'http://127.0.0.1:4151/pub?topic=test'
      - uses: docker/login-action@v4
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - run: docker push "$IMAGE"

  publish:
    name: One image for both, and the chart
    needs: [names, image]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: read
      packages: write
    env:
      PACKAGES: ${{ needs.names.outputs.packages }}
      VERSION: ${{ needs.names.outputs.version }}
    steps:
      - uses: actions/checkout@v6
      - uses: azure/setup-helm@v4
      # Helm uses Docker's login too.
      - uses: docker/login-action@v4
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - run: docker buildx imagetools create --tag "$PACKAGES/nsqube:$VERSION" "$PACKAGES/nsqube:$VERSION"-{amd64,arm64}
      - name: Publish the chart, with that image as its default
        run: |
          yq --inplace '.image.repository = strenv(PACKAGES) + "/nsqube"' charts/nsqube/values.yaml
          helm package charts/nsqube
          helm push "nsqube-$VERSION.tgz" "oci://$PACKAGES/charts"

  client:
    name: A GitHub release, with the client's package and the testing package
    needs: publish
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
        with:
          # npm's install scripts must not find a token that can write.
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: 24
      - run: npm ci
      - run: npm run pack:client
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes nsqube-client-*.tgz nsqube-testing-*.tgz
        env:
          GH_TOKEN: ${{ github.token }}
