/* YARA's rule files. Without a listener their strings are taken, and all else is passed over. */
#ifndef GPUGREP_RULES_SIGNATURE_YARA_RULES_H
#define GPUGREP_RULES_SIGNATURE_YARA_RULES_H

#include "rules/signature/reading.h"

/* For whoever reads rules whole. It is the first member of a larger struct. */
struct rule_listener {
    /* The cursor is at the rule's name. */
    bool (*read_rule)(struct rule_listener *listener, struct reading *reading, bool is_private,
                      bool is_global);
    bool (*import)(struct rule_listener *listener, struct reading *reading); /* the body has the name */
    bool (*is_new_file)(struct rule_listener *listener, const char *path);
    /* The reading then goes on at the next rule. */
    void (*note_fault)(struct rule_listener *listener, const struct error *error);
};

/* Whether a rule, an import or an include starts just here. */
bool sees_statement(struct cursor cursor);

/* One that is all comments is too. */
bool is_rule_file(struct text text);

/* The reading needs its list, options and error. An error names the file, the line and the column. */
bool read_rules(struct reading *reading, struct text text, const char *file);

#endif
