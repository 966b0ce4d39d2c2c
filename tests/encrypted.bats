#!/usr/bin/env bats
# --image-files on LUKS and BitLocker volumes, and on members of md arrays.

load helpers
load guest

QUICK=(--batch-mode --pbkdf pbkdf2 --pbkdf-force-iterations 1000 --key-file key)
RECOVERY=000011-000242-003663-048884-611105-720885-000000-000088

# A file system whose needle is found only if the whole of a compressed file is read right.
prepare() {
    needs mke2fs cryptsetup || return
    mkdir tree
    { make_log 9000; echo NEEDLE; } | gzip -1 >tree/a.gz
    mke2fs -q -t ext2 -b 4096 -O ^resize_inode -N 16 -d tree plain 256K
    printf 'open sesame' >key
    printf '%s\n' 'not this one' 'open sesame' 'sésame 🔑' >passwords
}

# luks2 VOLUME [OPTION]...
luks2() {
    cp plain "$1"
    truncate -s +1M "$1"
    cryptsetup reencrypt --encrypt "${QUICK[@]}" --reduce-device-size 1M --resilience none "${@:2}" "$1" ||
        fail "cryptsetup cannot make $1"
}

edit_header() {
    /usr/bin/python3 "$ROOT/tests/luks_header.py" "$@"
}

bitlocker() {
    /usr/bin/python3 -c 'import cryptography' || cannot "python3-cryptography is not installed" || return
    /usr/bin/python3 "$ROOT/tests/bitlocker.py" plain "$@"
}

# zero FILE OFFSET COUNT
zero() {
    dd if=/dev/zero of="$1" bs=1 seek="$2" count="$3" conv=notrunc status=none
}

# opens VOLUME [OPTION]...
opens() {
    gives 0 NEEDLE gpugrep --image-files -h NEEDLE "$@"
    said_nothing
}

unlocks() {
    opens "$1" --password-file=passwords
}

# is_refused VOLUME REASON WORDS [OPTION]...
is_refused() {
    gives 2 '' gpugrep --image-files --strict --coverage=coverage -h NEEDLE "$1" "${@:4}"
    said "$3"
    grep -F -e "$3" coverage | grep -qF "\"$2\"" || fail "wanted the reason $2 in: $(<coverage)"
}

# It may say anything, but must end by itself.
survives() {
    local status=0
    timeout 60 gpugrep --image-files --password-file=passwords -c NEEDLE "$1" >output 2>errors || status=$?
    { ((status <= 2)) && ! grep -q 'Sanitizer\|runtime error' errors; } || fail "$1: status $status" "$(head errors)"
}

@test "LUKS2 is read with each cipher and size of sector" {
    prepare
    for options in '--sector-size 512' '--sector-size 4096' '--sector-size 1024 -c aes-xts-plain -s 256' \
        '--sector-size 2048 -c aes-cbc-essiv:sha256 -s 256' '-c aes-cbc-plain -s 192' '-c aes-cbc-plain64 -s 128'; do
        read -ra words <<<"$options"
        luks2 volume "${words[@]}"
        unlocks volume || fail "$options"
    done
}

@test "LUKS1 is read, from any of its key slots" {
    prepare
    truncate -s 8M plain
    luks2 volume --sector-size 512 --key-size 256 --reduce-device-size 4M
    cryptsetup convert --batch-mode --type luks1 volume
    printf other >other
    cryptsetup luksAddKey "${QUICK[@]}" --key-slot 5 volume other
    unlocks volume
    opens volume --password-file=other
    put $'\x7f' volume 164
    is_refused volume limit 'would take too long' --password-file=passwords
}

@test "LUKS is read with Argon2, inside an image, and without privilege or a temporary file" {
    needs qemu-img
    prepare
    luks2 volume --pbkdf argon2id --pbkdf-memory 1024 --pbkdf-force-iterations 4
    qemu-img convert -c -f raw -O qcow2 volume image
    TMPDIR=/nowhere gives 0 NEEDLE without_privilege gpugrep --image-files -h --password-file=passwords NEEDLE image
    said_nothing
}

@test "LUKS2's second header stands in for a damaged first, and an IV may start from any number" {
    prepare
    luks2 volume
    put damage volume 4100
    cp volume before
    unlocks volume
    cmp volume before
    put damage volume $((16384 + 4100))
    is_refused volume damaged 'its LUKS header is damaged' --password-file=passwords
    { head -c 4096 /dev/zero; cat plain; } >padded
    mv padded plain
    luks2 shifted --sector-size 512
    edit_header shifted '"offset":"524288"(.*?)"iv_tweak":"0"' '"offset":"528384"\1"iv_tweak":"8"'
    unlocks shifted
}

@test "a locked volume and a wrong password are told apart, and no password is printed" {
    prepare
    luks2 LUKS
    bitlocker BitLocker
    echo 'not this one' >wrong
    for volume in LUKS BitLocker; do
        is_refused $volume encrypted "encrypted with $volume, and is locked; try --password-file"
        is_refused $volume encrypted "encrypted with $volume, and no password of --password-file fits" --password-file=wrong
        run -1 grep 'not this one' errors coverage
    done
}

@test "what LUKS has that is not supported, or would take for ever, is named" {
    prepare
    luks2 unfinished --init-only
    is_refused unfinished unsupported 'reencryption is in progress' --password-file=passwords
    luks2 volume
    while IFS='|' read -r reason message pattern replacement; do
        cp volume edited
        edit_header edited "$pattern" "$replacement"
        is_refused edited "$reason" "$message" --password-file=passwords
    done <<'END'
unsupported|the cipher serpent-xts-plain64|aes(-xts-plain64","sector)|serpent\1
unsupported|slot 0 has the cipher twofish|aes(-xts-plain64","key)|twofish\1
unsupported|integrity|("sector_size")|"integrity":{"type":"hmac(sha256)","journal_encryption":"none","journal_integrity":"none"},\1
damaged|slot 0 is damaged|(plain64","key_size":)64|\g<1>2147483648
limit|would take too long|"iterations":\d+|"iterations":4000000000
limit|too much memory|"kdf":{.*?("salt")|"kdf":{"type":"argon2id","time":4,"memory":99000000,"cpus":1,\1
END
    cryptsetup erase --batch-mode volume
    is_refused volume encrypted 'all its key slots are erased' --password-file=passwords
}

@test "BitLocker is read with each method, and To Go, with a password or the recovery password" {
    prepare
    bitlocker v0,method=0x8000 v1,method=0x8001,sector=4096 v2,method=0x8002 v3,method=0x8003 v4,method=0x8004,togo \
        v5,method=0x8005,sector=4096 tpm,tpm
    echo 'sésame 🔑' >passwords
    for volume in v?; do
        unlocks "$volume" || fail "$volume"
    done
    cryptsetup bitlkDump v1 | grep -q cbc-elephant
    is_refused tpm encrypted 'it takes only its recovery password' --password-file=passwords
    echo "$RECOVERY" >passwords
    unlocks tpm
}

@test "BitLocker that is suspended or decrypted needs no password, and one copy of its metadata is enough" {
    prepare
    bitlocker suspended,clear decrypted,method=0
    opens suspended
    opens decrypted
    put damage suspended $((5 * 65536 + 150))
    put damage suspended $((6 * 65536 + 150))
    opens suspended
    put damage suspended $((7 * 65536 + 150))
    is_refused suspended damaged 'all three copies of its metadata'
}

@test "the sectors that BitLocker puts in place of the first are searched too" {
    prepare
    bitlocker volume,clear,togo
    put MARKER1 volume 300
    put MARKER2 volume 5000
    gives 0 'MARKER1 / MARKER2' sort -u <(gpugrep --image-files -hao 'MARKER[12]' volume)
}

@test "what BitLocker has not yet encrypted is read as it is" {
    prepare
    bitlocker begun,clear,until=98304 used,clear,bitmaps
    opens begun
    opens used
    zero used $((262144 + 8192 + 512)) 1
    is_refused used damaged 'the bitmaps that say where are damaged'
}

@test "changed numbers in the headers of LUKS and BitLocker do no harm" {
    prepare
    make_log 4000 | head -c 128K >plain
    luks2 volume
    local seed seeds=${SEEDS:-12} volumes=()
    for ((seed = 0; seed < seeds; seed++)); do
        cp volume "luks$seed"
        edit_header "luks$seed" "$seed"
        survives "luks$seed"
        rm "luks$seed"
        volumes+=("$seed.a,clear,seed=$seed" "$seed.b,clear,bitmaps,method=0x8002,seed=$seed")
    done
    bitlocker "${volumes[@]}"
    for volume in "${volumes[@]}"; do survives "${volume%%,*}"; done
}

@test "a mirror's member is read with each version of superblock, and other members are named" {
    prepare
    disks=(v0.90 v1.0 v1.1 v1.2 spare rebuilt striped)
    truncate -s 8M "${disks[@]}"
    in_guest "${disks[@]}" <<'END'
modules raid1 raid0
create() { mdadm -q --create /dev/md0 --run "$@" && dd if=plain of=/dev/md0 conv=fsync status=none; }
stop() { mdadm -q --stop /dev/md0; }
create -l1 -n2 -e0.90 /dev/ubda missing; stop
create -l1 -n2 -e1.0 /dev/ubdb missing; stop
create -l1 -n2 -e1.1 /dev/ubdc missing; stop
create -l1 -n2 -e1.2 /dev/ubdd missing
echo 128 >/sys/block/md0/md/sync_max
mdadm -q /dev/md0 --add /dev/ubdf
until grep -q '^128 ' /sys/block/md0/md/sync_completed; do sleep 0.05; done
mdadm -q /dev/md0 --add /dev/ubde
stop
create -l0 -n1 --force /dev/ubdg; stop
END
    for disk in v*; do opens "$disk"; done
    is_refused spare unsupported 'a spare disk of a RAID1 mirror'
    is_refused rebuilt unsupported 'was being rebuilt'
    is_refused striped unsupported 'of a RAID0 array'
    put x v1.2 $((4096 + 130))
    is_refused v1.2 damaged 'its RAID superblock is damaged'
}

@test "what was on a volume before it was encrypted is still found, and so is a second LUKS2 header" {
    prepare
    luks2 volume
    offset=$(cryptsetup luksDump --dump-json-metadata volume | jq -r '.segments."0".offset')
    put OLDER volume $((offset + 250000))
    gives 0 'volume{0:metadata}' gpugrep --image-files --password-file=passwords -l OLDER volume
    zero volume 0 512
    opens --password-file=passwords volume
}
