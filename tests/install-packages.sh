#!/usr/bin/env bash
# Installs whichever of the named Debian packages are missing. This is `make deps`.
set -euo pipefail

if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu. Install the equivalents of: $*" >&2
    exit 1
fi
missing=()
# From Debian 13 on, some libraries' packages have t64 after their names.
for package; do
    [[ $(dpkg-query -W -f ' ${db:Status-Status}' "$package" "${package}t64" 2>/dev/null) == *' installed'* ]] || missing+=("$package")
done
((${#missing[@]} > 0)) || exit 0

as_root=(env DEBIAN_FRONTEND=noninteractive)
((EUID == 0)) || as_root=(sudo "${as_root[@]}")
echo "Installing: ${missing[*]}"
"${as_root[@]}" apt-get -qq update
"${as_root[@]}" apt-get -qq install --no-install-recommends "${missing[@]}" >/dev/null
