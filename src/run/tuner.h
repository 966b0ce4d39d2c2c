/* Finds, by measuring, how many threads should feed one card and how large their batches should be.
 *
 * Feeders report what each batch cost them. From a period of such reports come the rate through the card, and
 * the rate that the same threads would have reached by scanning for themselves. The difference is the gain.
 *
 * The tuner climbs that hill. It tries a neighbouring setting for one period: more feeders, a larger batch,
 * or fewer feeders. A setting that takes more is kept only if it gains more, and one that takes less is kept
 * unless it loses. A move that failed waits twice as long before each further try, so a steady search is
 * seldom disturbed, and a change in the text is still followed.
 *
 * Feeders that inflate their text leave a card idle, so it takes many of them to fill it. If there is no
 * memory for more, the tuner tries a smaller batch, which makes room for them.
 *
 * A card that gains nothing for two periods loses half its feeders in each further one, and at last is
 * dropped. It is tried again after a pause that is long beside the time that it wasted.
 *
 * A card that may be dropped starts slowly, as TCP does: its batches are only partly filled until it has
 * shown that it is quick. A full batch could otherwise hold up the output for a minute on a very slow device.
 *
 * It reads no clock and takes no lock, so tests can script the costs. */
#ifndef GPUGREP_RUN_TUNER_H
#define GPUGREP_RUN_TUNER_H

#include "base/bytes.h"

struct feeding {
    unsigned feeders; /* 0 while the card is dropped */
    size_t batch;     /* in bytes */
};

struct feeding_limits {
    struct feeding first, least, most;
    size_t first_fill;   /* 0 to fill batches from the start */
    uint64_t most_bytes; /* of one batch for each feeder */
    bool may_drop;       /* if not, the CPU is no rival, and the gain is the card's whole rate */
};

/* What some batches cost their feeders. */
struct feeding_cost {
    uint64_t batches, bytes;
    double seconds; /* in all: reading, the card, and printing */
    double
        card_seconds; /* of those, in submitting, waiting and verifying, which take the place of scanning */
};

enum move { MORE_FEEDERS, LARGER_BATCH, FEWER_FEEDERS, SMALLER_BATCH, MOVE_COUNT, NO_MOVE = MOVE_COUNT };

struct tuner {
    struct feeding feeding;
    unsigned
        epoch;   /* counts the changes of `feeding`. A batch that was begun in an earlier one says nothing. */
    size_t fill; /* no batch should be filled beyond this */
    unsigned drops;
    char reason[160]; /* for the latest decision */

    /* Its own. */
    struct feeding_limits limits;
    struct feeding_cost period;
    enum move trial;
    struct feeding kept; /* the setting before the trial, with its rate and gain in bytes a second */
    double kept_rate, kept_gain;
    unsigned due_in[MOVE_COUNT], failures[MOVE_COUNT];
    unsigned losing_periods, drops_in_a_row;
    double wasted_seconds, retry_at;
};

/* The setting with the most feeders, and then the largest batch, that keeps within `bytes`. A batch is halved
 * no further than `smallest`. */
struct feeding feeding_within(struct feeding wanted, size_t smallest, uint64_t bytes);

struct tuner tuner_create(struct feeding_limits limits);

/* `feeders` are at work now, which may be fewer than it asked for. `cpu_cost` is the seconds that a thread
 * takes to scan a byte. */
void tuner_note_batch(struct tuner *tuner, struct feeding_cost cost, unsigned feeders, double cpu_cost,
                      double now);

/* Takes a dropped card up again, if its pause is over. */
void tuner_note_time(struct tuner *tuner, double now);

/* There was no memory for a batch of that size. Returns whether there is a smaller one to try. */
bool tuner_shrink_batch(struct tuner *tuner, size_t batch);

/* There is memory for only this many feeders, which is at least one. */
void tuner_limit_feeders(struct tuner *tuner, unsigned feeders);

#endif
