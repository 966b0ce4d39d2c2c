#!/usr/bin/env bats
# --shard with every report: the shards' results, joined as the guide says, are one run's.
# shellcheck disable=SC2016

load helpers

# make_events COUNT: JSON Lines with times in no order. Some lines have no time of their own.
make_events() {
    awk -v lines="$1" -v seed="$RANDOM" 'BEGIN {
        srand(seed)
        split("alice bob root guest", users)
        for (n = 1; n <= lines; n++)
            printf "{%s\"user\":\"%s\",\"what\":\"%s\",\"port\":%d}\n",
                rand() < 0.9 ? sprintf("\"time\":\"2026-01-%02dT03:%02d:05Z\",", rand() * 20 + 1, rand() * 60) : "",
                users[int(rand() * 4) + 1], rand() < 0.01 ? "Failed" : "Accepted", rand() * 60000
    }'
}

# Makes ./tree, and ./disk with the same files, and with old logs and noise in its free space.
make_evidence() {
    local number lines cut
    rm -rf tree disk && mkdir tree
    for number in {1..9}; do
        lines=$((RANDOM % 3000)) cut=$((RANDOM + 100)) # in a pipeline, RANDOM would have a seed of its own
        case $((RANDOM % 6)) in
        0) make_log $((RANDOM % 9000)) ;;
        1) make_log "$lines" | gzip | head -c "$cut" ;;
        2) printf '\0\n' && make_log $((RANDOM % 9000)) ;;
        3) echo time,user,what && yes 2026-01-12T00:00:00Z,root,Failed | head -n $((2 * lines)) ;;
        *) make_events $((RANDOM % 9000)) ;;
        esac >"tree/$RANDOM.$number"
    done
    noise 900000 "$RANDOM" >"tree/$RANDOM.noise"
    make_events 9000 >"tree/$RANDOM.json"
    mke2fs -q -t ext4 -O ^has_journal -d tree disk 12M
    { noise 2000000 "$cut" && make_log 40000; } | dd of=disk bs=64K seek=112 conv=notrunc status=none
}

make_rules() {
    printf '%s\t%s\n' same root other Failed same guest rare 'port":123' never absent >names
    printf '%s\n' 10.1.7.13 10.2.14.26 10.0.0.0/22 >feed
    echo 'rule a { strings: $a = "Failed" condition: $a } rule b { condition: filesize > 300KB } rule c { condition: nonsense }' >rules.yar
    printf -- '---\ntitle: same\nlogsource: {product: p}\ndetection: {s: {user: %s, what: Failed}, condition: s}\n' root bob >rules.yml
}

# run_shards COUNT ARGUMENT...: one run, and then all shards at once. A file whole.X becomes part-K.X for shard K.
run_shards() {
    local k pids=() status=0
    rm -rf part-* whole*
    gpugrep "${@:2}" >whole 2>errors || status=$?
    [[ $status != 1 && -s whole ]] || fail "nothing to compare: $*" "$(<errors)"
    for ((k = 1; k <= $1; k++)); do
        local words=("${@:2}")
        gpugrep --shard="$k/$1" "${words[@]//whole./part-$k.}" >"part-$((k + 100)).json" 2>"part-$k.errors" &
        pids+=("$!")
    done
    for k in "${pids[@]}"; do wait "$k" || (($? == 1 || status == 2)) || fail "$*" "$(cat part-*.errors)"; done
}

join_tables() {
    bash -c "$(sed -n '/^jq -nc/,/part-\*\.json$/p' "$ROOT/docs/guide.md")"
}

join_coverage() {
    jq -csS 'map(select(.totals | not)) + [[.[].totals | values | del(.finished) | to_entries[]] | group_by(.key) |
        map({(.[0].key): map(.value) | add}) | add] | sort[]' "$@"
}

@test "for random trees, disks and options, the shards' results, joined, are one run's" {
    needs jq mke2fs python3
    local sigma='--sigma=rules.yml --log-source=p' seed search input count words join
    local searches=('-an Failed' '-ab Failed' '-OE [0-9]{5}' '--json -w 1234' '-c root' '-a --field=user -n -e root'
        '-a --since=2026-01-19 Failed' "$sigma" '--yara=rules.yar --skip-bad-rules'
        '--json --tally --named-file=names' '--json --tally -OE -e [0-9]{3} -e oo' '--json --tally --ioc=feed'
        '--json --tally --yara=rules.yar --skip-bad-rules -e root' "--json --tally $sigma"
        '--json --sightings --named-file=names' "--json --sightings $sigma" "--json --sightings $sigma -e bob")
    local inputs=('-r --decompress tree' '--image-files disk' '--image disk')
    export TZ=UTC
    make_rules
    for ((seed = ${SEED:-1}; seed < ${SEED:-1} + ${ROUNDS:-2}; seed++)); do
        RANDOM=$seed
        make_evidence
        for search in "${searches[@]}"; do
            input=${inputs[RANDOM % 3]} count=$((RANDOM % 7 + 1))
            read -ra words <<<"-j2 $search $input"
            [[ $search == *--tally* || $search == *--sightings* ]] && join=(join_tables) || join=(bash -c 'cat part-*.json')
            ((RANDOM % 2)) || words+=(--coverage=whole.coverage)
            run_shards "$count" "${words[@]}"
            "${join[@]}" | cmp - whole || fail "seed $seed, $count shards: ${words[*]}"
            [[ ! -e whole.coverage ]] || diff <(join_coverage part-*.coverage) <(join_coverage whole.coverage) ||
                fail "seed $seed, the coverage of $count shards: ${words[*]}"
        done
    done
}

@test "a log that is split among shards counts as one file, and two patterns of one name stay apart" {
    needs jq
    make_rules
    make_events 9000 >log
    run_shards 3 --json --sightings --named-file=names log log
    [[ $(jq -s 'map(select(.name == "other").files) | add' part-*.json) == 4 ]]
    gives 0 '["same",2] / ["same",2]' jq -c 'select(.name == "same") | [.name, .files]' <(join_tables)
    run_shards 3 --sightings Failed log log
    gives 0 2 awk -F '\t' '{ files += $4 } END { print files }' part-*.json
}

@test "a disk's files and free space, and a log under any window or field, are divided about evenly" {
    needs mke2fs python3
    local options words total k
    RANDOM=1
    make_evidence
    make_events 9000 >log
    for options in '--image-files absent disk' '--image-files -O absent disk' '--tally absent log' '--field=user -e absent log' \
        '--since=2026-01-05 absent log'; do
        read -ra words <<<"$options"
        gpugrep -s --stats "${words[@]}" 2>errors || true
        total=$(figure bytes errors)
        for k in 1 2 3; do
            gpugrep -s --stats --shard=$k/3 "${words[@]}" 2>errors || true
            (($(figure bytes errors) * 4 > total && $(figure bytes errors) * 12 < total * 5)) || fail "$options: $(figure bytes errors) of $total"
        done
    done
}

@test "shards that extract into one folder at once lose nothing" {
    mkdir tree
    for number in {1..300}; do echo "hit $number" >"tree/$number"; done
    gpugrep -rq --extract=wanted hit tree
    seq 6 | xargs -P6 -I{} gpugrep -rq --shard={}/6 --extract=copies hit tree
    diff -r tree copies/tree
    diff <(sort copies/manifest.jsonl) <(sort wanted/manifest.jsonl)
}

@test "of an image that is cut short, each shard lists only the bytes of its own part" {
    needs ewfacquire jq
    noise 3145728 >disk.raw
    ewfacquire -u -q -t ./full disk.raw >/dev/null
    head -c 1000000 full.E01 >short.E01
    gives 2 '' gpugrep -O --image --coverage=whole.coverage absent short.E01
    for k in 1 2 3; do gives 2 '' gpugrep -O --image --shard=$k/3 --coverage=part-$k.coverage absent short.E01; done
    gives 0 "$(jq -s '.[-1].totals.listed_bytes' whole.coverage)" jq -s 'map(.totals.listed_bytes) | add' part-*.coverage
}

# The file has every other block, and each free one has a start. A match hides the next two.
@test "shards agree with one run on matches that run from one stretch of free space into the next" {
    needs python3 mkfs.fat
    mkfs.fat -C -F16 -s8 -f1 disk 24000
    python3 - <<'END'
import struct
disk, count = open("disk", "r+b"), 500
reserved, slots, sectors = struct.unpack_from("<H x H 3x H", disk.read(512), 14)
disk.seek(reserved * 512 + 4)
disk.write(b"".join(struct.pack("<HH", 2 * i + 4 if i + 1 < count else 0xffff, 0) for i in range(count)))
disk.seek((reserved + sectors) * 512)
disk.write((b"FILE       " + bytes(15) + struct.pack("<HI", 2, count * 4096)).ljust(slots * 32, b"\0"))
disk.write((b"x" * 4196 + b"BEGIN").ljust(8192, b"x") * count)
disk.truncate(5 << 20)
END
    gpugrep --image-files -O --format='{offset}' -P '(?s)BEGIN.{20000}' disk >wanted 2>/dev/null
    (($(wc -l <wanted) == 167))
    for k in {1..9}; do
        gpugrep --image-files -O --format='{offset}' -P '(?s)BEGIN.{20000}' --shard="$k/9" disk 2>/dev/null || (($? == 1))
    done | cmp - wanted
}

@test "a shard's hints speak only of what it has seen" {
    { make_events 4000 && make_events 4000 | sed 's/"user"/"name"/'; } >log
    gives 1 '' gpugrep --shard=4/4 --field=user -e root log
    said 'no event in this shard had a field named user'
    make_rules
    gives 1 '' gpugrep --shard=4/4 --sigma=rules.yml log
    said 'events in this shard are of no known log source'
}
