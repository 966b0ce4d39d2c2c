/* Guesses at why a search may find less than its user expects. */
#ifndef GPUGREP_INPUT_HINTS_H
#define GPUGREP_INPUT_HINTS_H

#include "input/node.h"

/* What is known of the search. */
struct hint_options {
    bool enabled;
    bool opens_images, opens_disks, decompresses, decodes, has_newlines, is_raw, inverts;
    bool skips_binary;         /* and its user does not want to hear of those files */
    bool needs_bare_line_ends; /* $ or -x is used, without --crlf */
    bool needs_utf8;           /* the patterns have, or may match, characters beyond ASCII */
    bool needs_joined_lines;   /* there are feeds, and mail is not decoded */
    bool leaves_logs;          /* to another query, which reads their events */
    bool needs_event_lines;    /* --and or --not is used, without --events */
    struct byteset
        hiding_escapes;      /* under --events: what may follow a backslash in JSON, and hide a pattern */
    bool needs_split_events; /* or with --events, and no --record-start */
    bool has_sigma;
    bool needs_narrow_text; /* in raw bytes, text is looked for without --wide */
};

/* From the start of a node's text. Returns NULL if there is none. Sets the reason only if no option can
 * decode the node. */
const char *hint_for_input(const struct node *node, struct text head, const struct hint_options *options,
                           enum reason *reason);

/* From the start of what --events gives, under --and or --not. */
const char *hint_for_events(struct text head);

/* From the start of the last of a container's gaps, if they are not carved. */
const char *hint_for_gap(const struct node *gaps, struct text head);

/* From the last bytes of a file whose head is text. */
const char *hint_for_tail(struct text tail, const struct hint_options *options);

/* Adds the escapes of JSON that could keep these patterns from matching a line. */
void add_hiding_escapes(struct byteset *escapes, struct text patterns, bool are_fixed, bool are_words);

/* Whether a line of JSON among these has one of them. */
bool has_hiding_escape(const struct byteset *escapes, struct text lines);

/* Whether a Perl regex can match only across a line's end. */
bool seems_to_need_newline(struct text pattern);

/* From a whole file of patterns. NULL if there is none; otherwise *line is the line that it is about. */
const char *hint_for_patterns(struct text text, bool blank_matches_all, bool is_utf8, size_t *line);

#endif
