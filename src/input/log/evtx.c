/* A log is a header and chunks of 64 KiB, each of which can be decoded by itself. A few chunks make a part,
 * which is a task (base/tasks.h) for an idle worker. All logs share one budget of parts that are read ahead.
 * Parts are given, and their damage is noted, in the order of the file, so nothing depends on the threads.
 *
 * A record is decoded in evtx_record.c, by way of evtx_template.c, evtx_tree.c and evtx_layout.c. */
#include "input/log/evtx.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include "base/tasks.h"
#include "input/codec/parallel.h"
#include "input/log/evtx_losses.h"

/* A task stops once it has this much text, which is several times the usual, and goes on when that has been
 * read. */
enum { PART_CHUNKS = 4, MOST_PART_TEXT = 2 << 20, MOST_WAITING_PARTS = 8 };

/* Many threads share these, so that each has smaller parts and a smaller cache of shapes. */
enum { ALL_THREADS_CHUNKS = 32, ALL_CACHES = 16 << 20, LARGEST_CACHE = 2 << 20 };

struct chunk {
    struct span span; /* in its part */
    struct evtx_findings findings;
};

struct part {
    struct task task;
    struct part *next;
    struct bytes in, out;
    struct chunk chunks[PART_CHUNKS];
    uint64_t offset;
    size_t count, decoded; /* chunks */
    size_t given;
    bool is_in_budget;
};

struct evtx_reader {
    struct reader base;
    struct part *first, **last;
    struct evtx_losses losses;
    uint64_t offset; /* of the next chunk */
    struct diagnostic warning;
    char warning_text[160];
    bool has_begun, is_read;
};

static _Atomic unsigned parts_in_budget;

/* Spares serve every log, since most of the shapes that a decoder knows come again in the next. A decoder is
 * borrowed only while a part is decoded, so there are no more of them than threads. */
static struct {
    pthread_mutex_t lock;
    struct part *first;
    ARRAY(struct evtx_decoder *) decoders;
} spares = {.lock = PTHREAD_MUTEX_INITIALIZER};

static struct evtx_decoder *borrow_decoder(void)
{
    pthread_mutex_lock(&spares.lock);
    struct evtx_decoder *decoder =
        spares.decoders.count > 0 ? spares.decoders.items[--spares.decoders.count] : NULL;
    pthread_mutex_unlock(&spares.lock);
    return decoder ? decoder : evtx_decoder_create(MIN(ALL_CACHES / decoding_threads(), LARGEST_CACHE));
}

static void return_decoder(struct evtx_decoder *decoder)
{
    pthread_mutex_lock(&spares.lock);
    ARRAY_PUSH(spares.decoders, decoder);
    pthread_mutex_unlock(&spares.lock);
}

static struct text chunk_text(const struct part *part, size_t index)
{
    return text_in((struct text){part->in.items, part->in.count}, part->chunks[index].span);
}

static void decode_part(struct task *task)
{
    struct part *part = (struct part *)task;
    struct evtx_decoder *decoder = borrow_decoder();
    part->out.count = part->given = 0;
    for (; part->decoded < part->count && part->out.count < MOST_PART_TEXT; part->decoded++)
        evtx_decode_chunk(decoder, chunk_text(part, part->decoded), &part->out,
                          &part->chunks[part->decoded].findings);
    return_decoder(decoder);
}

/* Where bytes that are no chunk come before one, as when logs were joined, it reads only those. Returns how
 * many it read. */
static size_t read_up_to_chunk(struct evtx_reader *own, uint8_t *to, size_t size)
{
    size_t length = 0;
    for (size_t got = 1; got > 0 && length < size; length += got)
        got = reader_read(own->base.below, to + length, size - length);
    const uint8_t *magic = memmem(to, length, EVTX_CHUNK_MAGIC, EVTX_MAGIC_SIZE);
    if (magic && (magic > to || size < EVTX_CHUNK_SIZE)) {
        reader_unread(own->base.below, magic, (size_t)(to + length - magic));
        length = (size_t)(magic - to);
    }
    own->offset += length;
    return length;
}

static void read_header(struct evtx_reader *own)
{
    uint8_t header[EVTX_HEADER_SIZE];
    size_t length = read_up_to_chunk(own, header, sizeof header);
    evtx_note_header(&own->losses, (struct text){header, length});
    own->has_begun = true;
}

/* It waits only for the first chunk, so that a slow pipe holds no events back. */
static void read_part(struct evtx_reader *own, struct part *part)
{
    part->offset = own->offset;
    part->in.count = part->count = part->decoded = 0;
    do {
        uint8_t *room = bytes_room(&part->in, EVTX_CHUNK_SIZE + EVTX_MARGIN);
        size_t length = read_up_to_chunk(own, room, EVTX_CHUNK_SIZE);
        memset(room + length, 0, EVTX_MARGIN);
        part->chunks[part->count].span = (struct span){part->in.count, part->in.count + length};
        part->in.count += length;
        part->count += length > 0;
        own->is_read = length == 0;
    } while (!own->is_read && part->count < MIN(PART_CHUNKS, ALL_THREADS_CHUNKS / decoding_threads()) &&
             reader_is_ready(own->base.below, 0));
}

static void free_part(struct part *part)
{
    free(part->in.items);
    free(part->out.items);
    for (size_t i = 0; i < PART_CHUNKS; i++)
        free(part->chunks[i].findings.damage.items);
    free(part);
}

static void keep_spare(struct part *part)
{
    pthread_mutex_lock(&spares.lock);
    part->next = spares.first;
    spares.first = part;
    pthread_mutex_unlock(&spares.lock);
}

static struct part *take_spare(void)
{
    pthread_mutex_lock(&spares.lock);
    struct part *part = spares.first ? spares.first : allocate(1, sizeof *part);
    spares.first = part->next;
    pthread_mutex_unlock(&spares.lock);
    part->next = NULL;
    part->task = (struct task){.run = decode_part};
    return part;
}

/* The first part in line is not posted, since the reader is about to decode it. */
static bool add_part(struct evtx_reader *own)
{
    if (own->is_read || (own->first && !reader_is_ready(own->base.below, 0)))
        return false;
    unsigned others = decoding_threads() - 1;
    if (own->first && parts_in_budget++ >= others + MIN(others, MOST_WAITING_PARTS)) {
        parts_in_budget--;
        return false;
    }
    struct part *part = take_spare();
    read_part(own, part);
    part->is_in_budget = own->first != NULL;
    if (part->is_in_budget)
        task_post(&part->task, false);
    *own->last = part;
    own->last = &part->next;
    return true;
}

static void drop_first(struct evtx_reader *own)
{
    struct part *part = own->first;
    task_cancel(&part->task);
    parts_in_budget -= part->is_in_budget;
    own->first = part->next;
    own->last = own->first ? own->last : &own->first;
    (part->out.capacity > MOST_PART_TEXT ? free_part : keep_spare)(part);
}

static void note_end(struct evtx_reader *own)
{
    evtx_note_end(&own->losses, own->offset, &own->base.error);
    if (own->losses.partial_events == 0)
        return;
    snprintf(own->warning_text, sizeof own->warning_text,
             "the JSON of %" PRIu64 " of its events leaves out some of their XML, such as a second root; a "
             "search without --events sees it",
             own->losses.partial_events);
    own->warning = (struct diagnostic){.severity = SEVERITY_HINT,
                                       .reason = REASON_UNSUPPORTED,
                                       .offset = END_OF_INPUT,
                                       .message = own->warning_text};
    own->base.warning = &own->warning;
}

static size_t pull_events(struct reader *base, uint8_t *to, size_t size)
{
    struct evtx_reader *own = (struct evtx_reader *)base;
    if (!own->has_begun)
        read_header(own);
    for (;; drop_first(own)) {
        while (add_part(own))
            continue;
        struct part *part = own->first;
        if (!part)
            break;
        task_finish(&part->task);
        if (part->given == part->out.count && part->decoded < part->count)
            decode_part(&part->task);
        size_t count = MIN(size, part->out.count - part->given);
        if (count > 0) {
            memcpy(to, part->out.items + part->given, count);
            part->given += count;
            return count;
        }
        for (size_t i = 0; i < part->count; i++)
            evtx_note_chunk(&own->losses, part->offset + part->chunks[i].span.start, chunk_text(part, i),
                            &part->chunks[i].findings);
    }
    note_end(own);
    return 0;
}

static bool has_events_ready(struct reader *base, int milliseconds)
{
    struct evtx_reader *own = (struct evtx_reader *)base;
    for (struct part *part = own->first; part; part = part->next) {
        if (reader_is_ready(base->below, 0))
            return true;
        task_finish(&part->task);
        if (part->given < part->out.count || part->decoded < part->count)
            return true;
    }
    return reader_is_ready(base->below, milliseconds);
}

static void release_parts(struct reader *base)
{
    struct evtx_reader *own = (struct evtx_reader *)base;
    while (own->first)
        drop_first(own);
}

struct reader *reader_of_evtx(struct reader *below)
{
    struct evtx_reader *own = allocate(1, sizeof *own);
    own->base = (struct reader){
        .pull = pull_events, .is_ready = has_events_ready, .release = release_parts, .below = below};
    own->last = &own->first;
    return &own->base;
}
