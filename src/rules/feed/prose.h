/* Finds the indicators in text that is more than one value: a report's line, or a table's cell. */
#ifndef GPUGREP_RULES_FEED_PROSE_H
#define GPUGREP_RULES_FEED_PROSE_H

#include "rules/feed/feed.h"
#include "rules/feed/topic.h"

/* Which values may count. Under the last two, links are listed and not counted. */
enum trust {
    TRUST_ANY,
    TRUST_CERTAIN, /* hashes and defanged values, as in a column of notes */
    TRUST_NONE,    /* as in a comment */
};

/* What is known of the place where the text stands. */
struct surroundings {
    struct text label;
    enum topic topic;
    enum trust trust;
    bool doubts_links; /* a link that is not defanged counts only under TOPIC_INDICATORS */
    bool is_code;      /* it is in a block of code, where a report puts what it does not want to be a link */
    bool is_remark;    /* it describes another indicator, so an address in its sentences is only mentioned */
    bool is_in_sentence; /* it goes on from the line before */
    bool splits_words;   /* a hash counts inside a longer word too, such as a file's name or a URL */
};

struct findings {
    size_t loaded, left_out;
    size_t broken; /* hashes and defanged values that cannot be read */
};

struct findings read_prose(struct feed_reading *feed, struct text text, const struct surroundings *around);

/* Lists what looks like an indicator as left out, if there is a listing. */
void list_values(struct feed_reading *feed, struct text text, const char *reason);

/* Whether it is one indicator or several, and otherwise only punctuation. */
bool has_only_indicators(struct feed_reading *feed, struct text text);

/* Whether it has a hash or a defanged value. */
bool has_certain_indicator(struct feed_reading *feed, struct text text);

static inline void add_findings(struct findings *sum, struct findings more)
{
    sum->loaded += more.loaded;
    sum->left_out += more.left_out;
    sum->broken += more.broken;
}

#endif
