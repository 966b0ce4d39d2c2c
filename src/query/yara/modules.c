#include "query/yara/modules.h"

#if __has_include(<yara.h>)
#include <yara.h>

#include "base/system.h"
#include "input/codec/codec.h"

#define YARA_FUNCTIONS(X)                                                                                    \
    X(yr_initialize)                                                                                         \
    X(yr_compiler_create)                                                                                    \
    X(yr_compiler_destroy)                                                                                   \
    X(yr_compiler_add_string) X(yr_compiler_get_rules) X(yr_rules_destroy) X(yr_rules_scan_mem_blocks)
#define OWN_SYMBOL(function) SYMBOL(struct library, function)

/* Rules that do nothing but import these modules. */
struct importer {
    uint32_t modules;
    YR_RULES *rules;
};

struct library {
    YARA_FUNCTIONS(FUNCTION_POINTER)
    const struct rules *rules;
    pthread_mutex_t lock;
    bool is_tried;
    struct error error; /* why it could not be loaded */
    uint32_t available; /* a bit for each module that it has */
    ARRAY(struct importer) importers;
    void **regexes; /* as libyara compiles them, by the rules' regex; each is NULL until it is needed */
};

/* A structure keeps its hundreds of fields in a list, so those that were asked for are remembered. */
enum { REMEMBERED_FIELDS = 256 };

struct field {
    const void *structure;
    uint32_t name;
    YR_OBJECT *object;
};

struct modules {
    YR_MEMORY_BLOCK_ITERATOR iterator;
    YR_MEMORY_BLOCK block;
    struct text file;
    struct library *library;
    struct module_request *request;
    uint32_t awaited; /* the modules that are still to be imported */
    bool shows_file, is_used;
    YR_SCAN_CONTEXT *context;
    YR_OBJECT *roots[MOST_MODULES];
    struct field fields[REMEMBERED_FIELDS];
    ARRAY(void *) strings; /* that functions were given or gave */
};

struct library *library_create(const struct rules *rules)
{
    struct library *library = allocate(1, sizeof *library);
    *library = (struct library){.rules = rules,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .regexes = allocate(rules->regexes.count, sizeof(void *))};
    return library;
}

void library_free(struct library *library)
{
    for (size_t i = 0; library && i < library->importers.count; i++)
        library->yr_rules_destroy(library->importers.items[i].rules);
    for (size_t i = 0; library && i < library->rules->regexes.count; i++)
        free(library->regexes[i]);
    free(library ? library->importers.items : NULL);
    free(library ? library->regexes : NULL);
    free(library);
}

/* NULL if libyara refuses the text. */
static YR_RULES *compile(struct library *library, const char *text)
{
    YR_COMPILER *compiler;
    YR_RULES *rules = NULL;
    if (library->yr_compiler_create(&compiler) != ERROR_SUCCESS)
        out_of_memory();
    if (library->yr_compiler_add_string(compiler, text, NULL) == 0 &&
        library->yr_compiler_get_rules(compiler, &rules) != ERROR_SUCCESS)
        out_of_memory();
    library->yr_compiler_destroy(compiler);
    return rules;
}

static struct text name_of_module(const struct library *library, uint32_t module)
{
    return (struct text){intern_key(&library->rules->modules, module),
                         intern_length(&library->rules->modules, module)};
}

static YR_RULES *importer_of(struct library *library, uint32_t modules)
{
    for (size_t i = 0; i < library->importers.count; i++)
        if (library->importers.items[i].modules == modules)
            return library->importers.items[i].rules;
    struct bytes text = {0};
    for (uint32_t rest = modules; rest; rest &= rest - 1) {
        struct text name = name_of_module(library, (uint32_t)__builtin_ctz(rest));
        bytes_format(&text, "import \"%.*s\"\n", (int)name.length, (const char *)name.bytes);
    }
    bytes_append_string(&text, "rule loaded { condition: true }");
    YR_RULES *rules = compile(library, bytes_string(&text));
    if (rules)
        ARRAY_PUSH(library->importers, (struct importer){modules, rules});
    free(text.items);
    return rules;
}

static bool load(struct library *library)
{
    static const struct symbol symbols[] = {YARA_FUNCTIONS(OWN_SYMBOL)};
    if (!library->is_tried && load_optional_library(YARA_SONAME, "libyara9", symbols, COUNT_OF(symbols),
                                                    library, &library->error)) {
        if (library->yr_initialize() != ERROR_SUCCESS)
            error_set(&library->error, "libyara could not start");
        for (uint32_t module = 0; !failed(&library->error) && module < intern_count(&library->rules->modules);
             module++)
            library->available |= importer_of(library, 1U << module) ? 1U << module : 0;
    }
    library->is_tried = true;
    return !failed(&library->error);
}

static const uint8_t *fetch_file(YR_MEMORY_BLOCK *block)
{
    return ((struct modules *)block->context)->file.bytes;
}

/* The library first goes over the file for strings, and only then imports. In that pass it is shown nothing,
 * unless the entry point is wanted, which it finds on the way. */
static YR_MEMORY_BLOCK *first_block(YR_MEMORY_BLOCK_ITERATOR *iterator)
{
    struct modules *modules = iterator->context;
    return modules->shows_file ? &modules->block : NULL;
}

static YR_MEMORY_BLOCK *no_block(YR_MEMORY_BLOCK_ITERATOR *iterator)
{
    (void)iterator;
    return NULL;
}

static uint64_t size_of_file(YR_MEMORY_BLOCK_ITERATOR *iterator)
{
    return ((struct modules *)iterator->context)->file.length;
}

static int hear(YR_SCAN_CONTEXT *context, int message, void *data, void *opaque)
{
    struct modules *modules = opaque;
    modules->shows_file = true;
    if (message == CALLBACK_MSG_MODULE_IMPORTED) {
        const char *name = ((YR_OBJECT *)data)->identifier;
        uint32_t module = intern_find(&modules->library->rules->modules, name, strlen(name));
        modules->roots[module] = data;
        modules->awaited &= ~(1U << module);
    }
    if (modules->awaited == 0 && !modules->is_used) {
        modules->is_used = true;
        modules->context = context;
        modules->request->use(modules->request, modules);
    }
    return CALLBACK_CONTINUE;
}

bool with_modules(struct library *library, struct text file, struct module_request *request,
                  struct error *why)
{
    pthread_mutex_lock(&library->lock);
    YR_RULES *importer = load(library) ? importer_of(library, request->modules & library->available) : NULL;
    pthread_mutex_unlock(&library->lock);
    if (!importer)
        return FAIL(why, "%s",
                    failed(&library->error) ? library->error.message
                                            : "libyara refuses these modules together");
    struct modules modules = {
        .iterator = {.context = &modules, .first = first_block, .next = no_block, .file_size = size_of_file},
        .block = {.size = file.length, .context = &modules, .fetch_data = fetch_file},
        .file = file,
        .library = library,
        .request = request,
        .awaited = request->modules & library->available,
        .shows_file = request->wants_entry_point,
        .is_used = false};
    int code = library->yr_rules_scan_mem_blocks(importer, &modules.iterator, SCAN_FLAGS_NO_TRYCATCH, hear,
                                                 &modules, 0);
    for (size_t i = 0; i < modules.strings.count; i++)
        free(modules.strings.items[i]);
    free(modules.strings.items);
    return modules.is_used || FAIL(why, "libyara failed on it, with error %d", code);
}

static struct value value_of_integer(int64_t integer)
{
    return integer == (int64_t)YR_UNDEFINED ? UNDEFINED_VALUE : integer_value(integer);
}

static struct value value_of_string(const SIZED_STRING *string)
{
    return string ? (struct value){VALUE_STRING, .text = {(const uint8_t *)string->c_string, string->length}}
                  : UNDEFINED_VALUE;
}

static struct value value_of_object(YR_OBJECT *object)
{
    if (!object)
        return UNDEFINED_VALUE;
    switch (object->type) {
    case OBJECT_TYPE_INTEGER:
        return value_of_integer(object->value.i);
    case OBJECT_TYPE_FLOAT:
        return __builtin_isnan(object->value.d) ? UNDEFINED_VALUE
                                                : (struct value){VALUE_FLOAT, .real = object->value.d};
    case OBJECT_TYPE_STRING:
        return value_of_string(object->value.ss);
    default:
        return (struct value){VALUE_OBJECT, .object = object};
    }
}

/* NULL if it is not of that type. */
static void *object_of(struct value value, int type)
{
    return value.kind == VALUE_OBJECT && ((YR_OBJECT *)value.object)->type == type ? value.object : NULL;
}

struct value module_root(struct modules *modules, uint32_t module, struct error *why)
{
    struct text name = name_of_module(modules->library, module);
    if (modules->roots[module])
        return value_of_object(modules->roots[module]);
    error_set(why, "libyara " YR_VERSION " has no module %.*s", (int)name.length, (const char *)name.bytes);
    return UNKNOWN_VALUE;
}

struct value module_entry_point(struct modules *modules)
{
    return value_of_integer((int64_t)modules->context->entry_point);
}

struct value module_field(struct modules *modules, struct value structure, uint32_t name, struct error *why)
{
    YR_OBJECT_STRUCTURE *own = object_of(structure, OBJECT_TYPE_STRUCTURE);
    struct field *known = &modules->fields[(name + (uintptr_t)own / 64) % REMEMBERED_FIELDS];
    if (own && known->structure == own && known->name == name)
        return value_of_object(known->object);
    const char *wanted = intern_key(&modules->library->rules->fields, name);
    for (YR_STRUCTURE_MEMBER *member = own ? own->members : NULL; member; member = member->next) {
        if (*member->object->identifier == *wanted && strcmp(member->object->identifier, wanted) == 0) {
            *known = (struct field){own, name, member->object};
            return value_of_object(member->object);
        }
    }
    error_set(why, "libyara " YR_VERSION " has no %s.%s", own ? own->identifier : "", wanted);
    return UNKNOWN_VALUE;
}

struct value module_prototype(struct value collection)
{
    YR_OBJECT_ARRAY *array = object_of(collection, OBJECT_TYPE_ARRAY);
    YR_OBJECT_DICTIONARY *dictionary = object_of(collection, OBJECT_TYPE_DICTIONARY);
    return array        ? value_of_object(array->prototype_item)
           : dictionary ? value_of_object(dictionary->prototype_item)
                        : UNKNOWN_VALUE;
}

bool module_has_items(struct value value)
{
    return object_of(value, OBJECT_TYPE_ARRAY) || object_of(value, OBJECT_TYPE_DICTIONARY);
}

bool module_item_at(struct value collection, size_t index, struct value item[2])
{
    YR_OBJECT_ARRAY *array = object_of(collection, OBJECT_TYPE_ARRAY);
    YR_OBJECT_DICTIONARY *dictionary = object_of(collection, OBJECT_TYPE_DICTIONARY);
    item[1] = UNKNOWN_VALUE;
    if (array && array->items && index < (size_t)array->items->length) {
        YR_OBJECT **objects = array->items->objects;
        item[0] = value_of_object(objects[index]);
        return true;
    }
    if (!dictionary || !dictionary->items || index >= (size_t)dictionary->items->used)
        return false;
    __typeof__(dictionary->items->objects[0]) *pairs = dictionary->items->objects;
    item[0] = value_of_string(pairs[index].key);
    item[1] = value_of_object(pairs[index].obj);
    return true;
}

struct value module_item(struct value collection, struct value key)
{
    struct value item[2];
    if (object_of(collection, OBJECT_TYPE_ARRAY) && key.kind == VALUE_INTEGER)
        return key.integer >= 0 && module_item_at(collection, (size_t)key.integer, item) ? item[0]
                                                                                         : UNDEFINED_VALUE;
    if (!object_of(collection, OBJECT_TYPE_DICTIONARY) || key.kind != VALUE_STRING)
        return UNKNOWN_VALUE;
    for (size_t i = 0; module_item_at(collection, i, item); i++)
        if (truth_of(operate(OP_EQUAL, item[0], key)) == TRUTH_TRUE)
            return item[1];
    return UNDEFINED_VALUE;
}

static SIZED_STRING *keep_string(struct modules *modules, struct text text)
{
    SIZED_STRING *string = allocate(1, sizeof *string + text.length);
    string->length = (uint32_t)text.length;
    memcpy((char *)string + offsetof(SIZED_STRING, c_string), text.bytes, text.length);
    ARRAY_PUSH(modules->strings, string);
    return string;
}

/* The library exports no compiler of regexes. A rule that has just this one leaves it at the start of the
 * rules' regex code. NULL if it is refused. */
static RE *regex_for_library(struct library *library, size_t regex)
{
    pthread_mutex_lock(&library->lock);
    if (!library->regexes[regex]) {
        char *text = format_string("rule holder { condition: \"a\" matches %s }",
                                   (const char *)library->rules->regexes.items[regex].source.bytes);
        YR_RULES *holder = compile(library, text);
        YR_ARENA_BUFFER *code = holder ? &holder->arena->buffers[YR_RE_CODE_SECTION] : NULL;
        if (code && code->used > 0)
            library->regexes[regex] = memcpy(allocate(code->used, 1), code->data, code->used);
        if (holder)
            library->yr_rules_destroy(holder);
        free(text);
    }
    RE *compiled = library->regexes[regex];
    pthread_mutex_unlock(&library->lock);
    return compiled;
}

/* A format has a letter for each argument. */
static bool convert_arguments(struct modules *modules, const char *format, const struct value *arguments,
                              size_t count, YR_VALUE *converted)
{
    static const char *const letters[] = {[VALUE_INTEGER] = "ib",
                                          [VALUE_FLOAT] = "f",
                                          [VALUE_STRING] = "s",
                                          [VALUE_REGEX] = "r",
                                          [VALUE_OBJECT] = ""};
    if (strlen(format) != count)
        return false;
    for (size_t i = 0; i < count; i++) {
        struct value argument = arguments[i];
        if (!strchr(letters[argument.kind], format[i]) ||
            (argument.kind == VALUE_REGEX &&
             !(converted[i].re = regex_for_library(modules->library, (size_t)argument.integer))))
            return false;
        if (argument.kind == VALUE_STRING)
            converted[i].ss = keep_string(modules, argument.text);
        else if (argument.kind == VALUE_FLOAT)
            converted[i].d = argument.real;
        else if (argument.kind == VALUE_INTEGER)
            converted[i].i = argument.integer;
    }
    return true;
}

/* A function has one place for its result, so a string is copied out of it. */
struct value module_call(struct modules *modules, struct value function, const struct value *arguments,
                         size_t count, struct error *why)
{
    YR_OBJECT_FUNCTION *own = object_of(function, OBJECT_TYPE_FUNCTION);
    YR_VALUE converted[MOST_ARGUMENTS];
    for (size_t i = 0; own && i < YR_MAX_OVERLOADED_FUNCTIONS && own->prototypes[i].arguments_fmt; i++) {
        if (!convert_arguments(modules, own->prototypes[i].arguments_fmt, arguments, count, converted))
            continue;
        if (own->prototypes[i].code(converted, modules->context, own) != ERROR_SUCCESS) {
            error_set(why, "libyara's %s() failed on it", own->identifier);
            return UNKNOWN_VALUE;
        }
        struct value result = value_of_object(own->return_obj);
        return result.kind == VALUE_STRING ? value_of_string(keep_string(modules, result.text)) : result;
    }
    error_set(why, "libyara " YR_VERSION " has no %s() that takes these arguments",
              own ? own->identifier : "function");
    return UNKNOWN_VALUE;
}
#else
/* Without the library's headers there are never any modules to ask. */
#pragma GCC diagnostic ignored "-Wunused-parameter"

struct library *library_create(const struct rules *rules)
{
    return NULL;
}

void library_free(struct library *library)
{
}

bool with_modules(struct library *library, struct text file, struct module_request *request,
                  struct error *why)
{
    return FAIL(why, "modules need libyara, and this gpugrep was built without libyara-dev");
}

struct value module_root(struct modules *modules, uint32_t module, struct error *why)
{
    return UNKNOWN_VALUE;
}

struct value module_entry_point(struct modules *modules)
{
    return UNKNOWN_VALUE;
}

struct value module_field(struct modules *modules, struct value structure, uint32_t name, struct error *why)
{
    return UNKNOWN_VALUE;
}

struct value module_item(struct value collection, struct value key)
{
    return UNKNOWN_VALUE;
}

struct value module_call(struct modules *modules, struct value function, const struct value *arguments,
                         size_t count, struct error *why)
{
    return UNKNOWN_VALUE;
}

struct value module_prototype(struct value collection)
{
    return UNKNOWN_VALUE;
}

bool module_has_items(struct value value)
{
    return false;
}

bool module_item_at(struct value collection, size_t index, struct value item[2])
{
    return false;
}
#endif
