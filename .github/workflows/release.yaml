# A tag such as v0.1.0 publishes the command, the image and the chart. CONTRIBUTING.md lists the settings that this needs.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

env:
  IMAGE: ${{ vars.IMAGE }}

jobs:
  build:
    strategy:
      matrix:
        include:
          - {runner: ubuntu-24.04, arch: amd64}
          - {runner: ubuntu-24.04-arm, arch: arm64}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - name: The tag names the version
        run: 'grep -x "appVersion: ${GITHUB_REF_NAME#v}" charts/wherecast/Chart.yaml'
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - uses: actions/setup-python@v5
        with: {python-version: "3.11"}
      - uses: azure/setup-helm@v4
      - name: The chart points at the published image
        run: 'sed -i "s|^  repository: wherecast$|  repository: $IMAGE|" charts/wherecast/values.yaml'
      - run: make test
      - name: Package on Debian 12, so that the command starts wherever glibc is as new as that one's
        run: >-
          docker run --rm --volume "$PWD:/source" --workdir /source --volume "$(command -v helm):/usr/local/bin/helm"
          --env CARGO_TARGET_DIR=/tmp/target rust:1.95-bookworm make package
      - run: make image IMAGE="$IMAGE:${GITHUB_REF_NAME#v}-${{ matrix.arch }}"
      - uses: docker/login-action@v3
        with:
          registry: ${{ vars.REGISTRY }}
          username: ${{ secrets.REGISTRY_USER }}
          password: ${{ secrets.REGISTRY_PASSWORD }}
      - run: docker push "$IMAGE:${GITHUB_REF_NAME#v}-${{ matrix.arch }}"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.arch }}
          path: ${{ matrix.arch == 'amd64' && 'dist/*' || 'dist/*.tar.gz' }}

  publish:
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with: {merge-multiple: true}
      - uses: docker/login-action@v3
        with:
          registry: ${{ vars.REGISTRY }}
          username: ${{ secrets.REGISTRY_USER }}
          password: ${{ secrets.REGISTRY_PASSWORD }}
      - run: docker buildx imagetools create --tag "$IMAGE:${GITHUB_REF_NAME#v}" "$IMAGE:${GITHUB_REF_NAME#v}"-{amd64,arm64}
      - run: sha256sum -- * | tee "$RUNNER_TEMP/SHA256SUMS"
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes ./* "$RUNNER_TEMP/SHA256SUMS"
        env:
          GH_TOKEN: ${{ github.token }}
