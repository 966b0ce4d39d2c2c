# The tests, the simulator, the benchmark and the linters. Included by the top Makefile.

.PHONY: gpusim fuzz

ADDRESS_SANITIZER := -fno-sanitize-recover=all -fsanitize=address,undefined

SIMULATOR := $(BUILD)/gpusim/libcuda.so.1

# The simulator runs only where it is built, and its loops over a warp gain much from wide vectors.
NATIVE = $(shell $(CC) -march=native -E - </dev/null >/dev/null 2>&1 && echo -march=native)

gpusim: $(SIMULATOR)

$(SIMULATOR): $(wildcard tests/gpusim/*) | $(filter deps,$(MAKECMDGOALS))
	@$(if $(HAS_NVCC),:,echo "The simulator needs cuda.h, and nvcc was not found." >&2; false)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE $(CUDA_HEADERS) $(WARNINGS) -O3 $(NATIVE) -g -flto -fPIC -fvisibility=hidden -shared -pthread \
		-Wl,-soname,libcuda.so.1 -o $@ $(filter %.c,$^)

SUPPORT_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c))
objects_of = $(patsubst %.c,$(BUILD)/%.o,$(wildcard $(1)))

$(BUILD)/tests/%.o: private LANGUAGE += -Itests/support -Itests/unit

$(BUILD)/unit: $(call objects_of,tests/unit/*.c)
$(BUILD)/differential: $(call objects_of,tests/differential/differential.c)
$(BUILD)/offsets: $(call objects_of,tests/differential/offsets.c)
$(addprefix $(BUILD)/,unit differential offsets): $(SUPPORT_OBJECTS) $(LIBRARY_OBJECTS)
	$(LINK) -o $@ $^ $(LIBRARIES) $(LDLIBS)

$(BUILD)/gpusim_checks: $(call objects_of,tests/gpusim_checks/*.c tests/unit/check.c src/base/memory.c) $(SIMULATOR)
	$(LINK) -o $@ $^ -Wl,--disable-new-dtags,-rpath,'$$ORIGIN/gpusim'

$(BUILD)/faults.so: tests/faults/faults.c
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE $(WARNINGS) -O2 -fPIC -shared -o $@ $< -ldl

-include $(wildcard $(BUILD)/tests/*/*.d)

FUZZ_TARGETS ?= $(notdir $(wildcard tests/fuzz/seeds/*))
FUZZ_SECONDS ?= 600

$(BUILD)/fuzzer: $(call objects_of,tests/fuzz/*.c) $(SUPPORT_OBJECTS) $(LIBRARY_OBJECTS)
	$(LINK) -fsanitize=fuzzer -o $@ $^ $(LIBRARIES)

# What it finds is left in build/fuzz; keep it in tests/fuzz/seeds once it is fixed.
fuzz:
	$(MAKE) BUILD=$(BUILD)/fuzz CC=clang NVCC= CFLAGS='-O1 -g $(ADDRESS_SANITIZER),fuzzer-no-link' $(BUILD)/fuzz/fuzzer
	set -e; for target in $(FUZZ_TARGETS); do \
	  mkdir -p $(BUILD)/fuzz/corpus/$$target; \
	  FUZZ_TARGET=$$target $(BUILD)/fuzz/fuzzer -max_total_time=$(FUZZ_SECONDS) -max_len=200 -timeout=20 \
	    -dict=tests/fuzz/words.dict -artifact_prefix=$(BUILD)/fuzz/$$target- \
	    $(BUILD)/fuzz/corpus/$$target tests/fuzz/seeds/$$target; \
	done
