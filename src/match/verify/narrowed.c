/* A place in the copy is mapped by a binary search among segments. A segment starts with each run, and after
 * each character beyond ASCII, so a run of ASCII has only one. */
#include "match/verify/narrowed.h"

#include "base/utf8.h"
#include "shared.h"

static size_t length_of(const struct narrowed *copy)
{
    return copy->bytes.count - TEXT_MARGIN;
}

/* Copies units while they are ASCII, four at a time where it can. Returns how many it copied. */
static size_t copy_ascii(uint8_t *to, const uint8_t *from, size_t units)
{
    size_t done = 0;
    for (; done + 4 <= units; done += 4) {
        uint64_t four = four_units_at(from + done * UNIT_BYTES);
        if (four & 0xff80ff80ff80ff80)
            break;
        four |= four >> 8;
        to[done] = (uint8_t)four;
        to[done + 1] = (uint8_t)(four >> 8);
        to[done + 2] = (uint8_t)(four >> 32);
        to[done + 3] = (uint8_t)(four >> 40);
    }
    for (; done < units && little_endian(from + done * UNIT_BYTES, UNIT_BYTES) < 0x80; done++)
        to[done] = from[done * UNIT_BYTES];
    return done;
}

/* Returns where the next character starts. Half a surrogate pair becomes U+FFFD. */
static size_t copy_character(struct bytes *out, struct text wide, size_t at, size_t end)
{
    uint32_t code = unit_at(wide, at);
    at += UNIT_BYTES;
    if (code >> 10 == 0xd800 >> 10 && at < end && unit_at(wide, at) >> 10 == 0xdc00 >> 10) {
        code = 0x10000 + ((code & 0x3ff) << 10 | (unit_at(wide, at) & 0x3ff));
        at += UNIT_BYTES;
    }
    out->count += utf8_encode(code >> 11 == 0xd800 >> 11 ? 0xfffd : code, bytes_room(out, UTF8_MAX));
    return at;
}

void narrowed_add(struct narrowed *copy, struct text wide, struct span run)
{
    struct bytes *out = &copy->bytes;
    if (out->count == 0) {
        memset(bytes_room(out, TEXT_MARGIN), 0, TEXT_MARGIN);
        out->count = TEXT_MARGIN;
    }
    for (size_t at = run.start;; at = copy_character(out, wide, at, run.end)) {
        ARRAY_PUSH(copy->segments,
                   (struct narrowed_segment){.narrow = (uint32_t)length_of(copy), .wide = (uint32_t)at});
        size_t units = (run.end - at) / UNIT_BYTES,
               copied = copy_ascii(bytes_room(out, units + 1), wide.bytes + at, units);
        out->count += copied;
        at += copied * UNIT_BYTES;
        if (copied == units)
            break;
    }
    out->items[out->count++] = '\0';
}

struct text narrowed_text(struct narrowed *copy)
{
    memset(bytes_room(&copy->bytes, TEXT_MARGIN), 0, TEXT_MARGIN);
    return (struct text){copy->bytes.items + TEXT_MARGIN, length_of(copy)};
}

/* How many segments start at the place or before it. */
static size_t count_segments(const struct narrowed *copy, size_t at, bool is_wide)
{
    size_t low = 0, high = copy->segments.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if ((is_wide ? copy->segments.items[middle].wide : copy->segments.items[middle].narrow) <= at)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t narrowed_to_wide(const struct narrowed *copy, size_t at)
{
    struct narrowed_segment segment = copy->segments.items[count_segments(copy, at, false) - 1];
    return segment.wide + (at - segment.narrow) * UNIT_BYTES;
}

size_t narrowed_from_wide(const struct narrowed *copy, size_t at)
{
    size_t count = count_segments(copy, at, true);
    if (count == 0)
        return 0;
    struct narrowed_segment segment = copy->segments.items[count - 1];
    size_t end = count < copy->segments.count ? copy->segments.items[count].narrow : length_of(copy);
    return MIN(segment.narrow + (at - segment.wide + 1) / UNIT_BYTES, end);
}

void narrowed_clear(struct narrowed *copy)
{
    copy->bytes.count = copy->segments.count = 0;
}

void narrowed_free(struct narrowed *copy)
{
    free(copy->bytes.items);
    free(copy->segments.items);
}

/* A narrow match is UTF-8 with no control characters. A wide one has the high byte of Latin, Greek, Cyrillic
 * or Arabic, which is a control character, or is unlikely to be UTF-8. */
bool seems_wide(struct text match)
{
    bool has_control = false;
    for (size_t at = 1; at < match.length; at += UNIT_BYTES)
        has_control |= match.bytes[at] < '\t';
    return match.length % UNIT_BYTES == 0 && (has_control || !utf8_is_valid(match.bytes, match.length));
}
