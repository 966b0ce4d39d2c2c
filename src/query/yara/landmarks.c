#include "query/yara/landmarks.h"

enum { MOST_LANDMARKS = 64 };

/* A module's functions are left out, because some take long and might never have been needed. */
static bool depends_only_on_file(const struct expression *node, uint32_t *modules)
{
    for (const struct expression *operand = node->first; operand; operand = operand->next)
        if (!depends_only_on_file(operand, modules))
            return false;
    *modules |= node->kind == IS_MODULE ? 1U << node->id : 0;
    return (node->kind == IS_CONSTANT && node->constant.kind == VALUE_INTEGER) || node->kind == IS_FILESIZE ||
           node->kind == IS_ENTRYPOINT || node->kind == IS_READ || node->kind == IS_OPERATION ||
           (node->kind >= IS_MODULE && node->kind < IS_CALL);
}

static bool are_alike(const struct expression *one, const struct expression *other)
{
    if (one->kind != other->kind || one->id != other->id ||
        (one->kind == IS_CONSTANT && one->constant.integer != other->constant.integer))
        return false;
    for (one = one->first, other = other->first; one && other; one = one->next, other = other->next)
        if (!are_alike(one, other))
            return false;
    return one == other;
}

uint8_t number_landmark(struct rules *rules, struct expression *expression)
{
    uint32_t modules = 0;
    size_t index = 0;
    if (!depends_only_on_file(expression, &modules))
        return 0;
    while (index < rules->landmarks.count && !are_alike(rules->landmarks.items[index], expression))
        index++;
    if (index == MOST_LANDMARKS)
        return 0;
    if (index == rules->landmarks.count)
        ARRAY_PUSH(rules->landmarks, expression);
    rules->modules_of_landmarks |= modules;
    return expression->landmark = (uint8_t)(index + 1);
}

struct landmark_finding {
    struct module_request request;
    struct evidence *evidence;
    struct value *values;
};

static void work_out(struct landmark_finding *own)
{
    const struct rules *rules = own->evidence->rules;
    for (size_t i = 0; i < rules->landmarks.count; i++)
        own->values[i + 1] = evaluate_integer(own->evidence, rules->landmarks.items[i]);
}

static void use_modules(struct module_request *request, struct modules *modules)
{
    struct landmark_finding *own = (struct landmark_finding *)request;
    own->evidence->modules = modules;
    work_out(own);
    own->evidence->modules = NULL;
}

/* If the library fails, the landmarks stay unknown, and the rules meet that failure again. */
static void use_bytes(void *opaque, struct text bytes)
{
    struct landmark_finding *own = opaque;
    with_modules(own->evidence->rules->library, bytes, &own->request, &(struct error){0});
}

struct value *find_landmarks(struct evidence *evidence)
{
    const struct rules *rules = evidence->rules;
    struct landmark_finding own = {
        {.use = use_modules}, evidence, allocate(rules->landmarks.count + 1, sizeof *own.values)};
    own.values[0] = UNKNOWN_VALUE;
    evidence->wants_modules = evidence->wants_entry_point = false;
    work_out(&own);
    own.request.modules = evidence->wants_modules ? rules->modules_of_landmarks : 0;
    own.request.wants_entry_point = evidence->wants_entry_point;
    if (own.request.modules || own.request.wants_entry_point)
        content_lend(evidence->content, use_bytes, &own);
    return own.values;
}
