# The tests, the simulator, the benchmark and the linters. Included by the top Makefile.

.PHONY: gpusim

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
