/* The sinks that say one thing of each input, or nothing: -c, -l, -L, -q and --files. */
#include "report/format/format.h"
#include "report/format/json.h"
#include "report/sink/sink.h"

static void print_count(struct printer *printer, uint64_t selected)
{
    if (printer->style->json) {
        json_begin_result(printer);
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
        json_begin_result(printer);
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

static void print_file(struct printer *printer, uint64_t selected)
{
    if (selected > 0 && printer->style->format)
        format_write(printer, &(struct format_values){.is_about_file = true, .match.pattern = NO_ID});
    else
        print_name_if_any(printer, selected);
}

const struct sink count_sink = {.need = NEED_COUNT, .end_input = print_count},
                  names_with_sink = {.need = NEED_ANY, .end_input = print_name_if_any},
                  names_without_sink = {.need = NEED_ANY,
                                        .lists_unselected = true,
                                        .end_input = print_name_if_none},
                  files_sink = {.need = NEED_ANY, .end_input = print_file},
                  quiet_sink = {.need = NEED_ANY, .ends_search = true}, silent_sink = {.need = NEED_ANY},
                  copy_sink = {.need = NEED_COUNT};
