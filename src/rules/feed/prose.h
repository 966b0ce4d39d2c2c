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
    bool doubts_links;  /* a link that is not defanged counts only under TOPIC_INDICATORS */
    bool rejects_links; /* and not even there, unless its own key says so */
    bool is_code;       /* it is in a block of code, where a report puts what it does not want to be a link */
    bool is_remark;     /* it describes another indicator, so an address in its sentences is only mentioned */
    bool is_in_sentence; /* it goes on from the line before */
    bool splits_words;   /* a hash counts inside a longer word too, such as a file's name or a URL */
};

struct findings {
    size_t loaded, left_out;
    size_t broken; /* hashes and defanged values that cannot be read */
};

struct findings read_prose(struct feed_reading *feed, struct text text, const struct surroundings *around);

/* Reads a field that is meant for references. An address, a hash or a defanged value is none. */
struct findings read_references(struct feed_reading *feed, struct text text, struct text label);

/* Whether the text is one link that read_references would only leave out. */
bool is_plain_reference(struct text text);

/* Whether `text` was rightly read as this one indicator, and is not a sentence or several values. `line`
 * starts with the text. */
bool is_one_value(struct feed_reading *feed, struct text text, struct text line,
                  const struct indicator *indicator);

/* Lists what looks like an indicator as left out, and counts the hashes and defanged values. */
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
