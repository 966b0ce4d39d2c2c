/* Windows grows a log ahead of need, so after its last chunk come zeros, or whatever the disk held before.
 * The file's header counts the chunks only when the log is closed, so it gives no more than a least number.
 * Space with no records is thus a loss only if the header counts it or a chunk follows it. Zeros never are.
 */
#include "input/log/evtx_losses.h"

#include <inttypes.h>

#include "input/volume/crc.h"

enum { CHUNK_COUNT_AT = 42, FLAGS_AT = 120, CHECKSUM_AT = 124, HEADER_USED = 128, HAS_NO_CHECKSUMS = 4 };

static void add(struct evtx_tally *tally, uint64_t chunk_offset, struct evtx_damage damage)
{
    if (tally->places < EVTX_PLACES_NAMED)
        tally->named[tally->places] = (struct evtx_place){.damage = damage, .chunk_offset = chunk_offset};
    tally->places++;
    tally->lost += damage.lost;
    tally->may_be_more |= damage.may_be_more;
    tally->has_damage |= !damage.is_limit;
}

void evtx_note_header(struct evtx_losses *losses, struct text header)
{
    losses->least_size = EVTX_HEADER_SIZE;
    if (header.length >= HEADER_USED && starts_with(header, EVTX_FILE_MAGIC, EVTX_MAGIC_SIZE) &&
        (header.bytes[FLAGS_AT] & HAS_NO_CHECKSUMS ||
         ~crc_after(UINT32_MAX, CRC32_POLYNOMIAL, (struct text){header.bytes, FLAGS_AT}) ==
             evtx_32(header.bytes + CHECKSUM_AT)))
        losses->least_size += (uint64_t)evtx_16(header.bytes + CHUNK_COUNT_AT) * EVTX_CHUNK_SIZE;
}

void evtx_note_chunk(struct evtx_losses *losses, uint64_t offset, struct text chunk,
                     const struct evtx_findings *findings)
{
    /* A second file header is met where logs were joined. */
    if (!findings->has_records &&
        ((chunk.bytes[0] == 0 && is_one_run(chunk)) || starts_with(chunk, EVTX_FILE_MAGIC, EVTX_MAGIC_SIZE)))
        return;
    for (size_t i = 0; i < findings->damage.count; i++)
        add(&losses->if_used, offset, findings->damage.items[i]);
    if (findings->has_records || offset < losses->least_size)
        losses->sure = losses->if_used;
    losses->partial_events += findings->partial_events;
}

static void describe(struct bytes *message, const struct evtx_place *place)
{
    bytes_format(message, "chunk %" PRIu64 ", ", place->chunk_offset / EVTX_CHUNK_SIZE);
    if (place->damage.record)
        bytes_format(message, "record %" PRIu64 ", ", place->damage.record);
    bytes_format(message, "offset %" PRIu64 ": %s; ", place->chunk_offset + place->damage.offset,
                 place->damage.cause);
}

void evtx_note_end(struct evtx_losses *losses, uint64_t size, struct error *error)
{
    struct evtx_tally *tally = &losses->sure;
    uint64_t next =
        EVTX_HEADER_SIZE + ROUND_UP(MAX(size, EVTX_HEADER_SIZE) - EVTX_HEADER_SIZE, EVTX_CHUNK_SIZE);
    if (size < EVTX_HEADER_SIZE || next < losses->least_size)
        add(tally, size < EVTX_HEADER_SIZE ? size : next,
            (struct evtx_damage){.cause = "the file ends before this chunk", .may_be_more = true});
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
