#include "query/yara/archives.h"

enum { MAGIC_BYTES = 4, LONGEST_NAME = 1024 };

/* A zip has each name twice: before the member's data, and in the directory. */
static const struct {
    const char *magic;
    size_t size, name_length_at;
} zip_headers[] = {{"PK\3\4", 30, 26}, {"PK\1\2", 46, 28}};

static bool is_in_zip_name(struct content *content, uint64_t offset)
{
    uint8_t before[LONGEST_NAME];
    size_t size = (size_t)MIN(offset, sizeof before);
    if (content_read(content, before, size, offset - size))
        return false;
    for (size_t i = 0; i < COUNT_OF(zip_headers); i++)
        for (size_t back = zip_headers[i].size; back <= size; back++) {
            const uint8_t *header = before + size - back;
            if (memcmp(header, zip_headers[i].magic, MAGIC_BYTES) == 0 &&
                back - zip_headers[i].size < little_endian(header + zip_headers[i].name_length_at, 2))
                return true;
        }
    return false;
}

static bool has_hit_in_headers(struct evidence *evidence, const struct rule *rule)
{
    for (size_t id = rule->strings.start; id < rule->strings.end; id++) {
        const struct string_hit *hit = first_needed_hit(
            hits_of_pattern(evidence->hits, evidence->rules->strings.items[id].first_pattern));
        if (hit && (hit->offset < MAGIC_BYTES || is_in_zip_name(evidence->content, hit->offset)))
            return true;
    }
    return false;
}

static bool compares_magic(const struct expression *read, const struct expression *value)
{
    return read->kind == IS_READ && read->first->kind == IS_CONSTANT &&
           (uint64_t)read->first->constant.integer < MAGIC_BYTES && value->kind == IS_CONSTANT;
}

static bool recognises(struct evidence *evidence, struct expression *node, const struct ids *earlier)
{
    if (node->kind == IS_RULE)
        return ids_has(earlier, node->id) && evidence->truth_of_rule(evidence, node->id) != TRUTH_FALSE;
    if (node->kind == IS_OPERATION && node->id == OP_EQUAL &&
        (compares_magic(node->first, node->first->next) || compares_magic(node->first->next, node->first)))
        return judge(evidence, &(struct rule){.condition = node}) == TRUTH_TRUE;
    for (struct expression *operand = node->first; operand; operand = operand->next)
        if (recognises(evidence, operand, earlier))
            return true;
    return false;
}

struct ids rules_about_archive(struct evidence *evidence, const struct ids *rules)
{
    struct ids about = {0};
    uint32_t hash = intern_find(&evidence->rules->modules, "hash", strlen("hash"));
    bool *all_are = allocate(evidence->rules->name_spaces.count, sizeof *all_are); /* by namespace */
    for (const uint32_t *id = rules->items; id < rules->items + rules->count; id++) {
        const struct rule *rule = &evidence->rules->all.items[*id];
        if (!all_are[rule->name_space] && evidence->truth_of_rule(evidence, *id) != TRUTH_FALSE &&
            ((hash != NO_ID && (rule->modules >> hash & 1)) ||
             recognises(evidence, rule->condition, &about) || has_hit_in_headers(evidence, rule))) {
            ARRAY_PUSH(about, *id);
            all_are[rule->name_space] = rule->is_global;
        }
    }
    for (const uint32_t *id = rules->items; id < rules->items + rules->count; id++)
        if (all_are[evidence->rules->all.items[*id].name_space])
            ARRAY_PUSH(about, *id);
    ids_make_set(&about);
    free(all_are);
    return about;
}
