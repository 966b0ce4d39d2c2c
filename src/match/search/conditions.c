#include "match/search/conditions.h"

struct conditions conditions_create(const struct condition *items, size_t count,
                                    const struct event_chunk *chunk)
{
    struct conditions conditions = {.items = items,
                                    .count = count,
                                    .searchers = allocate(count, sizeof(struct searcher)),
                                    .gathered = {0}};
    for (size_t i = 0; i < count; i++)
        conditions.searchers[i] = searcher_for_events(&items[i].compiled, (struct raw_options){0}, chunk);
    return conditions;
}

void conditions_free(struct conditions *conditions)
{
    for (size_t i = 0; i < conditions->count; i++)
        searcher_free(&conditions->searchers[i]);
    free(conditions->searchers);
    found_free(&conditions->found);
    free(conditions->gathered.items);
}

static void apply(struct conditions *conditions, size_t index, const struct window *window,
                  struct found *found)
{
    const struct syntax *syntax = conditions->items[index].compiled.syntax;
    const struct found *own = &conditions->found;
    struct marks *marks = &found->marks;
    struct text lines =
        gather_marked(marks, window->text, (struct span){0, found->decided}, &conditions->gathered);
    searcher_find(&conditions->searchers[index], window_of_lines(lines, window->is_ascii), NEED_COUNT, NULL,
                  &conditions->found);
    for (size_t own_start = 0, own_end, end = 0; own_start < lines.length; own_start = own_end + 1, end++) {
        own_end = line_end_at(syntax, lines, own_start);
        end = bit_next(marks->bits, end, marks->length);
        if (own_start == own->decided) {
            found->decided = end - (own_end - own_start);
            found->error = own->error;
            return;
        }
        if (bit_test(own->marks.bits, own_end) != conditions->items[index].must_match) {
            bit_clear(marks->bits, end);
            marks->count--;
        }
    }
}

/* The lines stay where they are, because a line's place says what its columns are. */
static void apply_to_fields(struct conditions *conditions, size_t index, const struct window *window,
                            struct found *found)
{
    const struct found *own = &conditions->found;
    struct marks *marks = &found->marks;
    find_in_fields(&conditions->searchers[index], (struct text){window->text.bytes, found->decided}, marks,
                   &conditions->found);
    if (own->decided < found->decided) {
        found->decided = own->decided;
        found->error = own->error;
    }
    for (size_t end = 0; (end = bit_next(marks->bits, end, found->decided)) < found->decided; end++) {
        if (bit_test(own->marks.bits, end) != conditions->items[index].must_match) {
            bit_clear(marks->bits, end);
            marks->count--;
        }
    }
}

void conditions_apply(struct conditions *conditions, const struct window *window, struct found *found)
{
    for (size_t i = 0; i < conditions->count && found->marks.count > 0; i++)
        (conditions->items[i].compiled.fields ? apply_to_fields : apply)(conditions, i, window, found);
}
