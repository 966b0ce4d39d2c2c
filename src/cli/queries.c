#include "cli/queries.h"

#include "cli/configure.h"
#include "cli/sigma.h"
#include "query/digest/query.h"

#define KIND(kind) (1U << (kind))

enum { JSON_DIGESTS = 1 << DIGEST_MD5 | 1 << DIGEST_SHA1 | 1 << DIGEST_SHA256 };

/* What a result that is about a whole file takes from the style. */
static struct style style_for_files(const struct style *style)
{
    return (struct style){.only_matching = style->only_matching && !style->format,
                          .null_after_name = style->null_after_name,
                          .json = style->json,
                          .format = style->format,
                          .colors = style->colors};
}

/* Moves some rules out of the settings. They get only the options that would mean something to them alone. */
static void take_sources(struct settings *rules, struct settings *settings, enum pattern_source_kind kind)
{
    struct settings usual = default_settings("gpugrep");
    *rules = *settings;
    rules->sources = usual.sources;
    size_t kept = 0;
    for (size_t i = 0; i < settings->sources.count; i++)
        if (settings->sources.items[i].kind == kind)
            ARRAY_PUSH(rules->sources, settings->sources.items[i]);
        else
            settings->sources.items[kept++] = settings->sources.items[i];
    settings->sources.count = kept;
    rules->conditions.count = rules->exceptions.count = 0;
    rules->syntax = usual.syntax;
    rules->has_dialect = rules->null_data = rules->hex = false;
    rules->before = rules->after = rules->context = NOT_GIVEN;
    rules->password_file = NULL;
    rules->search.number = 1;
    rules->search.raw = usual.search.raw;
    rules->search.style = style_for_files(&settings->search.style);
}

static void take_rules(struct settings *rules, struct settings *settings)
{
    const struct search *search = &settings->search;
    take_sources(rules, settings, FROM_RULES);
    settings->has_rules = rules->has_sigma = false;
    settings->definitions.count = 0;
    rules->binary_files = BINARY_NOTICE;
    rules->record_start = rules->encoding = NULL;
    rules->search.read.open.opens_images |= search->read.locates;
    rules->search.read.decompress |= search->read.reads_events;
    rules->search.read.locates = rules->search.read.reads_events = false;
}

/* YARA's rules have been taken. */
static void take_sigma(struct settings *sigma, struct settings *settings)
{
    take_sources(sigma, settings, FROM_SIGMA);
    settings->has_sigma = sigma->search.style.only_matching = false;
    sigma->engine = USE_AUTO;
}

/* A name such as disk.E01{2:/etc/passwd} or disk.E01{2/vg/root:/etc/passwd} says that a disk is to be opened.
 */
static bool names_file_on_disk(const char *operand)
{
    for (const char *brace = operand; (brace = strchr(brace, '{')); brace++) {
        size_t digits = strspn(brace + 1, "0123456789");
        const char *after = brace + 1 + digits;
        if ((digits > 0 && after[*after == '/' ? strcspn(after, ":{} ") : 0] == ':') ||
            strncmp(brace + 1, "no partition}", strlen("no partition}")) == 0)
            return true;
    }
    return false;
}

static void settle_views(struct settings *settings)
{
    struct read_options *read = &settings->search.read;
    if (takes_patterns(settings))
        return;
    settings->search.gpu = GPU_NEVER;
    read->view = settings->lists_files ? VIEW_NAME : VIEW_BYTES;
    read->decompress |= read->open.stops_at_request = prints_files(settings);
    for (size_t i = 0; prints_files(settings) && i < settings->operands.count; i++)
        read->open.opens_disks |= names_file_on_disk(settings->operands.items[i]);
}

/* A container is listed only if its own bytes would be searched. */
static void choose_nodes(struct search *search)
{
    struct read_options *read = &search->read;
    bool lists_containers = read->view == VIEW_NAME && read->open.searches_gaps;
    read->open.gives_stored = lists_containers;
    read->open.searches_gaps &= read->view != VIEW_NAME;
    read->skipped_kinds = (lists_containers ? 0 : KIND(NODE_STORED)) |
                          (read->open.gives_archives ? 0 : KIND(NODE_STORED_ARCHIVE)) |
                          (read->open.searches_gaps ? 0 : KIND(NODE_GAPS)) |
                          (read->view == VIEW_NAME ? KIND(NODE_REST) | KIND(NODE_SLACK) : 0);
    read->skips_transcoded = !read->open.decodes_wide_text;
}

/* The other query opens no container, and the first opens all that it would have. */
static void join(struct search *first, struct search *other)
{
    struct open_options *open = &first->read.open;
    open->searches_gaps |= other->read.open.searches_gaps;
    open->gives_archives |= other->read.open.gives_archives;
    open->is_raw |= other->read.open.is_raw;
    other->read.decompress = other->read.is_shared = false;
    other->read.open.carves_with = NULL;
    other->read.hints.leaves_logs = first->read.reads_events;
    other->next = NULL;
    first->read.is_shared = first->style.json_has_kind = other->style.json_has_kind = true;
    struct search *last = first;
    while (last->next)
        last = last->next;
    last->next = other;
    other->number = last->number + 1;
}

static bool add_digests(struct queries *queries, struct search *first, struct error *error)
{
    struct search *search = &queries->digest_search;
    struct query *query = digest_query_create(first->compiled->list, &queries->sets.exceptions.list, error);
    if (!query)
        return false;
    *search = (struct search){.compiled = first->compiled,
                              .query = query,
                              .is_joint = true,
                              .walk = first->walk,
                              .read = {.view = VIEW_BYTES,
                                       .skipped_kinds = ~(KIND(NODE_FILE) | KIND(NODE_STORED)),
                                       .skips_transcoded = true,
                                       .label = first->read.label},
                              .style = style_for_files(&first->style),
                              .sink = first->sink,
                              .names = first->names,
                              .max_count = first->max_count};
    search->style.kind = "digest";
    search->style.escapes_files = first->style.escapes_files;
    search->style.escapes_patterns = first->style.escapes_patterns;
    first->read.open.gives_stored = first->read.open.gives_for_digests = true;
    join(first, search);
    return true;
}

/* JSON has digests only on request, because they cost a second reading of every file that has a result. */
static bool settle_holding(struct settings *settings, struct error *error)
{
    struct search *first = &settings->search;
    const struct match_format *format = first->style.format;
    bool prints = !settings->quiet, copies = settings->extract && !prints_files(settings);
    unsigned in_json = prints && first->style.json && (settings->digests || settings->lists_files)
                           ? JSON_DIGESTS
                           : 0,
             kinds = in_json | (prints ? format_digests(format) : 0) | (copies ? 1U << DIGEST_SHA256 : 0);
    for (struct search *search = first; search; search = search->next)
        search->style.json_digests = in_json;
    first->read.open.holds = kinds || first->read.open.gives_for_digests ? HOLD_ALL
                             : prints && format_has(format, FIELD_SIZE)  ? HOLD_UNSIZED
                                                                         : HOLD_NONE;
    return check_digest_library(kinds, error);
}

static void note_unused_hashes(const struct settings *settings)
{
    const struct search *search = &settings->search;
    if (!settings->digests && !settings->quiet && !search->no_messages &&
        (search->walk.directories == DIRECTORIES_RECURSE || search->read.open.opens_disks) &&
        has_hashes(search->compiled->list))
        report("note: hashes are sought only as text; --digests also finds the files that have them");
}

static bool prepare_query(struct settings *settings, struct pattern_sets *sets, struct stat *output,
                          struct error *error)
{
    if (!prepare_patterns(settings, sets, output, error))
        return false;
    fit_to_patterns(settings, &sets->sets->compiled);
    choose_nodes(&settings->search);
    return true;
}

bool queries_prepare(struct queries *queries, struct settings *settings, struct error *error)
{
    struct search *first = &settings->search;
    bool has_patterns = has_source(settings, FROM_ARGUMENT, FROM_FILE_TYPES),
         adds_sigma = settings->has_sigma && has_patterns,
         adds_rules = settings->has_rules && (has_patterns || settings->has_sigma),
         has_digests = settings->digests && has_source(settings, FROM_FEED, FROM_FEED);
    if (!refuse_beside_sigma(settings, error))
        return false;
    first->is_joint = adds_sigma || adds_rules || has_digests;
    settings->has_file_results = settings->has_rules || has_digests;
    settle_views(settings);
    if (adds_rules) {
        queries->rules = allocate(1, sizeof *queries->rules);
        take_rules(&queries->rules->settings, settings);
    }
    if (adds_sigma) {
        queries->sigma = allocate(1, sizeof *queries->sigma);
        take_sigma(&queries->sigma->settings, settings);
    }
    if (!prepare_query(settings, &queries->sets, &queries->output, error) ||
        (adds_sigma &&
         !prepare_query(&queries->sigma->settings, &queries->sigma->sets, &queries->output, error)) ||
        (adds_rules &&
         !prepare_query(&queries->rules->settings, &queries->rules->sets, &queries->output, error)))
        return false;
    if (adds_sigma)
        join(first, &queries->sigma->settings.search);
    if (adds_rules)
        join(first, &queries->rules->settings.search);
    if (!first->next && has_digests && name_count(first->compiled->list) == 0)
        return FAIL(error, "no feed has an indicator, so there is nothing to search for");
    first->style.json_has_kind = first->is_joint;
    note_unused_hashes(settings);
    if (has_digests && has_hashes(first->compiled->list) && !add_digests(queries, first, error))
        return false;
    /* The same bytes may have another time in another file. */
    const uint8_t *marker = first->read.open.opens_disks && !settings->gpu_report &&
                                    !first->times.are_needed &&
                                    !(adds_sigma && queries->sigma->settings.search.times.are_needed)
                                ? draw_marker()
                                : NULL;
    for (struct search *search = first; search; search = search->next)
        search->marker = marker;
    return settle_holding(settings, error);
}

static void free_added(struct added_query *added)
{
    if (!added)
        return;
    pattern_sets_free(&added->sets);
    free(added->settings.sources.items);
    free(added);
}

void queries_free(struct queries *queries)
{
    digest_query_free(queries->digest_search.query);
    free_added(queries->rules);
    free_added(queries->sigma);
    pattern_sets_free(&queries->sets);
}
