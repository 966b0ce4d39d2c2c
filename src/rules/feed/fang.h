/* What reports put inside a value: fangs such as [.], and characters that do not show. */
#ifndef GPUGREP_RULES_FEED_FANG_H
#define GPUGREP_RULES_FEED_FANG_H

#include "rules/regex/cursor.h"

/* Markdown may have a backslash before each. */
size_t take_brackets(struct cursor *cursor, const char *brackets, size_t most);

/* Takes [.], [[.]], ( dot ), {at} and the like, and returns what it stands for, or NULL. A bracket may be
 * missing, as in a[.b and a.]b. */
const char *take_fang(struct cursor *cursor);

/* Pages put these into long values, to let a line break there. */
bool take_invisible(struct cursor *cursor);

bool has_invisible_at(struct text text, size_t at);

#endif
