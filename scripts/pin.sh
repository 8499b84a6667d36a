#!/usr/bin/env bash
# Rewrite constraints.txt from a fresh install. Usage: pin.sh PYTHON, with the oldest Python that is supported.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
"$1" -m venv "$folder"
"$folder/bin/pip" install --quiet --disable-pip-version-check -e '.[dev]'
{
    echo "# The versions that Wardwave is tested with. 'make pins' rewrites this file."
    "$folder/bin/pip" freeze --exclude-editable
} >constraints.txt
