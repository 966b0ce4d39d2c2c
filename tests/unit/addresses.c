/* Our reader of addresses, which kernels run too, beside the C library's. */
#include "base/random.h"
#include "check.h"
#include "rules/regex/blocks.h"
#include "rules/regex/indicators.h"

static bool is_read_as_inet_pton_does(struct text text, size_t *valid)
{
    ip_address wanted = 0;
    struct address_value value;
    bool is_valid = read_address(text, true, &wanted);
    *valid += is_valid;
    return CHECK_THAT(spells_ipv6(haystack_of(text), 0, &value) == is_valid &&
                          (!is_valid || ((ip_address)value.high << 64 | value.low) == wanted),
                      "'%.*s'", (int)text.length, (const char *)text.bytes);
}

TEST(ipv6_addresses_are_read_as_inet_pton_reads_them)
{
    struct random random = {1};
    struct bytes text = {0};
    size_t valid = 0;
    for (bool agrees = true; agrees && valid < 20000; text.count = 0) {
        bytes_append_string(&text, PICK(&random, "", "", "", "::", ":"));
        for (unsigned groups = below(&random, 10); groups > 0; groups--) {
            bytes_append_string(&text,
                                one_in(&random, 8)
                                    ? PICK(&random, "", "12345", "1.2.3.4", "255.0.10.99", "1.2.3",
                                           "01.2.3.4", "1.2.3.256", "a.2.3.4", "1.2.3.4.5", "1234.1.1.1")
                                    : PICK(&random, "0", "1", "aB", "0c0", "FFFF"));
            bytes_append_string(&text, one_in(&random, 8) ? PICK(&random, "::", "::", ":", ":::", ".")
                                       : groups > 1       ? ":"
                                                          : "");
        }
        agrees = text.count == 0 || is_read_as_inet_pton_does((struct text){text.items, text.count}, &valid);
    }
    free(text.items);
}
