#include "report/format/style.h"

#include "base/error.h"

/* Applies one NAME or NAME=VALUE of GREP_COLORS. Names that are not known are left for later versions. */
static void apply(struct colors *colors, const char *name, const struct text *value)
{
    static const char names[COLOR_USES][3] = {"ms", "mc", "sl", "cx", "fn", "ln", "bn", "se"};
    for (size_t use = 0; value && use < COLOR_USES; use++)
        if (strncmp(name, names[use], 2) == 0 || (use <= COLOR_CONTEXT_MATCH && strncmp(name, "mt", 2) == 0))
            colors->codes[use] = *value;
    colors->reversed |= strncmp(name, "rv", 2) == 0;
    colors->no_erase |= strncmp(name, "ne", 2) == 0;
}

/* Stops at the first thing that is malformed, so that nothing strange is sent to the terminal. */
static void read_settings(struct colors *colors, const char *settings)
{
    for (const char *end;; settings = end + 1) {
        size_t name_length = strcspn(settings, ":=");
        bool has_value = settings[name_length] == '=';
        const char *start = settings + name_length + has_value;
        struct text value = {(const uint8_t *)start, has_value ? strspn(start, "0123456789;") : 0};
        end = start + value.length;
        if ((*end && *end != ':') || (has_value && name_length == 0))
            return;
        if (name_length == 2)
            apply(colors, settings, has_value ? &value : NULL);
        if (!*end)
            return;
    }
}

struct colors colors_from_environment(void)
{
    static const char *const defaults[COLOR_USES] = {"01;31", "01;31", "", "", "35", "32", "32", "36"};
    struct colors colors = {0};
    for (size_t use = 0; use < COLOR_USES; use++)
        colors.codes[use] = text_of(defaults[use]);
    const char *legacy = getenv("GREP_COLOR"), *settings = getenv("GREP_COLORS");
    if (legacy && *legacy && !legacy[strspn(legacy, "0123456789;")])
        colors.codes[COLOR_SELECTED_MATCH] = colors.codes[COLOR_CONTEXT_MATCH] = text_of(legacy);
    if (settings)
        read_settings(&colors, settings);
    if (legacy && colors.codes[COLOR_SELECTED_MATCH].bytes == (const uint8_t *)legacy)
        report("warning: GREP_COLOR='%s' is deprecated; use GREP_COLORS='mt=%s'", legacy, legacy);
    return colors;
}
