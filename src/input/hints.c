#include "input/hints.h"

#include <fnmatch.h>

#include "base/utf8.h"
#include "characters.h"
#include "input/archive/appended.h"
#include "input/encoding.h"
#include "input/image/image.h"
#include "input/log/json_events.h"
#include "input/probes.h"

enum {
    TEXT_SAMPLE = 32 << 10,
    HINT_SPLIT_FROM = 64 << 10 /* bytes; a smaller file is not worth a look for neighbours */
};

#define PARTLY_UTF16 "some of its lines look like UTF-16; --wide finds text in both encodings"

static bool has_only_crs(struct text text)
{
    const uint8_t *cr = memchr(text.bytes, '\n', text.length) ? NULL : memchr(text.bytes, '\r', text.length);
    return cr && cr + 1 < text.bytes + text.length && !memchr(text.bytes, '\0', text.length);
}

/* memmem takes a step for each byte, and most texts have no CR at all. */
static bool has_crlf(struct text text)
{
    const uint8_t *cr = memchr(text.bytes, '\r', text.length);
    return cr && memmem(cr, text.length - (size_t)(cr - text.bytes), "\r\n", 2);
}

static const char *hint_for_wide_text(struct text head)
{
    const char *utf16 = guess_utf16(head);
    if (head.length >= 4 &&
        (memcmp(head.bytes, "\xff\xfe\0\0", 4) == 0 || memcmp(head.bytes, "\0\0\xfe\xff", 4) == 0))
        return "it looks like UTF-32; try --encoding=UTF-32";
    if (!utf16)
        return turns_into_utf16(head) ? PARTLY_UTF16 : NULL;
    return strchr(utf16, 'B') ? "it looks like UTF-16; try --encoding=UTF-16BE"
                              : "it looks like UTF-16; try --encoding=UTF-16LE";
}

static bool has_suffix(const char *name, const char *glob)
{
    const char *dot = name ? strrchr(name, '.') : NULL;
    return dot && fnmatch(glob, dot, 0) == 0;
}

/* Formats that hide their text, and that the options do not open. */
static const char *hint_for_other_format(struct text head, const char *name,
                                         const struct hint_options *options, enum reason *reason)
{
#define CONVERT(what, command) "it is " what ", which is not decoded; try --pre='" command "'"
    const struct format *format =
        recognise_format(head, FORMAT_OTHER | (options->leaves_logs ? 0 : FORMAT_LOG) |
                                   (options->opens_disks ? 0 : FORMAT_VOLUME));
    if (format && format->hint)
        return format->hint;
    if (head.length > 0 && has_suffix(name, ".br") && !is_surely_text(head))
        return CONVERT("named like Brotli data", "*.br:brotli -dc");
    if (!has_suffix(name, ".z[0-9][0-9]") || is_surely_text(head))
        return NULL;
    *reason = REASON_UNSUPPORTED;
    return "it is named like a part of a split zip archive; `zip -s 0` joins the parts";
}

static const char *hint_for_image(const struct node *node, struct text head, enum reason *reason)
{
    const struct format *image = recognise_format(head, FORMAT_IMAGE);
    if (image && image->open)
        return "it is a disk image in a container, so matches may be missed and offsets are wrong; --image "
               "searches the disk";
    if (image) {
        *reason = reason_for_unread(image);
        return "it is a disk image in a container that --image cannot read, so matches may be missed and "
               "offsets are wrong; convert it to a raw image";
    }
    char *first = node_is_host_file(node) && head.length >= HINT_SPLIT_FROM ? split_first_part(node) : NULL;
    bool is_split = first != NULL;
    free(first);
    return is_split ? "it is named like a segment of a split disk image; --image searches the whole set"
                    : NULL;
}

static const char *hint_for_packing(const struct node *node, struct text head,
                                    const struct hint_options *options, enum reason *reason)
{
    size_t place;
    const char *name = node->member ? node->member : node->path,
               *hint = options->opens_images ? NULL : hint_for_image(node, head, reason);
    if (hint)
        return hint;
    const struct format *format = options->decompresses ? NULL : recognise_format(head, FORMAT_PACKED);
    if (format && format->codec == &zlib_codec && name &&
        strstr(name, ".git/")) /* or every working tree would get a hint */
        return NULL;
    if (format)
        return "it is compressed or an archive; --decompress searches inside";
    if (!options->decompresses && is_program(head) && find_archive_header(head, &place))
        return "it is a program with an archive in it; --decompress searches inside";
    if (options->decompresses && is_udf(head))
        return "it is a UDF image, and its files are not opened; try --pre='*.iso:7z x -so /dev/stdin'";
    if (options->decompresses && starts_with(head, "%PDF-", 5))
        return "it is a PDF, whose text is encoded; try --pre='*.pdf:pdftotext - -'";
    return hint_for_other_format(head, name, options, reason);
}

/* An encoder of quoted-printable fills a line, and ends it with an equals sign. Base64 is padded with those
 * too, but has no blanks or dots. */
static bool has_soft_breaks(struct text head)
{
    enum { SAMPLE = 16 << 10, FULL_LINE = 70, LONGEST_LINE = 77 };
    const uint8_t *end = head.bytes + MIN(head.length, SAMPLE);
    for (const uint8_t *start = head.bytes, *stop; (stop = memchr(start, '\n', (size_t)(end - start)));
         start = stop + 1) {
        size_t length = (size_t)(stop - start);
        if (length >= FULL_LINE && length <= LONGEST_LINE && stop[-1 - (stop[-1] == '\r')] == '=' &&
            is_alphanumeric(stop[-2 - (stop[-1] == '\r')]) && memchr(start, '.', length) &&
            (memmem(head.bytes, (size_t)(end - head.bytes), "=3D", 3) ||
             memmem(head.bytes, (size_t)(end - head.bytes), "uoted-", 6)))
            return true;
    }
    return false;
}

const char *hint_for_events(struct text head)
{
    head.length = MIN(head.length, TEXT_SAMPLE);
    return has_unsplit_events(head) ? "it has JSON that could not be split into events, so --and and --not "
                                      "judge its lines; jq -c can give each event a line"
                                    : NULL;
}

const char *hint_for_input(const struct node *node, struct text head, const struct hint_options *options,
                           enum reason *reason)
{
    const char *hint = options->skips_binary ? NULL : hint_for_packing(node, head, options, reason);
    if (hint)
        return hint;
    if (options->needs_event_lines && is_line_of_events(head))
        return "it is JSON with many events on one line, which --and and --not judge as one; --events gives "
               "each a line";
    if (options->needs_joined_lines && has_soft_breaks(head))
        return "it is quoted-printable, whose soft line breaks may cut an indicator; --embedded decodes a "
               "mail";
    if (options->needs_split_events && (hint = hint_for_events(head)))
        return hint;
    struct text whole = head;
    head.length = MIN(head.length, TEXT_SAMPLE);
    if (options->is_raw)
        return options->needs_narrow_text && guess_utf16(head)
                   ? "it looks like UTF-16; --wide also finds text in that"
                   : NULL;
    if (!options->has_newlines || options->inverts)
        return NULL;
    if (!options->decodes && !options->skips_binary && (hint = hint_for_wide_text(whole)))
        return hint;
    if (options->needs_bare_line_ends && has_crlf(head) && !memchr(head.bytes, '\0', head.length))
        return "it has CRLF line ends; --crlf lets $ and -x match before the CR";
    if (!options->decodes && !options->skips_binary && options->needs_utf8 && looks_like_code_page(head))
        return "it is not UTF-8; if it is in a legacy code page, name that, as in --encoding=CP1252";
    return has_only_crs(head)
               ? "its lines seem to end in CR alone, so it is one line; tr '\\r' '\\n' would mend that"
               : NULL;
}

/* A container may repeat its own magic, as cpio's trailer and a VHD's footer do. */
const char *hint_for_gap(const struct node *gaps, struct text head)
{
    uint8_t start[SHORT_HEAD];
    const struct format *own =
        recognise_format(blob_peek(gaps->blob, start, sizeof start, 0), FORMAT_ARCHIVE | FORMAT_IMAGE);
    for (const struct format *format = formats; format->name; format++) {
        const struct magic *magic = format->magics;
        if (!(format->kind & (FORMAT_PACKED | FORMAT_IMAGE)) || !magic || magic->offset > 0 ||
            magic->length < 3 || format == own || (format->archive == ARCHIVE_ZIP && gaps->has_zip_headers))
            continue;
        const uint8_t *found = memmem(head.bytes, head.length, magic->bytes, 3);
        struct text rest = text_after(head, found ? (size_t)(found - head.bytes) : head.length);
        if (found && recognise_format(rest, format->kind) == format)
            return "compressed data or another container follows its end, and was not opened; try --embedded";
    }
    return NULL;
}

const char *hint_for_tail(struct text tail, const struct hint_options *options)
{
    bool reads_lines =
        options->has_newlines && !options->inverts && !options->decodes && !options->skips_binary;
    return reads_lines && (guess_utf16(tail) || turns_into_utf16(tail)) ? PARTLY_UTF16 : NULL;
}

/* A pattern that doubles its backslashes is meant for JSON already. */
void add_hiding_escapes(struct byteset *escapes, struct text patterns, bool are_fixed, bool are_words)
{
    for (size_t at = 0, run; at < patterns.length; at += MAX(run, 1)) {
        uint8_t byte = patterns.bytes[at];
        for (run = 0; at + run < patterns.length && patterns.bytes[at + run] == '\\';)
            run++;
        are_words |=
            !are_fixed && run % 2 && at + run < patterns.length && strchr("b<s", patterns.bytes[at + run]);
        if ((are_fixed ? run : run / 2) % 2)
            byteset_add(escapes, '\\');
        if (byte == '/' || byte == '"')
            byteset_add(escapes, byte);
        if (byte > 127 || strchr("'&<>", byte))
            byteset_add(escapes, 'u');
    }
    for (const char *blank = "tnr"; are_words && *blank; blank++)
        byteset_add(escapes, (uint8_t)*blank);
}

bool has_hiding_escape(const struct byteset *escapes, struct text lines)
{
    const uint8_t *end = lines.bytes + lines.length;
    for (const uint8_t *at = lines.bytes; at < end && (at = memchr(at, '\\', (size_t)(end - at - 1)));
         at += 2) {
        if (!byteset_has(escapes, at[1]))
            continue;
        const uint8_t *before = memrchr(lines.bytes, '\n', (size_t)(at - lines.bytes));
        if (*(before ? before + 1 : lines.bytes) == '{')
            return true;
        if (!(at = memchr(at, '\n', (size_t)(end - at))))
            break;
        at--;
    }
    return false;
}

bool seems_to_need_newline(struct text pattern)
{
    bool needs_one = false, in_class = false;
    for (size_t at = 0; at < pattern.length; at++) {
        struct text rest = text_after(pattern, at);
        if (!in_class && (rest.bytes[0] == '|' || starts_with(rest, "(?!", 3) ||
                          starts_with(rest, "(?<!", 4) || starts_with(rest, "\\Q", 2)))
            return false;
        needs_one &= in_class || !(starts_with(rest, ")?", 2) || starts_with(rest, ")*", 2));
        needs_one |=
            !in_class && starts_with(rest, "\\n", 2) && !(rest.length > 2 && strchr("?*{", rest.bytes[2]));
        in_class = rest.bytes[0] == '[' || (in_class && rest.bytes[0] != ']');
        at += rest.bytes[0] == '\\';
    }
    return needs_one;
}

static bool is_blank(struct text line)
{
    for (size_t at = 0; at < line.length; at++)
        if (line.bytes[at] != ' ' && line.bytes[at] != '\t')
            return false;
    return true;
}

const char *hint_for_patterns(struct text text, bool blank_matches_all, bool is_utf8, size_t *line)
{
    *line = 1;
    if (has_only_crs(text))
        return "the lines seem to end in CR alone, so they are one pattern";
    bool may_be_code_page = is_utf8 && looks_like_code_page(text), all_are_padded = true;
    for (const uint8_t *start = text.bytes, *end, *last = text.bytes + text.length; start < last;
         start = end + (end < last), ++*line) {
        end = memchr(start, '\n', (size_t)(last - start));
        end = end ? end : last;
        if (end == start && blank_matches_all)
            return "a blank pattern matches every line";
        if (is_blank((struct text){start, (size_t)(end - start)}) && blank_matches_all &&
            (size_t)(end - start) + 1 < text.length)
            return "this line is only white space, and matches wherever that is";
        if (end - start > 1 && end[-1] == '\r')
            return "this line ends in CRLF and others do not, so its CR is part of the pattern";
        if (may_be_code_page && !utf8_is_valid(start, (size_t)(end - start)))
            return "this is not UTF-8; if the file is in a legacy code page, convert it with iconv";
        all_are_padded &= end > start && (end[-1] == ' ' || end[-1] == '\t');
    }
    all_are_padded &= *line > 2;
    *line = 1;
    return all_are_padded ? "every line ends in a space or tab, which is part of its pattern" : NULL;
}
