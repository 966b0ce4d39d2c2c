#!/usr/bin/env bats
# --strict tells "clean" from "not looked at".

load helpers

@test "a hint makes the status 2 under --strict, with or without its words" {
    echo needle | gzip >packed.gz
    echo needle >plain
    gives 1 '' gpugrep needle packed.gz
    gives 2 '' gpugrep --strict needle packed.gz
    said 'hint: it is compressed'
    gives 2 plain:needle gpugrep --strict -s needle packed.gz plain
    said_nothing
    gives 2 '' gpugrep --strict -q needle packed.gz
    gives 0 needle gpugrep --strict --decompress needle packed.gz
    gives 1 '' gpugrep --strict other plain
}

@test "so does a hint about the patterns, and a match that was too long" {
    echo needle >plain
    printf 'needle \nother \n' >padded
    gives 2 '' gpugrep --strict -f padded plain
    said 'ends in a space'
    gives 2 0:3:'[a-z]+' gpugrep --strict -m1 -OE --max-match-length=3 '[a-z]+' plain
}

@test "a sweep that matched still says what it could not open, if it was meant to open things" {
    mkdir logs
    echo needle >logs/plain
    printf 'LPKSHHRH\0' >logs/journal
    gives 0 logs/plain:needle gpugrep -r needle logs
    said_nothing
    gives 0 logs/plain:needle gpugrep --decompress -r needle logs
    said 'a match may have been missed in logs/journal'
    gives 2 logs/plain:needle gpugrep --strict -r needle logs
    said 'a match may have been missed in logs/journal'
}
