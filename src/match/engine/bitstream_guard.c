#include "match/engine/bitstream_guard.h"

enum { FARTHEST_PROBE = 31 };

#define WORTH_A_GUARD 2e-3 /* the chance that a place passes */

struct candidate {
    struct bitstream_probe probe;
    double chance;
};

static int compare_chances(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    return a->chance != b->chance ? (a->chance > b->chance) * 2 - 1
                                  : (int)b->probe.distance - (int)a->probe.distance;
}

static int compare_distances(const void *left, const void *right)
{
    return (int)((const struct bitstream_probe *)left)->distance -
           (int)((const struct bitstream_probe *)right)->distance;
}

/* Takes the rarest classes of the run that starts at `*at`, and moves that on. Returns the chance of passing
 * them. */
static double pick_in_run(const struct bitstream_op *ops, size_t count, size_t *at, const double *chances,
                          struct bitstream_probe probes[GUARD_PROBES])
{
    struct candidate run[FARTHEST_PROBE + 1];
    size_t length = 0;
    for (uint32_t distance = 0; *at < count && distance <= FARTHEST_PROBE; ++*at) {
        const struct bitstream_op *op = &ops[*at];
        if (op->skip != count || !(op->code == BITS_STEP || (op->code == BITS_REPEAT && op->min == op->max)))
            break;
        run[length++] = (struct candidate){{op->operand, distance}, chances[op->operand]};
        distance += op->code == BITS_STEP ? 1 : op->min;
    }
    *at += length == 0;
    double chance = 1;
    sort(run, length, sizeof *run, compare_chances);
    for (size_t i = 0; length >= GUARD_PROBES && i < GUARD_PROBES; i++) {
        probes[i] = run[i].probe;
        chance *= run[i].chance;
    }
    return chance;
}

/* Whether markers are likely to last for more ops after `depth` than a guard costs. */
static bool markers_last(const struct bitstream_op *ops, size_t count, size_t depth, const double *chances)
{
    enum { COST_OF_A_GUARD = 3 };
    const double all_gone = 1e-4;
    double density = 1;
    for (size_t i = 0; i < MIN(depth + COST_OF_A_GUARD, count); i++)
        density *= ops[i].code == BITS_STEP && ops[i].skip == count ? chances[ops[i].operand] : 1;
    return density > all_gone;
}

bool guard_pick(const struct bitstream_op *ops, size_t count, size_t depth, bool backward,
                const double *chances, struct bitstream_probe probes[GUARD_PROBES])
{
    double least = WORTH_A_GUARD;
    for (size_t at = markers_last(ops, count, depth, chances) ? depth : count; at < count;) {
        struct bitstream_probe found[GUARD_PROBES];
        double chance = pick_in_run(ops, count, &at, chances, found);
        if (chance < least)
            memcpy(probes, found, sizeof found);
        least = MIN(least, chance);
    }
    if (least == WORTH_A_GUARD)
        return false;
    for (size_t i = 0; backward && i < GUARD_PROBES; i++)
        probes[i].distance = FARTHEST_PROBE - probes[i].distance;
    sort(probes, GUARD_PROBES, sizeof *probes, compare_distances);
    for (size_t i = GUARD_PROBES; i-- > 0;)
        probes[i].distance -= probes[0].distance;
    return true;
}

void screen_pick(const struct bitstream_op *ops, size_t count, const double *chances,
                 uint32_t string[SCREEN_LENGTH])
{
    uint32_t recent[SCREEN_LENGTH];
    double least = 1;
    memset(string, 0xff, sizeof recent);
    memset(recent, 0xff, sizeof recent);
    for (const struct bitstream_op *op = ops; op < ops + count; op++) {
        uint32_t length = op->skip != count         ? 0
                          : op->code == BITS_STEP   ? 1
                          : op->code == BITS_REPEAT ? op->min
                                                    : 0;
        for (uint32_t i = 0; i < MIN(length, SCREEN_LENGTH); i++) {
            memmove(recent, recent + 1, sizeof recent - sizeof *recent);
            recent[SCREEN_LENGTH - 1] = op->operand;
            double chance = 1;
            for (size_t place = 0; place < SCREEN_LENGTH; place++)
                chance *= recent[place] == NO_ID ? 1 : chances[recent[place]];
            if (chance < least)
                memcpy(string, recent, sizeof recent);
            least = MIN(least, chance);
        }
        if (length == 0 || (op->code == BITS_REPEAT && op->min != op->max))
            memset(recent, 0xff, sizeof recent);
    }
}
