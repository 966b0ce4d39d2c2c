#include "rules/feed/load.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "input/descriptor.h"
#include "input/list_file.h"
#include "input/traversal.h"
#include "rules/feed/json.h"
#include "rules/feed/layout.h"
#include "rules/feed/table.h"
#include "rules/signature/yara_rules.h"

static bool read_text(struct feed_reading *feed, struct text text, struct error *error)
{
    feed->line = feed->item = 0;
    bytes_room(&feed->list->text, text.length);
    return (seems_to_be_json(text) ? read_json : read_table)(feed, text, error);
}

/* A crash or a careless program leaves a few runs of NULs in a text, and those become blanks. A run inside a
 * word may have cut a value, so its row is counted. */
static bool blank_nuls(struct feed_reading *feed, struct bytes *text, struct error *error)
{
    enum { MOST_RUNS = 4, BYTES_FOR_ANOTHER_RUN = 4096 };
    size_t first = strlen(bytes_string(text)), runs = 0, line_start = 0;
    uint8_t *bytes = text->items;
    for (size_t at = first; at < text->count; at++)
        runs += bytes[at] == '\0' && (at == first || bytes[at - 1] != '\0');
    if (runs > MOST_RUNS + text->count / BYTES_FOR_ANOTHER_RUN)
        return FAIL(error, "it is not text: it has a NUL at byte %zu", first);
    feed->line = 1;
    feed->item = 0;
    for (size_t at = 0; at < text->count; at++) {
        size_t start = at;
        while (at < text->count && bytes[at] == '\0')
            bytes[at++] = ' ';
        if (at > start && start > 0 && bytes[start - 1] > ' ' && bytes[at] > ' ')
            feed_note_unread(feed, (struct text){bytes + line_start, MIN(start - line_start, 200)});
        feed->line += bytes[at] == '\n';
        line_start = bytes[at] == '\n' ? at + 1 : line_start;
    }
    return true;
}

bool read_feed(struct feed_reading *feed, struct text text, struct error *error)
{
    struct bytes copy = {0};
    if (text.length == 0)
        return true;
    feed->is_too_large |=
        text.length > MOST_FEED_TEXT || feed->list->text.count + 3 * text.length > MOST_FEED_TEXT;
    if (!feed->is_too_large && memchr(text.bytes, '\0', text.length)) {
        bytes_append(&copy, text.bytes, text.length);
        if (blank_nuls(feed, &copy, error))
            read_text(feed, (struct text){copy.items, copy.count}, error);
    } else if (!feed->is_too_large) {
        read_text(feed, text, error);
    }
    free(copy.items);
    return !failed(error) && (!feed->is_too_large || FAIL(error, "the feeds exceed the limit of 1 GiB"));
}

static bool read_members(struct feed_reading *feed, struct traversal *traversal, struct error *error)
{
    struct bytes text = {0};
    for (; !traversal_has_ended(traversal) && !failed(error); text.count = 0) {
        struct node *node = traversal_next(traversal);
        struct reader *stream = node->stream;
        char *member = node_member_name(node);
        node->stream = NULL;
        feed->member = member;
        if (stream && read_list(stream, false, &text, error))
            read_feed(feed, (struct text){text.items, text.count}, error);
        if (!failed(error) && diagnostics_have(&node->diagnostics, SEVERITY_ERROR))
            error_set(error, "%s", node->diagnostics.items->message);
        if (failed(error) && member)
            error_set(error, "%s: %s", member, error->message);
        feed->member = NULL;
        free(member);
        node_release(node);
    }
    free(text.items);
    return !failed(error);
}

bool load_feed(struct feed_reading *feed, struct error *error)
{
    static const struct globs none;
    static const struct open_options options = {.files = &none, .folders = &none};
    int descriptor = strcmp(feed->file, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3)
                                                  : open(feed->file, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return FAIL(error, "%s: %s", feed->file, strerror(errno));
    struct node *root = node_create_root(&options, NULL, 0, NULL);
    root->stream = reader_of_descriptor(descriptor, -1);
    struct traversal *traversal = traversal_of_stream(root);
    pattern_list_begin_source(feed->list, feed->file);
    if (read_members(feed, traversal, error) && feed_count(feed) == 0) {
        char *summary = feed_summary(feed);
        error_set(error, "%s", summary);
        free(summary);
    }
    feed->has_no_indicator = feed_count(feed) == 0;
    traversal_close(traversal);
    close(descriptor);
    return !failed(error) || FAIL(error, "%s: %s", feed->file, error->message);
}

const char *recognise_feed(struct text text, bool is_fixed)
{
    struct text head = {text.bytes, MIN(text.length, 4 * KIB)};
    if (text.length == 0)
        return NULL;
    if (is_packed(head))
        return "a compressed file; --ioc reads a compressed feed, and -f <(zcat FILE) other patterns";
    if (is_rule_file(text) && memmem(text.bytes, text.length, "condition", strlen("condition")))
        return "YARA rules; --yara gives their verdicts, and --signatures searches for their strings";
    bool is_exchanged =
        seems_to_be_json(text) &&
        (text_has(head, "\"bundle\"") || text_has(head, "\"event\":") || text_has(head, "\"attribute\":"));
    return is_exchanged || seems_to_be_table(text, is_fixed)
               ? "a threat feed; --ioc reads one as it is published"
               : NULL;
}
