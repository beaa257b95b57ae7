#!/bin/sh
# Fills a folder with all that install.sh needs on a PC without a network.
set -eu

fail() { echo "make-wheels.sh: $*" >&2; exit 2; }

case "$#:${1:-}" in 1:[!-]*) ;; *) fail "usage: make-wheels.sh DIR" ;; esac
folder=$1
deploy=$(cd "$(dirname "$0")" && pwd)
[ -z "$(ls -A "$folder" 2>/dev/null)" ] || fail "$folder is not empty. Name a new folder, so that versions do not mix."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"${PYTHON:-python3}" -m venv "$scratch/venv"
"$scratch/venv/bin/python" -m pip wheel --quiet --disable-pip-version-check \
    --constraint "$deploy/../constraints.txt" --wheel-dir "$folder" "$deploy/.."
cp "$deploy/install.sh" "$deploy/freehead.service" "$deploy/freehead.env" "$folder"
echo "The wheels are for $("$scratch/venv/bin/python" -V) on $(uname -m)."
