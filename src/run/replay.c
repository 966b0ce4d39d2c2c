#include "run/replay.h"

#include <stdatomic.h>
#include <sys/random.h>

#include "report/format/json.h"

enum { LONGEST_RECORDING = 4 << 20, MOST_RECORDED = 32 << 20 };

/* In a recording, each is followed by `inner_length` bytes of name and `length` bytes of text or of counts.
 */
struct recorded_event {
    const struct search *search;
    size_t inner_length, length;
    bool is_tally, is_inner, is_raw_bytes;
    struct metadata metadata; /* if it is inside the recorded file */
};

const uint8_t *draw_marker(void)
{
    static uint8_t marker[MARKER_BYTES];
    return getrandom(marker, sizeof marker, GRND_NONBLOCK) == sizeof marker ? marker : NULL;
}

/* A converter is told each file's name, and a part of a file is not the file. */
bool claim_recording(struct input *input)
{
    const struct search *search = input->search;
    struct node *node = input->source.node;
    struct recording *recording = node->recording;
    if (!recording || !search->marker || node->recorded || node->request != REQUESTED ||
        search->read.open.converters.count > 0 || search->read.view == VIEW_BYTES || input->entry.start > 0 ||
        input->entry.end != UINT64_MAX)
        return false;
    enum recording_state state = RECORDING_UNCLAIMED;
    if (atomic_compare_exchange_strong(&recording->state, &state, RECORDING_RUNNING))
        node->recorded = node;
    return state == RECORDING_COMPLETE && !recording->is_spoiled;
}

static void record(struct player *player, const struct input *input, struct text content, bool is_tally)
{
    struct recording *recording = recording_of(input);
    if (!recording || recording->is_spoiled || content.length == 0)
        return;
    const struct node *node = input->source.node;
    struct text inner = text_of(input->label.member + strlen(node->recorded->member));
    struct recorded_event event = {.search = input->search,
                                   .inner_length = inner.length,
                                   .length = content.length,
                                   .is_tally = is_tally,
                                   .is_inner = node->named != node->recorded,
                                   .is_raw_bytes = input->label.is_raw_bytes,
                                   .metadata = *input->label.metadata};
    size_t size = sizeof event + inner.length + content.length;
    if (recording->events.count + size > LONGEST_RECORDING || player->recorded_bytes + size > MOST_RECORDED) {
        recording->is_spoiled = true;
        player->recorded_bytes -= recording->events.count;
        free(recording->events.items);
        recording->events = (struct bytes){0};
        return;
    }
    player->recorded_bytes += size;
    bytes_append(&recording->events, &event, sizeof event);
    bytes_append(&recording->events, inner.bytes, inner.length);
    bytes_append(&recording->events, content.bytes, content.length);
}

static void write_with_names(struct player *player, const struct search *search, const struct label *label,
                             struct text text)
{
    struct bytes out = {0};
    struct printer printer = {.style = &search->style, .out = &out};
    for (const uint8_t *marker; (marker = memmem(text.bytes, text.length, search->marker, MARKER_BYTES));
         text = text_after(text, (size_t)(marker - text.bytes) + MARKER_BYTES + 1)) {
        bytes_append(&out, text.bytes, (size_t)(marker - text.bytes));
        if (marker[MARKER_BYTES] == MARKS_JSON)
            bytes_append(&out, label->json.bytes, label->json.length);
        else
            printer_path(&printer, label->whole);
    }
    player->write(player, (struct text){out.items, out.count});
    player->write(player, text);
    free(out.items);
}

void play_output(struct player *player, const struct input *input, struct text text)
{
    if (!input || !input->label.marker || text.length == 0) {
        player->write(player, text);
        return;
    }
    record(player, input, text, false);
    write_with_names(player, input->search, &input->label, text);
}

void play_tally(struct player *player, const struct input *input, const struct tally *tally)
{
    record(player, input, (struct text){(const uint8_t *)tally->items, tally->count * sizeof *tally->items},
           true);
    player->count(player, input->search, tally);
}

static void replay_output(struct player *player, const struct input *input,
                          const struct recorded_event *event, const char *inner, struct text text)
{
    char *member = format_string("%s%.*s", input->source.node->member, (int)event->inner_length, inner),
         *whole = format_string("%s{%s}", input->label.file, member);
    struct label label = {.file = input->label.file,
                          .member = member,
                          .whole = whole,
                          .metadata = event->is_inner ? &event->metadata : input->label.metadata,
                          .is_raw_bytes = event->is_raw_bytes};
    if (event->search->style.json)
        label.json = json_of_label(&label);
    write_with_names(player, event->search, &label, text);
    free((void *)label.json.bytes);
    free(whole);
    free(member);
}

static void replay_tally(struct player *player, const struct recorded_event *event, struct text counts)
{
    struct tally tally = {.items = memcpy(allocate(counts.length, 1), counts.bytes, counts.length),
                          .count = counts.length / sizeof *tally.items};
    player->count(player, event->search, &tally);
    free(tally.items);
}

void replay(struct player *player, const struct input *input)
{
    const struct bytes *events = &input->source.node->recording->events;
    struct recorded_event event;
    for (size_t at = 0; at < events->count; at += sizeof event + event.inner_length + event.length) {
        memcpy(&event, events->items + at, sizeof event);
        const uint8_t *inner = events->items + at + sizeof event;
        struct text content = {inner + event.inner_length, event.length};
        if (event.is_tally)
            replay_tally(player, &event, content);
        else
            replay_output(player, input, &event, (const char *)inner, content);
    }
}
