#include "match/engine/bitstream.h"

enum { MOST_STREAM_WORDS = 2 << 20 };

static bool make_room(struct bitstream_space *space, const struct bitstream_table *table, size_t stride)
{
    size_t words = (table->marker_count + SPARE_STREAMS + table->kept_classes + 1) * stride;
    if (words > MOST_STREAM_WORDS)
        return false;
    if (words > space->capacity) {
        free(space->streams);
        space->capacity = words + words / 2;
        space->streams = calloc(space->capacity + 2 * (size_t)STREAM_ALIGNMENT,
                                sizeof *space->streams); /* most may never be touched */
        if (!space->streams)
            out_of_memory();
    }
    ARRAY_RESERVE(space->classes, table->kept_classes);
    memset(space->classes.items, 0, table->kept_classes * sizeof *space->classes.items);
    return true;
}

bool bitstream_begin(struct bitstream_space *space, struct bitstream *bitstream, const struct simd *simd,
                     const uint8_t *block, struct span within, bool is_ascii)
{
    const struct bitstream_table *table = (const struct bitstream_table *)bitstream->table.items;
    size_t stride = ROUND_UP(bitmap_words(within.end), STREAM_ALIGNMENT);
    if (!make_room(space, table, stride))
        return false;
    space->simd = simd;
    space->result_words = bitmap_words(within.end);
    space->is_rewritten = bitstream->symbols && !is_ascii &&
                          simd->survey(block + within.start, within.end - within.start, 0).has_high_byte;
    if (space->is_rewritten) {
        if (!symbols_rewrite(bitstream->symbols, simd, block, within, &space->rewritten))
            return false;
        block = space->rewritten.bytes.items + TEXT_MARGIN;
        within = (struct span){0, space->rewritten.length};
    }
    struct bitstream_run *run = &space->run;
    space->result = space->streams + -(uintptr_t)space->streams / sizeof(uint64_t) % STREAM_ALIGNMENT;
    run->table = table;
    run->text = block;
    run->words = bitmap_words(within.end);
    run->stride = stride;
    run->markers = space->result + stride;
    run->unused = run->markers + (table->marker_count + SPARE_STREAMS) * stride;
    run->classes = space->classes.items;
    run->next = run->turns = run->narrowed_to = 0;
    run->looping = NO_ID;
    run->has_markers[0] = true;
    memset(run->markers, 0xff, run->words * sizeof *run->markers);
    memset(run->markers + run->words, 0, (stride - run->words) * sizeof *run->markers);
    run->markers[0] <<= within.start;
    run->markers[run->words - 1] &= UINT64_MAX >> (run->words * 64 - within.end);
    return true;
}

bool bitstream_next(struct bitstream_space *space, struct bitstream_match *match)
{
    struct bitstream_run *run = &space->run;
    const struct bitstream_op *accept = space->simd->run_bitstreams(run);
    if (!accept)
        return false;
    bool ran_out = run->looping == accept->max && run->turns > BITSTREAM_TURNS;
    *match = (struct bitstream_match){accept->max, !accept->min && !ran_out,
                                      run->markers + accept->from * run->stride};
    if (space->is_rewritten) {
        space->simd->deposit_bits(space->result, match->bits, space->rewritten.characters.items,
                                  space->result_words);
        match->bits = space->result;
    }
    return true;
}

void bitstream_space_free(struct bitstream_space *space)
{
    free(space->streams);
    free(space->classes.items);
    free(space->rewritten.bytes.items);
    free(space->rewritten.characters.items);
    free(space->rewritten.bits.items);
}
