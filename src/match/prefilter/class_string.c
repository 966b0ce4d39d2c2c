#include "match/prefilter/class_string.h"

#include "rules/regex/frequency.h"

/* Two classes whose union is hardly commoner than either, weighed by how many places use them. */
static void merge_closest(const struct syntax *syntax, struct byteset *classes, unsigned *class_of,
                          unsigned places, unsigned count)
{
    double chances[MAX_CLASS_STRING], weights[MAX_CLASS_STRING] = {0}, least = 0;
    unsigned keep = 0, drop = 0;
    for (unsigned place = 0; place < places; place++)
        weights[class_of[place]]++;
    for (unsigned b = 0; b < count; b++) {
        chances[b] = byteset_chance(syntax, &classes[b]) + 1e-9;
        for (unsigned a = 0; a < b; a++) {
            struct byteset both = byteset_union(classes[a], classes[b]);
            double chance = byteset_chance(syntax, &both);
            double loss = weights[a] * (chance / chances[a] - 1) + weights[b] * (chance / chances[b] - 1);
            if (!drop || loss < least) {
                least = loss;
                keep = a;
                drop = b;
            }
        }
    }
    classes[keep] = byteset_union(classes[keep], classes[drop]);
    classes[drop] = classes[count - 1];
    for (unsigned place = 0; place < places; place++)
        class_of[place] = class_of[place] == drop        ? keep
                          : class_of[place] == count - 1 ? drop
                                                         : class_of[place];
}

/* Returns the number of distinct classes. */
static unsigned list_classes(const struct class_string *class_string, struct byteset *classes,
                             unsigned *class_of)
{
    unsigned count = 0;
    for (unsigned place = 0; place < class_string->length; place++) {
        classes[count] = class_string->places[place];
        for (class_of[place] = 0; memcmp(&classes[class_of[place]], &classes[count], sizeof *classes) != 0;)
            class_of[place]++;
        count += class_of[place] == count;
    }
    return count;
}

void class_string_compile(const struct class_string *class_string, const struct syntax *syntax,
                          struct class_filter *filter)
{
    struct byteset classes[MAX_CLASS_STRING];
    unsigned class_of[MAX_CLASS_STRING], count = list_classes(class_string, classes, class_of);
    for (; count > MAX_FILTER_CLASSES; count--)
        merge_closest(syntax, classes, class_of, class_string->length, count);
    *filter = (struct class_filter){.class_count = count, .is_ascii = true};
    for (unsigned i = 0; i < count; i++) {
        filter->is_ascii &= byteset_next(&classes[i], 0x80) == 256;
        FOR_EACH_BYTE (byte, &classes[i])
            filter->classes[i].rows[byte >> 7][byte & 15] |= (uint8_t)(1U << (byte >> 4 & 7));
    }

    for (unsigned place = 0; place < class_string->length; place++) {
        if (place == 0 || class_of[place] != class_of[place - 1])
            filter->runs[filter->run_count++] = (struct class_run){(uint8_t)class_of[place], 0};
        filter->runs[filter->run_count - 1].length++;
    }
}

double class_string_cost(const struct class_filter *filter)
{
    double cost = 8 + 5.0 * filter->class_count;
    for (unsigned i = 0; i < filter->run_count; i++)
        cost += 0.6 * (1 + bit_width(filter->runs[i].length - 1U));
    return cost;
}
