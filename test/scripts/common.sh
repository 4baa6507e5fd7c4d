# shellcheck shell=bash
# Sourced by every test script: strict mode, prerequisites, and the cache outside the checkout.
set -euo pipefail
shopt -s inherit_errexit

# shellcheck disable=SC2034 # Only some scripts need it.
checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
cache=$(realpath -m "${NSQUBE_TEST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/nsqube}")

fail() {
  echo "$*" >&2
  exit 1
}

# need <command> <what to install>
need() {
  command -v "$1" > /dev/null || fail "$1 is missing: install $2."
}

# fingerprint <file>...: depends on the contents alone, so every clone shares one cache.
fingerprint() {
  cat "$@" | sha256sum | cut -c1-16
}

# cached <name> <builder>: prints a folder that `<builder> <folder>` has filled, now or earlier.
# A build that was interrupted starts again; two at once take turns.
cached() {
  local folder=$cache/$1
  mkdir -p "$cache"
  (
    flock --timeout 3600 9
    [ ! -e "$folder/.complete" ] || exit 0
    rm -rf "$folder"
    mkdir "$folder"
    "$2" "$folder" >&2
    touch "$folder/.complete"
  ) 9> "$folder.lock"
  echo "$folder"
}
