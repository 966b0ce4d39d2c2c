/* Each part is a task (base/tasks.h), which an idle worker decodes. All files share one budget of parts and
 * of memory. A file that gets none of it decodes one part at a time itself. */
#include "input/codec/parallel.h"

#include <stdatomic.h>

#include "base/tasks.h"
#include "input/codec/parts.h"

enum { STEP = 1 << 20, MOST_BYTES_AHEAD = 320 << 20 };

struct part {
    struct task task;
    struct part *next;
    struct decoder decoder;
    struct bytes in, out;
    uint64_t frame_end; /* in the compressed data, if one ends with it; otherwise 0 */
    size_t given;
    size_t charged; /* to the budget of memory */
    bool is_in_budget, is_done, is_sound;
};

struct parts_decoder {
    struct parallel_decoder base;
    const struct codec *codec;
    struct cutter cutter;
    bool is_cut; /* to the end */
    struct part *first, **last, *spare;
    uint64_t pulled;
    size_t part_memory; /* that the last part took; 0 before the first is done */
};

static _Atomic unsigned thread_count, parts_in_budget;
static _Atomic size_t bytes_in_budget;

void decode_on_threads(unsigned count)
{
    thread_count = count;
}

unsigned decoding_threads(void)
{
    if (thread_count == 0)
        thread_count = usable_cpus();
    return thread_count;
}

static void decode_part(struct task *task)
{
    struct part *part = (struct part *)task;
    struct codec_step step = {{part->in.items, part->in.count}, NULL, 0};
    struct error ignored = {0};
    enum codec_status status = CODEC_GOING;
    part->out.count = 0;
    for (bool has_moved = true; has_moved && status != CODEC_FAILED &&
                                part->out.count <= LARGEST_PART_TEXT + STEP &&
                                (status != CODEC_FINISHED || step.in.length > 0);) {
        size_t left = step.in.length;
        step.out = bytes_room(&part->out, step.room = STEP);
        status = part->decoder.codec->step(part->decoder.state, &step, &ignored);
        part->out.count += STEP - step.room;
        has_moved = step.in.length < left || step.room < STEP;
    }
    part->is_sound = status == CODEC_FINISHED && step.in.length == 0;
}

static struct part *take_spare(struct parts_decoder *own)
{
    struct part *part = own->spare ? own->spare : allocate(1, sizeof *part);
    own->spare = NULL;
    *part = (struct part){.task = {decode_part, TASK_NEW, NULL, NULL},
                          .next = NULL,
                          .decoder = part->decoder,
                          .in = part->in,
                          .out = part->out,
                          .given = 0};
    return part;
}

static void free_part(struct part *part)
{
    if (!part)
        return;
    decoder_close(&part->decoder);
    free(part->in.items);
    free(part->out.items);
    free(part);
}

/* A file of one part gains nothing. */
static bool add_part(struct parts_decoder *own)
{
    struct error ignored;
    unsigned depth =
        own->codec == &gzip_codec ? 3 : 1; /* these are so quick that cores would idle between them */
    bool is_in_budget = parts_in_budget++ <= depth * decoding_threads() && bytes_in_budget < MOST_BYTES_AHEAD;
    parts_in_budget -= !is_in_budget;
    if (!is_in_budget && own->first)
        return false;
    struct part *part = take_spare(own);
    own->is_cut = !cut_part(&own->cutter, &part->in) ||
                  (own->pulled == 0 && !own->first && reader_peek(own->cutter.reader, 1).length == 0) ||
                  !(part->decoder.state || decoder_open(&part->decoder, own->codec, &ignored));
    if (own->is_cut) {
        parts_in_budget -= is_in_budget;
        free_part(part);
        return false;
    }
    part->frame_end = own->cutter.is_in_frame ? 0 : reader_offset(own->cutter.reader);
    part->is_in_budget = is_in_budget;
    bytes_in_budget += part->charged = own->part_memory ? own->part_memory : LARGEST_PART_TEXT;
    if (is_in_budget)
        task_post(&part->task, false);
    *own->last = part;
    own->last = &part->next;
    return true;
}

static void drop_first(struct parts_decoder *own)
{
    struct part *part = own->first;
    task_cancel(&part->task);
    own->part_memory = part->in.capacity + 2 * part->out.count + 1; /* a decoder has a window or a block */
    bytes_in_budget -= part->charged;
    parts_in_budget -= part->is_in_budget;
    own->first = part->next;
    own->last = own->first ? own->last : &own->first;
    free_part(own->spare);
    own->spare = part;
}

static size_t pull_parts(struct parallel_decoder *base, uint8_t *to, size_t size)
{
    struct parts_decoder *own = (struct parts_decoder *)base;
    for (;; drop_first(own)) {
        while (!own->is_cut && add_part(own))
            continue;
        struct part *part = own->first;
        if (part && !part->is_done)
            task_finish(&part->task);
        if (!part || (part->is_done = true, !part->is_sound))
            return 0;
        size_t count = MIN(size, part->out.count - part->given);
        if (count > 0) {
            memcpy(to, part->out.items + part->given, count);
            part->given += count;
            own->pulled += count;
            return count;
        }
        if (part->frame_end)
            base->resume = (struct frame_start){part->frame_end, own->pulled};
    }
}

static void close_parts(struct parallel_decoder *base)
{
    struct parts_decoder *own = (struct parts_decoder *)base;
    while (own->first)
        drop_first(own);
    free_part(own->spare);
    free(own);
}

struct parallel_decoder *parts_decoder_open(struct reader *below, const struct codec *codec)
{
    if (decoding_threads() < 2)
        return NULL;
    struct parts_decoder *own = allocate(1, sizeof *own);
    *own = (struct parts_decoder){
        .base = {.pull = pull_parts, .close = close_parts, .resume.in = reader_offset(below)},
        .codec = codec,
        .cutter = {.reader = below, .codec = codec},
        .last = &own->first};
    return &own->base;
}
