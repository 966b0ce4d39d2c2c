/* The condition is parsed by recursive descent. From the loosest to the tightest: `or`, `and`, `not`, and
 * then `1 of`, `all of`, a name or brackets. */
#include "rules/sigma/detection.h"

#include <fnmatch.h>
#include <strings.h>

enum { MOST_BRACKETS = 100, MOST_TESTS = 1 << 20, MOST_COMPARED = 1 << 24 };

struct condition {
    struct translator *translator;
    struct intern names; /* of the selections, each with a NUL; their tests are the first on the stack */
    const char *rest;
    struct bytes word; /* the token at hand; empty at the end */
    size_t compared;
};

static const char *word_of(const struct condition *own)
{
    return (const char *)own->word.items;
}

static void advance(struct condition *own)
{
    own->rest += strspn(own->rest, " \t\r\n");
    size_t length = MAX(strcspn(own->rest, " \t\r\n()"), *own->rest != '\0');
    own->word.count = 0;
    bytes_append(&own->word, own->rest, length);
    bytes_put(&own->word, '\0');
    own->rest += length;
}

static bool take(struct condition *own, const char *word)
{
    if (strcasecmp(word_of(own), word) != 0)
        return false;
    advance(own);
    return true;
}

static bool refuse_word(struct condition *own)
{
    return *word_of(own) ? FAIL(&own->translator->error, "the condition cannot have %s there", word_of(own))
                         : FAIL(&own->translator->error, "the condition ends too soon");
}

static void push_named(struct condition *own, uint32_t name)
{
    uint32_t test = own->translator->stack.items[name];
    ARRAY_PUSH(own->translator->stack, test);
}

/* A name that starts with an underscore is taken only by a pattern that does. */
static bool parse_pattern(struct condition *own, enum test_kind kind)
{
    struct translator *translator = own->translator;
    size_t first = translator->stack.count;
    const char *pattern = strcmp(word_of(own), "them") == 0 ? "*" : word_of(own);
    if ((own->compared += intern_count(&own->names)) > MOST_COMPARED)
        return FAIL(&translator->error, "the condition is too large");
    for (uint32_t id = 0; id < intern_count(&own->names); id++) {
        const char *name = intern_key(&own->names, id);
        if ((*name != '_' || *pattern == '_') && fnmatch(pattern, name, FNM_NOESCAPE) == 0)
            push_named(own, id);
    }
    if (translator->stack.count == first)
        return *pattern ? FAIL(&translator->error, "no selection is named %s", word_of(own))
                        : refuse_word(own);
    group_tests(translator, kind, first);
    advance(own);
    return true;
}

static bool parse_list(struct condition *own, enum test_kind kind, unsigned depth);

static bool parse_operand(struct condition *own, unsigned depth)
{
    struct translator *translator = own->translator;
    const char *next = own->rest + strspn(own->rest, " \t\r\n");
    size_t first = translator->stack.count;
    if (depth > MOST_BRACKETS)
        return FAIL(&translator->error, "the condition is nested more than %d deep", MOST_BRACKETS);
    if (take(own, "not"))
        return parse_operand(own, depth + 1) && (group_tests(translator, TEST_NOT, first), true);
    if (take(own, "("))
        return parse_list(own, TEST_ANY, depth + 1) && (take(own, ")") || refuse_word(own));
    if (strncasecmp(next, "of", 2) == 0 && strspn(next + 2, " \t\r\n") > 0) {
        bool is_all = take(own, "all");
        return is_all || take(own, "1") || take(own, "any")
                   ? take(own, "of") && parse_pattern(own, is_all ? TEST_ALL : TEST_ANY)
                   : FAIL(&translator->error, "the condition can have `1 of` and `all of`, but not `%s of`",
                          word_of(own));
    }
    uint32_t name = intern_find(&own->names, own->word.items, own->word.count);
    if (name == NO_ID)
        return *word_of(own) && *word_of(own) != ')'
                   ? FAIL(&translator->error, "no selection is named %s", word_of(own))
                   : refuse_word(own);
    push_named(own, name);
    advance(own);
    return true;
}

static bool parse_list(struct condition *own, enum test_kind kind, unsigned depth)
{
    size_t first = own->translator->stack.count;
    do
        if (!(kind == TEST_ANY ? parse_list(own, TEST_ALL, depth) : parse_operand(own, depth)))
            return false;
    while (take(own, kind == TEST_ANY ? "or" : "and"));
    group_tests(own->translator, kind, first);
    return true;
}

/* A bar starts an aggregation, which is Sigma 1's form of a correlation. */
static bool parse_conditions(struct condition *own, const struct yaml *conditions)
{
    struct translator *translator = own->translator;
    size_t first = translator->stack.count;
    FOR_EACH_ELEMENT (condition, translator->documents, conditions) {
        translator->line = condition->line;
        own->rest = yaml_string(translator->documents, condition);
        if ((translator->is_unsupported = strchr(own->rest, '|')))
            return FAIL(&translator->error, "its condition is a correlation of several events");
        advance(own);
        if (!parse_list(own, TEST_ANY, 0) || (*word_of(own) && !refuse_word(own)))
            return false;
    }
    group_tests(translator, TEST_ANY, first);
    return translator->rules->tests.items[translator->stack.items[first]].size <= MOST_TESTS ||
           FAIL(&translator->error, "the condition is too large");
}

static bool push_selections(struct condition *own, const struct yaml *detection, const char *other_key)
{
    const struct documents *documents = own->translator->documents;
    FOR_EACH_PAIR (key, selection, documents, detection) {
        const char *name = yaml_string(documents, key);
        if (strcmp(name, "condition") == 0 || strcmp(name, other_key) == 0)
            continue;
        intern_add(&own->names, name, key->length + 1);
        if (!push_selection(own->translator, selection))
            return false;
    }
    return true;
}

uint32_t translate_detection(struct translator *translator, const struct yaml *detection,
                             const char *other_key)
{
    struct condition own = {.translator = translator};
    const struct yaml *conditions = yaml_get(translator->documents, detection, "condition");
    translator->stack.count = 0;
    translator->line = detection->line;
    bool is_sound = conditions && (conditions->kind == YAML_TEXT || conditions->first != NO_ID)
                        ? push_selections(&own, detection, other_key) && parse_conditions(&own, conditions)
                        : FAIL(&translator->error, "it has no condition");
    intern_free(&own.names);
    free(own.word.items);
    return is_sound ? translator->stack.items[translator->stack.count - 1] : NO_ID;
}
