/* The modifiers of YARA's strings, and what text and regexes both write for them. */
#ifndef GPUGREP_RULES_SIGNATURE_MODIFIERS_H
#define GPUGREP_RULES_SIGNATURE_MODIFIERS_H

#include "base/bytes.h"

#define ALPHANUMERIC "[0-9A-Za-z]"

enum modifier {
    NOCASE = 1,
    WIDE = 2,
    ASCII = 4,
    FULLWORD = 8,
    PRIVATE = 16,
    XOR = 32,
    BASE64 = 64,
    BASE64_WIDE = 128,
    DOT_ALL = 256
};

static inline void begin_branch(struct bytes *regex, size_t start)
{
    bytes_append_string(regex, regex->count > start ? "|" : "");
}

static inline void write_fence(struct bytes *regex, unsigned flags, const char *kind, bool is_wide)
{
    if (flags & FULLWORD)
        bytes_format(regex, "(?%s" ALPHANUMERIC "%s)", kind, is_wide ? "\\x00" : "");
}

static inline bool has_form(unsigned flags, bool is_wide)
{
    return is_wide ? flags & WIDE : flags & ASCII || !(flags & WIDE);
}

#endif
