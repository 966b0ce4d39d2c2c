#!/usr/bin/env bats
# Building and installing as a new user would.

load helpers

# The tree's own targets, for the program as it is already built.
make_here() {
    make -s -C "$ROOT" -o "$PROGRAM" PROGRAM="$PROGRAM" BUILD="$PWD/build" "$@"
}

check_installed() {
    gives 0 hit "$1/bin/gpuzgrep" hit < <(echo hit | gzip)
    [[ -f $1/share/man/man1/gpuzgrep.1 && -f $1/share/bash-completion/completions/gpuzgrep && -f $1/share/doc/gpugrep/docs/gpu.md ]]
    [[ -f $1/share/doc/gpugrep/docs/internals/gpu.md ]]
}

@test "install and uninstall honour PREFIX and DESTDIR" {
    make_here install DESTDIR="$PWD/a stage" PREFIX=/opt/g
    check_installed 'a stage/opt/g'
    make_here uninstall DESTDIR="$PWD/a stage" PREFIX=/opt/g
    [[ -z $(find 'a stage' ! -type d) ]]
}

@test "the Debian package holds the program and names its libraries" {
    needs dpkg-deb dpkg-shlibdeps
    make_here deb
    dpkg-deb --field build/gpugrep_*.deb Depends | grep 'libc6 .*libpcre2-8-0 .*zlib1g'
    dpkg-deb --extract build/gpugrep_*.deb root
    check_installed root/usr
}

@test "a clone of the tarball's contents builds without nvcc, says so, and installs" {
    needs git
    make_here dist
    tar -xf build/gpugrep-*.tar.gz
    (cd gpugrep-* && git init -q && git add . && git -c user.name=test -c user.email=test@example.org commit -qm Import)
    git clone -q "file://$(echo "$PWD"/gpugrep-*)" clone
    make -C clone install NVCC= CFLAGS=-O0 LDFLAGS=-Wl,--build-id=0x12345678 PREFIX="$PWD/prefix" >log
    grep 'reaches GPUs only through OpenCL' log
    rm -rf clone gpugrep-*
    check_installed prefix
    prefix/bin/gpugrep --version | grep 'through OpenCL'
    readelf -n prefix/bin/gpugrep | grep 'Build ID: 12345678'
    gives 2 '' prefix/bin/gpugrep --gpu=always a /dev/null
    said 'built without nvcc'
}

@test "the program is hardened, and links neither the driver nor the decoders" {
    readelf -dlW --dyn-syms "$PROGRAM" >elf
    for mark in BIND_NOW GNU_RELRO 'Flags:.*PIE' __stack_chk_fail; do grep -q "$mark" elf; done
    gives 1 '' grep -E 'NEEDED.*(cuda|archive|libz)|GNU_STACK.*RWE' elf
}

@test "the benchmark times a search of one's own, and fails if a peer disagrees" {
    make_log 100 >in
    "$TOOLS/bench" "$PROGRAM" "$PWD" -cF Failed in | grep -E '^\| your search .* s \|.* MiB \| +[0-9.]+x \|'
    printf '#!/bin/sh\necho 12345\n' >../bin/ugrep
    chmod +x ../bin/ugrep
    run -1 "$TOOLS/bench" "$PROGRAM" "$PWD" -cF Failed in
    [[ $output == *DIFFERS* ]]
}
