/* The headers that --file-types looks for. Each takes in as much fixed structure as its format offers,
 * because a disk image has billions of offsets at which to match by chance. */
#include "rules/signature/signatures.h"

static const char file_types[] =
    "$jpeg = { FF D8 FF (E0 00 ?? 4A 46 | E1 ?? ?? (45 78 | 68 74) | (E2 | ED | EE | FE | DB) 0?) }\n"
    "$png = { 89 50 4E 47 0D 0A 1A 0A }\n"
    "$gif = /GIF8[79]a/\n"
    "$tiff = { (49 49 2A 00 08 00 00 00 | 4D 4D 00 2A 00 00 00 08) }\n"
    "$webp = /RIFF....WEBP/s\n"
    "$wav = /RIFF....WAVE/s\n"
    "$avi = /RIFF....AVI /s\n"
    "$mp4 = /\\x00\\x00\\x00.ftyp[0-9A-Za-z ]{4}/s\n"
    "$matroska = { 1A 45 DF A3 }\n"
    "$mp3 = { 49 44 33 (02 | 03 | 04) 00 }\n"
    "$ogg = { 4F 67 67 53 00 02 }\n"
    "$flac = { 66 4C 61 43 ?0 00 00 22 }\n"
    "$pdf = /%PDF-[12]\\.[0-9]/\n"
    "$rtf = \"{\\\\rtf1\"\n"
    "$ole = { D0 CF 11 E0 A1 B1 1A E1 }\n"
    "$pst = { 21 42 44 4E ?? ?? ?? ?? 53 4D }\n"
    "$zip = { 50 4B 03 04 }\n"
    "$gzip = { 1F 8B 08 (0? | 1?) ?? ?? ?? ?? (00 | 02 | 04) (0? | FF) }\n"
    "$bzip2 = /BZh[1-9]1AY&SY/\n"
    "$xz = { FD 37 7A 58 5A 00 }\n"
    "$zstd = { 28 B5 2F FD }\n"
    "$lz4 = { 04 22 4D 18 (4? | 5? | 6? | 7?) }\n"
    "$7z = { 37 7A BC AF 27 1C }\n"
    "$rar = { 52 61 72 21 1A 07 (00 | 01 00) }\n"
    "$elf = { 7F 45 4C 46 (01 | 02) (01 | 02) 01 }\n"
    "$pe = { 4D 5A [58] ?? 0? 00 00 [0-4032] 50 45 00 00 }\n"
    "$mach_o = { (CE | CF) FA ED FE (07 | 0C) 00 00 }\n"
    "$java_class = { CA FE BA BE 00 00 00 (2? | 3? | 4?) }\n"
    "$sqlite = \"SQLite format 3\\x00\"\n"
    "$registry_hive = { 72 65 67 66 [16] 01 00 00 00 }\n"
    "$event_log = \"ElfFile\\x00\"\n"
    "$pcap = { (D4 C3 B2 A1 02 00 04 00 | A1 B2 C3 D4 00 02 00 04) }\n"
    "$pcapng = { 0A 0D 0D 0A [4] (4D 3C 2B 1A | 1A 2B 3C 4D) }\n"
    "$luks = { 4C 55 4B 53 BA BE 00 (01 | 02) }\n"
    "$private_key = /-----BEGIN [A-Z0-9 ]{0,20}PRIVATE KEY( BLOCK)?-----/\n"
    "$putty_key = \"PuTTY-User-Key-File-\"\n"
    "$certificate = \"-----BEGIN CERTIFICATE-----\"\n";

bool signatures_add_file_types(struct pattern_list *list, bool whole_words, struct error *error)
{
    return signatures_add_file(list, text_of(file_types), "--file-types",
                               &(struct signature_options){.whole_words = whole_words}, error);
}
