/* The patterns by which an indicator is sought. There is one, unless its host is an international name. Then
 * there is also one for each other form of that name, which libidn2 gives. All other spellings are left to
 * the search. */
#ifndef GPUGREP_RULES_FEED_LITERALS_H
#define GPUGREP_RULES_FEED_LITERALS_H

#include "rules/feed/indicator.h"

/* All zero is a start. */
struct literal_maker {
    struct bytes text;
    struct idn_library *library; /* NULL until a name needs it */
    size_t single_forms; /* international names that have only the form that was given, for want of it */
};

/* The indicator's kind is not NO_INDICATOR. */
void add_literals(struct literal_maker *maker, struct pattern_list *list, const struct indicator *indicator,
                  struct text label);
void literal_maker_free(struct literal_maker *maker);

#endif
