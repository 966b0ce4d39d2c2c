/* Writes a tree of characters as a PCRE regex of the bytes that one encoding spells them with. */
#ifndef GPUGREP_RULES_SIGNATURE_SPELLER_H
#define GPUGREP_RULES_SIGNATURE_SPELLER_H

#include "rules/regex/edges.h"
#include "rules/regex/tree.h"

struct speller;

/* Returns NULL if iconv does not know the encoding, or it has shift states or marks. The tree's sets must
 * outlive it. */
struct speller *speller_create(const char *encoding, const struct charsets *sets, struct error *error);

/* The bytes of the locale, in which a dot takes one byte, and a negated class also takes a byte that is no
 * character. */
struct speller *speller_of_locale(const struct charsets *sets);

/* UTF-16LE, where the text may as well be narrow. Any two ASCII characters spell some ideograph, so a class
 * such as
 * [[:alpha:]] leaves those ideographs out. A dot or a negated class keeps them. */
struct speller *speller_of_wide_text(const struct charsets *sets);

/* YARA's `wide`: each byte, and a zero. */
struct speller *speller_of_wide_bytes(const struct charsets *sets);

void speller_free(struct speller *speller);

/* Returns false if nothing that the tree matches can be spelled. It must not be widened, but for POSIX
 * back-references. */
bool spell_tree(struct speller *speller, const struct tree *tree, bool whole_words, struct bytes *regex);

#endif
