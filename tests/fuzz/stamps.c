/* An input is a line of a log, and also the TIME of --since. */
#include "input/event/event_time.h"
#include "input/event/stamp.h"
#include "input/event/time_signs.h"
#include "shared.h"
#include "targets.h"

static void check_printing(struct event_time time)
{
    struct bytes printed = {0};
    struct instant edge;
    struct error error = {0};
    append_time(&printed, time.seconds);
    bool has_four_digits = printed.count == strlen("2026-03-04T05:06:07Z") && printed.items[0] != '-';
    require(!has_four_digits || (read_window_edge(bytes_string(&printed), false, &edge, &error) &&
                                 edge.seconds == time.seconds),
            "a time does not read back as it prints");
    struct time_window around = {.since = {time.seconds, time.nanoseconds}, .until = {time.seconds + 1, 0}};
    require(window_admits(&around, time), "a time is not in its own second");
    free(printed.items);
}

void fuzz_stamps(struct text input)
{
    struct stamp stamp = find_stamp(input);
    require(stamp.state == TIME_ABSENT ||
                (stamp.span.start < stamp.span.end && stamp.span.end <= input.length),
            "a stamp lies outside its line");
    stamp_of_value(input);
    require(has_sign_of_time(input) == (last_sign_of_time(input) < input.length),
            "a sign is seen from one end only");
    char *padded = allocate(input.length + 1 + 2 * (size_t)TEXT_MARGIN, 1), *line = padded + TEXT_MARGIN;
    if (input.length > 0)
        memcpy(line, input.bytes, input.length);
    struct time_reader reader = {.modified = 1772600767};
    struct event_time time = time_of_line(&reader, (struct text){(uint8_t *)line, input.length}, NULL);
    if (time.state == TIME_KNOWN)
        check_printing(time);
    struct error error = {0};
    char *alone = copy_string(line);
    require(read_window_edge(alone, true, &(struct instant){0}, &error) != failed(&error),
            "a time was refused without a reason");
    free(alone);
    time_reader_free(&reader);
    free(padded);
}
