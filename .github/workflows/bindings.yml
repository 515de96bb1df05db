# Builds and tries the npm package and the C libraries for a tag such as v0.2.0, and publishes them.
# This workflow has never run.
name: bindings

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  web:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: rustup update stable
      - run: scripts/build-web
      - run: npm pack ./bindings/web
      - name: Try the package outside the checkout
        run: |
          cd "$RUNNER_TEMP"
          npm install "$GITHUB_WORKSPACE"/limbic-eeg-*.tgz
          node --input-type=module --eval '
            import { Model } from "limbic-eeg";
            await Model.load("node_modules/limbic-eeg/dist/demo.onnx");'
      - uses: actions/upload-artifact@v4
        with:
          name: npm
          path: limbic-eeg-*.tgz

  c:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-22.04, ubuntu-22.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: cargo build --locked --release --package limbic-c
      - if: runner.os == 'Linux'
        run: cargo test --locked --release --package limbic-c
      - name: Gather the libraries, the header and the licences
        env:
          PYTHONUTF8: "1"
        run: |
          target=$(rustc --print host-tuple)
          folder=limbic-c-$target
          mkdir "$folder"
          find target/release -maxdepth 1 -name '*limbic_c.*' ! -name '*.d' ! -name '*.rlib' -exec cp {} "$folder" \;
          cp bindings/c/include/limbic.h "$folder"
          python scripts/notices "$target" >"$folder/notices.txt"
          tar -czf "$folder.tar.gz" "$folder"
      - uses: actions/upload-artifact@v4
        with:
          name: c-${{ matrix.system }}
          path: limbic-c-*.tar.gz

  publish:
    if: startsWith(github.ref, 'refs/tags/')
    needs: [web, c]
    runs-on: ubuntu-latest
    environment: npm
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - name: Publish the package
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: |
          npm config set "$(npm config get registry | sed 's/^https://'):_authToken" "$NPM_TOKEN"
          npm publish ./limbic-eeg-*.tgz
      - name: Attach the C libraries to a release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" limbic-c-*.tar.gz --repo "$GITHUB_REPOSITORY" --notes ""
