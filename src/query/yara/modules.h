/* YARA's modules, such as pe and math, from libyara, which is loaded on first use.
 *
 * libyara is given no rule of the user's, and searches for no string. It only parses the file, and while it
 * holds the modules' objects our evaluator reads their fields and calls their functions. So a file costs what
 * its modules cost, however many rules there are. */
#ifndef GPUGREP_QUERY_YARA_MODULES_H
#define GPUGREP_QUERY_YARA_MODULES_H

#include "query/yara/rules.h"

/* The library as one set of rules uses it. Any thread may. */
struct library *library_create(const struct rules *rules);
void library_free(struct library *library);

/* The modules' objects for one file. */
struct modules;

struct module_request {
    uint32_t modules; /* a bit for each */
    bool wants_entry_point;
    void (*use)(struct module_request *request, struct modules *modules);
};

/* Calls the request's `use`, or says why it cannot. */
bool with_modules(struct library *library, struct text file, struct module_request *request,
                  struct error *why);

/* Each of these is unknown if the library lacks what is asked for, and then may say so in `why`. Operands are
 * neither undefined nor unknown. */
struct value module_root(struct modules *modules, uint32_t module, struct error *why);
struct value module_entry_point(struct modules *modules);
struct value module_field(struct modules *modules, struct value structure, uint32_t name, struct error *why);
struct value module_item(struct value collection, struct value key);
struct value module_call(struct modules *modules, struct value function, const struct value *arguments,
                         size_t count, struct error *why);

/* What the items of an array or a dictionary look like, even if it has none. Unknown for any other value. */
struct value module_prototype(struct value collection);

bool module_has_items(struct value value);

/* Gives an array's item, or a dictionary's key and then its value. Returns false past the last. */
bool module_item_at(struct value collection, size_t index, struct value item[2]);

#endif
