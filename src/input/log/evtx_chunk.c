/* A chunk's header says where its records end. After them lies slack, which often has records of an earlier
 * use of the space. The header may lag behind the records, so a record there counts if it goes on with the
 * next ID. Checksums are ignored: they lag too, and could only condemn a whole chunk.
 *
 * A record has a magic, and its size at both ends. After damage, the next place that has all three is the
 * next record, and the gap in the IDs tells how many were lost. */
#include "input/log/evtx_chunk.h"

enum { CHUNK_HEADER = 512, FIRST_ID_AT = 24, LAST_ID_AT = 32, FREE_AT = 48 };
enum { RECORD_MAGIC = 0x2a2a, SIZE_AT = 4, ID_AT = 8, RECORD_HEADER = 24, TRAILER = 4 };

struct walk {
    struct evtx_decoder *decoder;
    struct text chunk;
    struct bytes *out;
    struct evtx_findings *findings;
    size_t at;
    size_t end; /* of the records, by the header; 0 if that is unknown */
    uint64_t next_id, last_id;
};

static struct evtx_damage *add_damage(struct walk *walk, const char *cause, uint64_t record, uint32_t lost)
{
    ARRAY_PUSH(
        walk->findings->damage,
        (struct evtx_damage){.cause = cause, .record = record, .offset = (uint32_t)walk->at, .lost = lost});
    return &walk->findings->damage.items[walk->findings->damage.count - 1];
}

/* The size that a record there claims, if it lies within the chunk; otherwise 0. */
static size_t claimed_size(struct text chunk, size_t at)
{
    if (at + EVTX_SMALLEST_RECORD > chunk.length || evtx_32(chunk.bytes + at) != RECORD_MAGIC)
        return 0;
    size_t size = evtx_32(chunk.bytes + at + SIZE_AT);
    return size >= EVTX_SMALLEST_RECORD && size <= chunk.length - at ? size : 0;
}

static bool is_whole(struct text chunk, size_t at)
{
    size_t size = claimed_size(chunk, at);
    return size > 0 && evtx_32(chunk.bytes + at + size - TRAILER) == size;
}

static uint64_t id_at(const struct walk *walk, size_t at)
{
    return evtx_64(walk->chunk.bytes + at + ID_AT);
}

/* Whether a whole record is there, and is not slack. */
static bool is_live(const struct walk *walk, size_t at)
{
    return is_whole(walk->chunk, at) && (walk->end ? at < walk->end || id_at(walk, at) == walk->next_id
                                                   : id_at(walk, at) >= walk->next_id);
}

/* 0 if there is none. */
static size_t find_record(const struct walk *walk)
{
    size_t end = walk->end ? MIN(walk->end + 1, walk->chunk.length) : walk->chunk.length;
    for (size_t at = walk->at + 1; at < end; at++)
        if (walk->chunk.bytes[at] == '*' && is_live(walk, at))
            return at;
    return 0;
}

static enum evtx_fault decode(struct walk *walk, size_t size)
{
    bool is_partial = false;
    enum evtx_fault fault =
        evtx_decode_record(walk->decoder, (struct span){walk->at + RECORD_HEADER, walk->at + size - TRAILER},
                           walk->out, &is_partial);
    walk->findings->partial_events += !fault && is_partial;
    return fault;
}

static void pass_record(struct walk *walk, size_t size)
{
    walk->next_id = id_at(walk, walk->at) + 1;
    walk->at += size;
    walk->findings->has_records = true;
}

static void read_record(struct walk *walk)
{
    static const char *const causes[] = {[EVTX_BAD_XML] = "its XML is damaged",
                                         [EVTX_BAD_VALUE] = "a value is damaged",
                                         [EVTX_TOO_DEEP] = "it nests more than 64 deep",
                                         [EVTX_TOO_LARGE] = "it expands to more than 4 MiB",
                                         [EVTX_CHUNK_TOO_LARGE] = "its chunk expands to more than 16 MiB"};
    size_t size = claimed_size(walk->chunk, walk->at);
    enum evtx_fault fault = decode(walk, size);
    if (fault)
        add_damage(walk, causes[fault], id_at(walk, walk->at), 1)->is_limit = fault >= EVTX_TOO_DEEP;
    pass_record(walk, size);
}

/* Goes on to the next record, or returns false if there is none. */
static bool pass_damage(struct walk *walk)
{
    size_t next = find_record(walk), end = next ? next : walk->end,
           size = claimed_size(walk->chunk, walk->at);
    if (!next && (walk->at >= walk->end || (walk->next_id > walk->last_id && walk->findings->has_records)))
        return false;
    if (size > 0 && walk->at + size <= end && decode(walk, size) == EVTX_SOUND) {
        add_damage(walk, "its end is damaged", id_at(walk, walk->at), 0);
        pass_record(walk, size);
        return true;
    }
    uint64_t gap = (next ? id_at(walk, next) : walk->last_id + 1) - walk->next_id;
    bool is_counted = gap > 0 && gap <= (end - walk->at) / EVTX_SMALLEST_RECORD,
         is_cut = !next && walk->end > walk->chunk.length;
    add_damage(walk, is_cut ? "the chunk is cut short" : "its header is damaged", walk->next_id,
               is_counted ? (uint32_t)gap : 1)
        ->may_be_more = !is_counted;
    walk->at = next;
    return next > 0;
}

void evtx_decode_chunk(struct evtx_decoder *decoder, struct text chunk, struct bytes *out,
                       struct evtx_findings *findings)
{
    struct walk walk = {.decoder = decoder, .chunk = chunk, .out = out, .findings = findings};
    bool has_magic = starts_with(chunk, EVTX_CHUNK_MAGIC, EVTX_MAGIC_SIZE);
    *findings = (struct evtx_findings){.damage = findings->damage};
    findings->damage.count = 0;
    size_t end = chunk.length >= CHUNK_HEADER ? evtx_32(chunk.bytes + FREE_AT) : 0;
    if (end >= CHUNK_HEADER && end <= EVTX_CHUNK_SIZE && (has_magic || is_whole(chunk, CHUNK_HEADER))) {
        walk.end = end;
        walk.next_id = evtx_64(chunk.bytes + FIRST_ID_AT);
        walk.last_id = evtx_64(chunk.bytes + LAST_ID_AT);
        findings->first_id = walk.next_id;
    }
    if (!has_magic || !walk.end)
        add_damage(&walk,
                   chunk.length < CHUNK_HEADER ? "the chunk is cut short" : "the chunk's header is damaged",
                   0, 0)
            ->may_be_more = !walk.end;
    evtx_begin_chunk(decoder, chunk);
    walk.at = CHUNK_HEADER;
    do {
        while (is_live(&walk, walk.at))
            read_record(&walk);
    } while (pass_damage(&walk));
    findings->has_records |= has_magic;
    findings->next_id = walk.end ? MAX(walk.next_id, walk.last_id + 1) : 0;
}
