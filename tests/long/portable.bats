#!/usr/bin/env bats
# The portable tarball: in a bare system that has glibc 2.28 and nothing else, and on this machine with its drivers.
# `make test-portable` makes the tarball and runs these.

GPUGREP_PROGRAM="$BATS_FILE_TMPDIR/a folder/bin/gpugrep"

load ../helpers
load ../packing

UNPACKED=${GPUGREP_PROGRAM%/bin/gpugrep}
BARE_ROOT=$BATS_FILE_TMPDIR/root
LICENCES=$UNPACKED/share/doc/gpugrep/licences

# The root has glibc's libraries, its converters and its UTF-8 locale. It has no shell, and not even /etc.
setup_file() {
    local sysroot=$TOOLS/conda/x86_64-conda-linux-gnu/sysroot
    tar -C "$BATS_FILE_TMPDIR" -xf "$GPUGREP_TARBALL"
    mv "$BATS_FILE_TMPDIR/$(basename "$GPUGREP_TARBALL" .tar.xz)" "$UNPACKED"
    mkdir -p "$BARE_ROOT"/{usr/lib64,usr/lib/locale,opt/gpugrep,proc,dev,data}
    cp -a "$sysroot/lib64" "$BARE_ROOT"
    cp -a "$sysroot/usr/lib64/gconv" "$BARE_ROOT/usr/lib64"
    cp -a "$sysroot/usr/lib/locale/C.utf8" "$BARE_ROOT/usr/lib/locale"
}

# in_bare [BWRAP_OPTION...] COMMAND...: as a user with no privilege and an empty environment, in the test's folder.
in_bare() {
    bwrap --unshare-user --unshare-pid --uid 1000 --gid 1000 --cap-drop ALL --clearenv --ro-bind "$BARE_ROOT" / \
        --proc /proc --dev /dev --ro-bind "$UNPACKED" /opt/gpugrep --bind "$PWD" /data --chdir /data "$@"
}

bare_gpugrep() {
    in_bare /opt/gpugrep/bin/gpugrep "$@"
}

make_disk() {
    "$ROOT/tests/demo/make-image.sh" disk.E01
    ewfexport -q -u -t disk disk.E01 >/dev/null 2>&1
    echo 'import "elf" rule program { condition: defined elf.type }' >module.yar
    cp /bin/sh program
}

@test "the bare system has glibc 2.28, and its user is not root" {
    in_bare /lib64/libc.so.6 | grep 'release version 2\.28\.'
    gives 0 $'Uid:\t1000\t1000\t1000\t1000 / CapEff:\t0000000000000000' bare_gpugrep -E '^(Uid|CapEff)' /proc/self/status
    gives 1 '' grep -vE '/(ld|lib(c|m|mvec|dl|rt|pthread|thread_db|anl|util|resolv|nss_[a-z]+|SegFault|BrokenLocale))[-.][^/]*$' \
        < <(find "$BARE_ROOT/lib64" ! -type d)
}

@test "no file needs a glibc after 2.28, or a library that is neither glibc's nor carried" {
    objdump -p "$PROGRAM" "$UNPACKED"/lib/gpugrep/* >headers
    { echo GLIBC_2.28; grep -oE '\bGLIBC_\w[[:alnum:]_.]*' headers; } | sort -V >versions
    (($(wc -l <versions) > 20))
    gives 0 GLIBC_2.28 tail -n 1 versions
    while read -r library; do
        [[ -e $BARE_ROOT/lib64/$library || -e $UNPACKED/lib/gpugrep/$library ]] || fail "$library is missing"
    done < <(sed -n 's/^ *NEEDED *//p' headers)
    gives 1 '' grep -E 'SONAME +(lib|gpugrep-(libc|libcuda|libstdc\+\+)\.)' headers
}

@test "no file names a folder of the machine that built it" {
    gives 1 '' grep -rlF -e "$TOOLS" -e "$ROOT/src/" "$UNPACKED"
}

@test "it runs from a folder with any name, through a link, and after a move" {
    echo hit | zstd >in.zst
    cp -a "$UNPACKED" 'one: a b'
    gives 0 hit in_bare './one: a b/bin/gpuzgrep' hit in.zst
    mkdir two
    mv 'one: a b' two/müller
    ln -s two/müller/bin/gpugrep link
    gives 0 hit in_bare --setenv PATH /data link --decompress hit in.zst
}

@test "libraries on LD_LIBRARY_PATH do not displace the carried ones" {
    echo hit | zstd >in.zst
    touch libzstd.so.1 libpcre2-8.so.0
    gives 0 hit in_bare --setenv LD_LIBRARY_PATH /data /opt/gpugrep/bin/gpuzgrep hit in.zst
}

@test "each codec and archive gives the plain file's lines in the bare system" {
    needs_packers
    make_log 8000 >log
    grep -nb Failed log >wanted
    for format in "${CODECS[@]}" "${ARCHIVES[@]}"; do
        [[ $format != lzop ]] || continue # liblzo2 is under the GPL, and is not carried
        pack "$format" log
        bare_gpugrep --decompress -hnbI Failed packed | cmp - wanted
        bare_gpugrep --decompress -hnbI Failed < <(cat packed) | cmp - wanted
    done
    xz --block-size=50K <log >blocks.xz
    bare_gpugrep --decompress -j2 -nb Failed blocks.xz | cmp - wanted
    echo hit >é
    LC_ALL=C.UTF-8 pack 7z é
    gives 0 'packed{é}' bare_gpugrep --decompress -l hit packed
}

@test "gzip is decoded by ISA-L in the bare system" {
    echo hit | gzip >in.gz
    gives 0 hit in_bare --setenv LD_DEBUG libs /opt/gpugrep/bin/gpuzgrep hit in.gz
    grep 'calling init: .*/gpugrep-libisal' errors
}

@test "PCRE2, UTF-8 and other encodings work in the bare system" {
    printf 'abab\nabba\nMÜLLER\n' >in
    gives 0 abab bare_gpugrep -P '^(?<pair>..)(?&pair)(?<=b)$' in
    gives 0 MÜLLER in_bare --setenv LC_ALL C.UTF-8 /opt/gpugrep/bin/gpugrep -i müller in
    echo привет | iconv -f UTF-8 -t KOI8-R >russian
    gives 0 1 in_bare --setenv LC_ALL C.UTF-8 /opt/gpugrep/bin/gpugrep -c --offsets --encoding=KOI8-R привет russian
}

@test "a feed in JSON is read in the bare system" {
    jq -n '{type: "bundle", objects: [{type: "domain-name", id: "domain-name--1", value: "worse.example"}]}' >feed.json
    printf 'good.example\nworse.example\n' >in
    gives 0 worse.example bare_gpugrep --ioc=feed.json in
}

@test "international names and Sigma rules work in the bare system" {
    echo 'bücher.example' >feed.txt
    printf 'xn--bcher-kva.example\n' >in
    gives 0 xn--bcher-kva.example bare_gpugrep --ioc=feed.txt in
    cp "$ROOT"/tests/demo/{sigma.yml,sysmon.json} .
    gives 0 2 bare_gpugrep -c --sigma=sigma.yml sysmon.json
}

@test "virtual disks, and YARA rules that use no module, work in the bare system" {
    needs qemu-img
    make_log 2000 >log
    truncate -s 1M log
    for kind in zlib zstd; do
        qemu-img convert -c -f raw -O qcow2 -o compression_type=$kind log disk.qcow2
        gives 0 181 bare_gpugrep --image -ac Failed disk.qcow2
    done
    cp "$ROOT/tests/demo/rules.yar" .
    printf -- '-----BEGIN %s KEY-----\n' PRIVATE >key
    gives 0 'private_key key' bare_gpugrep --yara=rules.yar key log
}

# acquire FOLDER OPTION...: makes an image of disk.raw, which is text and then zeros.
acquire() {
    [[ -e disk.raw ]] || { make_log 60000 | head -c 3M; head -c 1M /dev/zero; } >disk.raw
    mkdir "$1"
    ewfacquire -q -u -t "$1/disk" "${@:2}" disk.raw >/dev/null
}

@test "each kind of EWF image gives the raw disk's lines in the bare system" {
    needs ewfacquire
    for options in '-c fast' '-c none' '-c empty-block -S 1MiB' '-c best -f encase5' '-f smart -c fast' '-f ewfx' '-f ftk' '-b 1024 -c fast'; do
        read -ra words <<<"$options"
        acquire müller "${words[@]}"
        grep -anb Failed disk.raw >wanted
        bare_gpugrep --image -hanb Failed müller/disk.?01 >found
        cmp found wanted
        rm -r müller
    done
}

# A copy of the tarball that has Debian's libewf in place of the carried one is the reference.
@test "a damaged E01 gives the same lines and errors in the bare system as with Debian's libewf, which can replace ours" {
    needs ewfacquire
    cp -a "$UNPACKED" replaced
    carried=$(echo replaced/lib/gpugrep/gpugrep-libewf.*)
    cp "$(gcc -print-file-name=libewf.so)" "$carried"
    acquire checksum -c none
    put XXXX checksum/disk.E01 2500000
    acquire missing -c none -S 1MiB
    cp -r missing cut
    rm missing/disk.E02
    truncate -s 500000 cut/disk.E02
    for image in {checksum,missing,cut}/disk.E01; do
        run -2 --separate-stderr replaced/bin/gpugrep --image -ab Failed "$image"
        [[ $output == *Failed* ]]
        # shellcheck disable=SC2154 # run sets stderr
        printf '%s\n' "$stderr" >wanted
        gives 2 "$output" bare_gpugrep --image -ab Failed "$image"
        diff errors wanted
    done
}

@test "in the bare system, what needs a library that is left out is an error that names it" {
    make_disk
    gives 2 '' bare_gpugrep --image-files Dear disk.E01
    said 'install the package libtsk'
    gives 2 '' bare_gpugrep --image --locate -O Dear disk.E01
    said 'install the package libtsk'
    gives 2 '' bare_gpugrep --yara=module.yar program
    said 'install the package libyara'
    gives 0 1 bare_gpugrep -ac Dear disk.raw
}

@test "a library that is left out is used where the system has it" {
    make_disk
    gives 0 'disk.E01{0:/home/anna/letter.txt}' gpugrep --image-files -l Dear disk.E01
    gives 0 'program program' gpugrep --yara=module.yar program module.yar
}

@test "each carried library has its licence, and the docs name each library that is carried or left out" {
    for library in "$UNPACKED"/lib/gpugrep/*; do
        package=$(awk -v library="${library##*/}" '$1 == library { print $2 }' "$LICENCES/index.tsv")
        [[ -n $package ]] || fail "the index lacks ${library##*/}"
        grep -rqiE 'redistribut|permission' "$LICENCES/$package" || fail "$package has no terms"
    done
    { ls "$UNPACKED/lib/gpugrep"; strings "$PROGRAM"; } | sed -nE 's/^(gpugrep-)?(lib[-[:alnum:]]+)\.so[.0-9]*$/\2/p' | sort -u >names
    grep -x libtsk names
    while read -r name; do
        [[ -e $(echo "$BARE_ROOT/lib64/$name".so.*) ]] || grep -q "^|.*\`${name}[.\`]" "$UNPACKED/share/doc/gpugrep/docs/portable.md" ||
            fail "docs/portable.md lacks $name"
    done <names
    [[ -f $UNPACKED/share/man/man1/gpuzgrep.1 && -f $UNPACKED/share/bash-completion/completions/gpugrep ]]
}

@test "libewf is the version of its headers, and comes with the LGPL and the GPL" {
    version=$(dpkg-query -W -f '${source:Version}' libewf-dev)
    gives 0 "$version" cut -f 3 < <(grep ^gpugrep-libewf "$LICENCES/index.tsv")
    strings "$UNPACKED"/lib/gpugrep/gpugrep-libewf.* | grep -x "$(sed -nE 's/^#define LIBEWF_VERSION\s+//p' /usr/include/libewf/definitions.h)"
    grep -q 'GNU LESSER GENERAL PUBLIC LICENSE' "$LICENCES/libewf/COPYING.LESSER"
    grep -q 'GNU GENERAL PUBLIC LICENSE' "$LICENCES/libewf/COPYING"
}

@test "a source package that cannot be had stops the build" {
    gives 1 '' "$ROOT/tests/build-libewf.sh" "$TOOLS/conda" libewf 0-0
    said "Can not find version '0-0'"
    [[ ! -e libewf/index.tsv ]]
}

@test "a library with no licence stops the build" {
    mkdir -p conda prefix/bin
    cp -r "$TOOLS/conda/conda-meta" conda
    ln -s "$TOOLS"/conda/{bin,lib} conda
    cp "$TOOLS/gpugrep" prefix/bin
    record=$(echo conda/conda-meta/libzlib-*.json)
    jq '.extracted_package_dir = "."' "$TOOLS/$record" >"$record"
    gives 1 '' "$ROOT/tests/carry-libraries.sh" "$PWD/conda" "$TOOLS/libewf" prefix
    said 'the package libzlib has no licence'
}

@test "with no driver, a search runs on the CPU and --gpu=always says why it cannot" {
    gives 0 a in_bare --setenv GPUGREP_GPU_START_SECONDS 0 /opt/gpugrep/bin/gpugrep a <<<a
    said_nothing
    gives 2 '' bare_gpugrep --gpu=always a <<<a
    said 'no usable NVIDIA driver'
    run -1 bare_gpugrep --gpu-report
    [[ $output == *'CUDA: no usable NVIDIA driver'*'OpenCL: OpenCL shows no device'* ]]
}

# The stub exports what the driver of its toolkit does. gpugrep looks every function up before it calls cuInit.
@test "driver 525 has every function that gpugrep looks up, and can read its PTX" {
    gpugrep --version | grep 'toolkit API 12000'
    gives 0 '.version 8.0' grep -aoE '^\.version [0-9.]+' "$PROGRAM"
    cp "$TOOLS/conda/targets/x86_64-linux/lib/stubs/libcuda.so" libcuda.so.1
    gives 2 '' in_bare --setenv LD_LIBRARY_PATH /data /opt/gpugrep/bin/gpugrep --gpu=always --gpu-api=cuda a <<<a
    said 'only a stub'
    nm -D --defined-only --format=just-symbols libcuda.so.1 >exported
    strings "$PROGRAM" | grep -E '^cu[A-Z][a-z]\w+$' >wanted
    grep -x cuMemAlloc_v2 wanted
    gives 1 '' grep -vxFf exported wanted
}

# gpu_gives_the_cpus_output OPTION...
gpu_gives_the_cpus_output() {
    make_log 1500 >in
    awk 'NR % 5 == 0 { print toupper($7), $8, $9; print $11 }' in >list
    local regexes=(-e 'Failed.*(root|bob) ' -e '\<10\.2\.[0-9]{3}\.9\>' -e '^7+ ' -e '(.)\1\1$') engine
    for engine in auto vnfa hierarchical dfa cnfa bitstream; do
        OURS="--gpu=always --verify --stats --engine=$engine $*" like_grep -nE "${regexes[@]}" in
        [[ $(figure bytes-on-gpu errors) == "$(wc -c <in)" ]]
    done
    OURS="--gpu=always --verify --engine=pfac $*" like_grep -nowiFf list in
    gpugrep --gpu=never -n --cidr=10.1.0.0/17 in >wanted
    gpugrep --gpu=always "$@" -n --cidr=10.1.0.0/17 in | cmp - wanted
    gpugrep --gpu=never --offsets -E "${regexes[@]}" in >wanted
    gpugrep --gpu=always "$@" --offsets -E "${regexes[@]}" in | cmp - wanted
}

@test "in the simulator, every kernel gives the CPU's output" {
    needs_simulator
    gpugrep --list-gpus | grep 'GPU 0 (PTX simulator): self-test passed'
    gpu_gives_the_cpus_output --gpu-api=cuda
}

# The simulator is built for the bare system here, since the usual one needs this machine's glibc.
@test "the GPU report passes in the bare system with nothing but a driver, and fails if that computes wrongly" {
    needs jq
    "$TOOLS/conda/bin/x86_64-conda-linux-gnu-gcc" -D_GNU_SOURCE -O2 -fPIC -fvisibility=hidden -shared -pthread \
        -isystem "$TOOLS/conda/targets/x86_64-linux/include" -o libcuda.so.1 "$ROOT"/tests/gpusim/*.c
    local report=(--setenv LD_LIBRARY_PATH /data /opt/gpugrep/bin/gpugrep --gpu-report --json)
    in_bare "${report[@]}" | jq -e '.verified and (.devices[0].searches | length == 8)'
    run -2 --separate-stderr in_bare --setenv GPUSIM_GARBLE_FROM 20 "${report[@]}"
    jq -e '.devices[0] | (.verified | not) and (.searches | length == 8)' <<<"$output"
}

@test "PoCL is found in /etc/OpenCL/vendors, gives the CPU's output, and gets the system's libraries" {
    needs_pocl
    env -u OCL_ICD_VENDORS gpugrep --gpu-api=opencl --list-gpus | grep 'through OpenCL.*self-test passed'
    gpu_gives_the_cpus_output --gpu-api=opencl
    gpugrep --gpu-api=opencl --gpu-report | grep '^GPU 0 is verified'
    tar --zstd -cf in.tar.zst in
    gives 0 136 env LD_DEBUG=libs gpugrep --gpu=always --gpu-api=opencl --decompress -hc Failed in.tar.zst
    for library in /gpugrep-libOpenCL /gpugrep-libarchive /gpugrep-libz /libz /gpugrep-libzstd; do
        grep -q "calling init: .*$library\.so" errors || fail "$library was not loaded"
    done
}
