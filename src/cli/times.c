#include "cli/times.h"

#include "input/event/event_time.h"

static bool settle_window(struct settings *settings, struct error *error)
{
    struct time_window *window = &settings->search.times.window;
    if (settings->since && !read_window_edge(settings->since, false, &window->since, error))
        return FAIL(error, "--since: %s", error->message);
    if (settings->until && !read_window_edge(settings->until, true, &window->until, error))
        return FAIL(error, "--until: %s", error->message);
    return is_before(window->since, window->until) ||
           FAIL(error, "--since=%s is not before --until=%s, so no event could be kept", settings->since,
                settings->until);
}

bool settle_times(struct settings *settings, struct error *error)
{
    struct search *search = &settings->search;
    struct style *style = &search->style;
    struct time_options *times = &search->times;
    struct error doubt;
    bool in_format = format_has(style->format, FIELD_TIME) && !settings->offsets;
    search->read.reads_events |= in_format;
    style->shows_times = prints_matches(search) && search->read.reads_events &&
                         (in_format || style->json || (settings->has_sigma && !style->format));
    *times = (struct time_options){.window = ALL_TIME, .has_window = settings->since || settings->until};
    times->are_asked_for =
        times->has_window || search->sink == &sightings_sink || (style->shows_times && in_format);
    times->are_needed = times->are_asked_for || style->shows_times;
    if (settings->timezone && !zone_choose(settings->timezone, error))
        return FAIL(error, "--timezone: %s", error->message);
    if (!settings->timezone && times->are_needed && !zone_choose(NULL, &doubt))
        report_warning("warning: %s, so times that name no zone are taken for UTC; see --timezone",
                       doubt.message);
    return settle_window(settings, error);
}
