#include "report/sink/recent.h"

#include "shared.h"

enum { MOST_COPIED = 4 << 20 };

/* Moves what is left to the front once more has been taken than that. */
static void compact(struct recent *recent, uint8_t terminator)
{
    size_t lines = recent_count(recent), kept = recent->copies.count - recent->first_copy;
    if (recent->first > lines) {
        memmove(recent->lines.items, recent->lines.items + recent->first,
                lines * sizeof *recent->lines.items);
        recent->lines.count = lines;
        recent->first = 0;
    }
    if (recent->first_copy == 0 || recent->first_copy > TEXT_MARGIN + kept) {
        bytes_room(&recent->copies, TEXT_MARGIN);
        memmove(recent->copies.items + TEXT_MARGIN, recent->copies.items + recent->first_copy, kept);
        memset(recent->copies.items, terminator, TEXT_MARGIN);
        recent->first_copy = TEXT_MARGIN;
        recent->copies.count = TEXT_MARGIN + kept;
    }
}

void recent_add(struct recent *recent, struct text line, uint64_t number, struct event_time time,
                uint8_t terminator, bool can_read_again)
{
    compact(recent, terminator);
    bool is_copied = line.bytes && (!can_read_again ||
                                    recent->copies.count - recent->first_copy + line.length < MOST_COPIED);
    ARRAY_PUSH(recent->lines, (struct recent_line){line.length, number, time, is_copied});
    recent->bytes += line.length + 1;
    if (is_copied) {
        bytes_room(&recent->copies, line.length + 1 + TEXT_MARGIN);
        bytes_append(&recent->copies, line.bytes, line.length + 1);
    }
}

struct text recent_take(struct recent *recent)
{
    struct recent_line line = recent->lines.items[recent->first++];
    struct text text = {line.is_copied ? recent->copies.items + recent->first_copy : NULL, line.length};
    recent->first_copy += line.is_copied ? line.length + 1 : 0;
    recent->bytes -= line.length + 1;
    return text;
}

void recent_keep_last(struct recent *recent, uint64_t count)
{
    while (recent_count(recent) > count)
        recent_take(recent);
}

void recent_free(struct recent *recent)
{
    free(recent->lines.items);
    free(recent->copies.items);
}
