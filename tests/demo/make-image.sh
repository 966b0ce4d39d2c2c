#!/usr/bin/env bash
# Makes a small ext4 image that holds one file of each of several types: make-image.sh IMAGE
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

files=$(mktemp -d)
trap 'rm -r "$files"' EXIT
printf '\x89PNG\r\n\x1a\n\0\0\0\rIHDR' >"$files/sample.png"
printf '%%PDF-1.7\n%%%%EOF\n' >"$files/sample.pdf"
printf 'SQLite format 3\0' >"$files/sample.sqlite"
printf -- '-----BEGIN %s KEY-----\nnot a key\n' 'OPENSSH PRIVATE' >"$files/sample.private_key"
seq 1000 | gzip >"$files/sample.gzip"
head -c 1024 /bin/sh >"$files/sample.elf"
rm -f "$1"
mke2fs -q -t ext4 -b 1024 -d "$files" "$1" 4M >/dev/null
