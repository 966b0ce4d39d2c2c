#include "rules/feed/load.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "input/descriptor.h"
#include "input/list_file.h"
#include "input/traversal.h"
#include "rules/feed/json.h"
#include "rules/feed/table.h"
#include "rules/signature/yara_rules.h"

bool read_feed(struct feed_reading *feed, struct text text, struct error *error)
{
    if (text.length == 0)
        return true;
    if (feed->list->text.count + 3 * text.length > 3072 * MIB)
        return FAIL(error, "the feeds exceed the limit of 1 GiB");
    const uint8_t *nul = memchr(text.bytes, '\0', text.length);
    if (nul)
        return FAIL(error, "it is not text: it has a NUL at byte %zu", (size_t)(nul - text.bytes));
    bytes_room(&feed->list->text, text.length);
    return (seems_to_be_json(text) ? read_json : read_table)(feed, text, error);
}

static bool read_members(struct feed_reading *feed, struct traversal *traversal, struct error *error)
{
    struct bytes text = {0};
    for (; !traversal_has_ended(traversal) && !failed(error); text.count = 0) {
        struct node *node = traversal_next(traversal);
        struct reader *stream = node->stream;
        char *member = node_member_name(node);
        node->stream = NULL;
        if (stream && read_list(stream, false, &text, error))
            read_feed(feed, (struct text){text.items, text.count}, error);
        if (!failed(error) && diagnostics_have(&node->diagnostics, SEVERITY_ERROR))
            error_set(error, "%s", node->diagnostics.items->message);
        if (failed(error) && member)
            error_set(error, "%s: %s", member, error->message);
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
