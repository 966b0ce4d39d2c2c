#!/usr/bin/env bash
# Installs whichever of the named Debian packages are missing. This is `make deps`.
set -euo pipefail

if ! command -v dpkg-query >/dev/null; then
    cat >&2 <<END
This is not Debian or Ubuntu, so nothing was installed. To build, these should do, though they are untried:
  dnf install gcc make binutils pcre2-devel zlib-devel isa-l-devel libarchive-devel libzstd-devel xz-devel bzip2-devel lz4-devel opencl-headers libewf-devel sleuthkit-devel yara-devel jansson-devel libyaml-devel
  pacman -S gcc make binutils pcre2 zlib isa-l libarchive zstd xz bzip2 lz4 opencl-headers libewf sleuthkit yara jansson libyaml
Debian's names for all that this goal needs are: $*
END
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
