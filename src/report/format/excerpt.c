#include "report/format/excerpt.h"

enum { PART_BYTES = 256 << 10, MOST_STEPS = 4096 /* characters in one read */ };

struct text read_part(struct printing *printing, struct span span)
{
    const struct line *line = printing->line;
    span.end = MIN(span.end, span.start + PART_BYTES);
    if (!line->store)
        return (struct text){line->text.bytes + span.start, span.end - span.start};
    struct text part = line->store->read(line->store, span);
    printing->failed |= part.length == 0;
    return part;
}

/* Goes over `count` characters from `at` toward `limit`. A match may end inside a character, and the rest of
 * that comes free. */
static size_t step(struct printing *printing, size_t at, size_t limit, size_t count)
{
    while (at != limit) {
        size_t steps = MIN(count, MOST_STEPS), reach = (steps + 2) * UTF8_MAX;
        struct span near = {at - MIN(at, at < limit ? UTF8_MAX : reach),
                            MIN(at + (at < limit ? reach : UTF8_MAX), printing->line->text.length)};
        struct text text = read_part(printing, near);
        if (text.length < near.end - near.start)
            return limit;
        size_t here = at - near.start,
               start = here < text.length ? utf8_start(text.bytes, text.length, here) : here;
        uint32_t code;
        for (size_t left = steps + (at < limit && start < here);
             left > 0 && (at < limit ? start < text.length : start > 0); left--)
            start = at < limit ? start + utf8_decode(text.bytes + start, text.length - start, &code)
                               : utf8_start(text.bytes, text.length, start - 1);
        at = at < limit ? MIN(near.start + start, limit) : MAX(near.start + start, limit);
        if ((count -= steps) == 0)
            break;
    }
    return at;
}

struct span find_cut(struct printing *printing, struct span gap, bool precedes_match)
{
    const struct style *style = printing->printer->style;
    struct span cut = {gap.end, gap.end};
    if (!style->shortens || (gap.start > 0 && gap.end - gap.start <= style->around))
        return cut;
    cut.start = gap.start > 0 || !precedes_match
                    ? step(printing, gap.start, gap.end, style->around * (gap.start > 0 ? 1 : 2))
                    : 0;
    cut.end = precedes_match ? step(printing, gap.end, cut.start, style->around) : gap.end;
    return cut.start < cut.end ? cut : (struct span){gap.end, gap.end};
}

bool is_valid_utf8(struct printing *printing, struct span span)
{
    for (struct text part; span.start < span.end && (part = read_part(printing, span)).length > 0;
         span.start += part.length) {
        for (size_t whole = part.length - (UTF8_MAX - 1);
             span.start + part.length < span.end && whole < part.length; whole++)
            if (part.bytes[whole] >= 0xc0) /* the character may go on in the next part */
                part.length = whole;
        if (!utf8_is_valid(part.bytes, part.length))
            return false;
    }
    return true;
}

void begin_line_matches(struct printing *printing)
{
    const struct line *line = printing->line;
    if (line->store)
        line->store->begin_matches(line->store);
    else
        spans_begin(printing->spans, line->text, (struct starts){0, line->text.length}, NULL);
}

void begin_listing(struct printing *printing)
{
    if (printing->printer->style->all_patterns)
        spans_begin_all(printing->spans, printing->line->text);
    else
        begin_line_matches(printing);
}

bool next_line_match(struct printing *printing, struct match *match)
{
    struct line_store *store = printing->line->store;
    if (!printer_has_room(printing->printer))
        return false;
    enum outcome outcome = store ? store->next_match(store, match) : spans_next(printing->spans, match);
    printing->failed |= outcome == MATCH_FAILED;
    return outcome == MATCH;
}
