#!/usr/bin/env bash
# Installs the packed package and the git URL of HEAD in empty folders, and runs the demo from each.
# Arguments are further Node versions to do it under, such as 20.19.0.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export TMPDIR=$work npm_config_audit=false npm_config_fund=false npm_config_loglevel=error

tarball=$work/$(cd "$project" && npm pack --pack-destination "$work" | tail -n 1)

check() (
  cd "$(mktemp -d)"
  npm install --prefix . "$1" >/dev/null
  node_modules/.bin/treewitness demo --duration 10ms >demo.txt
  grep -q root_mismatch demo.txt
  node --input-type=module -e "import { px, v0 } from 'treewitness'"
  echo "ok: ${1##*/} on Node $(node --version)"
)

for version in '' "$@"; do
  path=$PATH
  if [[ $version ]]; then
    npm install --prefix "$work/node$version" "node@$version" >/dev/null
    path=$work/node$version/node_modules/.bin:$PATH
  fi
  PATH=$path check "$tarball"
  PATH=$path check "git+file://$project#$(git -C "$project" rev-parse HEAD)"
done
