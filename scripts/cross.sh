# Sourced by the checks that cross-build. They set `cache` first.

install_packages() {
  dpkg --status "$@" >/dev/null 2>&1 && return
  local sudo
  sudo=$([ "$(id -u)" = 0 ] || echo sudo)
  $sudo apt-get -qq update
  $sudo apt-get -qq install --no-install-recommends "$@" >/dev/null
}

# toolchain TARGET: sets `std` to cargo's flags. Without rustup's library, Debian's compiler builds one.
toolchain() {
  std=()
  [ -d "$(rustc --print target-libdir --target "$1")" ] && return
  timeout 120 rustup target add "$1" 2>/dev/null && return
  scripts/setup-cortex-m
  export RUSTC=$cache/cortex-m/rust/rustc RUSTC_BOOTSTRAP=1
  std=(-Z build-std)
}
