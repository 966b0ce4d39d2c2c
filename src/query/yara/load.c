#include "query/yara/load.h"

#include <errno.h>
#include <fts.h>
#include <strings.h>
#include <sys/stat.h>

#include "query/yara/bad_rules.h"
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

static bool read_string(const struct loader *loader, struct parser *parser, struct intern *names)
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
    if (!check_patterns(rules->list, first, loader->skips_bad_rules, reading->error)) {
        parser->cursor->at = name.bytes;
        return false;
    }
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

static bool read_body(const struct loader *loader, struct parser *parser)
{
    struct rule *rule = parser->rule;
    ARRAY(const uint8_t *) places = {0};
    struct intern names = {0};
    bool is_valid = expect_symbol(parser, "{") && (!take_section(parser, "meta") || read_metas(parser));
    for (bool has_strings = is_valid && take_section(parser, "strings");
         has_strings && is_valid && take_symbol(parser, "$");) {
        ARRAY_PUSH(places, parser->cursor->at - 1);
        is_valid = read_string(loader, parser, &names);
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

/* A tag may be any word, but `rule NAME` at the start of a line is the next rule. */
static void read_tags(struct parser *parser)
{
    for (bool has_tags = take_symbol(parser, ":"); has_tags; parser->rule->tags.end++) {
        const uint8_t *end_of_last = parser->cursor->at, *start = next_place(parser);
        if (memchr(end_of_last, '\n', (size_t)(start - end_of_last)) && sees_statement(*parser->cursor))
            return;
        struct text tag = read_word(parser->cursor);
        if (tag.length == 0)
            return;
        ARRAY_PUSH(parser->rules->tags, rules_keep(parser->rules, tag));
    }
}

/* Reads the rule's name, and adds the rule. */
static bool begin_rule(struct loader *loader, struct reading *reading, struct rule rule)
{
    struct rules *rules = loader->rules;
    rule.name = reading->rule = read_word(&reading->cursor);
    bool is_name = rule.name.length > 0 && digit_value(rule.name.bytes[0]) >= 10;
    uint32_t earlier = is_name ? rules_find(rules, rule.name_space, rule.name) : NO_ID;
    if (!is_name || (earlier != NO_ID && !loader->skips_bad_rules)) {
        reading->cursor.at = rule.name.bytes;
        if (!is_name)
            return FAIL(reading->error, "expected a rule's name");
        const struct rule *other = &rules->all.items[earlier];
        loader->has_duplicates = true;
        return FAIL(reading->error, "an earlier rule is also named %s, at %s:%zu",
                    (const char *)other->name.bytes, other->origin.file, other->origin.line);
    }
    rules_add(rules, rule);
    return true;
}

/* A rule with a fault may have a pattern that cannot be compiled. */
static void drop_strings(struct rules *rules, struct rule *rule, uint32_t first_pattern)
{
    rules->strings.count = rule->strings.end = rule->strings.start;
    rules->string_of_pattern.count = first_pattern;
    pattern_list_drop_signatures(rules->list, first_pattern);
}

static bool read_rule(struct rule_listener *listener, struct reading *reading, bool is_private,
                      bool is_global)
{
    struct loader *loader = (struct loader *)listener;
    struct rules *rules = loader->rules;
    uint32_t first_pattern = pattern_count(rules->list);
    if (!begin_rule(loader, reading,
                    (struct rule){.name_space = loader->name_space,
                                  .source = loader->source,
                                  .origin = reading->origin,
                                  .is_private = is_private,
                                  .is_global = is_global}))
        return false;
    struct parser parser = parser_for(rules, reading);
    struct rule *rule = parser.rule;
    read_tags(&parser);
    if (!read_body(loader, &parser)) {
        drop_strings(rules, rule, first_pattern);
        leave_out(rules, rule);
        loader->bad_rule = rule;
        return false;
    }
    if (rule->ordinal > 1 && warnings_are_told())
        report("%s:%zu: an earlier rule is also named %s; this one is kept as %s", rule->origin.file,
               rule->origin.line, (const char *)rule->name.bytes, (const char *)rule->full_name.bytes);
    return true;
}

static bool import(struct rule_listener *listener, struct reading *reading)
{
    struct loader *loader = (struct loader *)listener;
    struct intern *modules = &loader->rules->modules;
    struct cursor name = {reading->body.items, reading->body.items + reading->body.count};
    if (read_word(&name).length < reading->body.count)
        return FAIL(reading->error, "expected a module's name");
    if (intern_count(modules) == MOST_MODULES &&
        intern_find(modules, reading->body.items, reading->body.count) == NO_ID)
        return FAIL(reading->error, "more than %d modules are imported", MOST_MODULES);
    loader->rules->name_spaces.items[loader->name_space].imports |=
        1U << intern_add(modules, reading->body.items, reading->body.count);
    return true;
}

static bool is_new_file(struct rule_listener *listener, const char *path)
{
    struct loader *loader = (struct loader *)listener;
    struct stat status;
    if (stat(path, &status) != 0)
        return true;
    const uint64_t key[] = {status.st_dev, status.st_ino, loader->name_space};
    size_t count = intern_count(&loader->read_files);
    return intern_add(&loader->read_files, key, sizeof key) == count;
}

static void count_fault(struct loader *loader, const struct error *error)
{
    loader->faults++;
    if (!loader->is_silent)
        report("%s", error->message);
}

/* For a fault that --skip-bad-rules passes over. */
static void note_fault(struct rule_listener *listener, const struct error *error)
{
    struct loader *loader = (struct loader *)listener;
    loader->has_bad_rules = true;
    if (!loader->skips_bad_rules)
        count_fault(loader, error);
    else if (loader->bad_rule)
        warn_of_rule_left_out(loader->bad_rule, error->message);
    else
        report_warning("warning: %s; it is left out", error->message);
    loader->bad_rule = NULL;
}

struct loader loader_create(struct rules *rules, struct signature_options options)
{
    return (struct loader){.listener = {.read_rule = read_rule,
                                        .import = import,
                                        .is_new_file = is_new_file,
                                        .note_fault = note_fault},
                           .rules = rules,
                           .options = options,
                           .name_space = rules_name_space(rules, text_of(DEFAULT_NAME_SPACE))};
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

/* A file that the user named is never skipped. */
static void load_file(struct loader *loader, const char *path, bool is_named)
{
    struct bytes text = {0};
    struct error error = {0};
    if (!is_new_file(&loader->listener, path))
        return;
    if (loader->options.read_file(path, &text, &error))
        load_text(loader, (struct text){text.items, text.count},
                  pattern_list_keep(loader->rules->list, copy_string(path)));
    else if (is_named)
        count_fault(loader, &error);
    else
        note_fault(&loader->listener, &error);
    free(text.items);
}

static int compare_names(const FTSENT **one, const FTSENT **other)
{
    return strcmp((*one)->fts_name, (*other)->fts_name);
}

static void load_path(struct loader *loader, const char *path)
{
    struct stat status;
    FTS *tree = stat(path, &status) == 0 && S_ISDIR(status.st_mode)
                    ? fts_open((char *[]){(char *)path, NULL}, FTS_LOGICAL | FTS_NOCHDIR, compare_names)
                    : NULL;
    if (!tree) {
        load_file(loader, path, true);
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
            load_file(loader, entry->fts_path, false);
        }
    }
    fts_close(tree);
}

void load_source(struct loader *loader, const char *argument)
{
    struct stat status;
    size_t length = strcspn(argument, ":/");
    bool has_name =
        length > 0 && argument[length] == ':' && argument[length + 1] && lstat(argument, &status) != 0;
    loader->name_space =
        rules_name_space(loader->rules, has_name ? (struct text){(const uint8_t *)argument, length}
                                                 : text_of(DEFAULT_NAME_SPACE));
    loader->source++;
    load_path(loader, has_name ? argument + length + 1 : argument);
}

static const char *remedies(const struct loader *loader)
{
    if (loader->has_duplicates)
        return "; --yara=NAME:PATH gives rules a namespace of their own, and --skip-bad-rules keeps both "
               "rules of "
               "one name and leaves bad rules out";
    return loader->has_bad_rules && !loader->skips_bad_rules ? "; --skip-bad-rules leaves bad rules out" : "";
}

bool loader_finish(struct loader *loader, struct error *error)
{
    struct rules *rules = loader->rules;
    bool has_rule = false;
    intern_free(&loader->read_files);
    if (loader->faults > 0)
        return FAIL(error, "the rules have %zu fault%s, so nothing was searched%s", loader->faults,
                    loader->faults > 1 ? "s" : "", remedies(loader));
    if (loader->skips_bad_rules)
        leave_out_dependent_rules(rules);
    for (uint32_t id = 0; id < rules->all.count; id++) {
        struct rule *rule = &rules->all.items[id];
        rule->is_global &= !rule->is_left_out;
        has_rule |= !rule->is_left_out;
        if (rule->is_global)
            ARRAY_PUSH(rules->globals, id);
        if (rule->is_global ||
            judge(&(struct evidence){.rules = rules, .has_all_hits = true, .is_hasty = true}, rule) !=
                TRUTH_FALSE)
            ARRAY_PUSH(rules->always_tried, id);
        pattern_list_add_name(rules->list, rule->full_name);
    }
    return has_rule || FAIL(error, "there are no rules to evaluate");
}
