/* Windows grows a log ahead of need, so after its last chunk come zeros, or whatever the disk held before.
 * The file's header counts the chunks only when the log is closed, so it gives no more than a least number.
 * Space with no records is thus a loss only if the header counts it or a chunk follows it. Zeros are a loss
 * only between chunks whose IDs show that records are missing. */
#include "input/log/evtx_losses.h"

#include <inttypes.h>

#include "input/volume/crc.h"

enum {
    CHUNK_COUNT_AT = 42,
    FLAGS_AT = 120,
    CHECKSUM_AT = 124,
    HEADER_USED = 128,
    IS_DIRTY = 1,
    HAS_NO_CHECKSUMS = 4
};

static void add(struct evtx_tally *tally, uint64_t chunk_offset, struct evtx_damage damage)
{
    if (tally->places < EVTX_PLACES_NAMED)
        tally->named[tally->places] = (struct evtx_place){.damage = damage, .chunk_offset = chunk_offset};
    tally->places++;
    tally->lost += damage.lost;
    tally->may_be_more |= damage.may_be_more;
    tally->has_damage |= !damage.is_limit;
}

static bool is_sound_header(struct text header)
{
    if (header.length < HEADER_USED || !starts_with(header, EVTX_FILE_MAGIC, EVTX_MAGIC_SIZE))
        return false;
    uint32_t checksum = ~crc_after(UINT32_MAX, CRC32_POLYNOMIAL, (struct text){header.bytes, FLAGS_AT});
    return header.bytes[FLAGS_AT] & HAS_NO_CHECKSUMS || checksum == evtx_32(header.bytes + CHECKSUM_AT);
}

void evtx_note_header(struct evtx_losses *losses, struct text header)
{
    losses->least_size = EVTX_HEADER_SIZE;
    if (!is_sound_header(header))
        return;
    losses->least_size += (uint64_t)evtx_16(header.bytes + CHUNK_COUNT_AT) * EVTX_CHUNK_SIZE;
    losses->was_closed = !(header.bytes[FLAGS_AT] & IS_DIRTY);
}

/* The IDs on both sides of a space with no records may tell how many it had. */
static void count_space(struct evtx_losses *losses, uint64_t end, uint64_t first_id)
{
    uint64_t gap = first_id - losses->next_id, size = end - losses->next_offset;
    if (losses->next_id == 0 || gap == 0 || gap > MIN(size / EVTX_SMALLEST_RECORD, UINT32_MAX))
        return;
    losses->if_used = losses->before_space;
    add(&losses->if_used, losses->next_offset,
        (struct evtx_damage){
            .cause = "the chunk was overwritten", .record = losses->next_id, .lost = (uint32_t)gap});
}

void evtx_note_chunk(struct evtx_losses *losses, uint64_t offset, struct text chunk,
                     const struct evtx_findings *findings)
{
    losses->is_cut = findings->has_records && chunk.length < EVTX_CHUNK_SIZE;
    /* A second file header is met where logs were joined. */
    if (!findings->has_records &&
        ((chunk.bytes[0] == 0 && is_one_run(chunk)) || starts_with(chunk, EVTX_FILE_MAGIC, EVTX_MAGIC_SIZE)))
        return;
    if (findings->has_records)
        count_space(losses, offset, findings->first_id);
    for (size_t i = 0; i < findings->damage.count; i++)
        add(&losses->if_used, offset, findings->damage.items[i]);
    if (findings->has_records || offset < losses->least_size)
        losses->sure = losses->if_used;
    if (!findings->has_records)
        return;
    losses->before_space = losses->sure;
    losses->next_id = findings->next_id;
    losses->next_offset = offset + chunk.length;
    losses->partial_events += findings->partial_events;
}

static void describe(struct bytes *message, const struct evtx_place *place)
{
    bytes_format(message, "chunk %" PRIu64 ", ",
                 (MAX(place->chunk_offset, EVTX_HEADER_SIZE) - EVTX_HEADER_SIZE) / EVTX_CHUNK_SIZE);
    if (place->damage.record)
        bytes_format(message, "record %" PRIu64 ", ", place->damage.record);
    bytes_format(message, "offset %" PRIu64 ": %s; ", place->chunk_offset + place->damage.offset,
                 place->damage.cause);
}

/* Chunks may have followed one that is cut short, even if it was cut in its slack. */
static void check_size(struct evtx_losses *losses, uint64_t size)
{
    uint64_t next =
        EVTX_HEADER_SIZE + ROUND_UP(MAX(size, EVTX_HEADER_SIZE) - EVTX_HEADER_SIZE, EVTX_CHUNK_SIZE);
    if (size < EVTX_HEADER_SIZE || next < losses->least_size || (losses->is_cut && !losses->was_closed))
        add(&losses->sure, size,
            (struct evtx_damage){.cause = "the file ends too soon", .may_be_more = true});
}

void evtx_note_end(struct evtx_losses *losses, uint64_t size, struct error *error)
{
    const struct evtx_tally *tally = &losses->sure;
    check_size(losses, size);
    if (tally->places == 0)
        return;
    struct bytes message = {0};
    for (size_t i = 0; i < MIN(tally->places, EVTX_PLACES_NAMED); i++)
        describe(&message, &tally->named[i]);
    if (tally->places > EVTX_PLACES_NAMED)
        bytes_format(&message, "and %" PRIu64 " more; ", tally->places - EVTX_PLACES_NAMED);
    if (tally->lost > 0)
        bytes_format(&message, "%s%" PRIu64 " %s lost", tally->may_be_more ? "at least " : "", tally->lost,
                     tally->lost == 1 ? "event was" : "events were");
    else
        bytes_append_string(&message, tally->may_be_more ? "events may have been lost" : "no event was lost");
    error_set(error, "event log: %s", bytes_string(&message));
    error->reason = tally->has_damage ? REASON_DAMAGED : REASON_LIMIT;
    free(message.items);
}
