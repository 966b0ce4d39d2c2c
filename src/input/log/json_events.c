#include "input/log/json_events.h"

#include "input/log/json_split.h"

enum {
    BATCH = 64 << 10,
    PAUSE = 10,     /* milliseconds, after which a live stream's unfinished event is scanned again */
    PATIENCE = 250, /* and after which the splitter must guess at what follows */
};

struct json_reader {
    struct reader reader;
    struct json_splitter splitter;
    size_t given;  /* of its output */
    size_t unused; /* bytes ahead in the reader below, which the splitter could not use */
    bool is_late;  /* and it has been told that more is late */
    bool has_ended;
};

static struct json_splitter new_splitter(void)
{
    struct error unheard; /* the portable loops are always there */
    return (struct json_splitter){.simd = simd_choose(NULL, &unheard)->brief};
}

/* An event that is not whole is scanned from its start each time, so the text is doubled if it can be. */
static struct text peek_more(struct json_reader *own)
{
    struct reader *below = own->reader.below;
    struct text text = reader_peek(below, own->unused + 1);
    while (text.length < 2 * own->unused && !below->ended &&
           reader_has_more(below, own->unused > BATCH ? PAUSE : 0))
        text = reader_peek(below, text.length + 1);
    return text;
}

/* Returns whether a read can be answered now. It waits that long at most, or if that is -1, until it can. */
static bool prepare(struct json_reader *own, int milliseconds)
{
    struct json_splitter *splitter = &own->splitter;
    struct reader *below = own->reader.below;
    while (own->given == splitter->out.count && !own->has_ended && splitter->state != SPLIT_UNCHANGED) {
        bool is_starved = reader_peek(below, 0).length == own->unused;
        if (is_starved && milliseconds >= 0 && !reader_has_more(below, milliseconds))
            return false;
        own->is_late = is_starved && own->unused > 0 && !own->is_late && !reader_has_more(below, PATIENCE);
        struct text text = own->is_late ? reader_peek(below, 0) : peek_more(own);
        own->given = splitter->out.count = 0;
        bytes_room(&splitter->out, MIN(text.length, 2 * (size_t)BATCH));
        size_t used = split_json(splitter, text,
                                 below->ended   ? NO_MORE_COMES
                                 : own->is_late ? MORE_IS_LATE
                                                : MORE_COMES,
                                 BATCH);
        reader_skip(below, used);
        own->unused = splitter->out.count < BATCH ? text.length - used : 0;
        own->is_late &= used == 0;
        own->has_ended = below->ended && splitter->out.count < BATCH && splitter->state != SPLIT_UNCHANGED;
    }
    return own->given < splitter->out.count || own->has_ended || milliseconds < 0 ||
           reader_is_ready(below, milliseconds);
}

static size_t pull_events(struct reader *reader, uint8_t *to, size_t size)
{
    struct json_reader *own = (struct json_reader *)reader;
    prepare(own, -1);
    size_t count = MIN(size, own->splitter.out.count - own->given);
    if (count == 0) {
        tell_json_damage(&own->splitter, &reader->error);
        return own->has_ended ? 0 : reader_read(reader->below, to, size);
    }
    memcpy(to, own->splitter.out.items + own->given, count);
    own->given += count;
    return count;
}

static bool has_event(struct reader *reader, int milliseconds)
{
    return prepare((struct json_reader *)reader, milliseconds);
}

static void release_splitter(struct reader *reader)
{
    json_splitter_free(&((struct json_reader *)reader)->splitter);
}

struct reader *reader_of_json_events(struct reader *below)
{
    struct json_reader *own = allocate(1, sizeof *own);
    *own = (struct json_reader){
        .reader = {.pull = pull_events, .is_ready = has_event, .release = release_splitter, .below = below},
        .splitter = new_splitter()};
    return &own->reader;
}

bool is_splitting_json(struct reader *reader)
{
    struct json_reader *own = (struct json_reader *)reader;
    prepare(own, -1);
    return own->splitter.state != SPLIT_UNCHANGED_SO_FAR && own->splitter.state != SPLIT_UNCHANGED;
}

/* One event at a time, so that no more is split than it takes to tell. */
bool needs_no_splitting(struct text head, bool is_whole)
{
    if (judge_json_start(head) == IS_NO_JSON)
        return true;
    struct json_splitter splitter = new_splitter();
    for (size_t used = 1; used > 0 && splitter.state == SPLIT_UNCHANGED_SO_FAR; splitter.out.count = 0)
        head = text_after(head, used = split_json(&splitter, head, is_whole ? NO_MORE_COMES : MORE_COMES, 1));
    json_splitter_free(&splitter);
    return splitter.state == SPLIT_UNCHANGED;
}

bool is_line_of_events(struct text head)
{
    const uint8_t *newline = memchr(head.bytes, '\n', head.length);
    struct text line = {head.bytes, newline ? (size_t)(newline - head.bytes) + 1 : head.length};
    struct json_splitter splitter = new_splitter();
    bool has_event = judge_json_start(line) == IS_JSON;
    for (int i = 0; i < 2 && has_event; i++) {
        line = text_after(line, split_json(&splitter, line, MORE_IS_LATE, splitter.out.count + 1));
        has_event = splitter.out.count > 0 && splitter.damaged_places == 0;
        splitter.out.count = 0;
    }
    json_splitter_free(&splitter);
    return has_event;
}

/* In a text of one line, a wrapper may be the first member of another object, as in
 * {"data":{"items":[...]}}. */
static bool holds_events(struct text line, bool is_alone)
{
    if (!memmem(line.bytes, line.length, "},{", 3) && !memmem(line.bytes, line.length, "}, {", 4))
        return false;
    const uint8_t *colon = is_alone && line.bytes[0] == '{' ? memchr(line.bytes, ':', line.length) : NULL;
    return is_line_of_events(line) || (colon && colon + 1 < line.bytes + line.length && colon[1] != '[' &&
                                       is_line_of_events(text_after(line, (size_t)(colon + 1 - line.bytes))));
}

bool has_unsplit_events(struct text head)
{
    for (size_t size = head.length; head.length > 0;) {
        const uint8_t *newline = memchr(head.bytes, '\n', head.length);
        struct text line = {head.bytes, newline ? (size_t)(newline - head.bytes) + 1 : head.length};
        if (!newline && size >= JSON_LINES_SAMPLE && 2 * line.length < size && line.bytes[0] == '{')
            return false; /* an event that the head cuts short may look like a wrapper */
        bool is_opener = line.bytes[0] == '[' && skip_json_space(line, 1) == line.length;
        if (is_opener ? judge_json_start(head) == IS_JSON : holds_events(line, line.length == size))
            return true;
        head = text_after(head, line.length);
    }
    return false;
}
