#include "query/sigma/binding.h"

enum { LONGEST_PART = 256 };

static bool is_loose(const struct names *names)
{
    return names->naming & (WINDOWS_NAMES | SIGN_NAMES);
}

static inline bool is_ignored(uint8_t byte, bool is_loose)
{
    return byte == ' ' || (byte == '_' && is_loose);
}

/* Writes it at the end of the room. A longer one is known by its end. */
static struct text last_part(struct text name, bool is_loose, uint8_t room[LONGEST_PART])
{
    uint8_t *start = room + LONGEST_PART;
    for (size_t at = name.length; at-- > 0 && name.bytes[at] != '.' && start > room;)
        if (!is_ignored(name.bytes[at], is_loose))
            *--start = ascii_lower(name.bytes[at]);
    return (struct text){start, (size_t)(room + LONGEST_PART - start)};
}

static bool is_of_system(struct text name)
{
    static const char *const all[] = {"channel", "computer", "keywords", "level",
                                      "opcode",  "task",     "version"};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (name.length == strlen(all[i]) && memcmp(name.bytes, all[i], name.length) == 0)
            return true;
    return false;
}

static void add_name(struct names *names, struct text path, uint32_t field, const struct other_name *other)
{
    uint8_t room[LONGEST_PART];
    struct bound_name name = {.path.start = (uint32_t)names->text.count,
                              .field = field,
                              .joined = other && *other->prefix ? other : NULL,
                              .is_fallback = other && other->is_fallback,
                              .is_of_system = !other && is_of_system(path)};
    for (size_t at = 0; at < path.length; at++)
        if (!is_ignored(path.bytes[at], is_loose(names)))
            bytes_put(&names->text, ascii_lower(path.bytes[at]));
    name.path.length = (uint32_t)names->text.count - name.path.start;
    struct text last = last_part(path, is_loose(names), room);
    name.is_one_part = last.length == name.path.length && last.length < LONGEST_PART;
    uint32_t id = intern_add(&names->last_parts, last.bytes, last.length);
    if (id == names->firsts.count)
        ARRAY_PUSH(names->firsts, NO_ID);
    ARRAY_RESERVE(names->all, names->all.count + 1);
    uint32_t *link = &names->firsts.items[id];
    while (*link != NO_ID && names->all.items[*link].path.length > name.path.length)
        link = &names->all.items[*link].next;
    name.next = *link;
    *link = (uint32_t)names->all.count;
    ARRAY_PUSH(names->all, name);
}

static void add_attribute_names(struct names *names, const char *name, uint32_t field)
{
    static const char *const links[] = {".#attributes.", "_attributes.", ".@", "."};
    const char *underscore = strchr(name, '_');
    for (size_t i = 0; underscore && i < COUNT_OF(links); i++) {
        char *path = format_string("%.*s%s%s", (int)(underscore - name), name, links[i], underscore + 1);
        add_name(names, text_of(path), field, NULL);
        free(path);
    }
}

uint32_t find_field(const struct sigma_rules *rules, const char *name)
{
    uint8_t folded[LONGEST_PART];
    size_t size = strlen(name) + 1;
    for (size_t at = 0; at < size; at++)
        folded[at] = ascii_lower((uint8_t)name[at]);
    return intern_find(&rules->fields, folded, size);
}

struct names names_build(const struct sigma_rules *rules, const struct ids *fields, unsigned naming)
{
    struct names names = {.naming = naming};
    bytes_room(&names.text, 0);
    for (const uint32_t *field = fields->items; field < fields->items + fields->count; field++) {
        if (*field == KEYWORDS)
            continue;
        names.has_fields |= *field != EVENT_ID;
        add_name(&names, text_of(intern_key(&rules->fields, *field)), *field, NULL);
        if (naming & WINDOWS_NAMES)
            add_attribute_names(&names, intern_key(&rules->fields, *field), *field);
    }
    for (const struct other_name *other = other_names; other < other_names + other_name_count; other++) {
        uint32_t field = other->naming & naming ? find_field(rules, other->field) : NO_ID;
        if (field != NO_ID && ids_has(fields, field))
            add_name(&names, text_of(other->name), field, other);
        else if (other->naming & naming & (WINDOWS_NAMES | ECS_NAMES) && strchr(other->name, '.'))
            add_name(&names, text_of(other->name), NO_ID, NULL);
    }
    return names;
}

void names_free(struct names *names)
{
    intern_free(&names->last_parts);
    free(names->firsts.items);
    free(names->all.items);
    free(names->text.items);
}

static const struct event_field *parent_of(const struct event *event, const struct event_field *field)
{
    return field && field->parent != NO_ID ? &event->fields.items[field->parent] : NULL;
}

static inline bool is_named(const struct event_field *field, const char *name)
{
    return field && field->name.length == strlen(name) && memcmp(field->name.bytes, name, strlen(name)) == 0;
}

/* How many parts of the field's path come before `path`; NO_ID if it does not end in that. */
static uint32_t depth_of_match(const struct event *event, const struct event_field *field, struct text path,
                               bool is_loose)
{
    size_t at = field->name.length;
    for (;;) {
        while (at > 0 && is_ignored(field->name.bytes[at - 1], is_loose))
            at--;
        if (path.length == 0)
            break;
        uint8_t wanted = path.bytes[--path.length];
        if (at > 0 ? ascii_lower(field->name.bytes[--at]) != wanted
                   : wanted != '.' || !(field = parent_of(event, field)) || (at = field->name.length, false))
            return NO_ID;
    }
    if (at > 0 && field->name.bytes[at - 1] != '.')
        return NO_ID;
    uint32_t depth = at > 0;
    while ((field = parent_of(event, field)))
        depth++;
    return depth;
}

/* A text has the name of its element, and that of <Data Name="Image"> is named Image. */
static struct event_field as_element(const struct event *event, const struct event_field *text)
{
    const struct event_field *parent = parent_of(event, text);
    struct event_field element = *parent;
    for (const struct event_field *field = parent + 1;
         is_named(parent, "Data") && field < MIN(parent + 4, event->fields.items + event->fields.count) &&
         field->start < parent->end;
         field++)
        if (is_named(field, "@Name") || is_named(field, "Name"))
            element.name = text_in(event->line, (struct span){field->start, field->end});
    return element;
}

/* The ProcessID of <Execution> is not the event's ProcessId. */
static bool is_attribute(const struct event *event, const struct event_field *field)
{
    const struct event_field *parent = parent_of(event, field);
    return is_named(parent, "#attributes") || is_named(parent_of(event, parent), "System");
}

/* An event's own data may have a Channel or an EventID too. */
static bool is_data(const struct event *event, const struct event_field *field)
{
    const struct event_field *parent = parent_of(event, field);
    return is_named(parent, "EventData") || is_named(parent, "event_data") || is_named(parent, "user_data") ||
           is_named(parent, "UserData") || is_named(parent_of(event, parent), "UserData");
}

/* An array's elements are the values. Outside Windows an object is one too, as its JSON. */
static void add_value(struct binding *binding, const struct names *names, const struct bound_name *name,
                      const struct event *event, struct bound_value value, uint32_t depth)
{
    struct slot *slot = slot_of(binding, name->field);
    enum data_type type = event->fields.items[value.index].type;
    if (depth > slot->depth)
        return;
    value.next = depth < slot->depth ? NO_ID : slot->first;
    slot->first = value.next;
    slot->depth = depth;
    slot->is_present = true;
    if (type == DATA_NULL || type == DATA_ARRAY || (type == DATA_OBJECT && is_loose(names)))
        return;
    slot->first = (uint32_t)binding->values.count;
    ARRAY_PUSH(binding->values, value);
}

/* `id` is the first of the names that have the field's last part. */
static void bind_field(struct binding *binding, const struct names *names, const struct event *event,
                       const struct event_field *field, uint32_t index, uint32_t id)
{
    bool is_windows = names->naming & WINDOWS_NAMES;
    if (names->naming & SIGN_NAMES && is_data(event, field))
        return;
    for (size_t longest = 0; id != NO_ID; id = names->all.items[id].next) {
        const struct bound_name *name = &names->all.items[id];
        struct text path = {names->text.items + name->path.start, name->path.length};
        if (is_windows && (path.length < longest || (name->is_one_part && is_attribute(event, field))))
            return;
        uint32_t depth =
            is_windows && name->is_one_part ? 0 : depth_of_match(event, field, path, is_loose(names));
        if (depth == NO_ID)
            continue;
        longest = path.length;
        if (is_windows)
            depth = name->is_fallback || (name->is_of_system && !is_data(event, field));
        if (name->field != NO_ID)
            add_value(binding, names, name, event,
                      (struct bound_value){.index = index, .joined = name->joined}, depth);
    }
}

static uint32_t look_up(const struct names *names, struct text name)
{
    uint8_t room[LONGEST_PART];
    struct text last = last_part(name, is_loose(names), room);
    uint32_t id = intern_find(&names->last_parts, last.bytes, last.length);
    return id == NO_ID ? NO_ID : names->firsts.items[id];
}

/* The three words overlap, and between them have every byte. */
static inline uint32_t look_up_recent(struct binding *binding, const struct names *names, struct text name)
{
    uint64_t first = 0, middle = 0, last = 0;
    if (name.length > 3 * sizeof first)
        return look_up(names, name);
    if (name.length >= sizeof first) {
        memcpy(&first, name.bytes, sizeof first);
        memcpy(&middle, name.bytes + (name.length - sizeof first) / 2, sizeof first);
        memcpy(&last, name.bytes + name.length - sizeof first, sizeof first);
    } else if (name.length >= sizeof(uint32_t)) {
        memcpy(&first, name.bytes, sizeof(uint32_t));
        memcpy(&last, name.bytes + name.length - sizeof(uint32_t), sizeof(uint32_t));
    } else {
        first = little_endian(name.bytes, name.length);
    }
    struct recent_name *recent =
        &binding->recent[((first + 3 * last + name.length + (uintptr_t)names) * 0x9e3779b97f4a7c15U >> 54) %
                         RECENT_NAMES];
    if (recent->names != names || recent->length != name.length ||
        (recent->words[0] ^ first) | (recent->words[1] ^ middle) | (recent->words[2] ^ last))
        *recent = (struct recent_name){.names = names,
                                       .words = {first, middle, last},
                                       .length = (uint32_t)name.length,
                                       .first = look_up(names, name)};
    return recent->first;
}

void bind_event(struct binding *binding, const struct names *names, const struct event *event)
{
    binding->round++;
    binding->values.count = 0;
    for (uint32_t index = 0; index < event->fields.count; index++) {
        const struct event_field *field = &event->fields.items[index];
        struct event_field element;
        if (is_named(field, "#text") && field->parent != NO_ID && is_loose(names)) {
            element = as_element(event, field);
            field = &element;
        }
        uint32_t id = look_up_recent(binding, names, field->name);
        if (id != NO_ID)
            bind_field(binding, names, event, field, index, id);
    }
}

bool has_bound_field(const struct binding *binding, const struct names *names)
{
    for (const struct bound_name *name = names->all.items; name < names->all.items + names->all.count; name++)
        if (name->field != NO_ID && name->field != EVENT_ID &&
            binding->slots[name->field].round == binding->round && binding->slots[name->field].is_present)
            return true;
    return false;
}
