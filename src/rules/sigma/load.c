#include "rules/sigma/load.h"

#include <fts.h>
#include <strings.h>
#include <sys/stat.h>

#include "input/list_file.h"
#include "rules/sigma/detection.h"

/* `place` is a file, and perhaps a line. */
static void note_fault(struct sigma_loader *own, const char *place, const char *message, const char *lost)
{
    own->left_out++;
    if (own->skips_bad_rules) {
        report_warning("%s: warning: %s is left out: %s", place, lost, message);
        return;
    }
    if (own->faults++ > 0)
        report("%s", own->error.message);
    error_set(&own->error, "%s: %s", place, message);
}

static void note_failure(struct sigma_loader *own, const char *path, const char *lost)
{
    struct translator *translator = &own->translator;
    char *place = format_string("%s:%u", path, translator->line);
    if (translator->is_unsupported) {
        own->left_out++;
        report_warning("%s: warning: %s is left out: %s", place, lost, translator->error.message);
    } else {
        note_fault(own, place, translator->error.message, lost);
    }
    translator->is_unsupported = false;
    free(place);
}

/* Empty if it is missing or null. */
static struct text text_under(const struct sigma_loader *own, const struct yaml *map, const char *key)
{
    const struct yaml *node = yaml_get(own->documents, map, key);
    struct text text = yaml_text(own->documents, node);
    return node && node->is_plain && plain_scalar_type(text, &(long double){0}) == SCALAR_NULL ? text_of("")
                                                                                               : text;
}

/* The texts of a list, with the separator between them. */
static struct pattern_place add_list(struct sigma_loader *own, const struct yaml *list, struct text separator)
{
    struct pattern_place place = add_text(own->rules, text_of(""));
    if (list)
        FOR_EACH_ELEMENT (element, own->documents, list) {
            if (place.length > 0 && element->length > 0)
                place.length += add_text(own->rules, separator).length;
            place.length += add_text(own->rules, yaml_text(own->documents, element)).length;
        }
    return place;
}

/* A title is printed in a row, between tabs. */
static struct pattern_place add_title(struct sigma_rules *rules, struct text title)
{
    struct pattern_place place = add_text(rules, title);
    uint8_t *text = rules->text.items + place.start;
    for (size_t at = 0; at < place.length; at++)
        text[at] = text[at] < ' ' ? ' ' : text[at];
    while (place.length > 0 && text[place.length - 1] == ' ')
        place.length--;
    return place;
}

static bool read_heading(struct sigma_loader *own, const struct yaml *root, struct sigma_rule *rule)
{
    const struct documents *documents = own->documents;
    struct sigma_rules *rules = own->rules;
    struct error *error = &own->translator.error;
    const struct yaml *source = yaml_get(documents, root, "logsource");
    const char *level = (const char *)text_under(own, root, "level").bytes;
    rule->title = add_title(rules, text_under(own, root, "title"));
    rule->id = add_text(rules, text_under(own, root, "id"));
    rule->name = add_text(rules, text_under(own, root, "name"));
    rule->author = add_list(own, yaml_get(documents, root, "author"), text_of(", "));
    rule->level = level_of_name(level);
    rule->source =
        (struct log_source){.product = add_source_word(rules, text_under(own, source, "product")),
                            .category = add_source_word(rules, text_under(own, source, "category")),
                            .service = add_source_word(rules, text_under(own, source, "service"))};
    if (rule->title.length == 0)
        return FAIL(error, "it has no title");
    if (!rule->source.product && !rule->source.category && !rule->source.service)
        return FAIL(error, "it has no logsource with a product, a category or a service");
    if (*level && rule->level == NO_LEVEL) {
        own->translator.line = yaml_get(documents, root, "level")->line;
        return FAIL(error, "%s is no level", level);
    }
    return true;
}

static bool read_rule(struct sigma_loader *own, const struct yaml *root, const char *path)
{
    const struct documents *documents = own->documents;
    struct translator *translator = &own->translator;
    const struct yaml *detection = yaml_get(documents, root, "detection"),
                      *filter = detection ? NULL : yaml_get(documents, root, "filter"),
                      *tags =
                          filter ? yaml_get(documents, filter, "rules") : yaml_get(documents, root, "tags");
    struct sigma_rule rule = {
        .filter = NO_ID, .file = add_word(own->rules, text_of(path)), .line = root->line};
    translator->line = root->line;
    if ((translator->is_unsupported = yaml_get(documents, root, "correlation")))
        return FAIL(&translator->error, "it is a correlation of several events");
    if (!detection && !filter)
        return FAIL(&translator->error, "it has no detection, so it is no Sigma rule");
    if (!read_heading(own, root, &rule))
        return false;
    if (!filter && rule.level != NO_LEVEL && rule.level < own->least_level) {
        own->below_level++;
        return true;
    }
    if (filter && !tags)
        return FAIL(&translator->error, "a filter needs `rules`");
    rule.tags = add_list(own, filter && strcasecmp(yaml_string(documents, tags), "any") == 0 ? NULL : tags,
                         (struct text){text_of("").bytes, 1});
    rule.detection =
        translate_detection(translator, filter ? filter : detection, filter ? "rules" : "timeframe");
    if (rule.detection != NO_ID && filter)
        ARRAY_PUSH(own->filters, rule);
    else if (rule.detection != NO_ID)
        ARRAY_PUSH(own->rules->all, rule);
    return rule.detection != NO_ID;
}

/* What `action` carries from one document of a file to the next. Each is a map, or NO_ID. */
struct collection {
    uint32_t global, previous;
};

static bool read_document(struct sigma_loader *own, uint32_t root, struct collection *earlier,
                          const char *path)
{
    struct documents *documents = own->documents;
    const char *action = yaml_string(documents, yaml_get(documents, yaml_at(documents, root), "action"));
    uint32_t line = own->translator.line = yaml_at(documents, root)->line;
    if (strcmp(action, "global") == 0 || strcmp(action, "reset") == 0) {
        earlier->global = *action == 'g' ? (earlier->previous = root) : NO_ID;
        return true;
    }
    if (*action && (strcmp(action, "repeat") != 0 || earlier->previous == NO_ID))
        return FAIL(&own->translator.error, "the action %s cannot be taken here", action);
    if (*action)
        root = yaml_merge(documents, earlier->previous, root, true);
    else if (earlier->global != NO_ID && yaml_at(documents, root)->kind == YAML_MAP)
        root = yaml_merge(documents, root, earlier->global, true);
    if (root == NO_ID)
        return FAIL(&own->translator.error, "its actions expand to more than rules could need");
    documents->nodes.items[root].line = line;
    earlier->previous = yaml_at(documents, root)->kind == YAML_MAP ? root : NO_ID;
    return read_rule(own, yaml_at(documents, root), path);
}

static void take_file(struct file_taker *taker, struct parsed_file *file)
{
    struct sigma_loader *own = (struct sigma_loader *)taker;
    struct translator *translator = &own->translator;
    const struct ids *roots = &file->documents.roots;
    struct collection earlier = {.global = NO_ID, .previous = NO_ID};
    size_t count = 0;
    if (file->line == 0) {
        note_fault(own, file->path,
                   file->error.message + MIN(strlen(file->path) + 2, strlen(file->error.message)),
                   "the file");
        return;
    }
    translator->rules = own->rules;
    translator->documents = own->documents = &file->documents;
    for (size_t i = 0; i < roots->count; i++) {
        const struct yaml *node = yaml_at(own->documents, roots->items[i]);
        bool is_empty = node->kind == YAML_TEXT && node->length == 0;
        count += !is_empty;
        if (!is_empty && !read_document(own, roots->items[i], &earlier, file->path))
            note_failure(own, file->path, "the rule");
    }
    if (failed(&file->error)) {
        translator->line = file->line;
        translator->error = file->error;
        note_failure(own, file->path, count > 0 ? "the rest of the file" : "the file");
    } else if (count == 0) {
        report_warning("%s: warning: it holds no rule", file->path);
    }
}

static bool open_library(struct sigma_loader *own, struct error *error)
{
    own->taker.take = take_file;
    return own->library || (own->library = yaml_library_open(error));
}

bool sigma_load_text(struct sigma_loader *loader, struct text text, const char *path, struct error *error)
{
    struct parsed_file file = {.path = path};
    if (!open_library(loader, error))
        return false;
    documents_read(&file.documents, loader->library, text, &file.line, &file.error);
    take_file(&loader->taker, &file);
    documents_free(&file.documents);
    return true;
}

static int compare_names(const FTSENT **one, const FTSENT **other)
{
    return strcmp((*one)->fts_name, (*other)->fts_name);
}

static void load_folder(struct sigma_loader *own, FTS *tree, const char *path)
{
    ARRAY(char *) paths = {0};
    for (FTSENT *entry; (entry = fts_read(tree));) {
        const char *suffix = strrchr(entry->fts_name, '.');
        if (entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR || entry->fts_info == FTS_NS)
            note_fault(own, entry->fts_path, strerror(entry->fts_errno), "it");
        else if ((entry->fts_info == FTS_F || entry->fts_info == FTS_SLNONE) && suffix &&
                 (strcasecmp(suffix, ".yml") == 0 || strcasecmp(suffix, ".yaml") == 0))
            ARRAY_PUSH(paths, copy_string(entry->fts_path));
    }
    if (paths.count == 0)
        report_warning("%s: warning: it has no .yml or .yaml file", path);
    else
        parse_files(paths.items, paths.count, own->library, own->threads, &own->taker);
    while (paths.count > 0)
        free(paths.items[--paths.count]);
    free(paths.items);
}

bool sigma_load_path(struct sigma_loader *loader, const char *path, struct error *error)
{
    struct stat status;
    if (!open_library(loader, error))
        return false;
    FTS *tree = stat(path, &status) == 0 && S_ISDIR(status.st_mode)
                    ? fts_open((char *[]){(char *)path, NULL}, FTS_LOGICAL | FTS_NOCHDIR, compare_names)
                    : NULL;
    if (tree) {
        load_folder(loader, tree, path);
        fts_close(tree);
        return true;
    }
    struct bytes text = {0};
    bool is_read = read_list_file(path, false, &text, &(bool){false}, error) &&
                   sigma_load_text(loader, (struct text){text.items, text.count}, path, error);
    free(text.items);
    return is_read;
}

static bool is_same_text(struct text one, struct text other)
{
    return one.length == other.length && memcmp(one.bytes, other.bytes, one.length) == 0;
}

static bool filter_names(const struct sigma_rules *rules, const struct sigma_rule *filter,
                         const struct sigma_rule *rule)
{
    for (struct text names = text_at(rules, filter->tags), name; names.length > 0;
         names = text_after(names, name.length + 1)) {
        name = (struct text){names.bytes, strnlen((const char *)names.bytes, names.length)};
        if (is_same_text(name, text_at(rules, rule->id)) || is_same_text(name, text_at(rules, rule->name)))
            return true;
    }
    return filter->tags.length == 0;
}

/* A filter adds its condition to the rules of its log source that it names. */
static void apply_filters(struct sigma_loader *own)
{
    struct sigma_rules *rules = own->rules;
    struct ids *stack = &own->translator.stack;
    bool *is_used = allocate(own->filters.count, sizeof *is_used);
    for (struct sigma_rule *rule = rules->all.items; rule < rules->all.items + rules->all.count; rule++) {
        stack->count = 0;
        for (size_t i = 0; i < own->filters.count; i++) {
            const struct sigma_rule *filter = &own->filters.items[i];
            if (source_is_within(rule->source, filter->source) && filter_names(rules, filter, rule)) {
                ARRAY_PUSH(*stack, filter->detection);
                is_used[i] = true;
            }
        }
        rule->filter = stack->count > 0 ? add_group(rules, TEST_ALL, stack, 0) : NO_ID;
    }
    for (size_t i = 0; i < own->filters.count && own->below_level == 0; i++)
        if (!is_used[i])
            report_warning("%s:%u: warning: the filter applies to no rule that was loaded",
                           (const char *)intern_key(&rules->words, own->filters.items[i].file),
                           own->filters.items[i].line);
    free(is_used);
}

bool sigma_loader_finish(struct sigma_loader *loader, struct error *error)
{
    if (loader->faults > 0) {
        report("%s", loader->error.message);
        return FAIL(error, "%zu Sigma rule%s cannot be loaded; --skip-bad-rules goes on without",
                    loader->faults, loader->faults > 1 ? "s" : "");
    }
    apply_filters(loader);
    return loader->rules->all.count + loader->below_level > 0 ||
           FAIL(error, "there is no Sigma rule to evaluate");
}

void sigma_loader_free(struct sigma_loader *loader)
{
    free(loader->library);
    translator_free(&loader->translator);
    free(loader->filters.items);
}
