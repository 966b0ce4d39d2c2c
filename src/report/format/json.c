#include "report/format/json.h"

#include <inttypes.h>

#include "base/utf8.h"
#include "input/event/time.h"

static void json_key(struct bytes *out, const char *key, const char *suffix)
{
    bytes_append_string(out, out->items[out->count - 1] == '{' ? "\"" : ",\"");
    bytes_append_string(out, key);
    bytes_append_string(out, suffix);
    bytes_append_string(out, "\":");
}

void json_boolean(struct bytes *out, const char *key, bool value)
{
    json_key(out, key, "");
    bytes_append_string(out, value ? "true" : "false");
}

void json_number(struct bytes *out, const char *key, uint64_t number)
{
    json_key(out, key, "");
    bytes_append_number(out, number, 0);
}

void json_time(struct bytes *out, const char *key, int64_t seconds)
{
    json_key(out, key, "");
    bytes_put(out, '"');
    append_time(out, seconds);
    bytes_put(out, '"');
}

void json_metadata(struct bytes *out, const struct metadata *metadata)
{
    const char *const keys[] = {"mtime", "atime", "ctime", "crtime"};
    const int64_t times[] = {metadata->modified, metadata->accessed, metadata->changed, metadata->created};
    if (metadata->has_partition)
        json_number(out, "partition", metadata->partition);
    if (metadata->has_inode)
        json_number(out, "inode", metadata->inode);
    if (metadata->has_size)
        json_number(out, "size", metadata->size);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (times[i] > 0)
            json_number(out, keys[i], (uint64_t)times[i]);
        else if (times[i] < 0)
            bytes_format(out, ",\"%s\":%lld", keys[i], (long long)times[i]);
    }
}

void json_digests(struct bytes *out, const struct digests *digests, unsigned kinds)
{
    for (enum digest_kind kind = 0; kind < DIGEST_KINDS; kind++) {
        if (!((digests->kinds & kinds) >> kind & 1))
            continue;
        json_key(out, digest_name(kind), "");
        bytes_put(out, '"');
        digest_append(out, digests, kind);
        bytes_put(out, '"');
    }
}

void json_begin(struct bytes *out)
{
    bytes_put(out, '{');
}

struct text json_of_label(const struct label *label)
{
    struct bytes out = {0};
    json_begin(&out);
    json_text(&out, "file", text_of(label->file));
    if (label->member)
        json_text(&out, "member", text_of(label->member));
    json_metadata(&out, label->metadata);
    if (label->is_raw_bytes)
        json_boolean(&out, "raw_bytes", true);
    return (struct text){out.items, out.count};
}

void json_begin_result(struct printer *printer)
{
    const struct style *style = printer->style;
    const struct label *label = printer->label;
    if (!label)
        json_begin(printer->out);
    else if (!printer_marker(printer, MARKS_JSON))
        bytes_append(printer->out, label->json.bytes, label->json.length);
    if (label && style->json_digests) {
        struct digests digests = stored_digests(label->stored, style->json_digests);
        json_digests(printer->out, &digests, style->json_digests);
    }
    if (style->json_has_kind)
        json_text(printer->out, "kind", text_of(style->kind));
}

void json_row(struct printer *printer, uint64_t row)
{
    if (printer->shard_table > 0)
        bytes_format(printer->out, ",\"row\":[%u,%" PRIu64 "]", printer->shard_table, row);
}

void json_end(struct bytes *out)
{
    bytes_append_string(out, "}\n");
}

void json_binary_match(struct printer *printer)
{
    json_begin_result(printer);
    json_boolean(printer->out, "binary", true);
    json_end(printer->out);
}

static void write_escaped(struct bytes *out, struct text text)
{
    static const char special[] = "\"\\\n\r\t", letters[] = "\"\\nrt";
    for (size_t at = 0, end; at < text.length; at = end + 1) {
        for (end = at; end < text.length && text.bytes[end] >= ' ' && text.bytes[end] != '"' &&
                       text.bytes[end] != '\\' && text.bytes[end] != 0x7f;)
            end++;
        bytes_append(out, text.bytes + at, end - at);
        if (end == text.length)
            break;
        const char *known = memchr(special, text.bytes[end], sizeof special - 1);
        if (known)
            bytes_append(out, (char[]){'\\', letters[known - special]}, 2);
        else
            bytes_format(out, "\\u%04x", text.bytes[end]);
    }
}

void json_string(struct bytes *out, struct text text)
{
    bool is_utf8 = utf8_is_valid(text.bytes, text.length);
    bytes_put(out, '"');
    for (size_t at = 0, step = is_utf8 ? text.length : 1; at < text.length; at += step)
        if (is_utf8 || text.bytes[at] < 0x80)
            write_escaped(out, (struct text){text.bytes + at, step});
        else
            bytes_format(out, "\\u%04x", text.bytes[at]);
    bytes_put(out, '"');
}

static void write_base64(struct bytes *out, struct text text)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    for (size_t at = 0; at < text.length; at += 3) {
        size_t count = MIN(3, text.length - at);
        uint32_t group = 0;
        for (size_t i = 0; i < 3; i++)
            group = group << 8 | (i < count ? text.bytes[at + i] : 0);
        for (size_t i = 0; i < 4; i++)
            bytes_put(out, (uint8_t)(i <= count ? digits[group >> (18 - 6 * i) & 63] : '='));
    }
}

void json_begin_text(struct bytes *out, const char *key, bool is_utf8)
{
    json_key(out, key, is_utf8 ? "" : "_base64");
    bytes_put(out, '"');
}

size_t json_add_text(struct bytes *out, struct text text, bool is_utf8, bool is_last)
{
    text.length -= is_utf8 || is_last ? 0 : text.length % 3;
    (is_utf8 ? write_escaped : write_base64)(out, text);
    if (is_last)
        bytes_put(out, '"');
    return text.length;
}

void json_text(struct bytes *out, const char *key, struct text text)
{
    bool is_utf8 = utf8_is_valid(text.bytes, text.length);
    json_begin_text(out, key, is_utf8);
    json_add_text(out, text, is_utf8, true);
}
