#!/usr/bin/env bash
# Installs HEAD in each way that docs/install.md names, in temporary folders, and runs the demo from each.
# Arguments are further Node versions to do it under, such as 20.19.0.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export TMPDIR=$work npm_config_audit=false npm_config_fund=false npm_config_loglevel=error
export npm_config_prefer_offline=true
# Whatever goes wrong, the machine's own global folder is left alone.
export npm_config_prefix=$work/unused

url=git+file://$project#$(git -C "$project" rev-parse HEAD)

clone() {
  git clone --quiet --config advice.detachedHead=false "$project" "$1"
}

runs_demo() {
  "$1" demo --duration 10ms >"$work/demo.txt"
  grep -q root_mismatch "$work/demo.txt"
}

passed() {
  echo "ok: $* on Node $(node --version), at $SECONDS s"
}

check_local() (
  cd "$(mktemp -d)"
  npm install --prefix . "$@" >/dev/null
  runs_demo node_modules/.bin/treewitness
  node --input-type=module -e "import { px, v0 } from 'treewitness'"
  # The import map of the library's page.
  grep -o '\./node_modules/[^"]*' node_modules/treewitness/docs/library.md | xargs ls -d >/dev/null
  passed "${1##*/}"
)

check_global() (
  cd "$(mktemp -d)"
  npm install --global --prefix "$PWD" "$@" >/dev/null
  # A link would lead into npm's temporary clone.
  [[ ! -L lib/node_modules/treewitness ]]
  runs_demo bin/treewitness
  bin/treewitness-signer --help >/dev/null
  passed "--global ${1##*/}"
)

check_link() (
  npm_config_prefix=$(mktemp -d)
  cd "$(mktemp -d)"
  clone .
  npm install >/dev/null
  npm link >/dev/null
  runs_demo "$npm_config_prefix/bin/treewitness"
  passed 'npm link'
)

clone "$work/checkout"
tarball=$work/$(cd "$work/checkout" && npm pack --pack-destination "$work" | tail -n 1)

for version in '' "$@"; do
  (
    if [[ $version ]]; then
      npm install --prefix "$work/node$version" "node@$version" >/dev/null
      PATH=$work/node$version/node_modules/.bin:$PATH
    fi
    check_local "$tarball"
    # The tarball holds its dependencies.
    check_global "$tarball" --offline --cache "$(mktemp -d)"
    check_local "$url"
    check_global "$url"
    check_link
  )
done
