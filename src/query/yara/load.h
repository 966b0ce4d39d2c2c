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
    struct intern read_files; /* devices and inodes */
    size_t faults;
    bool is_silent;
};

struct loader loader_create(struct rules *rules, struct signature_options options);

/* A folder stands for its .yar and .yara files, at any depth and in the order of their names. A file that has
 * been read is not read again. */
void load_path(struct loader *loader, const char *path);

/* `file` must outlive the list. */
void load_text(struct loader *loader, struct text text, const char *file);

/* Frees the loader. Returns false if there was a fault. */
bool loader_finish(struct loader *loader, struct error *error);

#endif
