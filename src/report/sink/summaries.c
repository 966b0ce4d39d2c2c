/* The sinks that say one thing of each input, or nothing: -c, -l, -L and -q. */
#include "report/format/json.h"
#include "report/sink/sink.h"

static void print_count(struct printer *printer, uint64_t selected)
{
    if (printer->style->json) {
        json_begin(printer->out, printer->label);
        json_number(printer->out, "count", selected);
        json_end(printer->out);
        return;
    }
    printer_name(printer, ':');
    bytes_append_number(printer->out, selected, 0);
    bytes_put(printer->out, '\n');
}

static void print_name_if_any(struct printer *printer, uint64_t selected)
{
    if (selected > 0 && printer->style->json) {
        json_begin(printer->out, printer->label);
        json_end(printer->out);
    } else if (selected > 0) {
        printer_file_name(printer);
        bytes_put(printer->out, printer->style->null_after_name ? '\0' : '\n');
    }
}

static void print_name_if_none(struct printer *printer, uint64_t selected)
{
    print_name_if_any(printer, selected == 0);
}

const struct sink count_sink = {.need = NEED_COUNT, .end_input = print_count},
                  names_with_sink = {NEED_ANY, .end_input = print_name_if_any},
                  names_without_sink = {NEED_ANY, .lists_unselected = true, .end_input = print_name_if_none},
                  quiet_sink = {NEED_ANY, .ends_search = true};
