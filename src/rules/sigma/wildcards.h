/* Sigma's strings. A value is framed by two marks before it is searched, so that `startswith`, `endswith` and
 * equality are all a search for a literal. A pattern matches anywhere in a framed value. The marks and the
 * wildcards are bytes that UTF-8 never has. */
#ifndef GPUGREP_RULES_SIGMA_WILDCARDS_H
#define GPUGREP_RULES_SIGMA_WILDCARDS_H

#include <locale.h>

#include "base/bytes.h"

enum mark {
    ANY_RUN = 0xf8,
    ANY_CHARACTER,
    ANY_DASH,   /* one of `dashes` */
    STRAY_BYTE, /* stands in a value for any of these */
    VALUE_START,
    VALUE_END
};

enum { DASH_COUNT = 5 };
extern const char *const dashes[DASH_COUNT];

/* Of the dash that the text starts with, or 0. */
size_t dash_length(struct text text);

static inline bool is_wildcard(uint8_t byte)
{
    return byte >= ANY_RUN && byte <= ANY_DASH;
}

/* A locale that knows the cases of Unicode's letters, whatever the user's is; or 0. */
locale_t open_unicode_locale(void);

/* Appends the text in the one case in which texts are compared. Without a locale only ASCII is folded. */
void fold_pattern(locale_t locale, struct text pattern, struct bytes *out);

/* Appends the value between its marks. */
void frame_value(locale_t locale, struct text value, bool is_cased, struct bytes *out);

bool pattern_matches(struct text pattern, struct text framed);

/* The longest part that has no wildcard. It is empty if that would be only a mark. */
struct text longest_literal(struct text pattern);

/* The longest part that JSON writes as it is, unless by \u. */
struct text longest_unescaped(struct text pattern);

#endif
