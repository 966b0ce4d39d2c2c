/* Splits the command line into options and operands. getopt_long cannot do this: it would find that
 * abbreviations which GNU grep takes, such as --max or --o, are ambiguous beside the added options. */
#include "cli/options.h"

struct parser {
    struct settings *settings;
    char **next, **end;
    bool *show_usage;
    struct error *error;
};

static bool same_effect(const struct option *a, const struct option *b)
{
    return a->apply == b->apply && a->field == b->field && a->value == b->value;
}

/* Sets *is_ambiguous if several fit. */
static const struct option *find_abbreviated(const char *name, size_t length, int generation,
                                             bool *is_ambiguous)
{
    const struct option *found = NULL;
    for (const struct option *option = options; option->help; option++) {
        if (option->name && option->generation == generation && strncmp(option->name, name, length) == 0) {
            *is_ambiguous |= found && !same_effect(found, option);
            found = option;
        }
    }
    return found;
}

static const struct option *find_long(const char *name, size_t length, struct error *error)
{
    for (const struct option *option = options; option->help; option++)
        if (option->name && strncmp(option->name, name, length) == 0 && option->name[length] == '\0')
            return option;
    bool is_ambiguous = false;
    const struct option *found = NULL;
    for (int generation = 0; !found && generation <= LAST_GENERATION; generation++)
        found = find_abbreviated(name, length, generation, &is_ambiguous);
    if (found && !is_ambiguous)
        return found;
    error_set(error, found ? "option '--%.*s' is ambiguous" : "unrecognized option '--%.*s'", (int)length,
              name);
    return NULL;
}

static bool apply(struct parser *parser, const struct option *option, const char *argument)
{
    ARRAY_PUSH(parser->settings->given, option);
    if (!option->apply) {
        *(bool *)((char *)parser->settings + option->field) = option->value;
        return true;
    }
    *parser->show_usage = option->apply(parser->settings, option, argument, parser->error);
    return *parser->show_usage;
}

static bool parse_long(struct parser *parser, const char *word)
{
    size_t length = strcspn(word, "=");
    const char *argument = word[length] ? word + length + 1 : NULL;
    const struct option *option = find_long(word, length, parser->error);
    if (!option)
        return false;
    if (argument && option->use == NO_ARGUMENT)
        return FAIL(parser->error, "option '--%s' doesn't allow an argument", option->name);
    if (!argument && option->use == NEEDS_ARGUMENT && parser->next == parser->end)
        return FAIL(parser->error, "option '--%s' requires an argument", option->name);
    return apply(parser, option, argument || option->use != NEEDS_ARGUMENT ? argument : *parser->next++);
}

static bool parse_letters(struct parser *parser, const char *letters)
{
    while (*letters) {
        if (*letters >= '0' && *letters <= '9') { /* -NUM */
            char *end;
            parser->settings->context = (uint64_t)strtoll(letters, &end, 10);
            letters = end;
            continue;
        }
        const struct option *option = options;
        while (option->help && option->letter != *letters)
            option++;
        if (!option->help)
            return FAIL(parser->error, "invalid option -- '%c'", *letters);
        letters++;
        if (option->use == NEEDS_ARGUMENT && !*letters && parser->next == parser->end)
            return FAIL(parser->error, "option requires an argument -- '%c'", option->letter);
        if (option->use == NEEDS_ARGUMENT)
            return apply(parser, option, *letters ? letters : *parser->next++);
        if (!apply(parser, option, NULL))
            return false;
    }
    return true;
}

bool parse_arguments(struct settings *settings, int count, char **arguments, bool *show_usage,
                     struct error *error)
{
    struct parser parser = {.settings = settings,
                            .next = arguments + (count > 0),
                            .end = arguments + count,
                            .show_usage = show_usage,
                            .error = error};
    bool options_ended = false, operand_ends_options = getenv("POSIXLY_CORRECT") != NULL;
    *show_usage = true;
    while (parser.next < parser.end) {
        char *word = *parser.next++;
        if (options_ended || word[0] != '-' || word[1] == '\0') {
            ARRAY_PUSH(settings->operands, word);
            options_ended |= operand_ends_options;
        } else if (strcmp(word, "--") == 0) {
            options_ended = true;
        } else if (!(word[1] == '-' ? parse_long(&parser, word + 2) : parse_letters(&parser, word + 1))) {
            return false;
        }
    }
    return true;
}
