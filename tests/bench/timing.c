#include "timing.h"

enum { ROUNDS = 3 };

unsigned setting(const char *name, unsigned usual)
{
    const char *value = getenv(name);
    return value ? (unsigned)strtoul(value, NULL, 10) : usual;
}

void discard(struct outcome_of_run *run)
{
    free(run->output.items);
    free(run->errors.items);
}

struct outcome_of_run fastest_run(const char *program, const struct words *arguments, const char *locale,
                                  unsigned seconds)
{
    struct command command = {.seconds = seconds};
    words_add(&command.environment, "LC_ALL=%s", locale);
    bool is_ripgrep = strncmp(program, "rg ", 3) == 0;
    for (const char *word = program; *word; word += strspn(word, " ")) {
        words_add(&command.arguments, "%.*s", (int)strcspn(word, " "), word);
        word += strcspn(word, " ");
    }
    for (size_t i = 0; i < arguments->count; i++) {
        words_add(&command.arguments, "%s", arguments->items[i]);
        char *added = command.arguments.items[command.arguments.count - 1];
        for (char *letter = added;
             is_ripgrep && added[0] == '-' && added[1] != '-' && (letter = strpbrk(letter, "EG"));)
            *letter = 'a';
    }
    struct outcome_of_run best = run_command(&command);
    for (int round = 1; round < ROUNDS && best.status != TIMED_OUT && best.seconds < 1.5; round++) {
        struct outcome_of_run again = run_command(&command);
        best.seconds = MIN(best.seconds, again.seconds);
        discard(&again);
    }
    words_free(&command.arguments);
    words_free(&command.environment);
    return best;
}

/* ripgrep prints no count of 0. */
bool same_answer(const struct outcome_of_run *a, const struct outcome_of_run *b)
{
    return a->status == b->status &&
           (a->status == 1 || (a->output.count == b->output.count &&
                               memcmp(a->output.items, b->output.items, a->output.count) == 0));
}
