/* The classes of a table of bit streams, while it is built and afterwards. */
#ifndef GPUGREP_MATCH_ENGINE_BITSTREAM_CLASSES_H
#define GPUGREP_MATCH_ENGINE_BITSTREAM_CLASSES_H

#include "bitstream_table.h"
#include "rules/regex/charset.h"

/* Stand for the sets of word characters, without and with the invalid bytes that GNU grep takes for those. */
enum { WIDE_WORD = NO_ID - 2, WIDE_WORD_OR_INVALID };

/* The caller frees `wide`. */
struct class_members {
    struct byteset narrow;
    uint32_t same_as; /* if not 0, the class is the character this far back */
    struct ids wide;  /* the sets that decide about multibyte characters */
};

/* Returns the id of a class among `classes`, where the first is every character of a line. */
uint32_t class_add(struct intern *classes, struct class_members *members);
struct intern classes_create(const struct syntax *syntax);

/* Whether the class tells multibyte characters apart, or counts them. */
bool class_needs_symbols(const struct intern *classes, uint32_t id);
bool class_has_character(const struct intern *classes, uint32_t id, const struct charsets *charsets,
                         uint32_t code);
struct byteset class_bytes(const struct intern *classes, uint32_t id);

/* A kernel cannot compare two characters, so there such a class takes any. */
struct byteset class_bytes_in_kernel(const struct intern *classes, uint32_t id);

/* A guess, for each class, at the chance that a character is in it. The caller frees them. */
double *class_chances(const struct intern *classes, const struct syntax *syntax);

/* The quickest test for a set of bytes. */
struct bitstream_class class_test(struct byteset set);

/* Writes the classes into a table, and sets places[id] to where each went. In a large set most classes are a
 * few letters, and are made of those letters' streams. */
void classes_write(struct intern *classes, const struct syntax *syntax, struct bitstream_table *header,
                   struct bytes *out, struct ids *places);

/* The same for a kernel, which takes any character for one that could be the same as another. */
void classes_write_boxes(const struct intern *classes, const struct syntax *syntax,
                         struct bitstream_table *header, struct bytes *out, struct ids *places);

#endif
