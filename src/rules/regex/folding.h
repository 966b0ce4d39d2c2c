/* Caseless literals are stored in one form. PFAC itself pairs only the two cases of an ASCII letter, so a
 * line that holds any other form of a letter is folded into the stored one and looked at again. That is
 * always needed for the odd letters, and in a long list it saves spelling out every case of every word. */
#ifndef GPUGREP_RULES_REGEX_FOLDING_H
#define GPUGREP_RULES_REGEX_FOLDING_H

#include "base/bytes.h"
#include "rules/regex/syntax.h"

/* All zero folds nothing. */
struct folding {
    uint32_t **pages;  /* the stored form by code, 256 codes a page; 0 where it is not known */
    struct ids others; /* the codes that are not their own stored form */
};

/* Takes in the odd letters that could stand for a letter of these literals. */
void folding_add_odd_letters(struct folding *folding, const struct text *literals, size_t count);

/* Appends the stored form of a UTF-8 literal, and takes in its letters. Fails, having appended some of it, if
 * it is not valid or has an odd letter. */
bool folding_add_literal(struct folding *folding, const struct syntax *syntax, struct text literal,
                         struct bytes *out);

/* Writes the folded line, with margins, into `copy` and returns it. Its length is 0 if nothing changed. It
 * `is_exact` if every letter is where it was and none was odd. Then a literal is in the copy just where it
 * matches the line. */
struct text fold_line(const struct folding *folding, const struct syntax *syntax, struct text line,
                      struct bytes *copy, bool *is_exact);

void folding_free(struct folding *folding);

#endif
