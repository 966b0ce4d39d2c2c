#include "match/verifier.h"

#include "match/addresses.h"
#include "match/sample.h"
#include "match/verify_literals.h"
#include "match/verify_units.h"

struct verifier *verifier_create(struct cache *cache)
{
    struct verifier *verifier = allocate(1, sizeof *verifier);
    verifier->cache = cache;
    verifier->compiled = cache->compiled;
    verifier->terminator = (uint8_t)verifier->compiled->syntax->terminator;
    verifier->groups = groups_create(cache->compiled);
    return verifier;
}

void verifier_free(struct verifier *verifier)
{
    if (!verifier)
        return;
    groups_free(&verifier->groups);
    bitstream_space_free(&verifier->space);
    free(verifier->marks.bits);
    free(verifier->asked);
    free(verifier->positions.items);
    free(verifier->folded.items);
    free(verifier->tally.items);
    free(verifier->line_patterns.items);
    free(verifier->place_in_tally);
    free(verifier);
}

static bool are_all_marked(const struct verifier *verifier, struct span lines)
{
    return bit_test(verifier->marks.bits, lines.end - 1) && candidate_lines_left(verifier, lines) == 0;
}

/* Each line is decided for a group by just one strategy, so a tally counts none twice. */
static void verify_group(struct verifier *verifier, struct group *group, struct span lines)
{
    struct text text = verifier->text;
    for (size_t at = lines.start; at < MIN(lines.end, verifier->marks.decided); at = verifier->lines.end) {
        verifier->slice = group_begin_slice(group, verifier->compiled, verifier->cache->tree);
        enum strategy strategy = verifier->slice.strategy;
        size_t last = MIN(at + verifier->slice.length, lines.end) - 1;
        size_t end =
            (size_t)((const uint8_t *)rawmemchr(text.bytes + last, verifier->terminator) - text.bytes) + 1;
        verifier->lines = (struct span){at, end};
        if (are_all_marked(verifier, verifier->lines))
            continue;
        verifier->may_stop = strategy == BY_LITERALS && chooser_has_rival(&group->chooser);
        verifier->unit = strategy == BY_LITERALS ? NULL : group_unit(group, verifier->compiled);
        if (strategy == BY_DFA &&
            sample_dfa(verifier->cache, matcher_of_unit(verifier->cache, verifier->unit), &verifier->slice,
                       (struct text){text.bytes + at, end - at})) {
            verifier->lines.end = at;
            continue;
        }
        if (strategy == BY_LITERALS)
            verify_by_literals(verifier);
        else if (strategy == BY_DFA)
            verify_by_dfa(verifier);
        else
            verify_by_bitstreams(verifier, group->bitstream);
        bool was_stopped = verifier->lines.end < end;
        verifier->cache->bytes_read += (was_stopped ? verifier->latest_hit : end) - at;
        slice_end(&verifier->slice, (was_stopped ? verifier->latest_hit : end) - at, was_stopped, 0);
    }
}

/* A group that leaves no line for the others goes first the next time. */
static void verify_groups(struct verifier *verifier, struct span lines)
{
    size_t count = verifier->groups.count;
    for (size_t i = 0, first = verifier->first_group; i < count; i++) {
        verify_group(verifier, &verifier->groups.items[(first + i) % count], lines);
        if (count > 1 && are_all_marked(verifier, lines)) {
            verifier->first_group = (first + i) % count;
            return;
        }
    }
}

static void run_cpu_plan(struct verifier *verifier, struct span lines)
{
    const struct plan *plan = &verifier->compiled->cpu;
    verify_groups(verifier, lines);
    verifier->lines = lines;
    for (size_t i = 0; i < plan->units.count; i++)
        if ((verifier->unit = &plan->units.items[i])->engine)
            verify_by_table(verifier);
}

static void take_findings(struct verifier *verifier, const struct findings *findings)
{
    const struct plan *plan = findings->plan;
    struct marks *marks = &verifier->marks;
    marks->count = findings->mark_count;
    for (size_t i = 0; findings->mark_list && i < marks->count; i++)
        bit_set(marks->bits, findings->mark_list[i]);
    if (!findings->mark_list)
        memcpy(marks->bits, findings->mark_bits, bitmap_words(marks->length) * sizeof *marks->bits);
    verifier->lines = (struct span){0, verifier->text.length};
    verifier->may_stop = false;
    if (plan->literals)
        verify_literal_hits(verifier, findings);
    for (uint32_t i = 0; i < plan->units.count; i++) {
        verifier->unit = &plan->units.items[i];
        verify_unit_hits(verifier, findings, i + 1);
    }
    for (const struct hit *hit = findings->hits; hit < findings->hits + findings->hit_count; hit++) {
        listen(verifier, NULL);
        if (hit->pass > 0 && hit->id == HIT_UNDECIDED &&
            plan->units.items[hit->pass - 1].engine == &bitstream_engine &&
            candidate_enter_line(verifier, hit->position)) {
            struct text line = candidate_line(verifier);
            run_cpu_plan(verifier,
                         (struct span){verifier->line.start, verifier->line.start + line.length + 1});
        }
    }
}

static void count_blocks(struct verifier *verifier, struct ids *blocks)
{
    ids_make_set(blocks);
    for (; blocks->count > 0; blocks->count--)
        candidate_count(verifier, blocks->items[blocks->count - 1], 1);
}

static void verify_addresses(struct verifier *verifier)
{
    struct text text = verifier->text;
    struct address_scan scan;
    struct ids blocks = {0};
    size_t line_end = 0;
    address_scan_begin(&scan, verifier->compiled, (struct text){text.bytes, verifier->marks.decided});
    verifier->cache->bytes_read += text.length;
    for (struct found_address found; next_address(&scan, &found);) {
        if (found.span.end > line_end) {
            count_blocks(verifier, &blocks);
            line_end =
                (size_t)((const uint8_t *)rawmemchr(text.bytes + found.span.end, verifier->terminator) -
                         text.bytes);
            verifier->marks.count += !bit_test(verifier->marks.bits, line_end);
            bit_set(verifier->marks.bits, line_end);
        }
        if (verifier->tallies)
            add_blocks_of(verifier->compiled, &found, &blocks);
    }
    count_blocks(verifier, &blocks);
    free(blocks.items);
}

const struct marks *verifier_mark_lines(struct verifier *verifier, struct text text, bool is_ascii,
                                        const struct findings *findings)
{
    marks_reset(&verifier->marks, text.length);
    verifier->text = text;
    verifier->is_ascii = findings ? !findings->survey.has_high_byte : is_ascii;
    if (findings && !findings->overflowed)
        take_findings(verifier, findings);
    else if (text.length > 0)
        run_cpu_plan(verifier, (struct span){0, text.length});
    if (verifier->compiled->blocks)
        verify_addresses(verifier);
    if (verifier->marks.decided < text.length)
        verifier->cache->error = verifier->first_failure;
    return &verifier->marks;
}

const struct marks *verifier_tally_lines(struct verifier *verifier, struct text text, bool is_ascii)
{
    if (!verifier->place_in_tally)
        verifier->place_in_tally =
            allocate(name_count(verifier->compiled->list), sizeof *verifier->place_in_tally);
    verifier->tallies = true;
    verifier->tally.count = 0;
    verifier_mark_lines(verifier, text, is_ascii, NULL);
    candidate_leave_line(verifier);
    verifier->tallies = false;
    verifier->marks.tally = verifier->marks.decided == text.length ? &verifier->tally : NULL;
    return &verifier->marks;
}
