#include "query/yara/load.h"

#include <errno.h>
#include <fts.h>
#include <strings.h>
#include <sys/stat.h>

#include "query/yara/condition.h"
#include "query/yara/evaluate.h"
#include "query/yara/needs.h"
#include "rules/signature/yara_string.h"

static bool take_section(struct parser *parser, const char *name)
{
    const uint8_t *start = next_place(parser);
    bool is_there = take_keyword(parser, name) && take_symbol(parser, ":");
    parser->cursor->at = is_there ? parser->cursor->at : start;
    return is_there;
}

static bool read_meta_value(struct parser *parser, struct meta *meta)
{
    struct reading *reading = parser->reading;
    bool is_true = take_keyword(parser, "true");
    meta->value = integer_value(is_true);
    if ((meta->is_boolean = is_true || take_keyword(parser, "false")))
        return true;
    if (cursor_sees(parser->cursor, "\"")) {
        if (!read_quoted_or_empty(reading))
            return false;
        struct text text = rules_keep(parser->rules, (struct text){reading->body.items, reading->body.count});
        meta->value = (struct value){VALUE_STRING, .text = text};
        return true;
    }
    bool is_negative = take_symbol(parser, "-");
    if (!read_number_literal(parser, &meta->value) || meta->value.kind != VALUE_INTEGER)
        return FAIL(reading->error, "expected a string, an integer, true or false");
    meta->value.integer *= is_negative ? -1 : 1;
    return true;
}

static bool read_metas(struct parser *parser)
{
    struct rules *rules = parser->rules;
    for (;; parser->rule->metas.end++) {
        struct meta meta = {.key = (next_place(parser), read_word(parser->cursor))};
        if (meta.key.length == 0 || is_word(meta.key, "strings") || is_word(meta.key, "condition")) {
            parser->cursor->at = meta.key.bytes;
            return true;
        }
        if (!expect_symbol(parser, "=") || !read_meta_value(parser, &meta))
            return false;
        meta.key = rules_keep(rules, meta.key);
        ARRAY_PUSH(rules->metas, meta);
    }
}

static bool read_string(struct parser *parser, struct intern *names)
{
    struct rules *rules = parser->rules;
    struct reading *reading = parser->reading;
    struct cursor ahead = *parser->cursor;
    struct text name = {ahead.at - 1, read_word(&ahead).length + 1};
    size_t known = intern_count(names);
    if (name.length > 1 && intern_add(names, name.bytes, name.length) < known) {
        parser->cursor->at = name.bytes;
        return FAIL(reading->error, "the rule has two strings named %.*s", (int)name.length,
                    (const char *)name.bytes);
    }
    uint32_t first = pattern_count(rules->list);
    reading->signature = (struct signature){.last_offset = INT64_MAX};
    if (!read_declaration(reading))
        return false;
    ARRAY_PUSH(rules->strings, (struct rule_string){.name = rules_keep(rules, name),
                                                    .rule = (uint32_t)rules->all.count - 1,
                                                    .first_pattern = first,
                                                    .pattern_count = pattern_count(rules->list) - first,
                                                    .first_gap = (uint32_t)rules->gaps.count,
                                                    .gap_count = (uint32_t)reading->gaps.count,
                                                    .is_private = reading->is_private,
                                                    .is_hex = reading->is_hex,
                                                    .is_literal = reading->is_literal});
    for (size_t i = 0; i < reading->gaps.count; i++)
        ARRAY_PUSH(rules->gaps, reading->gaps.items[i]);
    while (rules->string_of_pattern.count < pattern_count(rules->list))
        ARRAY_PUSH(rules->string_of_pattern, (uint32_t)parser->rule->strings.end);
    parser->rule->strings.end++;
    return true;
}

static bool read_body(struct parser *parser)
{
    struct rule *rule = parser->rule;
    ARRAY(const uint8_t *) places = {0};
    struct intern names = {0};
    bool is_valid = expect_symbol(parser, "{") && (!take_section(parser, "meta") || read_metas(parser));
    for (bool has_strings = is_valid && take_section(parser, "strings");
         has_strings && is_valid && take_symbol(parser, "$");) {
        ARRAY_PUSH(places, parser->cursor->at - 1);
        is_valid = read_string(parser, &names);
    }
    sort_strings(parser);
    is_valid = is_valid &&
               (take_section(parser, "condition") || FAIL(parser->reading->error, "expected condition:")) &&
               (rule->condition = read_condition(parser)) &&
               (take_symbol(parser, "}") ||
                FAIL(parser->reading->error, "expected an operator, or the } that ends the rule"));
    uint32_t unused = is_valid ? settle_needs(parser->rules, rule) : NO_ID;
    if (unused != NO_ID && places.items)
        is_valid =
            FAULT_AT(parser, places.items[unused - rule->strings.start], "the condition does not use %s",
                     (const char *)parser->rules->strings.items[unused].name.bytes);
    free(places.items);
    free(parser->sorted_strings.items);
    intern_free(&names);
    return is_valid;
}

static bool read_rule(struct rule_listener *listener, struct reading *reading, bool is_private,
                      bool is_global)
{
    struct rules *rules = ((struct loader *)listener)->rules;
    struct text name = reading->rule = read_word(&reading->cursor);
    bool is_name = name.length > 0 && digit_value(name.bytes[0]) >= 10;
    if (!is_name || intern_add(&rules->names, name.bytes, name.length) < rules->all.count) {
        reading->cursor.at = name.bytes;
        return is_name ? FAIL(reading->error, "an earlier rule is also named %.*s", (int)name.length,
                              (const char *)name.bytes)
                       : FAIL(reading->error, "expected a rule's name");
    }
    ARRAY_PUSH(rules->all, (struct rule){.name = rules_keep(rules, name),
                                         .strings = {rules->strings.count, rules->strings.count},
                                         .tags = {rules->tags.count, rules->tags.count},
                                         .metas = {rules->metas.count, rules->metas.count},
                                         .is_private = is_private,
                                         .is_global = is_global});
    struct parser parser = parser_for(rules, reading);
    for (bool has_tags = take_symbol(&parser, ":");
         has_tags && (next_place(&parser), name = read_word(&reading->cursor)).length > 0;
         parser.rule->tags.end++)
        ARRAY_PUSH(rules->tags, rules_keep(rules, name));
    return read_body(&parser);
}

static bool import(struct rule_listener *listener, struct reading *reading)
{
    struct intern *modules = &((struct loader *)listener)->rules->modules;
    struct cursor name = {reading->body.items, reading->body.items + reading->body.count};
    if (read_word(&name).length < reading->body.count)
        return FAIL(reading->error, "expected a module's name");
    if (intern_count(modules) == MOST_MODULES &&
        intern_find(modules, reading->body.items, reading->body.count) == NO_ID)
        return FAIL(reading->error, "more than %d modules are imported", MOST_MODULES);
    intern_add(modules, reading->body.items, reading->body.count);
    return true;
}

static bool is_new_file(struct rule_listener *listener, const char *path)
{
    struct intern *known = &((struct loader *)listener)->read_files;
    struct stat status;
    if (stat(path, &status) != 0)
        return true;
    const uint64_t key[] = {status.st_dev, status.st_ino};
    size_t count = intern_count(known);
    return intern_add(known, key, sizeof key) == count;
}

static void note_fault(struct rule_listener *listener, const struct error *error)
{
    struct loader *loader = (struct loader *)listener;
    loader->faults++;
    if (!loader->is_silent)
        report("%s", error->message);
}

struct loader loader_create(struct rules *rules, struct signature_options options)
{
    return (struct loader){.listener = {read_rule, import, is_new_file, note_fault},
                           .rules = rules,
                           .options = options,
                           .faults = 0};
}

void load_text(struct loader *loader, struct text text, const char *file)
{
    struct error error = {0};
    struct reading reading = {.list = loader->rules->list,
                              .options = &loader->options,
                              .error = &error,
                              .listener = &loader->listener};
    read_rules(&reading, text, file);
    reading_free(&reading);
}

static void load_file(struct loader *loader, const char *path)
{
    struct bytes text = {0};
    struct error error = {0};
    if (!is_new_file(&loader->listener, path))
        return;
    if (loader->options.read_file(path, &text, &error))
        load_text(loader, (struct text){text.items, text.count},
                  pattern_list_keep(loader->rules->list, copy_string(path)));
    else
        note_fault(&loader->listener, &error);
    free(text.items);
}

static int compare_names(const FTSENT **one, const FTSENT **other)
{
    return strcmp((*one)->fts_name, (*other)->fts_name);
}

void load_path(struct loader *loader, const char *path)
{
    struct stat status;
    FTS *tree = stat(path, &status) == 0 && S_ISDIR(status.st_mode)
                    ? fts_open((char *[]){(char *)path, NULL}, FTS_LOGICAL | FTS_NOCHDIR, compare_names)
                    : NULL;
    if (!tree) {
        load_file(loader, path);
        return;
    }
    for (FTSENT *entry; (entry = fts_read(tree));) {
        const char *suffix = strrchr(entry->fts_name, '.');
        struct error error;
        if (entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR || entry->fts_info == FTS_NS) {
            error_set(&error, "%s: %s", entry->fts_path, strerror(entry->fts_errno));
            note_fault(&loader->listener, &error);
        } else if ((entry->fts_info == FTS_F || entry->fts_info == FTS_SLNONE) && suffix &&
                   (strcasecmp(suffix, ".yar") == 0 || strcasecmp(suffix, ".yara") == 0)) {
            load_file(loader, entry->fts_path);
        }
    }
    fts_close(tree);
}

bool loader_finish(struct loader *loader, struct error *error)
{
    struct rules *rules = loader->rules;
    intern_free(&loader->read_files);
    if (loader->faults > 0)
        return FAIL(error, "the rules have %zu fault%s, so nothing was searched", loader->faults,
                    loader->faults > 1 ? "s" : "");
    for (uint32_t id = 0; id < rules->all.count; id++) {
        struct rule *rule = &rules->all.items[id];
        if (rule->is_global ||
            judge(&(struct evidence){.rules = rules, .has_all_hits = true, .is_hasty = true}, rule) !=
                TRUTH_FALSE)
            ARRAY_PUSH(rules->always_tried, id);
        pattern_list_add_name(rules->list, rule->name);
    }
    return rules->all.count > 0 || FAIL(error, "there are no rules to evaluate");
}
