/* Exact answers about one line. A matcher is made when a hit first calls for it, so a pattern that the
 * text never comes near costs nothing. Matchers belong to a cache, and a cache to one thread. */
#ifndef GPUGREP_MATCH_VERIFY_MATCHER_H
#define GPUGREP_MATCH_VERIFY_MATCHER_H

#include "match/automaton/pike.h"
#include "match/engine/bitstream.h"
#include "match/engine/lazy_dfa.h"
#include "match/plan/chooser.h"
#include "match/plan/order.h"
#include "match/plan/plan.h"
#include "match/verify/indicators.h"
#include "match/verify/narrowed.h"

/* What it takes to find the spans of one pattern. */
struct span_tools {
    bool by_pcre;   /* no automaton knows them */
    bool is_direct; /* see find_directly */
    bool has_empty_loop;
    uint32_t longest;
    struct program reversed;

    uint32_t sight, size; /* as in the tree */
    struct pike *pike;

    /* Where matches may start in some bytes of the cache's text, or of another. */
    struct chooser chooser;
    struct bitstream *backward;
    ARRAY(uint64_t) starts;
    struct text covered;
    uint64_t text_number;
};

/* For one pattern, or for a group that shares a piece or a unit. Every part is made on first use. */
struct matcher {
    struct ids patterns;
    struct program program;
    struct lazy_dfa *dfa;
    bool dfa_failed; /* it thrashed, and `srnfa` was built if that could be done */
    struct table srnfa;
    enum certainty srnfa_certainty;

    struct order order;  /* a copy of the one that all threads share */
    size_t order_streak; /* lines since it last rejected one */

    struct reach before;    /* for a literal's patterns: how far into a match it can lie */
    bool has_all_uses;      /* of that literal */
    size_t in_place_streak; /* hits since a check in place last told anything */
    uint32_t nearby_line;
    size_t nearby_work;     /* that has gone into ruling out its hits in that line */
    struct lazy_jump piece; /* its length is 0 if the literal can be spelled in several ways */

    struct pcre *pcre;
    struct span_tools *spans;
    uint64_t last_question;
    size_t memory, accounted_size;
};

enum { RECENT_MATCHERS = 64 };

struct recent_matcher {
    uint64_t key;
    struct matcher *matcher;
};

struct cache {
    const struct compiled *compiled;
    struct tree *tree;
    struct pcre_stack *stack;
    struct intern keys;
    struct recent_matcher recent[RECENT_MATCHERS]; /* a short cut through `keys` */
    ARRAY(struct matcher *) matchers;
    size_t memory;
    struct matcher *growing; /* whose DFA was last handed out */
    unsigned drops;          /* how often all matchers have been freed */
    uint64_t questions;
    /* By filters, engines and verifiers, to decide lines or offsets. Each reading counts. */
    uint64_t bytes_read;
    struct clock clock;
    struct text text; /* whole lines, among which are most of those whose spans are asked for */
    uint64_t text_number;
    struct bitstream_space space;
    struct indicator_finder *indicators, *exceptions; /* NULL if the set has none */
    struct indicator_matches covers;                  /* scratch, for exceptions */
    struct narrowed around_match;                     /* scratch, for exceptions in UTF-16LE */
    struct ids positions;                             /* scratch */
    uint32_t *tally_places;                           /* by pattern; see tally_add */
    struct error error;                               /* the cause of the last MATCH_FAILED */
};

struct cache *cache_create(const struct compiled *compiled);
void cache_free(struct cache *cache);

/* The text must stay as it is until the next call, which may be with an empty one. */
static inline void cache_set_text(struct cache *cache, struct text text)
{
    cache->text = text;
    cache->text_number++;
}

/* Drops all matchers if they take too much memory. Until this is called they stay valid. */
void cache_tidy(struct cache *cache);

struct matcher *matcher_of_pattern(struct cache *cache, uint32_t pattern);
struct matcher *matcher_of_unit(struct cache *cache, const struct unit *unit);

/* For the patterns that use a literal: all of them, or only those whose hits need confirming. */
struct matcher *matcher_of_literal(struct cache *cache, uint32_t literal, bool all);

static inline struct pattern_group cache_group(const struct cache *cache, struct ids patterns)
{
    return (struct pattern_group){.tree = cache->tree,
                                  .list = cache->compiled->list,
                                  .patterns = patterns.items,
                                  .count = patterns.count};
}

struct lazy_dfa *matcher_dfa(struct cache *cache, struct matcher *matcher);

/* Counts what the matcher has built against the cache's budget. matcher_dfa sees to a DFA that it has just
 * given. */
void matcher_account(struct cache *cache, struct matcher *matcher);

/* If its DFA has begun to thrash, builds the segmented NFA to take over, and returns true. */
bool matcher_check_thrashing(struct cache *cache, struct matcher *matcher);

/* Whether any pattern matches in the line. No match starts before `from`. If `matched` is not NULL, every
 * pattern that matches is added to it. A pattern that PCRE2 gives up on does not stop the others: it is
 * MATCH_FAILED only if no other matches, or if `matched` is wanted. */
enum outcome matcher_line(struct cache *cache, struct matcher *matcher, struct text line, size_t from,
                          struct ids *matched);

/* Runs the matcher's one pattern through PCRE2. */
enum outcome matcher_pcre(struct cache *cache, struct matcher *matcher, struct pcre_search *search);

/* Under --crlf, the line without its final CR. */
static inline struct text without_cr(const struct syntax *syntax, struct text line)
{
    line.length -= syntax->crlf && line.length > 0 && line.bytes[line.length - 1] == '\r';
    return line;
}

#endif
