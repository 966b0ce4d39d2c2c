/* Finds the addresses that some block holds (address_table.h).
 *
 * A warp takes a tile, and each thread 16 bytes of it at a time. The thread makes a mask of its dots and one
 * of its colons. An IPv4 address has three dots, each a group after the last. An IPv6 address has two colons
 * together, or more than four that are a group apart. The places that begin such a chain go into the warp's
 * queue, and each is read (address_reader.h) and looked up.
 *
 * An address that is held marks its line. In raw bytes, if -w or -x must agree, or if an escape may be beside
 * it, its place goes to the host as a hit. So does a run of hex digits and colons too long to follow. */
#include "address_table.h"
#include "results.cuh"
#include "warp_queue.cuh"

enum { LONGEST_FOLLOWED = 256, ADDRESS_STRIDE = 16 };

DEVICE_FUNCTION bool is_at_most(two_words one, two_words other)
{
    return one.y < other.y || (one.y == other.y && one.x <= other.x);
}

DEVICE_FUNCTION bool ranges_hold(const struct thread *self, uint32_t kind, struct address_value value)
{
    GLOBAL const struct address_ranges *ranges =
        TABLE_PART(struct address_table, self->table, 0)->ranges + kind;
    GLOBAL const two_words *lasts = TABLE_PART(two_words, self->table, ranges->lasts);
    uint32_t count = ranges->count, before = 0; /* the ranges that end before it */
    two_words own;
    own.x = value.low;
    own.y = value.high;
    NO_UNROLL for (uint32_t left = count; left > 0; left /= 2) before +=
        is_at_most(own, READ(lasts + (before + left / 2))) ? 0 : (left + 1) / 2;
    return before < count &&
           is_at_most(READ(TABLE_PART(two_words, self->table, ranges->firsts) + before), own);
}

/* Whether a colon of the same run lies a group before this one. That one then begins a chain too. */
DEVICE_FUNCTION bool goes_on_chain(struct haystack text, uint32_t colon)
{
    uint32_t start = colon;
    NO_UNROLL while (colon - start < LONGEST_GROUP && digit_value(haystack_byte(text, start - 1)) < 16)
        start--;
    return start < colon && haystack_byte(text, start - 1) == ':' && haystack_byte(text, colon + 1) != ':';
}

DEVICE_FUNCTION void check_candidate(const struct thread *self, uint32_t position)
{
    struct haystack text = {self->text, self->launch.length};
    struct address address = {0, 0, {0, 0}};
    bool is_ipv6 = haystack_byte(text, position) == ':', is_held = false;
    if (position >= self->launch.end || (is_ipv6 && goes_on_chain(text, position)))
        return;
    bool is_too_long = is_ipv6 && !find_run(text, position, LONGEST_FOLLOWED, &address);
    NO_UNROLL for (uint32_t start = is_ipv6 ? position - 1 : start_of_digits(text, position, 3);
                   start != position && !is_held && !is_too_long; start++)
    {
        bool is_read = is_ipv6 ? read_ipv6(text, &address) : read_ipv4(text, start, &address);
        NO_UNROLL for (uint32_t kind = 0;
                       is_read && !is_held && kind <= (is_ipv6 ? IPV6_RANGES : IPV4_RANGES); kind++) is_held =
            ranges_hold(self, kind, address.value);
    }
    if (is_held && self->launch.certainty == CERTAIN && !may_follow_escape(text, address.start) &&
        !may_precede_escape(text, address.end))
        note_found(self, position);
    else if (is_held || is_too_long)
        report_hit(self, position, HIT_ACCEPTED);
}

DEVICE_FUNCTION void check_candidates(const struct thread *self, uint32_t *count)
{
    if (queue_deal(self, count))
        check_candidate(self, queue_entry(self, *count));
    sync_warp();
}

/* The bits from which one of `chains` lies a group of one to three digits away. */
DEVICE_FUNCTION uint32_t a_group_before(uint32_t chains)
{
    return chains >> 2 | chains >> 3 | chains >> 4;
}

/* A bit for each of the 16 positions from `at` on. */
DEVICE_FUNCTION uint32_t find_candidates(const struct thread *self, uint32_t at)
{
    GLOBAL const two_words *text = (GLOBAL const two_words *)(self->text + at);
    two_words own = READ(text), beyond = READ(text + 1);
    uint32_t dots = find_bytes(own.x, own.y, '.') | find_bytes(beyond.x, 0, '.') << 16,
             colons = find_bytes(own.x, own.y, ':') | find_bytes(beyond.x, beyond.y, ':') << 16,
             chains = colons;
    UNROLL for (int link = 0; link < 3; link++) chains = colons & (a_group_before(chains) | chains >> 5);
    uint32_t ipv4 = dots & ~(dots >> 1) & a_group_before(dots & a_group_before(dots));
    return (ipv4 | chains | (colons & colons >> 1)) % (1U << ADDRESS_STRIDE);
}

DEVICE_FUNCTION void run_address(const struct thread *self)
{
    uint32_t tile = self->launch.begin + self->warp * TILE, count = 0;
    NO_UNROLL for (uint32_t slice = tile; slice < least(tile + TILE, self->launch.end);
                   slice += WARP * ADDRESS_STRIDE)
    {
        uint32_t at = slice + self->lane * ADDRESS_STRIDE;
        NO_UNROLL for (uint32_t passed = find_candidates(self, at), adding;
                       (adding = warp_vote(self, passed != 0)) != 0; passed &= passed - 1)
        {
            queue_push(self, &count, adding, passed != 0, at + lowest_bit(passed));
            if (count >= WARP)
                check_candidates(self, &count);
        }
    }
    check_candidates(self, &count);
}

KERNEL(address)
