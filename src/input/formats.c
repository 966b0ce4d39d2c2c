/* The table of formats. To add one, write its reader and add its row; format.h says what the fields mean. The
 * fuzzer takes up every row. */
#include "input/archive/archive.h"
#include "input/archive/ova.h"
#include "input/carve/base64.h"
#include "input/carve/quoted_printable.h"
#include "input/codec/compressed.h"
#include "input/filesystem/btrfs.h"
#include "input/filesystem/disk_files.h"
#include "input/filesystem/ext.h"
#include "input/filesystem/file_systems.h"
#include "input/filesystem/squashfs.h"
#include "input/filesystem/xfs.h"
#include "input/format.h"
#include "input/image/image.h"
#include "input/image/layer.h"
#include "input/image/vmdk_descriptor.h"
#include "input/log/evtx.h"
#include "input/log/journal.h"
#include "input/probes.h"
#include "input/volume/bitlocker.h"
#include "input/volume/luks.h"
#include "input/volume/lvm.h"
#include "input/volume/md.h"

/* clang-format off */
#define MAGICS(...) .magics = (const struct magic[]){__VA_ARGS__, {0}}
#define BYTES(string) .bytes = (string), .length = sizeof(string) - 1
#define AT(place, string) .offset = (place), BYTES(string)

#define CODEC(own) .kind = FORMAT_CODEC, .decode = reader_of_compressed, .codec = &(own)
#define ARCHIVE(type) .kind = FORMAT_ARCHIVE, .open = open_archive, .archive = (type)
#define VIRTUAL_DISK(function) .kind = FORMAT_IMAGE, .open = open_virtual_disk, .open_layer = (function)
#define PARTITION_TABLE .kind = FORMAT_PARTITION_TABLE, .open = open_disk
#define FILE_SYSTEM(function) .kind = FORMAT_VOLUME, .mount = (function)
#define LOG(what, function) .kind = FORMAT_LOG, .read_events = (function), .hint = "it is " what ", which is not decoded; --events searches its events"
#define CONVERT(what, command) .kind = FORMAT_OTHER, .hint = "it is " what ", which is not decoded; try --pre='" command "'"

const struct format formats[] = {
    /* A tar's first name could be any other format's magic. */
    {.name = "tar", ARCHIVE(ARCHIVE_TAR), MAGICS({.confirm = has_tar_checksum})},
    {.name = "OVA", .kind = FORMAT_APPLIANCE, .open = open_ova, MAGICS({.confirm = has_tar_checksum})},

    {.name = "gzip", CODEC(gzip_codec), MAGICS({BYTES("\x1f\x8b\x08"), .telling = 2}), .check_embedded = check_gzip},
    {.name = "zlib", CODEC(zlib_codec), MAGICS({BYTES("\x08\0"), .mask = "\x8f\x20", .confirm = is_zlib}), .check_embedded = check_zlib},
    {.name = "zstd", CODEC(zstd_codec), MAGICS({BYTES("\x28\xb5\x2f\xfd"), .telling = 2}), .check_embedded = check_zstd},
    {.name = "zstd or lz4", .kind = FORMAT_CODEC, .skip_header = skip_frame, MAGICS({BYTES("\x50\x2a\x4d\x18"), .mask = "\xf0\xff\xff\xff"})},
    {.name = "xz", CODEC(xz_codec), MAGICS({BYTES("\3757zXZ\0"), .telling = 2}), .check_embedded = check_xz},
    {.name = "lzip", CODEC(lzip_codec), MAGICS({BYTES("LZIP\0"), .mask = "\xff\xff\xff\xff\xfe"})},
    {.name = "bzip2", CODEC(bzip2_codec), .check_embedded = check_bzip2,
     MAGICS({BYTES("BZh01AY&SY"), .mask = "\xff\xff\xff\xf0\xff\xff\xff\xff\xff\xff", .telling = 4},
            {BYTES("BZh0\x17\x72\x45\x38\x50\x90"), .mask = "\xff\xff\xff\xf0\xff\xff\xff\xff\xff\xff", .telling = 4} /* empty */)},
    {.name = "lz4", CODEC(lz4_codec), MAGICS({BYTES("\x04\x22\x4d\x18"), .telling = 2})},
    {.name = "lz4", CODEC(legacy_lz4_codec), MAGICS({BYTES("\x02\x21\x4c\x18"), .telling = 2})},
    {.name = "lzop", CODEC(lzop_codec), MAGICS({BYTES("\x89LZO\0\r\n\x1a\n"), .telling = 4}), .yields_to_pre = true},
    {.name = "compress", .kind = FORMAT_CODEC, .decode = reader_of_lzw, .archive = ARCHIVE_LZW,
     MAGICS({BYTES("\x1f\x9d\0"), .mask = "\xff\xff\0", .telling = 2, .confirm = is_compress})},
    {.name = "rpm", .kind = FORMAT_CODEC, .skip_header = skip_to_rpm_payload, MAGICS({BYTES("\xed\xab\xee\xdb"), .telling = 3})},

    {.name = "zip", ARCHIVE(ARCHIVE_ZIP), .check_embedded = check_zip_member, .is_appended = is_zip_header, .is_judged_whole = true,
     MAGICS({BYTES("PK\3\4"), .telling = 3}, {BYTES("PK\5\6"), .telling = 3} /* empty */,
            {BYTES("PK\7\10PK\3\4"), .telling = 3} /* split */, {BYTES("PK00PK\3\4"), .telling = 7} /* meant to be split */)},
    {.name = "7z", ARCHIVE(ARCHIVE_7Z), MAGICS({BYTES("7z\xbc\xaf\x27\x1c"), .telling = 3}), .is_appended = is_7z_header,
     .is_judged_whole = true, .needs_blob = true},
    {.name = "rar", ARCHIVE(ARCHIVE_RAR), MAGICS({BYTES("Rar!\x1a\7\0"), .telling = 5}), .is_appended = is_rar_header, .is_judged_whole = true},
    {.name = "rar", ARCHIVE(ARCHIVE_RAR5), MAGICS({BYTES("Rar!\x1a\7\1\0"), .telling = 5}), .is_appended = is_rar5_header, .is_judged_whole = true},
    {.name = "cab", ARCHIVE(ARCHIVE_CAB), MAGICS({BYTES("MSCF\0\0\0\0"), .telling = 5}), .is_appended = is_cab_header, .is_judged_whole = true},
    {.name = "xar", ARCHIVE(ARCHIVE_XAR), MAGICS({BYTES("xar!\0"), .telling = 5}), .needs_blob = true},
    {.name = "LHA", ARCHIVE(ARCHIVE_LHA),
     MAGICS({AT(2, "-lh0-"), .mask = "\xff\xff\xff\xf8\xff", .confirm = is_lha}, {AT(2, "-lhd-"), .confirm = is_lha},
            {AT(2, "-lz4-"), .mask = "\xff\xff\xff\xfe\xff", .confirm = is_lha}, {AT(2, "-lzs-"), .confirm = is_lha})},
    {.name = "ar", ARCHIVE(ARCHIVE_AR), MAGICS({BYTES("!<arch>\n"), .confirm = is_ar}), .is_text = true},
    {.name = "cpio", ARCHIVE(ARCHIVE_CPIO),
     MAGICS({BYTES("070700"), .mask = "\xff\xff\xff\xff\xff\xf8", .confirm = is_text_cpio},
            {BYTES("\xc7\x71"), .confirm = is_binary_cpio}, {BYTES("\x71\xc7"), .confirm = is_binary_cpio})},

    /* These have the weakest signs, so they come after the other codecs and archives. */
    {.name = "lzma", CODEC(lzma_codec), MAGICS({BYTES("\0\0"), .mask = "\0\xff", .confirm = is_lzma}, {BYTES("\x5d"), .confirm = is_lzma})},
    {.name = "ISO 9660", ARCHIVE(ARCHIVE_ISO), MAGICS({.confirm = is_iso})},
    {.name = "tar", ARCHIVE(ARCHIVE_TAR), MAGICS({.confirm = has_tar_magic})},

    {.name = "EWF", .kind = FORMAT_IMAGE, .open = open_ewf,
     MAGICS({BYTES("EVF\t\r\n\xff\0")}, {BYTES("EVF2\r\n\x81\0")}, {BYTES("LVF\t\r\n\xff\0")})},
    {.name = "qcow2", VIRTUAL_DISK(open_qcow2), MAGICS({BYTES("QFI\xfb\0\0\0")})},
    {.name = "VHD", VIRTUAL_DISK(open_vhd), MAGICS({BYTES("conectix\0")}, {BYTES("conectix\0"), .is_in_last_sector = true})},
    {.name = "VDI", VIRTUAL_DISK(open_vdi), MAGICS({AT(64, "\x7f\x10\xda\xbe")})},
    {.name = "VMDK", VIRTUAL_DISK(open_vmdk),
     MAGICS({BYTES("KDMV"), .confirm = is_vmdk_extent}, {BYTES("COWD"), .confirm = is_vmdk_extent}, {.confirm = is_vmdk_descriptor})},
    {.name = "VHDX", VIRTUAL_DISK(open_vhdx), MAGICS({BYTES("vhdxfile"), .confirm = is_vhdx})},
    {.name = "split raw", .kind = FORMAT_IMAGE, .open = open_split}, /* it is known by its names */
    {.name = "QED", .kind = FORMAT_IMAGE, MAGICS({BYTES("QED\0")})},
    {.name = "Parallels", .kind = FORMAT_IMAGE, MAGICS({BYTES("WithoutFreeSpace\2")}, {BYTES("WithouFreSpacExt\2")})},
    {.name = "AFF", .kind = FORMAT_IMAGE, MAGICS({BYTES("AFF10\r\n\0")})},
    {.name = "Android sparse", .kind = FORMAT_IMAGE, MAGICS({BYTES("\x3a\xff\x26\xed\1\0")})},
    {.name = "DMG", .kind = FORMAT_IMAGE, MAGICS({BYTES("encrcdsa\0")}), .is_encrypted = true},
    {.name = "DMG", .kind = FORMAT_IMAGE,
     MAGICS({BYTES("sprs\0")}, {BYTES("koly\0\0\0\4\0\0\2\0"), .is_in_last_sector = true})},
    {.name = "AD1", .kind = FORMAT_IMAGE, MAGICS({BYTES("ADSEGMENTEDFILE\0")})},
    {.name = "AD1", .kind = FORMAT_IMAGE, MAGICS({BYTES("ADCRYPT\0")}), .is_encrypted = true},
    {.name = "Lx01", .kind = FORMAT_IMAGE, MAGICS({BYTES("LEF2\r\n\x81\0")})},
    {.name = "seSparse", .kind = FORMAT_IMAGE, MAGICS({BYTES("\xbe\xba\xfe\xca\0\0\0\0")})},

    {.name = "MBR or GPT", PARTITION_TABLE, MAGICS({AT(510, "\x55\xaa")}, {AT(512, "EFI PART")}, {AT(4096, "EFI PART")})},
    {.name = "Apple partition map", PARTITION_TABLE, MAGICS({BYTES("ER"), .confirm = is_apple_map})},
    {.name = "BSD disk label", PARTITION_TABLE, MAGICS({AT(512, "\x57\x45\x56\x82")})},

    {.name = "LUKS", .kind = FORMAT_VOLUME, .unwrap = open_luks, MAGICS({BYTES("LUKS\xba\xbe")}, {AT(16384, "SKUL\xba\xbe")}), .is_encrypted = true},
    {.name = "BitLocker", .kind = FORMAT_VOLUME, .unwrap = open_bitlocker, .is_encrypted = true,
     MAGICS({AT(3, "-FVE-FS-")}, {AT(424, "\x3b\xd6\x67\x49\x29\x2e\xd8\x4a")} /* To Go, which begins like FAT */,
            {AT(424, "\x3b\x4d\xa8\x92\x80\xdd\x0e\x4d")} /* and with only its used space encrypted */)},
    {.name = "NTFS", FILE_SYSTEM(mount_common), MAGICS({AT(3, "NTFS    ")})},
    {.name = "exFAT", FILE_SYSTEM(mount_common), MAGICS({AT(3, "EXFAT   ")})},
    {.name = "ReFS", .kind = FORMAT_VOLUME, MAGICS({AT(3, "ReFS\0\0\0\0")})},
    {.name = "FAT", FILE_SYSTEM(mount_common), MAGICS({AT(54, "FAT1")}, {AT(82, "FAT32")})},
    {.name = "SquashFS", FILE_SYSTEM(mount_squashfs), MAGICS({BYTES("hsqs"), .confirm = is_squashfs}), .yields_to_pre = true,
     .hint = "it is a SquashFS image, which is not decoded; --image-files searches its files"},
    {.name = "XFS", FILE_SYSTEM(mount_xfs), MAGICS({BYTES("XFSB\0")})},
    {.name = "APFS", FILE_SYSTEM(mount_common), MAGICS({AT(32, "NXSB")})},
    {.name = "LVM", .kind = FORMAT_VOLUME, .open_set = open_lvm,
     MAGICS({AT(512, "LABELONE")}, {BYTES("LABELONE\0")}, {AT(1024, "LABELONE\2\0")}, {AT(1536, "LABELONE\3\0")})},
    {.name = "HFS+", FILE_SYSTEM(mount_common), MAGICS({AT(1024, "H+\0\4")}, {AT(1024, "HX\0\5")})},
    {.name = "F2FS", .kind = FORMAT_VOLUME, MAGICS({AT(1024, "\x10\x20\xf5\xf2")})},
    {.name = "EROFS", .kind = FORMAT_VOLUME, MAGICS({AT(1024, "\xe2\xe1\xf5\xe0")})},
    {.name = "swap", .kind = FORMAT_VOLUME, MAGICS({AT(4086, "SWAPSPACE2")}), .has_no_files = true},
    {.name = "swap with a hibernation image", .kind = FORMAT_VOLUME,
     MAGICS({AT(4086, "S1SUSPEND")}, {AT(4086, "S2SUSPEND")}, {AT(4086, "ULSUSPEND")}, {AT(4086, "LINHIB0001")})},
    {.name = "Linux RAID", .kind = FORMAT_VOLUME, .unwrap = open_md, .is_in_volume = has_md_superblock,
     MAGICS({AT(4096, "\xfc\x4e\x2b\xa9\1\0\0\0")}, {BYTES("\xfc\x4e\x2b\xa9\1\0\0\0")})},
    {.name = "btrfs", FILE_SYSTEM(mount_btrfs), MAGICS({AT(65600, "_BHRfS_M")})},
    {.name = "UFS", FILE_SYSTEM(mount_common),
     MAGICS({AT(9564, "\x54\x19\1\0")}, {AT(9564, "\0\1\x19\x54")}, {AT(9564, "\x19\1\x54\x19")}, {AT(9564, "\x19\x54\1\x19")},
            {AT(66908, "\x19\1\x54\x19")}, {AT(66908, "\x19\x54\1\x19")})},
    {.name = "ext", FILE_SYSTEM(mount_ext), MAGICS({AT(1080, "\x53\xef\0\0"), .mask = "\xff\xff\xfc\xff"}, {AT(1080, "\x53\xef"), .confirm = is_ext})},

    {.name = "base64", .kind = FORMAT_ENCODING, .check_embedded = check_base64}, /* it is known by a run of its digits */
    {.name = "quoted-printable", .kind = FORMAT_ENCODING, .check_embedded = check_quoted_printable,
     MAGICS({BYTES("QUOTED"), .mask = "\xdf\xdf\xdf\xdf\xdf\xdf"})},

    {.name = "journal", LOG("a systemd journal", reader_of_journal), MAGICS({BYTES("LPKSHHRH")})},
    {.name = "evtx", LOG("a Windows event log", reader_of_evtx),
     MAGICS({BYTES("ElfFile\0")}, {BYTES("ElfChnk\0")}, {AT(4096, "ElfChnk\0")})},
    {.name = "lrzip", CONVERT("lrzip data", "*.lrz:lrzcat"), MAGICS({BYTES("LRZI\0")})},
    {.name = "Snappy", CONVERT("Snappy data", "*.sz:snzip -dc"), MAGICS({BYTES("\xff\6\0\0sNaPpY")})},
    {.name = "Parquet", CONVERT("a Parquet table", "*.parquet:parquet cat /dev/stdin"), MAGICS({BYTES("PAR1\x15")})},
    {.name = "WIM", CONVERT("a Windows image", "*.wim:7z x -so /dev/stdin"), MAGICS({BYTES("MSWIM\0\0\0")})},
    {.name = NULL},
};
/* clang-format on */
