#include "rules/feed/literals.h"

#include "base/system.h"
#include "base/utf8.h"
#include "rules/regex/indicators.h"

enum { OTHER_FORMS = 2 };

#if __has_include(<idn2.h>)
#include <idn2.h>

#define IDN_FUNCTIONS(X) X(idn2_to_ascii_8z) X(idn2_to_unicode_8z8z) X(idn2_free)
#define OWN_SYMBOL(function) SYMBOL(struct idn_library, function)

struct idn_library {
    IDN_FUNCTIONS(FUNCTION_POINTER)
    bool is_loaded;
};

static char *take_result(const struct idn_library *library, int status, char *result)
{
    char *copy = status == IDN2_OK ? copy_string(result) : NULL;
    if (status == IDN2_OK)
        library->idn2_free(result);
    return copy;
}

/* Gives the name in ASCII and in Unicode, or NULL for a form that it has not got. Names that the rules of
 * 2008 forbid, such as those with symbols, are still in use, so the older rules are tried too. */
static bool find_forms(struct literal_maker *maker, const char *name, char *forms[OTHER_FORMS])
{
    static const struct symbol symbols[] = {IDN_FUNCTIONS(OWN_SYMBOL)};
    if (!maker->library) {
        maker->library = allocate(1, sizeof *maker->library);
        maker->library->is_loaded =
            load_library("libidn2.so.0", symbols, COUNT_OF(symbols), maker->library, &(struct error){0});
    }
    const struct idn_library *library = maker->library;
    static const int rules[] = {IDN2_NONTRANSITIONAL, IDN2_TRANSITIONAL};
    char *result = NULL;
    for (size_t i = 0; library->is_loaded && !forms[0] && i < COUNT_OF(rules); i++) {
        int status =
            library->idn2_to_ascii_8z(name, &result, rules[i] | IDN2_NFC_INPUT | IDN2_NO_ALABEL_ROUNDTRIP);
        forms[0] = take_result(library, status, result);
    }
    if (library->is_loaded) {
        int status = library->idn2_to_unicode_8z8z(forms[0] ? forms[0] : name, &result, 0);
        forms[1] = take_result(library, status, result);
    }
    return library->is_loaded;
}
#else
static bool find_forms(struct literal_maker *maker, const char *name, char *forms[OTHER_FORMS])
{
    (void)maker, (void)name, (void)forms;
    return false;
}
#endif

static bool is_international(struct text name)
{
    for (const uint8_t *dash = name.bytes, *end = dash + name.length;
         (dash = memchr(dash, '-', (size_t)(end - dash))); dash++)
        if (has_in_any_case(name, (size_t)(dash - name.bytes) - 2, text_of("xn--")))
            return true;
    return !is_ascii(name.bytes, name.length);
}

/* `name` takes the place of the host's bytes from `start` on. */
static void add_form(struct literal_maker *maker, struct pattern_list *list,
                     const struct indicator *indicator, size_t start, struct text name, struct text label,
                     uint8_t spelling)
{
    struct text pattern = indicator->host;
    if (spelling > 0 || indicator->path.length > 0) {
        maker->text.count = 0;
        bytes_append(&maker->text, indicator->host.bytes, start);
        bytes_append(&maker->text, name.bytes, name.length);
        bytes_append(&maker->text, indicator->port.bytes, indicator->port.length);
        bytes_append(&maker->text, indicator->path.bytes, indicator->path.length);
        pattern = (struct text){maker->text.items, maker->text.count};
    }
    pattern_list_add_named(list, pattern, indicator->name, label,
                           (struct pattern_note){.kind = (uint8_t)indicator->kind,
                                                 .spelling = spelling,
                                                 .is_prefix = indicator->is_prefix});
}

static bool is_same_name(struct text one, const char *other)
{
    return other && one.length == strlen(other) && has_in_any_case(one, 0, text_of(other));
}

void add_literals(struct literal_maker *maker, struct pattern_list *list, const struct indicator *indicator,
                  struct text label)
{
    struct text host = indicator->host;
    const uint8_t *sign = indicator->kind == INDICATOR_EMAIL ? memrchr(host.bytes, '@', host.length) : NULL;
    size_t start = sign ? (size_t)(sign + 1 - host.bytes) : 0;
    struct text name = text_after(host, start);
    add_form(maker, list, indicator, start, name, label, 0);
    if (indicator->kind == INDICATOR_HASH || !is_international(name))
        return;
    char *given = format_string("%.*s", (int)name.length, (const char *)name.bytes),
         *forms[OTHER_FORMS] = {0};
    maker->single_forms += !find_forms(maker, given, forms);
    uint8_t spelling = 0;
    for (size_t i = 0; i < OTHER_FORMS; i++)
        if (forms[i] && *forms[i] && !strpbrk(forms[i], ":/?") && !is_same_name(name, forms[i]) &&
            (i == 0 || !is_same_name(text_of(forms[i]), forms[0])))
            add_form(maker, list, indicator, start, text_of(forms[i]), label, ++spelling);
    free(given);
    free(forms[0]);
    free(forms[1]);
}

void literal_maker_free(struct literal_maker *maker)
{
    free(maker->text.items);
    free(maker->library);
}
