#include "query/yara/verdicts.h"

#include <inttypes.h>

#include "report/format/format.h"
#include "report/format/json.h"

enum { MOST_SHOWN = 512, MOST_SHOWN_IN_HEX = 64 };

static void write_data(struct bytes *out, struct text data, bool is_hex)
{
    for (size_t at = 0; at < (is_hex ? MIN(data.length, MOST_SHOWN_IN_HEX) : data.length); at++)
        if (!is_hex && data.bytes[at] >= ' ' && data.bytes[at] < 0x7f)
            bytes_put(out, data.bytes[at]);
        else
            bytes_format(out, !is_hex ? "\\x%02X" : at > 0 ? " %02X" : "%02X", data.bytes[at]);
    bytes_append_string(out, is_hex && data.length > MOST_SHOWN_IN_HEX ? " ..." : "");
}

/* Bytes that were not held are left out. */
static void write_hit(struct printer *printer, struct evaluation *evaluation,
                      const struct rule_string *string, struct string_hit hit)
{
    struct bytes *out = printer->out;
    uint8_t bytes[MOST_SHOWN];
    struct text data = {bytes, (size_t)MIN(hit.length, MOST_SHOWN)};
    bool has_data = !content_read(&evaluation->content, bytes, data.length, hit.offset);
    if (printer->style->json) {
        bytes_put(out, '{');
        json_text(out, "id", string->name);
        json_number(out, "offset", hit.offset);
        json_number(out, "length", hit.length);
        if (has_data)
            json_text(out, "text", data);
        bytes_put(out, '}');
        return;
    }
    bytes_format(out, "0x%" PRIx64 ":%s%s", hit.offset, (const char *)string->name.bytes,
                 has_data ? ": " : "");
    if (has_data)
        write_data(out, data, string->is_hex);
    bytes_put(out, '\n');
}

static void write_strings(struct printer *printer, struct evaluation *evaluation, const struct rule *rule)
{
    bool is_first = true;
    for (size_t id = rule->strings.start; id < rule->strings.end; id++) {
        const struct rule_string *string = &evaluation->rules->strings.items[id];
        const struct hits *hits = hits_of_pattern(&evaluation->hits, string->first_pattern);
        for (size_t i = 0; !string->is_private && i < hits->count && printer_has_room(printer);
             i++, is_first = false) {
            bytes_append_string(printer->out, printer->style->json && !is_first ? "," : "");
            write_hit(printer, evaluation, string, hits->items[i]);
        }
    }
}

static void write_meta_value(struct bytes *out, const struct meta *meta)
{
    if (meta->value.kind == VALUE_STRING)
        json_string(out, meta->value.text);
    else if (meta->is_boolean)
        bytes_append_string(out, meta->value.integer ? "true" : "false");
    else
        bytes_format(out, "%" PRId64, meta->value.integer);
}

static size_t count_same_keys(const struct meta *meta, const struct meta *from, const struct meta *end)
{
    size_t count = 0;
    for (; from < end; from++)
        count += strcmp((const char *)from->key.bytes, (const char *)meta->key.bytes) == 0;
    return count;
}

/* A key that is given several times has an array. */
static void write_metas(struct bytes *out, const struct meta *first, const struct meta *end)
{
    for (const struct meta *meta = first; meta < end; meta++) {
        if (count_same_keys(meta, first, meta) > 0)
            continue;
        bool is_array = count_same_keys(meta, meta, end) > 1;
        bytes_format(out, "%s\"%s\":%s", meta > first ? "," : "", (const char *)meta->key.bytes,
                     is_array ? "[" : "");
        for (const struct meta *same = meta; same < end; same++) {
            if (count_same_keys(meta, same, same + 1) == 0)
                continue;
            bytes_append_string(out, same > meta ? "," : "");
            write_meta_value(out, same);
        }
        bytes_append_string(out, is_array ? "]" : "");
    }
}

static void write_json(struct printer *printer, struct evaluation *evaluation, const struct rule *rule)
{
    const struct rules *rules = evaluation->rules;
    struct bytes *out = printer->out;
    json_begin_result(printer);
    json_text(out, "rule", rule->name);
    json_text(out, "namespace", rules->name_spaces.items[rule->name_space].name);
    if (rule->ordinal > 1)
        json_number(out, "ordinal", rule->ordinal);
    bytes_append_string(out, ",\"tags\":[");
    for (size_t i = rule->tags.start; i < rule->tags.end; i++)
        bytes_format(out, "%s\"%s\"", i > rule->tags.start ? "," : "",
                     (const char *)rules->tags.items[i].bytes);
    bytes_append_string(out, "],\"meta\":{");
    if (rule->metas.start < rule->metas.end)
        write_metas(out, rules->metas.items + rule->metas.start, rules->metas.items + rule->metas.end);
    bytes_append_string(out, "},\"strings\":[");
    write_strings(printer, evaluation, rule);
    bytes_put(out, ']');
    json_end(out);
}

void print_verdict(struct printer *printer, struct evaluation *evaluation, uint32_t id)
{
    const struct rule *rule = &evaluation->rules->all.items[id];
    if (printer->style->json) {
        write_json(printer, evaluation, rule);
        return;
    }
    if (printer->style->format) {
        format_write(printer,
                     &(struct format_values){.is_about_file = true,
                                             .match.pattern = pattern_count(printer->patterns) + id});
        return;
    }
    printer_file_result(printer, rule->name);
    if (printer->style->only_matching)
        write_strings(printer, evaluation, rule);
}

const struct sink verdict_sink = {.need = NEED_SPANS};
