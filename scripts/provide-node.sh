#!/usr/bin/env bash
# Prints a folder to put first on the PATH, which holds only a `node` of the given major version.
# That is the program named by DAVIT_TEST_NODE_<major>, the machine's own, conda-forge's, or else npm's package `node`.
set -euo pipefail
major=${1:?give a major version of Node, such as 24}
variable=DAVIT_TEST_NODE_$major
folder=${XDG_CACHE_HOME:-$HOME/.cache}/davit/node-$major
from_conda=$folder/conda/bin/node
from_npm=$folder/npm/node_modules/node/bin/node

has_version() { [[ "$("$1" --version 2>/dev/null)" == "v$major."* ]]; }

fail() {
  echo "$1; set $variable to the path of a Node $major program" >&2
  exit 1
}

find_node() {
  for candidate in node "$from_conda" "$from_npm"; do
    if has_version "$candidate"; then node=$candidate && return; fi
  done
  return 1
}

install_from_conda() {
  command -v micromamba >/dev/null || return
  rm -rf "$folder/conda"
  micromamba create --yes --quiet --prefix "$folder/conda" --channel conda-forge "nodejs=$major"
}

install_from_npm() {
  npm install --no-audit --no-fund --prefix "$folder/npm" "node@$major"
}

mkdir -p "$folder/bin"
node=${!variable:-}
if [[ -n "$node" ]]; then
  has_version "$node" || fail "$node is not Node $major"
elif ! find_node; then
  install_from_conda >&2 || install_from_npm >&2 || true
  find_node || fail "neither micromamba nor npm could install Node $major"
fi
ln -sfn "$("$node" --print process.execPath)" "$folder/bin/node"
echo "$folder/bin"
