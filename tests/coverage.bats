#!/usr/bin/env bats
# --coverage names each thing that was not searched, with its reason.

load helpers
load packing

# covers STATUS ROWS OPTION...: ROWS are the sorted lines of "REASON FILE", separated by " / ".
covers() {
    local status=0 rows
    "${@:3}" --coverage=list.jsonl >found 2>errors || status=$?
    rows=$(jq -r 'select(has("file")) | "\(.reason) \(.file)"' list.jsonl | sort -u)
    [[ $status == "$1" && $rows == "${2// \/ /$'\n'}" ]] || fail "${*:3}: status $status, and:" "$rows" "$(<errors)" || return
    [[ $(tail -n 1 list.jsonl | jq .totals.listed) == $(($(wc -l <list.jsonl) - 1)) ]] || fail "$(<list.jsonl)"
}

@test "a search that missed nothing has only its totals" {
    echo text >in
    covers 0 '' gpugrep text in
    gives 0 '[true,1,5]' jq -c '.totals | [.finished, .searched_files, .searched_bytes]' list.jsonl
}

@test "every file that earns a hint is listed, even under -s or -q, and the hint stays one line" {
    mkdir tree
    for number in {10..66}; do echo text | gzip >"tree/$number.gz"; done
    echo text >tree/0
    local wanted
    wanted=$(printf 'opaque %s\n' tree/*.gz)
    covers 0 "$wanted" gpugrep text tree/*
    [[ $(<errors) == 'gpugrep: hint: matches may have been missed in 57 files; see list.jsonl' ]]
    for option in -s -q; do
        covers 0 "$wanted" gpugrep $option text tree/*
        said_nothing
    done
    [[ $(jq 'select(.file == "tree/10.gz") | .bytes' list.jsonl) == $(wc -c <tree/10.gz) ]]
}

@test "damage, encryption, limits and formats that are not read are each named with their reason" {
    needs_packers
    mkdir tree
    make_log 9000 >log
    gzip <log | head -c 9000 >tree/cut.gz
    zip -q -P secret tree/locked.zip log
    cp log good
    zip -q tree/bad.zip log good
    spoil tree/bad.zip 5000
    7z a -psecret tree/locked.7z log >/dev/null
    printf 'LRZI\0\6' >tree/other.lrz
    { printf 'QED\0'; repeat 2000 '\0'; } >tree/disk.qed
    cp log tree/deep.gz
    for _ in {1..17}; do gzip -1 <tree/deep.gz >next && mv next tree/deep.gz; done
    echo text >tree/closed
    chmod 0 tree/closed
    gzip <log >tree/sound.gz
    local wanted='damaged tree/bad.zip{log} / damaged tree/cut.gz / encrypted tree/locked.7z{log} / encrypted tree/locked.zip{log}'
    wanted+=' / limit tree/deep.gz / opaque tree/other.lrz / unreadable missing / unreadable tree/closed / unsupported tree/disk.qed'
    covers 2 "$wanted" without_privilege gpugrep --image-files -c Failed -r tree missing
    cp list.jsonl alone.jsonl
    echo 'rule any { condition: filesize == 1 }' >rules.yar
    echo d41d8cd98f00b204e9800998ecf8427e >feed
    covers 2 "$wanted" without_privilege gpugrep --image-files -s -e Failed --yara=rules.yar --ioc=feed --digests -r tree missing
    cmp <(jq -c 'select(.file) | [.file, .reason]' alone.jsonl) <(jq -c 'select(.file) | [.file, .reason]' list.jsonl)
    echo secret >passwords
    covers 0 '' gpugrep --decompress --password-file=passwords Failed tree/locked.zip
}

@test "bad sectors, a failed converter and a full temporary folder are listed" {
    make_log 9000 >log
    covers 2 'damaged log' with_fault FAULT_BAD_BYTES=400000:400001 gpugrep -c --skip-unreadable Failed log
    [[ $(jq 'select(.file) | .bytes' list.jsonl) == 512 ]]
    covers 2 'damaged log' with_fault FAULT_BAD_BYTES=400000:400001 gpugrep -c Failed log
    covers 2 'unsupported log' gpugrep --pre='log:false' Failed log
    covers 0 'limit log' gpugrep -OP --max-match-length=20 'Failed.*' log
    repeat 9000000 a >large
    tar czf a.tgz large log
    sha256sum <log | cut -c-64 >feed
    TMPDIR=$PWD/missing covers 2 'limit a.tgz{large}' gpugrep --decompress --digests --ioc=feed a.tgz
    [[ $(<found) == "$(<feed) a.tgz{log}" ]]
}

@test "a folder, a file that -I leaves out, and noise under --embedded are listed by name" {
    mkdir folder
    printf 'text\0' >binary
    covers 2 'skipped binary / unreadable folder' gpugrep -I text folder binary
    noise 3000000 >random
    covers 1 'opaque random' gpugrep --embedded -O no-such-words random binary
}

@test "a rule that is left out, or undecided, and a feed's row that is not understood are listed" {
    echo text >in
    printf 'rule bad { condition: nonsense }\nrule good { condition: true }\n' >rules.yar
    printf 'evil.example\n!?/ 7 \nno indicator\n' >feed
    covers 0 'rules feed / rules rules.yar' gpugrep --skip-bad-rules --yara=rules.yar --ioc=feed in
    echo 'import "pe" rule program { condition: pe.number_of_sections == 3 or not defined pe.is_pe }' >rules.yar
    printf MZ >in
    covers 2 'limit in' with_fault FAULT_NO_LIBRARY=libyara gpugrep --yara=rules.yar in
}

@test "a search that could not start is not called finished, and no input is overwritten" {
    echo text >in
    covers 2 '' gpugrep -E 'a(' in
    gives 0 false jq .totals.finished list.jsonl
    gives 2 '' gpugrep --coverage=in text ./in
    said 'is an input, and would be overwritten'
    gives 2 text gpugrep --coverage=/dev/full text in
    said '/dev/full could not be written'
}
