#!/usr/bin/env bash
# Makes an installed gpugrep portable: carry-libraries.sh CONDA_ENVIRONMENT LIBEWF_FOLDER PREFIX.
# This is a step of `make portable`. LIBEWF_FOLDER is the folder that build-libewf.sh filled.
#
# It copies the libraries that gpugrep links or loads, and those that they link, to PREFIX/lib/gpugrep, and their
# licences to PREFIX/share/doc/gpugrep/licences. Each library gets "gpugrep-" before its name, which is where
# load_library looks first. So a driver that needs the system's libz is never given ours.
set -euo pipefail

conda=$1
libewf=$2
program=$3/bin/gpugrep
libraries=$3/lib/gpugrep
licences=$3/share/doc/gpugrep/licences
PATH=$conda/bin:$PATH

LOADED=(libz.so.1 libisal.so.2 libzstd.so.1 liblzma.so.5 libbz2.so.1.0 liblz4.so.1 libarchive.so.13 libjansson.so.4 libidn2.so.0 libyaml-0.so.2 libcrypto.so.3
    libOpenCL.so.1 "$(patchelf --print-soname "$libewf/lib/libewf.so")")

die() {
    echo "${0##*/}: $1" >&2
    exit 1
}

# gpugrep asks for bzip2 by the name that both Debian and Red Hat have.
carried_name() {
    echo "gpugrep-${1/libbz2.so.1.0/libbz2.so.1}"
}

# conda writes the environment's path into some libraries. With that path cut out, the OpenCL loader reads the
# system's /etc/OpenCL/vendors, and no library looks in a folder that another user could make. Offsets must not move,
# so each string is padded with NULs.
cut_out_prefix() {
    PREFIX=$conda perl -0777 -pi -e 's{\Q$ENV{PREFIX}\E[^\0]*}{pack "a" . length $&, $& =~ s/\Q$ENV{PREFIX}\E//gr}ge' "$1"
}

# carry_conda_licence LIBRARY
carry_conda_licence() {
    local record package unpacked file
    record=$(grep -lF "\"lib/$(basename "$(realpath "$conda/lib/$1")")\"" "$conda"/conda-meta/*.json) || die "no package owns $1"
    package=$(jq -r .name "$record")
    unpacked=$(jq -r .extracted_package_dir "$record")
    mkdir -p "$licences/$package"
    # PCRE2's file in info/licenses only points to the one among its documents.
    for file in "$unpacked"/info/licenses/* "$unpacked"/share/doc/*/LICEN[CS]E*; do
        if [[ -e $file ]]; then cp -r "$file" "$licences/$package"; fi
    done
    grep -rqiE 'redistribut|permission' "$licences/$package" || die "the package $package has no licence for $1"
    jq -r --arg library "$(carried_name "$1")" --slurpfile about "$unpacked/info/about.json" \
        '[$library, .name, .version, .build, .license, $about[0].home] | @tsv' "$record" >>"$licences/index.tsv"
}

# carry_libewf_licence LIBRARY
carry_libewf_licence() {
    cp -rT "$libewf/licences" "$licences/libewf"
    printf '%s\t%s\n' "$(carried_name "$1")" "$(<"$libewf/index.tsv")" >>"$licences/index.tsv"
}

# link_to_carried FILE RUN_PATH: carries what the file links, and makes the file link that.
link_to_carried() {
    local needed all
    all=$(patchelf --print-needed "$1")
    for needed in $all; do
        case $needed in
        ld-linux-x86-64.so.2 | libc.so.6 | libm.so.6 | libdl.so.2 | libpthread.so.0 | librt.so.1) continue ;;
        libstdc++.* | libgcc_s.* | libcuda.*) die "${1##*/} links $needed, of which a process should have only the system's" ;;
        esac
        carry "$needed"
        patchelf --replace-needed "$needed" "$(carried_name "$needed")" "$1"
    done
    # An RPATH, unlike a RUNPATH, still holds when a profiler wraps dlopen.
    patchelf --force-rpath --set-rpath "$2" "$1"
}

carry() {
    local copy
    copy=$libraries/$(carried_name "$1")
    [[ ! -e $copy ]] || return 0
    if [[ $1 == libewf.* ]]; then
        strip --strip-unneeded -o "$copy" "$libewf/lib/$1"
        carry_libewf_licence "$1"
    else
        strip --strip-unneeded -o "$copy" "$conda/lib/$1"
        carry_conda_licence "$1"
    fi
    cut_out_prefix "$copy"
    patchelf --set-soname "${copy##*/}" "$copy"
    link_to_carried "$copy" "\$ORIGIN"
}

mkdir -p "$libraries" "$licences"
printf 'library\tpackage\tversion\tbuild\tlicence\tsource\n' >"$licences/index.tsv"
link_to_carried "$program" "\$ORIGIN/../lib/gpugrep"
for library in "${LOADED[@]}"; do
    carry "$library"
done
