/* Takes a line as far as it must go: tells what kind of event it is, tries the gates, parses it, and
 * evaluates the rules. It belongs to one thread at a time. */
#ifndef GPUGREP_QUERY_SIGMA_JUDGE_H
#define GPUGREP_QUERY_SIGMA_JUDGE_H

#include "query/sigma/catalog.h"
#include "query/sigma/evaluator.h"

struct judge;

struct judge *judge_create(const struct sigma_rules *rules, struct catalog *catalog);
void judge_free(struct judge *judge);

/* What keeps rules from holding on the events of one input. */
struct shortfalls {
    bool has_fitting;   /* an event with a field that its rules test; the next is not looked for after that */
    bool has_unfitting; /* one with none */
    bool has_unnamed_call; /* one with a system call that its rules may name */
};

struct judged_line {
    struct text text;              /* as event_parse wants it */
    const struct columns *columns; /* likewise */
    struct shortfalls *shortfalls; /* to add to, or NULL */
    bool is_ascii;                 /* if that is known */
    bool is_unmarked;              /* a first pass found no string of any gate in it */
    bool is_in_binary;             /* so --log-source says nothing of it */
};

enum line_kind { NO_EVENT, UNKNOWN_EVENT, KNOWN_EVENT };

/* Sets *result, until the next call, if any rule was evaluated, and otherwise to NULL. */
enum line_kind judge_line(struct judge *judge, const struct judged_line *line,
                          const struct evaluation_result **result);

#endif
