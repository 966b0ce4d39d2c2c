#include "query/yara/bad_rules.h"

#include "query/yara/modules.h"
#include "rules/regex/parse.h"

static bool check_pattern(const struct pattern_list *list, uint32_t pattern, bool is_thorough,
                          struct error *error)
{
    struct syntax syntax = {.dialect = DIALECT_PERL, .terminator = NO_TERMINATOR};
    syntax_read_locale(&syntax, error);
    struct tree *tree = tree_create(&syntax);
    bool is_sound = pattern_parse(tree, list, pattern, error);
    if (!is_sound) {
        struct error place = {0};
        pattern_blame(list, pattern, &place);
        error_set(error, "%s", error->message + strlen(place.message));
    } else if (is_thorough && (tree->widened || tree_has_empty_loop(tree))) {
        struct pcre *pcre = pcre_compile(&syntax, pattern_text(list, pattern), 0, error);
        is_sound = pcre;
        pcre_free(pcre);
    }
    tree_free(tree);
    return is_sound;
}

bool check_patterns(const struct pattern_list *list, uint32_t first, bool is_thorough, struct error *error)
{
    for (uint32_t pattern = first; pattern < pattern_count(list); pattern++) {
        if ((is_thorough || pattern_text(list, pattern).length > MAX_PATTERN_SIZE) &&
            !check_pattern(list, pattern, is_thorough, error))
            return false;
    }
    return true;
}

void leave_out(struct rules *rules, struct rule *rule)
{
    rule->condition = rules_allocate(rules, sizeof *rule->condition);
    *rule->condition =
        (struct expression){.kind = IS_CONSTANT, .types = TYPE_BOOLEAN, .constant = integer_value(0)};
    rule->is_left_out = true;
}

void warn_of_rule_left_out(const struct rule *rule, const char *fault)
{
    report_warning("warning: %s; the %srule %s is left out", fault, rule->is_global ? "global " : "",
                   (const char *)rule->full_name.bytes);
}

struct inspection {
    struct module_request request;
    struct rules *rules;
    struct modules *modules; /* NULL if libyara is missing, which is no fault of the rules */
    struct error fault;
};

/* Notes the first fault under the node. Returns the module's object that the node stands for, if any. */
static struct value inspect(struct inspection *own, const struct expression *node)
{
    struct value first = UNKNOWN_VALUE;
    for (const struct expression *operand = node->first; operand && !failed(&own->fault);
         operand = operand->next) {
        struct value value = inspect(own, operand);
        first = operand == node->first ? value : first;
    }
    if (failed(&own->fault))
        return UNKNOWN_VALUE;
    if (node->kind == IS_RULE && own->rules->all.items[node->id].is_left_out)
        error_set(&own->fault, "it depends on the bad rule %s",
                  (const char *)own->rules->all.items[node->id].full_name.bytes);
    if (node->kind == IS_MODULE && own->modules)
        return module_root(own->modules, node->id, &own->fault);
    if (node->kind == IS_FIELD && first.kind == VALUE_OBJECT)
        return module_field(own->modules, first, node->id, &own->fault);
    return node->kind == IS_ITEM ? module_prototype(first) : UNKNOWN_VALUE;
}

/* A rule refers only to earlier ones, so one pass in order finds them all. */
static void inspect_rules(struct module_request *request, struct modules *modules)
{
    struct inspection *own = (struct inspection *)request;
    own->modules = modules;
    for (size_t id = 0; id < own->rules->all.count; id++) {
        struct rule *rule = &own->rules->all.items[id];
        own->fault.message[0] = '\0';
        inspect(own, rule->condition);
        if (!failed(&own->fault))
            continue;
        error_set(&own->fault, "%s:%zu: %s", rule->origin.file, rule->origin.line, own->fault.message);
        warn_of_rule_left_out(rule, own->fault.message);
        leave_out(own->rules, rule);
    }
}

/* The modules declare all their fields for any file, even an empty one. */
void leave_out_dependent_rules(struct rules *rules)
{
    struct inspection own = {.request = {.use = inspect_rules}, .rules = rules};
    for (size_t id = 0; id < rules->all.count; id++)
        own.request.modules |= rules->all.items[id].modules;
    if (!own.request.modules || !with_modules(rules->library, text_of(""), &own.request, &(struct error){0}))
        inspect_rules(&own.request, NULL);
}
