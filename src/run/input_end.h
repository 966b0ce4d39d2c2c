/* What the ordered output does when an input has ended: its query's last results, its line of -c, -l or -L,
 * and its copy. This is for ordered_output.c. */
#ifndef GPUGREP_RUN_INPUT_END_H
#define GPUGREP_RUN_INPUT_END_H

#include "run/ordered_output.h"

/* For what the ordered output prints, and not a job. */
struct summary {
    struct printer printer;
    struct ordered_output *ordered;
    const struct input *input; /* or NULL */
};

/* In both, `input` is NULL for what is about none. The first empties `out`, and returns false if the search
 * is over. */
bool write_output(struct ordered_output *ordered, const struct input *input, struct bytes *out,
                  struct text more);
struct summary summary_begin(struct ordered_output *ordered, const struct search *search,
                             const struct input *input);
void summary_end(struct summary *summary);

/* Whether its name has had its answer from an earlier input. */
bool is_superfluous(const struct input *input);

/* Whether it could be so, which is known before the earlier inputs are retired. */
bool may_be_superfluous(const struct input *input);

/* Whether to retire an input, whose jobs are all settled, would only add to the counts of --stats. */
bool is_silent(const struct input *input);

/* Adds what the retiring of such inputs would, from a family's first to its last. */
void count_silent_family(struct input_counts *counts, const struct input *first);
void add_counts(struct input_counts *counts, struct input_counts more);

/* Where the search of the input stopped by choice, or NOWHERE. */
uint64_t wanted_to(const struct input *input);

void sum_up(struct ordered_output *ordered, struct input *input);
void replay_input(struct ordered_output *ordered, const struct input *input);

/* Prints the line that was waiting for more inputs of one name. */
void end_held_input(struct ordered_output *ordered);

#endif
