# shellcheck shell=bash
# Has a real kernel write disks. User-mode Linux is an ordinary process, and sees this machine's files.

# in_guest IMAGE... <<SCRIPT: runs a bash script as root in the current folder, with the images as /dev/ubda,
# /dev/ubdb and so on, and /run/m to mount on. In the script, `list PLACE` prints what `list_by_gpugrep` should for
# the files under /run/m.
in_guest() {
    needs linux.uml modprobe || return
    local image disks=() init=$PWD/guest.init
    for image; do disks+=("ubd${#disks[@]}=$PWD/$image"); done
    cat >guest.script
    cat >"$init" <<END
#!/bin/bash
export PATH=/usr/sbin:/usr/bin:/sbin:/bin DM_DISABLE_UDEV=1 LVM_SYSTEM_DIR=/run/lvm LVM_SUPPRESS_FD_WARNINGS=1
mount -t tmpfs none /run && mount -t proc none /proc && mount -t sysfs none /sys
mkdir -p /run/m /run/work /run/lvm /run/lock /run/cryptsetup /run/lib
mount -t hostfs -o "$PWD" none /run/work && cd /run/work
ln -s /usr/lib/uml/modules /run/lib/modules
printf '%s\n' 'activation { monitoring=0 udev_rules=0 udev_sync=0 }' 'backup { archive=0 backup=0 }' >/run/lvm/lvm.conf
modules() { modprobe -a -d /run "\$@"; }
age() { /usr/bin/python3 "$ROOT/tests/age.py" "\$@"; }
list() { (cd /run/m && find . -type f -exec sha256sum {} +) | sed "s|  \\\\.|  \$1:|"; }
export -f modules age list
bash -e guest.script >guest.log 2>&1 && touch guest.done
sync
echo o >/proc/sysrq-trigger
sleep 9
END
    chmod +x "$init"
    rm -f guest.done
    env -u LD_PRELOAD timeout 300 setsid -w linux.uml mem=384M rootfstype=hostfs root=/dev/root ro "init=$init" quiet \
        con=null con0=null,fd:1 "${disks[@]}" </dev/null >guest.console 2>&1 3>&- || true
    [[ -e guest.done ]] || fail "the guest failed:" "$(tail -n 20 guest.log guest.console)"
}

# list_by_gpugrep IMAGE [OPTION]...: a sorted line of `DIGEST  PLACE:/PATH` for each file on the disk.
list_by_gpugrep() {
    gpugrep --image-files --files --format='{sha256}  {file}' "$@" | sed -E 's/  [^{]*\{(.*)\}$/  \1/' | sort
}

# has_every_file LIST IMAGE [OPTION]...: there is no error, and gpugrep lists every line of LIST.
has_every_file() {
    local missing
    list_by_gpugrep "${@:2}" >listed 2>errors
    said_nothing || return
    missing=$(sort "$1" | comm -23 - listed)
    [[ -s $1 && -z $missing ]] || fail "$2 lacks $(wc -l <<<"$missing") of $(wc -l <"$1") files:" "$(head -n 5 <<<"$missing")"
}
