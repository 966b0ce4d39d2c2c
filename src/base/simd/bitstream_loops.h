/* Runs the program of cuda/bitstream_table.h. Of what loops.h lists, it needs only what works on a
 * `vector64`, so the portable version has it too, with vectors of one word. It also needs test_bytes, which
 * is find_class but for inverting, and it uses these if they are defined: deposit(bits, places), which is
 * x86's pdep, and pick_eight(to, from, indexes), which copies eight bytes in the order of eight others.
 *
 * A function that writes a stream returns whether it has any marker. Its `to` may be one of the streams that
 * it reads. */

enum { VECTOR_WORDS = VECTOR_BYTES / 8, LONGEST_SHIFT = 32 };

INLINE vector64 get(const uint64_t *words)
{
    vector64 value;
    memcpy(&value, words, sizeof value);
    return value;
}

INLINE vector64 put(uint64_t *words, vector64 value)
{
    memcpy(words, &value, sizeof value);
    return value;
}

static TARGET void find_class(const struct bitstream_class *class, const uint8_t *text, size_t words,
                              uint64_t *out)
{
    test_bytes(class, text, words, out);
    size_t word = 0;
    for (; class->is_inverted && word + VECTOR_WORDS <= words; word += VECTOR_WORDS)
        put(out + word, ~get(out + word));
    for (; class->is_inverted && word < words; word++)
        out[word] = ~out[word];
}

/* to = ((from & before) moved on by `shift` places) & after | kept. A stream that is NULL is left out. No
 * marker lies outside the block, so what classes hold there does not matter. */
INLINE bool move(bool backward, uint64_t *to, const uint64_t *from, const uint64_t *before, unsigned shift,
                 const uint64_t *after, const uint64_t *kept, size_t words)
{
    const vector64 near = (vector64){0} + shift, far = 64 - near;
    vector64 neighbour = {0}, any = {0};
    _Pragma("GCC unroll 4") for (size_t done = 0; done < words; done += VECTOR_WORDS)
    {
        size_t word = backward ? (words - 1) / VECTOR_WORDS * VECTOR_WORDS - done : done;
        vector64 here = before ? get(from + word) & get(before + word) : get(from + word);
        vector64 moved = backward ? here >> near | next_words(here, neighbour) << far
                                  : here << near | previous_words(neighbour, here) >> far;
        neighbour = here;
        moved = after ? moved & get(after + word) : moved;
        any |= put(to + word, kept ? moved | get(kept + word) : moved);
    }
    return nonzero_words(any);
}

#define NOT_NULL(pointer) ((pointer) ? (pointer) : (__builtin_unreachable(), (pointer)))

INLINE bool step(bool backward, uint64_t *to, const uint64_t *from, const uint64_t *class, bool is_optional,
                 size_t words)
{
    return move(backward, to, from, backward ? NULL : NOT_NULL(class), 1, backward ? NOT_NULL(class) : NULL,
                is_optional ? NOT_NULL(from) : NULL, words);
}

/* Consumes exactly `count`. Markers of `runs` are where a run of `length` can be consumed up to, and it is
 * doubled. */
INLINE bool step_exactly(bool backward, uint64_t *to, const uint64_t *from, const uint64_t *class,
                         uint32_t count, uint64_t *runs, size_t words)
{
    bool any = true;
    const uint64_t *known = class;
    if (!backward) {
        move(false, runs, class, NULL, 1, NULL, NULL, words);
        known = runs;
    }
    for (unsigned length = 1; any && count > 0; known = runs, length *= 2) {
        for (; any && (length == LONGEST_SHIFT ? count > 0 : count & length); count -= length, from = to)
            any = move(backward, to, from, NULL, length, NOT_NULL(known), NULL, words);
        any = any && (count == 0 || move(backward, runs, known, NULL, length, NOT_NULL(known), NULL, words));
    }
    return any;
}

/* Once any number up to `taken` has been consumed, as many again and one more may be, in one optional step.
 */
INLINE bool repeat(bool backward, uint64_t *to, const uint64_t *from, const uint64_t *class,
                   const struct bitstream_op *op, uint64_t *spare, size_t stride, size_t words)
{
    enum { FEW = 3 };
    if (op->min > 0 && !step_exactly(backward, to, from, class, op->min, spare, words))
        return false;
    from = op->min > 0 ? to : from;
    for (uint32_t taken = 0, more = op->max - op->min, count; taken < more; taken += count, from = to) {
        count = more <= FEW ? 1 : taken + 1 < more - taken ? taken + 1 : more - taken;
        if (count == 1)
            step(backward, to, from, class, true, words);
        else if (!step_exactly(backward, spare + stride, from, class, count, spare, words))
            break; /* no run is that long, so all that can be consumed has been */
        for (size_t word = 0; count > 1 && word < words; word += VECTOR_WORDS)
            put(to + word, get(to + word) | get(spare + stride + word));
    }
    return true;
}

/* Adding a marker to a run of the class carries through the rest of the run. Carries between words are worked
 * out the same way, on a bit for each word. */
INLINE void star_forward(uint64_t *to, const uint64_t *from, const uint64_t *class, size_t words)
{
    vector64 lanes;
    for (unsigned i = 0; i < VECTOR_WORDS; i++)
        lanes[i] = i;
    uint64_t carry = 0;
    for (size_t word = 0; word < words; word += VECTOR_WORDS) {
        vector64 markers = get(from + word), members = get(class + word), sum = (markers & members) + members;
        uint64_t full = nonzero_words(~sum) ^ ((1U << VECTOR_WORDS) - 1),
                 carries = ((below_words(sum, members) << 1 | carry) + full) ^ full;
        carry = carries >> VECTOR_WORDS;
        put(to + word, ((sum + (((vector64){0} + carries) >> lanes & 1)) ^ members) | markers);
    }
}

/* No carry goes this way, so markers spread within each word by doubling, and then into the word before. */
INLINE void star_backward(uint64_t *to, const uint64_t *from, const uint64_t *class, size_t words)
{
    for (size_t word = 0; word < words; word += VECTOR_WORDS) {
        vector64 markers = get(from + word), runs = get(class + word);
        UNROLL for (unsigned length = 1; length < 64; length *= 2)
        {
            markers |= markers >> length & runs;
            runs &= runs >> length;
        }
        put(to + word, markers);
    }
    for (size_t word = words - 1; word-- > 0;) {
        uint64_t outside = ~class[word],
                 top_run = outside ? UINT64_MAX << 1 << (63 - __builtin_clzll(outside)) : UINT64_MAX;
        to[word] |= top_run & -(to[word + 1] & 1);
    }
}

INLINE void star(bool backward, uint64_t *to, const uint64_t *from, const uint64_t *class, size_t words)
{
    if (backward)
        star_backward(to, from, class, words);
    else
        star_forward(to, from, class, words);
}

INLINE bool assert_neighbours(uint64_t *to, const uint64_t *from, const uint64_t *class, unsigned truth,
                              size_t words)
{
    vector64 when[4], previous = {0}, any = {0};
    UNROLL for (unsigned i = 0; i < 4; i++) when[i] = (vector64){0} - (uint64_t)(truth >> i & 1);
    for (size_t word = 0; word < words; word += VECTOR_WORDS) {
        vector64 after = get(class + word), before = after << 1 | previous_words(previous, after) >> 63;
        vector64 outside = (after & when[1]) | (~after & when[0]),
                 inside = (after & when[3]) | (~after & when[2]);
        any |= put(to + word, get(from + word) & ((before & inside) | (~before & outside)));
        previous = after;
    }
    return nonzero_words(any);
}

INLINE void merge(uint64_t *to, const uint64_t *first, const uint64_t *second, size_t words)
{
    _Pragma("GCC unroll 2") for (size_t word = 0; word < words; word += VECTOR_WORDS)
        put(to + word, get(first + word) | get(second + word));
}

INLINE bool keep_new(uint64_t *all, uint64_t *latest, size_t words)
{
    vector64 any = {0};
    for (size_t word = 0; word < words; word += VECTOR_WORDS) {
        vector64 fresh = put(latest + word, get(latest + word) & ~get(all + word));
        any |= fresh;
        put(all + word, get(all + word) | fresh);
    }
    return nonzero_words(any);
}

INLINE const uint64_t *kept_class(struct bitstream_run *run, uint32_t id)
{
    if (!run->classes[id]) {
        find_class(TABLE_PART(struct bitstream_class, run->table, run->table->classes) + id, run->text,
                   run->words, run->unused);
        run->classes[id] = run->unused;
        run->unused += run->stride;
    }
    return run->classes[id];
}

/* From word `first` on. */
INLINE const uint64_t *stream_of_class(struct bitstream_run *run, uint32_t id, uint64_t *spare, size_t first,
                                       size_t words)
{
    const struct bitstream_table *table = run->table;
    if (id < table->kept_classes)
        return kept_class(run, id) + first;
    const struct bitstream_class *class = TABLE_PART(struct bitstream_class, table, table->classes) + id;
    const uint32_t *members = TABLE_PART(uint32_t, table, table->members) + class->first;
    const uint64_t *so_far = kept_class(run, members[0]) + first;
    for (uint32_t i = 1; i < class->count; i++, so_far = spare)
        merge(spare, so_far, kept_class(run, members[i]) + first, words);
    return so_far;
}

/* It reads a word past each stream. What is there can only let the pattern be tried in vain. */
INLINE bool has_probes(const uint64_t *const *streams, const vector64 *shifts, size_t word)
{
    vector64 all = get(streams[0] + word);
    UNROLL for (unsigned i = 1; i < GUARD_PROBES; i++) all &=
        get(streams[i] + word) >> shifts[i] | get(streams[i] + word + 1) << (64 - shifts[i]);
    return nonzero_words(all);
}

/* Narrows the run to the lines from the first place that has the probes to the last. Returns false if none
 * has. */
INLINE bool pass_guard(struct bitstream_run *run, const struct bitstream_op *op, uint64_t *spare)
{
    const struct bitstream_probe *probes =
        TABLE_PART(struct bitstream_probe, run->table, run->table->probes) + op->max;
    const uint64_t *streams[GUARD_PROBES];
    vector64 shifts[GUARD_PROBES];
    UNROLL for (unsigned i = 0; i < GUARD_PROBES; i++)
    {
        streams[i] = stream_of_class(run, probes[i].operand, spare + i * run->stride, 0, run->words);
        shifts[i] = (vector64){0} + probes[i].distance;
    }
    size_t words = run->words, first = 0, last = (words - 1) / VECTOR_WORDS * VECTOR_WORDS;
    while (first < words && !has_probes(streams, shifts, first))
        first += VECTOR_WORDS;
    if (first >= words)
        return false;
    while (last > first && !has_probes(streams, shifts, last))
        last -= VECTOR_WORDS;
    const uint64_t *in_line = kept_class(run, 0);
    while (first > 0 && in_line[first - 1] == UINT64_MAX)
        first--;
    for (last += VECTOR_WORDS; last + 1 < words && in_line[last] == UINT64_MAX;)
        last++;
    run->first = first ? (first - 1) / VECTOR_WORDS * VECTOR_WORDS : 0;
    run->end = last < words ? last + 1 : words;
    run->narrowed_to = op->skip;
    return true;
}

/* The first line of a narrowed run is not whole. It has no place with the probes, and so no match. */
INLINE void widen_result(bool backward, struct bitstream_run *run, uint64_t *result)
{
    if (run->first == 0 && run->end == run->words)
        return;
    const uint64_t *in_line = kept_class(run, 0);
    size_t word = run->first;
    while (!backward && word > 0 && in_line[word] == UINT64_MAX)
        word++;
    result[word] &= !backward && word > 0 ? ~(in_line[word] ^ (in_line[word] + 1)) : UINT64_MAX;
    memset(result, 0, word * sizeof *result);
    memset(result + run->end, 0, (run->words - run->end) * sizeof *result);
}

/* Returns whether to take another turn. */
INLINE bool end_turn(bool backward, struct bitstream_run *run, const struct bitstream_op *op, uint64_t *all,
                     uint64_t *latest)
{
    if (!keep_new(all, latest, run->end - run->first))
        return false;
    run->turns = run->looping == op->max ? run->turns + 1 : 1;
    run->looping = op->max;
    if (run->turns > BITSTREAM_TURNS)
        star(backward, all, all, kept_class(run, 0) + run->first, run->end - run->first);
    return run->turns <= BITSTREAM_TURNS;
}

INLINE const struct bitstream_op *run_ops(bool backward, struct bitstream_run *run)
{
    const struct bitstream_op *ops = TABLE_PART(struct bitstream_op, run->table, run->table->ops),
                              *end = ops + run->table->op_count;
    const size_t stride = run->stride;
    uint64_t *const markers = run->markers, *const spare = markers + run->table->marker_count * stride;
    for (const struct bitstream_op *op = ops + run->next, *next; op < end; op = next) {
        if (op - ops >= run->narrowed_to) {
            run->first = 0;
            run->end = run->words;
        }
        if (op->code == BITS_GUARD) {
            next = pass_guard(run, op, spare) ? op + 1 : ops + op->skip;
            continue;
        }
        size_t words = run->end - run->first;
        uint64_t *from = markers + op->from * stride + run->first,
                 *to = markers + op->to * stride + run->first;
        const uint64_t *class = op->code <= BITS_ASSERT
                                    ? stream_of_class(run, op->operand, spare + 2 * stride, run->first, words)
                                    : NULL;
        bool any = true;
        next = op + 1;

        if (op->code == BITS_STEP) {
            any = step(backward, to, from, class, false, words);
        } else if (op->code == BITS_REPEAT) {
            any = repeat(backward, to, from, class, op, spare, stride, words);
        } else if (op->code == BITS_STAR) {
            star(backward, to, from, class, words);
        } else if (op->code == BITS_ASSERT) {
            any = assert_neighbours(to, from, class, op->min, words);
        } else if (op->code == BITS_AGAIN) {
            next = end_turn(backward, run, op, to, from) ? ops + op->min : next;
        } else if (op->code == BITS_ACCEPT) {
            widen_result(backward, run, from - run->first);
            run->next = (uint32_t)(next - ops);
            return op;
        } else {
            bool keeps = op->code == BITS_MERGE && run->has_markers[op->to];
            if (run->has_markers[op->from])
                merge(to, keeps ? to : from, from, words);
            any = keeps || run->has_markers[op->from];
        }
        run->has_markers[op->to] = any;
        next = any ? next : ops + op->skip;
    }
    return NULL;
}

static TARGET const struct bitstream_op *run_bitstreams(struct bitstream_run *run)
{
    return run->table->is_backward ? run_ops(true, run) : run_ops(false, run);
}

static TARGET size_t merge_bits(uint64_t *to, const uint64_t *from, size_t words)
{
    size_t count = 0;
    for (size_t word = 0; word < words; word++) {
        count += (size_t)__builtin_popcountll(from[word] & ~to[word]);
        to[word] |= from[word];
    }
    return count;
}

static TARGET size_t count_bits(const uint64_t *bits, size_t words)
{
    size_t count = 0;
    for (size_t word = 0; word < words; word++)
        count += (size_t)__builtin_popcountll(bits[word]);
    return count;
}

/* For each byte: the places of its set bits, lowest first, one to a byte. */
#define PLACE_OF_BIT(bits, i)                                                                                \
    ((uint64_t)((bits) >> (i)&1) * (i) << 8 * __builtin_popcount((bits) & ((1 << (i)) - 1)))
#define PLACES_1(b)                                                                                          \
    PLACE_OF_BIT(b, 1) | PLACE_OF_BIT(b, 2) | PLACE_OF_BIT(b, 3) | PLACE_OF_BIT(b, 4) | PLACE_OF_BIT(b, 5) | \
        PLACE_OF_BIT(b, 6) | PLACE_OF_BIT(b, 7)
#define PLACES_4(b) PLACES_1(b), PLACES_1((b) + 1), PLACES_1((b) + 2), PLACES_1((b) + 3)
#define PLACES_16(b) PLACES_4(b), PLACES_4((b) + 4), PLACES_4((b) + 8), PLACES_4((b) + 12)
#define PLACES_64(b) PLACES_16(b), PLACES_16((b) + 16), PLACES_16((b) + 32), PLACES_16((b) + 48)
static const uint64_t places_of_bits[256] = {PLACES_64(0), PLACES_64(64), PLACES_64(128), PLACES_64(192)};

#ifndef deposit
/* The place of the set bit that has `rank` others below it. Each byte of `sums` counts the bits up to its
 * own, so one subtraction compares them all with the rank. */
INLINE unsigned place_of_rank(uint64_t places, uint64_t sums, unsigned rank)
{
    const uint64_t ones = 0x0101010101010101U, tops = 0x80 * ones;
    unsigned shift = 8 * (unsigned)__builtin_popcountll(((rank * ones | tops) - sums) & tops);
    return shift + (uint8_t)(places_of_bits[(uint8_t)(places >> shift)] >>
                             8 * (rank - (uint8_t)(sums << 8 >> shift)));
}

/* It takes a step for each end of a run of bits, and matches are few or in runs. */
INLINE uint64_t deposit(uint64_t bits, uint64_t places)
{
    const uint64_t ones = 0x0101010101010101U;
    if (!bits || !places || !~places)
        return bits & places;
    uint64_t sums = places - (places >> 1 & 0x55 * ones), dealt = 0;
    sums = (sums & 0x33 * ones) + (sums >> 2 & 0x33 * ones);
    sums = ((sums + (sums >> 4)) & 0x0f * ones) * ones;
    for (uint64_t edges = (bits ^ bits << 1) & (((uint64_t)1 << (sums >> 56)) - 1); edges; edges &= edges - 1)
        dealt ^= UINT64_MAX << place_of_rank(places, sums, lowest_bit(edges));
    return dealt & places;
}
#endif

static TARGET void deposit_bits(uint64_t *to, const uint64_t *from, const uint64_t *places, size_t words)
{
    for (size_t word = 0, used = 0; word < words; used += (size_t)__builtin_popcountll(places[word++]))
        to[word] = deposit(from[used / 64] >> used % 64 | from[used / 64 + 1] << 1 << (63 - used % 64),
                           places[word]);
}

INLINE uint8_t *compress_eight(uint8_t *to, const uint8_t *from, uint8_t kept)
{
#ifdef pick_eight
    pick_eight(to, from, places_of_bits + kept);
    return to + __builtin_popcount(kept);
#else
    UNROLL for (unsigned i = 0; i < 8; to += kept >> i++ & 1) *to = from[i];
    return to;
#endif
}

static TARGET size_t compress_bytes(uint8_t *bytes, const uint64_t *kept, size_t words)
{
    uint8_t *to = bytes;
    for (size_t word = 0; word < words; word++) {
        uint64_t bits = kept[word];
        if (bits == UINT64_MAX) {
            uint8_t whole[64];
            to = mempcpy(to, memcpy(whole, bytes + word * 64, sizeof whole), sizeof whole);
            continue;
        }
        UNROLL for (size_t part = 0; part < 64; part += 8) to =
            compress_eight(to, bytes + word * 64 + part, (uint8_t)(bits >> part));
    }
    return (size_t)(to - bytes);
}
