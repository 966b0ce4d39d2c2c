/* Patterns compiled for one engine, with all that it takes to search a text in memory. */
#ifndef GPUGREP_TESTS_RIG_H
#define GPUGREP_TESTS_RIG_H

#include "match/search/spans.h"

/* It points into itself, so it must not move. */
struct rig {
    struct syntax syntax;
    struct pattern_list list;
    struct compiled compiled;
    struct searcher searcher;
    struct found found;
    struct spans *spans;
    struct bytes text;
    struct error error;
};

/* Sets the process's locale to C or C.UTF-8, as syntax.utf8 says. The patterns are one a line. The rig must
 * be closed whether or not they compile. */
bool rig_open(struct rig *rig, struct syntax syntax, struct text patterns, enum engine_choice engine);
void rig_close(struct rig *rig);

/* A copy of the text with margins, which lasts until the next. */
struct text rig_text(struct rig *rig, struct text text);

/* Searches whole lines, which rig_text gave. */
const struct marks *rig_mark(struct rig *rig, struct text text, bool is_ascii);

/* Compares the lines that are marked, and for the POSIX dialects their spans, with the reference's.
 * The text is whole lines. Returns false, with a description in the rig's error, if they differ. */
bool rig_agrees_with_reference(struct rig *rig, struct text text);

#endif
