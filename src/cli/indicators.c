#include "cli/indicators.h"

#include "input/list_file.h"
#include "rules/feed/load.h"

static bool add_blocks(const struct settings *settings, struct pattern_source source,
                       struct pattern_list *list, struct blocks *blocks, struct error *error)
{
    pattern_list_begin_fields(list, source.fields);
    pattern_list_begin_source(list, source.kind == FROM_BLOCKS ? NULL : source.value);
    if (source.kind == FROM_BLOCKS)
        return *source.value ? blocks_add(blocks, list, text_of(source.value), NULL, error)
                             : FAIL(error, "--cidr: expected an address block");
    struct bytes text = {0};
    size_t before = list->other_names.count;
    bool had_crlf, is_read = read_list_file(source.value, false, &text, &had_crlf, error),
                   added = is_read && blocks_add(blocks, list, (struct text){text.items, text.count},
                                                 source.value, error);
    if (is_read && !added)
        error_set(error, "%s; --ioc reads a feed that has labels or other columns", error->message);
    if (added && list->other_names.count == before && gives_hints(settings))
        report_warning("%s: hint: it holds no address blocks", source.value);
    free(text.items);
    return added;
}

/* Returns whether the run goes on without the feed, which has failed with this error. */
static bool skip_feed(const struct settings *settings, struct error *error)
{
    if (!settings->skips_bad_rules)
        return FAIL(error, "%s; --skip-bad-rules leaves such a feed out", error->message);
    report_warning("%s; the feed is left out", error->message);
    *error = (struct error){0};
    return true;
}

/* A row of an allow-list that is not understood hides no match. */
static bool add_feed(const struct settings *settings, struct pattern_source source, struct pattern_list *list,
                     struct blocks *blocks, struct bytes *listing, struct error *error)
{
    struct feed_reading feed = {.list = list,
                                .blocks = blocks,
                                .file = source.value,
                                .column = source.column,
                                .listing = settings->explain ? listing : NULL,
                                .is_allow_list = source.kind == FROM_EXCEPTIONS};
    pattern_list_begin_fields(list, source.fields);
    bool is_loaded = load_feed(&feed, error);
    char *counts = feed_summary(&feed), *summary = format_string("%s: %s", source.value, counts);
    if (is_loaded && feed.counts[CLASS_NONE] > 0 && source.kind == FROM_FEED) {
        note_warning();
        tell_listener(summary);
    }
    if (is_loaded && !settings->search.no_messages && (!settings->quiet || feed.counts[CLASS_NONE] > 0))
        report("%s", summary);
    if (is_loaded && feed.literals.single_forms > 0)
        report_warning(
            "%s: its international names are sought only as they are written, because libidn2 is missing",
            source.value);
    free(summary);
    free(counts);
    feed_free(&feed);
    return is_loaded || (feed.has_no_indicator && skip_feed(settings, error));
}

bool load_indicators(const struct settings *settings, enum pattern_source_kind kind,
                     struct pattern_list *list, struct blocks *blocks, struct bytes *listing,
                     struct error *error)
{
    const struct pattern_source *sources = settings->sources.items, *end = sources + settings->sources.count;
    for (const struct pattern_source *source = sources; kind == FROM_FEED && source < end; source++)
        if ((source->kind == FROM_BLOCKS || source->kind == FROM_BLOCK_FILE) &&
            !add_blocks(settings, *source, list, blocks, error))
            return false;
    list->text_before_feeds = list->text.count;
    blocks->fenced_count = (uint32_t)list->other_names.count;
    if (kind == FROM_EXCEPTIONS) {
        sources = settings->exceptions.items;
        end = sources + settings->exceptions.count;
    }
    for (const struct pattern_source *source = sources; source < end; source++)
        if (source->kind == kind && !add_feed(settings, *source, list, blocks, listing, error))
            return false;
    if (list->other_names.count > 0)
        blocks_finish(blocks);
    bool needs_a_name =
        kind == FROM_FEED && has_source(settings, FROM_FEED, FROM_FEED) && !settings->search.is_joint;
    return !needs_a_name || name_count(list) > 0 ||
           FAIL(error, "no feed has an indicator, so there is nothing to search for");
}
