/* Reads rule files, and folders of them. Each fault is reported as it is met, and the reading goes on at the
 * next rule. */
#ifndef GPUGREP_QUERY_YARA_LOAD_H
#define GPUGREP_QUERY_YARA_LOAD_H

#include "query/yara/rules.h"
#include "rules/signature/yara_rules.h"

/* The rules need their list, their externals and `reports_strings`, and the options their `read_file`. */
struct loader {
    struct rule_listener listener;
    struct rules *rules;
    struct signature_options options;
    struct intern read_files;    /* devices, inodes and namespaces */
    uint32_t name_space, source; /* of the rules that are being read */
    const struct rule *bad_rule; /* whose fault is about to be noted, or NULL */
    size_t faults;
    bool has_bad_rules, has_duplicates; /* among the faults */
    bool is_silent, skips_bad_rules;
};

struct loader loader_create(struct rules *rules, struct signature_options options);

/* Takes PATH or NAMESPACE:PATH. A folder stands for its .yar and .yara files, at any depth and in the order
 * of their names. A file that has been read into a namespace is not read into it again. */
void load_source(struct loader *loader, const char *argument);

/* `file` must outlive the list. */
void load_text(struct loader *loader, struct text text, const char *file);

/* Frees the loader. Returns false if there was a fault, or no rule is left. To skip bad rules, the rules need
 * their library by now. */
bool loader_finish(struct loader *loader, struct error *error);

#endif
