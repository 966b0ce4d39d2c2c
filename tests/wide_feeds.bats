#!/usr/bin/env bats
# --wide with feeds and address blocks.

load helpers

wide() {
    printf %s "$1" | iconv -f UTF-8 -t UTF-16LE
}

@test "random feeds match in UTF-16 just where they match in the same text in UTF-8" {
    needs python3
    python3 "$ROOT/tests/wide_indicators.py" "${SEED:-1}" "$((${CASES:-1000} / 40))"
}

@test "indicators in UTF-16 are found beside a GPU" {
    needs_gpu
    echo bad.example >feed
    { wide 'bad.example 192.0.2.7 '; echo ' bad.example 192.0.2.7'; } >in
    gives 0 '0:22:bad.example / 24:18:192.0.2.0/24 / 45:11:bad.example / 57:9:192.0.2.0/24' \
        gpugrep --gpu=always --verify --wide --ioc=feed --cidr=192.0.2.0/24 in
}

@test "an indicator in UTF-16 has strict edges, and is shown decoded" {
    echo evil.example >feed
    { printf '\1'; wide 'www.EVIL.example notevil.example evil.example.org'; } >in
    gives 0 '9 24 EVIL.example' gpugrep --wide --ioc=feed --format='{offset} {length} {match}' in
    gives 0 $'9:24:evil.example\t...w.EVIL.example n...' gpugrep --wide --ioc=feed --around=2 in
    gives 1 '' gpugrep --offsets --ioc=feed in
    gives 2 '' gpugrep --offsets --encoding=UTF-16BE --ioc=feed in
}

@test "--except-ioc covers the matches of a pattern in UTF-16" {
    echo good.example >allowed
    wide 'cdn.good.example cdn.bad.example' >in
    gives 0 34:6:cdn gpugrep --wide --except-ioc=allowed cdn in
}

@test "matches in UTF-16 that are not aligned do not hide those that are" {
    echo a.bc/a.bc >feed
    { printf '\0\0'; wide a.bc/a.bc/a.bc; } >in
    gives 0 2:18:a.bc/a.bc gpugrep --wide --ioc=feed in
    gives 0 12:18:a.bc/a.bc gpugrep --wide --align=4 --ioc=feed in
}

@test "the two forms of an indicator do not hide each other, wherever a chunk ends" {
    echo a.bca >feed
    { printf '%70s' a.bc; wide a.bca; } >in
    for size in {64..82}; do
        gives 0 '66:5:a.bca / 70:10:a.bca' gpugrep --wide --chunk-size="$size" --ioc=feed in
    done
}

@test "more matches in UTF-16 than a window can hold are all counted" {
    yes ::/0 | head -n 100 >blocks
    wide "$(yes ::1 | head -n 3000)" >in
    gives 0 300000 gpugrep --wide -c --cidr-file=blocks in
}
