#!/usr/bin/env bash
# Builds libewf for an old glibc: build-libewf.sh CONDA_ENVIRONMENT FOLDER VERSION. This is a step of `make portable`.
#
# The source is Debian's package of that version, with its patches. FOLDER gets the source package in source/, the
# library in lib/, its licence in licences/, and its row of the licence index, less the first column, in index.tsv.
set -euo pipefail

conda=$(realpath "$1")
mkdir -p "$2"
folder=$(realpath "$2")
version=$3

# The source's folders that are linked into the library, in the order of their dependencies. The rest are for the tools.
PARTS=(libcerror libcthreads libcdata libclocale libcnotify libcsplit libuna libcfile libcpath libbfio libfcache libfdata
    libfvalue libmfdata libewf)

die() {
    echo "${0##*/}: $1" >&2
    exit 1
}

# Shows a command's output only if the command fails.
quietly() {
    "$@" >"$folder/log" 2>&1 || {
        tail -n 30 "$folder/log" >&2
        die "this failed: $*"
    }
}

# apt gets its own list of sources and its own state, so the machine's are left as they are. The list names only the
# repositories that offer libewf-dev. The hooks are cleared because they write to the machine's caches.
fetch_source() {
    local apt=$folder/apt
    mkdir -p "$apt"/{lists/partial,cache,sources.list.d} "$folder/source"
    apt-cache madison libewf-dev | sed -nE 's,.*\| +([^ ]+) ([^ ]+)/([^ /]+) [^ ]+ Packages$,deb-src \1 \2 \3,p' | sort -u >"$apt/sources.list"
    [[ -s $apt/sources.list ]] || die "apt knows no repository that has libewf-dev; run apt-get update"
    cat >"$apt/apt.conf" <<END
Dir::Etc::SourceList "$apt/sources.list";
Dir::Etc::SourceParts "$apt/sources.list.d";
Dir::State::Lists "$apt/lists";
Dir::Cache "$apt/cache";
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
END
    quietly apt-get -c "$apt/apt.conf" --error-on=any update
    quietly env -C "$folder/source" apt-get -c "$apt/apt.conf" source --download-only --only-source "libewf=$version"
    rm -r "$apt"
}

# The environment is emptied and pkg-config is turned off, so configure finds only the sysroot and conda's zlib.
# The hardening is Debian's. Only the tools use OpenSSL, libuuid and FUSE.
build_library() {
    local clean=(env -i -C "$folder/tree" PATH="$PATH") part
    quietly "${clean[@]}" ./configure --prefix=/usr --disable-static --disable-nls --disable-rpath --disable-dependency-tracking \
        --without-openssl --without-libuuid --without-libfuse PKG_CONFIG=false CC="$conda/bin/x86_64-conda-linux-gnu-gcc" \
        CFLAGS='-O2 -fstack-protector-strong -fstack-clash-protection' CPPFLAGS="-D_FORTIFY_SOURCE=2 -isystem $conda/include" \
        LDFLAGS="-L$conda/lib -Wl,-z,relro,-z,now,-z,noexecstack,-z,defs"
    for part in "${PARTS[@]}"; do
        quietly "${clean[@]}" make -j "$(nproc)" -C "$part"
    done
}

rm -rf "${folder:?}"/{apt,source,tree,lib,licences,index.tsv}
fetch_source
quietly dpkg-source --no-copy -x "$folder"/source/*.dsc "$folder/tree"
build_library
mkdir "$folder"/{lib,licences}
cp -P "$folder"/tree/libewf/.libs/libewf.so* "$folder/lib"
# The LGPL is a set of additions to the GPL, so both texts are needed.
cp "$folder"/tree/{COPYING,COPYING.LESSER,debian/copyright} "$folder/licences"
printf 'libewf\t%s\tDebian source\tLGPL-3.0-or-later\t%s\n' "$version" "$(sed -n 's/^Homepage: //p' "$folder"/source/*.dsc)" >"$folder/index.tsv"
