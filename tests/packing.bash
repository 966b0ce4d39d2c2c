# shellcheck shell=bash
# Makes and reads each packed format with its own tool.

CODECS=(gzip zstd xz lzma lzip bzip2 lz4 legacy-lz4 lzop compress)
ARCHIVES=(tar tgz zip streamed-zip launched-zip 7z sfx rar rar5 cab ar deb cpio odc binary-cpio rpm iso xar lha)
export CODECS ARCHIVES

needs_packers() {
    needs gzip zstd xz lzip bzip2 lz4 lzop compress tar zip unzip 7z gcab cabextract ar cpio rpmbuild genisoimage bsdtar dpkg-deb
}

# No free program writes RAR, so this stores the files as RARLAB's notes on versions 4 and 5 describe.
write_rar() {
    perl -MCompress::Zlib -e '
        sub number { my $n = shift; $n < 128 ? chr $n : chr(128 | $n & 127) . number($n >> 7) }
        sub old_block { pack("v", crc32($_[0]) & 65535) . $_[0] }
        sub block { my $sized = number(length $_[0]) . $_[0]; pack("V", crc32($sized)) . $sized }
        $is_old = shift() eq "rar";
        print $is_old ? "Rar!\x1a\7\0" . old_block(pack "Cvvx6", 0x73, 0, 13) : "Rar!\x1a\7\1\0" . block("\1\0\0");
        for $name (@ARGV) {
            open F, $name; $size = read F, $data, 1e8;
            print $is_old
                ? old_block(pack("CvvVVCVVCCvV", 0x74, 0x8000, 32 + length $name, $size, $size, 3, crc32($data), 1 << 21 | 1 << 16,
                    20, 0x30, length $name, 0100644) . $name)
                : block("\2\2" . number($size) . "\4" . number($size) . number(0644) . pack("V", crc32($data)) . "\0\1" .
                    number(length $name) . $name), $data;
        }
        print $is_old ? old_block(pack "Cvv", 0x7b, 0x4000, 7) : block("\5\4\0")' "$@"
}

# The free program that writes LHA needs Java. This writes headers of level 0, and method 5 with no matches and a
# code in which each byte stands for itself.
write_lha() {
    perl -e '
        @crcs = map { $crc = $_; $crc = $crc >> 1 ^ ($crc & 1) * 0xa001 for 1 .. 8; $crc } 0 .. 255;
        for $name (@ARGV) {
            open F, $name; $size = read F, $data, 1e8;
            $crc = 0; $crc = $crc >> 8 ^ $crcs[($crc ^ $_) & 255] for unpack "C*", $data;
            $data = pack "B*", join "", map { sprintf("%016b%010b%09b%08b", length, 10, 256, 0) . unpack "B*" } unpack "(a9000)*", $data;
            $header = pack "a5VVVCCC/av", "-lh5-", length $data, $size, 1 << 21 | 1 << 16, 0x20, 0, $name, $crc;
            print pack("CC", length $header, unpack "%8C*", $header), $header, $data;
        }
        print "\0"' "$@"
}

write_rpm() {
    printf '%s\n' 'Name: p' 'Version: 1' 'Release: 1' 'Summary: s' 'License: MIT' 'BuildArch: noarch' 'AutoReqProv: no' \
        '%description' d '%install' "cd '$PWD' && cp $* %buildroot" '%files' "${@/#//}" >p.spec
    rpmbuild --quiet -bb --define "_topdir $PWD/rpm.d" --define '__os_install_post %nil' p.spec >/dev/null 2>&1
    cat rpm.d/RPMS/noarch/*.rpm
    rm -r p.spec rpm.d
}

write_deb() {
    mkdir -p deb.d/DEBIAN
    printf '%s\n' 'Package: p' 'Version: 1' 'Architecture: all' 'Maintainer: none' 'Description: d' >deb.d/DEBIAN/control
    cp "$@" deb.d
    dpkg-deb --build deb.d packed >/dev/null
    rm -r deb.d
}

# pack FORMAT FILE...: writes ./packed.
pack() {
    local format=$1
    shift
    rm -f packed
    case $format in
    legacy-lz4) lz4 -lc "$@" >packed ;;
    compress) compress -fc "$@" >packed ;;
    tar) tar -cf packed "$@" ;;
    tgz) tar -czf packed "$@" ;;
    zip) zip -q packed.zip "$@" && mv packed.zip packed ;;
    streamed-zip) zip -q - "$@" | cat >packed ;;
    launched-zip) { printf '#!/bin/sh\nexec launcher\n' && zip -q - "$@" | cat; } >packed ;;
    7z) 7z a -bso0 packed.7z "$@" && mv packed.7z packed ;;
    sfx) 7z a -bso0 -sfx packed.exe "$@" && mv packed.exe packed ;;
    rar*) write_rar "$format" "$@" >packed ;;
    xar) bsdtar --format=xar -cf packed "$@" ;;
    lha) write_lha "$@" >packed ;;
    cab) gcab -cz packed "$@" ;;
    ar) ar rc packed "$@" ;;
    deb) write_deb "$@" ;;
    cpio) printf '%s\n' "$@" | cpio --quiet -o -H newc >packed ;;
    odc) printf '%s\n' "$@" | cpio --quiet -o -H odc >packed ;;
    binary-cpio) printf '%s\n' "$@" | cpio --quiet -o -H bin >packed ;;
    rpm) write_rpm "$@" >packed ;;
    iso) genisoimage -quiet -R -no-pad -o packed "$@" ;;
    *) "$format" -c "$@" >packed ;;
    esac
}

# unpack FORMAT FILE: all that can be had of its contents.
unpack() {
    case $1 in
    legacy-lz4) lz4 -dc <"$2" ;;
    tar | tgz) tar -xOf "$2" ;;
    *-zip | zip) unzip -p "$2" ;;
    7z | sfx | iso) 7z x -so "$2" ;;
    rar* | xar | lha) bsdtar -xOf "$2" ;;
    cab) cabextract -qp "$2" ;;
    ar) ar p "$2" ;;
    deb) dpkg-deb --fsys-tarfile "$2" | tar -xO ;;
    *cpio | odc) cpio -i --to-stdout <"$2" ;;
    rpm) rpm2cpio "$2" | cpio -i --to-stdout ;;
    *) "$1" -dc <"$2" ;;
    esac 2>/dev/null || true
}

# piped_zip METHOD FILE...: what Python's zipfile writes to a pipe, where no header can give a size.
piped_zip() {
    python3 -c 'import sys, zipfile
with zipfile.ZipFile(sys.stdout.buffer, "w", getattr(zipfile, sys.argv[1])) as archive:
    for name in sys.argv[2:]: archive.write(name)' "$@" | cat
}

# spoil FILE OFFSET: overwrites a few bytes.
spoil() {
    printf '\377\377\377\377' | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}
