/* Each input is hashed in order, a chunk to a job, and inputs are hashed side by side. Only the kinds that
 * the feeds have are computed. */
#include "query/digest/query.h"

#include "base/intern.h"
#include "report/format/json.h"
#include "rules/regex/cursor.h"
#include "run/notices.h"

enum { CHUNK_SIZE = 2 << 20, STEP = 128 << 10 /* stays in the cache from reading to hashing */ };

struct digest_query {
    struct query query;
    unsigned kinds;
    struct intern digests; /* as bytes */
    struct ids patterns;   /* for each of those, the first that has it; NO_ID if it is excepted */
};

struct hashing {
    struct hasher hasher;
    struct digests digests;
    struct error refusal;
};

bool has_hashes(const struct pattern_list *list)
{
    for (uint32_t pattern = pattern_count(list) - (uint32_t)list->indicator_count;
         pattern < pattern_count(list); pattern++)
        if (indicator_kind_of(list, pattern) == INDICATOR_HASH)
            return true;
    return false;
}

static void add_hashes(struct digest_query *own, const struct pattern_list *list, bool are_excepted)
{
    for (uint32_t pattern = 0; pattern < pattern_count(list); pattern++) {
        if (indicator_kind_of(list, pattern) != INDICATOR_HASH)
            continue;
        struct text hex = pattern_text(list, pattern);
        uint8_t bytes[LONGEST_DIGEST];
        size_t size = MIN(hex.length / 2, sizeof bytes);
        for (size_t i = 0; i < size; i++)
            bytes[i] = (uint8_t)(digit_value(hex.bytes[2 * i]) << 4 | digit_value(hex.bytes[2 * i + 1]));
        if (intern_add(&own->digests, bytes, size) < own->patterns.count)
            continue;
        ARRAY_PUSH(own->patterns, are_excepted ? NO_ID : pattern);
        for (enum digest_kind kind = 0; !are_excepted && kind < DIGEST_KINDS; kind++)
            own->kinds |= (unsigned)(digest_size(kind) == size) << kind;
    }
}

static void *begin_input(const struct query *query, struct input *input)
{
    struct hashing *hashing = allocate(1, sizeof *hashing);
    struct blob *blob = input->source.node->blob;
    if (!blob || is_worth_hashing(blob, &hashing->refusal))
        hashing->hasher = hasher_begin(((const struct digest_query *)query)->kinds);
    return hashing;
}

static void read_chunk(struct worker *worker, struct job *job)
{
    struct source *source = &job->input->source;
    struct hashing *hashing = job->input->query_state;
    uint8_t *room = buffer_room(&worker->batch.buffer, STEP, 0);
    if (!room)
        out_of_memory();
    struct extent *claim = &job->chunk.claim;
    *claim = (struct extent){source->next, source->next};
    size_t got = failed(&hashing->refusal) ? 0 : 1;
    for (; got > 0 && claim->end - claim->start < CHUNK_SIZE; claim->end += got)
        hasher_add(&hashing->hasher, (struct text){room, got = reader_read(source->reader, room, STEP)});
    job->chunk.is_last = got == 0;
    if (job->chunk.is_last)
        hasher_end(&hashing->hasher, &hashing->digests);
}

static void print_result(struct printer *printer, struct text hex, uint32_t pattern, bool is_decoded)
{
    struct format_values values = {.is_about_file = true, .match.pattern = pattern, .text = hex};
    if (printer->style->json) {
        json_begin_result(printer);
        json_text(printer->out, "digest", hex);
        json_describe(printer, &values);
        if (is_decoded)
            json_boolean(printer->out, "decoded", true);
        json_end(printer->out);
    } else if (printer->style->format) {
        format_write(printer, &values);
    } else {
        printer_file_result(printer, hex);
    }
}

/* The pattern that has the input's digest of this kind, or NO_ID. */
static uint32_t pattern_of(const struct digest_query *own, const struct hashing *hashing,
                           enum digest_kind kind)
{
    uint32_t id = hashing->digests.kinds >> kind & 1
                      ? intern_find(&own->digests, hashing->digests.bytes[kind], digest_size(kind))
                      : NO_ID;
    return id == NO_ID ? NO_ID : own->patterns.items[id];
}

static bool is_silent(const struct query *query, const struct input *input)
{
    const struct hashing *hashing = input->query_state;
    for (enum digest_kind kind = 0; kind < DIGEST_KINDS; kind++)
        if (pattern_of((const struct digest_query *)query, hashing, kind) != NO_ID)
            return false;
    return !failed(&hashing->refusal);
}

static bool end_input(struct query *query, struct ordered_output *ordered, struct input *input,
                      struct printer *printer)
{
    const struct digest_query *own = (struct digest_query *)query;
    const struct hashing *hashing = input->query_state;
    const struct node *node = input->source.node;
    if (failed(&hashing->refusal))
        tell_warning(ordered, input, hashing->refusal.reason, hashing->refusal.message);
    for (enum digest_kind kind = 0; kind < DIGEST_KINDS && input->totals.selected < input->search->max_count;
         kind++) {
        uint32_t pattern = pattern_of(own, hashing, kind);
        if (pattern == NO_ID)
            continue;
        struct bytes hex = {0};
        digest_append(&hex, &hashing->digests, kind);
        if (prints_matches(input->search))
            print_result(printer, (struct text){hex.items, hex.count}, pattern, node->is_decompressed);
        ordered_output_tally(ordered, input, pattern);
        input->totals.selected++;
        free(hex.items);
    }
    return !failed(&hashing->refusal);
}

static void free_state(void *state)
{
    hasher_end(&((struct hashing *)state)->hasher, NULL);
    free(state);
}

struct query *digest_query_create(const struct pattern_list *list, const struct pattern_list *exceptions,
                                  struct error *error)
{
    struct digest_query *own = allocate(1, sizeof *own);
    own->query = (struct query){.chunk_size = CHUNK_SIZE,
                                .begin_input = begin_input,
                                .read = read_chunk,
                                .end_input = end_input,
                                .is_silent = is_silent,
                                .free_state = free_state};
    add_hashes(own, exceptions, true);
    add_hashes(own, list, false);
    if (check_digest_library(own->kinds, error))
        return &own->query;
    digest_query_free(&own->query);
    return NULL;
}

void digest_query_free(struct query *query)
{
    struct digest_query *own = (struct digest_query *)query;
    if (!own)
        return;
    intern_free(&own->digests);
    free(own->patterns.items);
    free(own);
}
