/* Reads files and folders of Sigma rules. Whatever is left out gets a warning, except for its level. */
#ifndef GPUGREP_RULES_SIGMA_LOAD_H
#define GPUGREP_RULES_SIGMA_LOAD_H

#include "rules/sigma/files.h"
#include "rules/sigma/selection.h"

struct sigma_loader {
    struct file_taker taker;

    /* The caller sets these, and the rest start as zero. */
    struct sigma_rules *rules;
    enum sigma_level least_level;
    unsigned threads; /* 0 for as many as may run */
    bool skips_bad_rules;

    size_t below_level, left_out, faults;
    struct error error; /* the last fault; those before it have been reported */

    struct yaml_library *library;
    struct documents *documents; /* of the file at hand */
    struct translator translator;
    ARRAY(struct sigma_rule) filters; /* `tags` has the rules that each names, and is empty for any */
};

/* Each returns false only if nothing can be loaded. A folder's .yml and .yaml files are taken by name. */
bool sigma_load_path(struct sigma_loader *loader, const char *path, struct error *error);
bool sigma_load_text(struct sigma_loader *loader, struct text text, const char *path, struct error *error);

/* Applies the filters. Returns whether all went well. */
bool sigma_loader_finish(struct sigma_loader *loader, struct error *error);
void sigma_loader_free(struct sigma_loader *loader);

#endif
