/* The constrained NFA (Chang and Tseng). The active states are a bit vector. Transitions are stored by
 * character, except that each state's widest one is its default transition, stored once, and a repeat of
 * one class is a single state with a counter.
 *
 * A step is written for `lanes` workers of which this is number `lane`: a warp on a GPU, one on a CPU.
 * All of them must finish one phase before any starts the next. */
#ifndef GPUGREP_CUDA_CNFA_TABLE_H
#define GPUGREP_CUDA_CNFA_TABLE_H

#include "shared.h"

enum { CNFA_MAX_STATES = 16384, CNFA_MAX_COUNTERS = 256, CNFA_NONE = 0xffff };

#ifdef ON_DEVICE
#define CNFA_ACTIVATE(vector, state) shared_or(&(vector)[(state) / 32], 1U << ((state) % 32))
#define CNFA_LOWEST(word) lowest_bit(word)
#else
#define CNFA_ACTIVATE(vector, state) ((vector)[(state) / 32] |= 1U << ((state) % 32))
#define CNFA_LOWEST(word) (uint32_t) __builtin_ctz(word)
#endif

/* Two 16-bit halves. A listed transition is (source, target), with CNFA_NONE for the start state.
 * A default transition is (set, target), with CNFA_NONE for no set. */
#define CNFA_PAIR(first, second) ((uint32_t)(first) << 16 | (uint32_t)(second))

struct cnfa_counter {
    uint32_t state, set, min, max;
};

struct cnfa_table {
    uint32_t words, counter_count;
    uint32_t lists;       /* offset of uint32_t[classes + 1]: where each class's transitions begin */
    uint32_t transitions; /* offset of pairs */
    uint32_t defaults;    /* offset of one pair a state, or 0 if there are none */
    uint32_t sets;        /* offset of uint32_t[][8] */
    uint32_t accepting;   /* offset of uint32_t[words] */
    uint32_t counters;    /* offset of struct cnfa_counter[] */
    uint8_t class_of[256];
};

/* Overlapping turns of a repeat are summed up by the oldest and the youngest, 0 when there are none.
 * The state is active while the oldest has reached `min` and the youngest has not passed `max`. That is
 * exact if min is 1 or max is unbounded, and otherwise a superset whose hits get confirmed. */
struct cnfa_ages {
    uint32_t oldest, youngest;
};

struct cnfa_vectors {
    LOCAL uint32_t *active, *next, *counted; /* `next` and `counted` are all zero between steps */
    LOCAL struct cnfa_ages *ages;
};

enum cnfa_status { CNFA_ALIVE = 1, CNFA_ACCEPTS = 2 };

SHARED_FUNCTION bool cnfa_set_has(GLOBAL const struct cnfa_table *table, uint32_t set, uint8_t byte)
{
    return READ(TABLE_PART(uint32_t, table, table->sets) + (set * 8 + byte / 32U)) >> (byte % 32) & 1;
}

/* Phase 1: follows transitions from `active` into `next`; from the start state too if `starting`. */
SHARED_FUNCTION void cnfa_follow(GLOBAL const struct cnfa_table *table, const struct cnfa_vectors *vectors,
                                 uint8_t byte, bool starting, uint32_t lane, uint32_t lanes)
{
    GLOBAL const uint32_t *list = TABLE_PART(uint32_t, table, table->lists) + READ(&table->class_of[byte]);
    for (uint32_t i = READ(list) + lane, end = READ(list + 1); i < end; i += lanes) {
        uint32_t pair = READ(TABLE_PART(uint32_t, table, table->transitions) + i), source = pair >> 16;
        if (source == CNFA_NONE ? starting : vectors->active[source / 32] >> (source % 32) & 1)
            CNFA_ACTIVATE(vectors->next, pair & 0xffff);
    }
    for (uint32_t word = lane; table->defaults && word < table->words; word += lanes) {
        for (uint32_t bits = vectors->active[word]; bits; bits &= bits - 1) {
            uint32_t pair =
                READ(TABLE_PART(uint32_t, table, table->defaults) + (word * 32 + CNFA_LOWEST(bits)));
            if (pair >> 16 != CNFA_NONE && cnfa_set_has(table, pair >> 16, byte))
                CNFA_ACTIVATE(vectors->next, pair & 0xffff);
        }
    }
}

/* Phase 2: a counter's bit in `next` says that it was entered. Marks in `counted` the bits that must flip
 * to say that it is active. */
SHARED_FUNCTION uint32_t cnfa_count(GLOBAL const struct cnfa_table *table, const struct cnfa_vectors *vectors,
                                    uint8_t byte, uint32_t lane, uint32_t lanes)
{
    uint32_t status = 0;
    for (uint32_t i = lane; i < table->counter_count; i += lanes) {
        GLOBAL const struct cnfa_counter *counter =
            TABLE_PART(struct cnfa_counter, table, table->counters) + i;
        uint32_t state = READ(&counter->state);
        struct cnfa_ages ages = vectors->ages[i];
        bool entered = vectors->next[state / 32] >> (state % 32) & 1;
        bool goes_on = ages.youngest && ages.youngest < READ(&counter->max) &&
                       cnfa_set_has(table, READ(&counter->set), byte);
        ages.oldest = goes_on ? ages.oldest + 1 : entered;
        ages.youngest = entered ? 1 : goes_on ? ages.youngest + 1 : 0;
        vectors->ages[i] = ages;
        if ((ages.oldest >= READ(&counter->min)) != entered)
            CNFA_ACTIVATE(vectors->counted, state);
        status |= ages.youngest ? CNFA_ALIVE : 0;
    }
    return status;
}

/* Phase 3: makes the new vector the active one. */
SHARED_FUNCTION uint32_t cnfa_advance(GLOBAL const struct cnfa_table *table,
                                      const struct cnfa_vectors *vectors, uint32_t lane, uint32_t lanes)
{
    uint32_t status = 0;
    for (uint32_t word = lane; word < table->words; word += lanes) {
        uint32_t bits = vectors->next[word] ^ vectors->counted[word];
        vectors->active[word] = bits;
        vectors->next[word] = vectors->counted[word] = 0;
        if (bits)
            status |= bits & READ(TABLE_PART(uint32_t, table, table->accepting) + word)
                          ? CNFA_ALIVE | CNFA_ACCEPTS
                          : CNFA_ALIVE;
    }
    return status;
}

SHARED_FUNCTION void cnfa_clear(GLOBAL const struct cnfa_table *table, const struct cnfa_vectors *vectors,
                                uint32_t lane, uint32_t lanes)
{
    for (uint32_t word = lane; word < table->words; word += lanes)
        vectors->active[word] = vectors->next[word] = vectors->counted[word] = 0;
    for (uint32_t i = lane; i < table->counter_count; i += lanes)
        vectors->ages[i].oldest = vectors->ages[i].youngest = 0;
}

#endif
