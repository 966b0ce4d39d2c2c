/* LVM's metadata is text: sections in braces, which hold other sections and settings. A setting's value is a
 * number, a string, or a list of those.
 *
 *     vg { extent_size = 8192  logical_volumes { root { segment1 { stripes = ["pv0", 0] } } } }
 */
#ifndef GPUGREP_INPUT_VOLUME_LVM_TEXT_H
#define GPUGREP_INPUT_VOLUME_LVM_TEXT_H

#include "base/bytes.h"

#define NO_NUMBER UINT64_MAX

/* A section, a setting, or a value in a list. What it holds follows it in memory. */
struct lvm_item {
    struct text key, value;
    uint32_t descendants;
    bool is_last; /* in what holds it */
};

/* Returns the section that holds all others, which points into the text and which the caller frees. NULL if
 * the text is malformed. */
struct lvm_item *lvm_parse(struct text text);

/* All of these take NULL too, for an item that is not there. */
const struct lvm_item *lvm_first(const struct lvm_item *holder);
const struct lvm_item *lvm_next(const struct lvm_item *item);
const struct lvm_item *lvm_find(const struct lvm_item *section, const char *key);
struct text lvm_string(const struct lvm_item *item);
uint64_t lvm_number(const struct lvm_item *item); /* or NO_NUMBER */
bool lvm_lists(const struct lvm_item *list, const char *string);

static inline bool lvm_is(struct text text, const char *string)
{
    return text.length == strlen(string) && starts_with(text, string, text.length);
}

#endif
