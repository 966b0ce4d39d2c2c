/* What the ordered output says on standard error: errors, warnings and hints. Each comes after the results
 * that precede it, so those are flushed first. */
#ifndef GPUGREP_RUN_NOTICES_H
#define GPUGREP_RUN_NOTICES_H

#include "run/ordered_output.h"

/* Both end the search if standard output has failed. */
void check_output(struct ordered_output *ordered);
void flush_results(struct ordered_output *ordered);

/* A plain message never changes the exit status. A warning does under --strict, and an error always does.
 * Whatever is told as a hint, a warning or an error also goes to --coverage. */
void tell(struct ordered_output *ordered, const struct input *input, const char *message);
void tell_hint(struct ordered_output *ordered, const struct input *input, enum reason reason,
               const char *message);
void tell_warning(struct ordered_output *ordered, const struct input *input, enum reason reason,
                  const char *message);
void tell_error(struct ordered_output *ordered, const struct input *input, enum reason reason,
                const char *message);

/* A named file gets its own hint. The others are many, and share one line at the end, as all do under
 * --coverage. That line is left out if something matched, unless the user asked for things to be opened, or
 * for a strict account. */
void give_hint(struct ordered_output *ordered, const struct input *input, struct diagnostic hint);

/* -s silences it if none of the input could be read. */
void tell_read_error(struct ordered_output *ordered, const struct input *input, struct diagnostic error,
                     bool is_unread);
void tell_unreadable(struct ordered_output *ordered, const struct input *input, struct extent bytes);
/* -I has left a binary file out. That is no warning, and goes only to --coverage. */
void note_skipped(struct ordered_output *ordered, const struct input *input);
void note_too_long(struct ordered_output *ordered, struct input *input, uint32_t pattern);
/* For a job whose selected lines have just been counted. */
void note_unknown_times(struct ordered_output *ordered, const struct job *job);

/* At an input's end, its node's errors and warnings go before its summary, and its hints after. `answer` is
 * where the search of it stopped by choice, or NOWHERE. */
void tell_diagnostics(struct ordered_output *ordered, const struct input *input, uint64_t answer);
void tell_hints(struct ordered_output *ordered, const struct input *input);

/* At the search's end. */
void sum_up_hints(struct ordered_output *ordered);
void sum_up_carving(struct ordered_output *ordered);

#endif
