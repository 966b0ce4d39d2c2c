/* Records what the search of a file prints, and prints it again for another file with the same bytes (see
 * input/recording.h).
 *
 * While a file is being recorded, its printers write markers in place of names. The ordered output records
 * the text with its markers, and writes it with the names. A recording is spoiled by anything but output and
 * tallies: a message, a copy, a group of context, or a rule that reads the path. A file whose recording is
 * spoiled, or not yet complete, is searched like any other, so the output is the same either way. */
#ifndef GPUGREP_RUN_REPLAY_H
#define GPUGREP_RUN_REPLAY_H

#include "run/job.h"

/* NULL if the machine has no random bytes to give. It lasts for the whole run. */
const uint8_t *draw_marker(void);

/* For an input that has just taken its node. Returns whether it is to be replayed; if not, it may begin a
 * recording. */
bool claim_recording(struct input *input);

/* NULL unless the input is being recorded. */
static inline struct recording *recording_of(const struct input *input)
{
    const struct node *recorded = input->source.node->recorded;
    return recorded ? recorded->recording : NULL;
}

static inline void spoil_recording(const struct input *input)
{
    if (recording_of(input))
        recording_of(input)->is_spoiled = true;
}

/* Where recorded output goes. It is the first member of a larger struct. */
struct player {
    void (*write)(struct player *player, struct text text);
    void (*count)(struct player *player, const struct search *search, const struct tally *tally);
    size_t recorded_bytes; /* in all the search's recordings */
};

/* Each records, if the input is being recorded, and then passes on to the player. */
void play_output(struct player *player, const struct input *input, struct text text);
void play_tally(struct player *player, const struct input *input, const struct tally *tally);

void replay(struct player *player, const struct input *input);

#endif
