/* The modifiers after a field's name, and what they make of a string. */
#ifndef GPUGREP_RULES_SIGMA_MODIFIERS_H
#define GPUGREP_RULES_SIGMA_MODIFIERS_H

#include "rules/sigma/rules.h"
#include "rules/sigma/scalar.h"

/* Those that change a string, and so count in their order. */
enum step { ADD_START, ADD_END, ADD_BOTH, WINDASH, UTF16LE, UTF16BE, UTF16, BASE64, BASE64_OFFSET, NO_STEP };

enum { MOST_STEPS = 8 };

struct modifiers {
    enum test_kind kind; /* TEST_STRINGS unless one of them gives the values a type */
    enum time_part part;
    enum step steps[MOST_STEPS];
    unsigned step_count;
    uint8_t flags; /* of the tests */
    bool is_all, is_negated, expands;
    char regex_options[4];
};

/* `chain` is empty, or starts with a bar. */
bool modifiers_read(struct modifiers *modifiers, const char *chain, struct error *error);

/* Strings one after another. All zero is none. */
struct variants {
    struct bytes text;
    struct ids ends;
};

static inline struct text variant_at(const struct variants *variants, size_t i)
{
    return text_in((struct text){variants->text.items, variants->text.count},
                   (struct span){i > 0 ? variants->ends.items[i - 1] : 0, variants->ends.items[i]});
}

/* Leaves in the first list the patterns, not yet folded, that a value stands for. The second is scratch. */
bool spell_value(const struct modifiers *modifiers, struct text value, struct variants lists[2],
                 struct error *error);

void variants_free(struct variants *variants);

#endif
